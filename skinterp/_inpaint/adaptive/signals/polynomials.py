"""Lines and cubics through a frame's known samples: its trend, and a first guess in its gaps."""

import numpy as np

from ...._jit import helper
from ...tiny import TINY

# A slope counts half when it explains this many times more of the frame than it leaves.
_TREND_SIGNIFICANCE = 2.0
# With this few known samples, it must explain twice as much.
_FEW_KNOTS = 30


@helper(large=True)
def fit_trend(signal: np.ndarray, knots: np.ndarray) -> tuple[float, float]:
    """The line through the samples at `knots`, as its value at zero and its slope.

    A slope that explains little of them is dropped, or it would run away in a long gap.
    """
    mean = middle = rise = 0.0
    spread = energy = TINY
    for i in knots:
        mean += signal[i]
        middle += i
    mean, middle = mean / len(knots), middle / len(knots)
    for i in knots:
        spread += (i - middle) ** 2
        rise += (i - middle) * (signal[i] - mean)
        energy += (signal[i] - mean) ** 2
    explained = rise / spread * rise / energy
    # The further it must reach beyond the knots, and the fewer they are, the more it must explain.
    reach = (len(signal) ** 2 * len(knots) / (12 * spread + 1)) ** 0.25
    doubt = _TREND_SIGNIFICANCE * (1 - explained) * reach * (1 + _FEW_KNOTS / len(knots))
    slope = rise / spread * explained**2 / (explained**2 + doubt**2)
    return mean - slope * middle, slope


@helper
def _line_and_cubic(
    signal: np.ndarray, at: int, a: int, b: int, c: int, d: int
) -> tuple[float, float]:
    """`at` a place: the line through samples `a` and `b`, and the cubic through all four."""
    ab = (signal[b] - signal[a]) / (b - a)  # divided differences
    ac = (signal[c] - signal[a]) / (c - a)
    ad = (signal[d] - signal[a]) / (d - a)
    abc, abd = (ac - ab) / (c - b), (ad - ab) / (d - b)
    line = signal[a] + (at - a) * ab
    return line, line + (at - a) * (at - b) * (abc + (at - c) * (abd - abc) / (d - c))


@helper(large=True)
def guess_between(signal: np.ndarray, knots: np.ndarray, out: np.ndarray) -> float:
    """Fill `out` between five or more `knots` with lines or cubics, whichever predict those better.

    Returns the variance of such a prediction in the widest gap.
    """
    line_error = cubic_error = TINY
    for k in range(2, len(knots) - 2):
        at = knots[k]
        line, cubic = _line_and_cubic(
            signal, at, knots[k - 1], knots[k + 1], knots[k - 2], knots[k + 2]
        )
        line_error += (line - signal[at]) ** 2
        cubic_error += (cubic - signal[at]) ** 2
    last, widest = len(knots) - 1, 0
    for k in range(last):
        widest = max(widest, knots[k + 1] - knots[k])
    tested_width = 2 * (knots[last] - knots[0] - widest) / (last - 1)
    for k in range(last):
        # Cubics swing in gaps that are wider than those in which they were tested.
        stretch = max((knots[k + 1] - knots[k]) / tested_width, 1)
        share = 1 / (1 + (3 * cubic_error / line_error * stretch**2) ** 2)
        before = knots[k - 1 if k > 0 else 3]
        after = knots[k + 2 if k < last - 1 else last - 3]
        for at in range(knots[k] + 1, knots[k + 1]):
            line, cubic = _line_and_cubic(signal, at, knots[k], knots[k + 1], before, after)
            out[at] = line + share * (cubic - line)
    return min(line_error, cubic_error) / (len(knots) - 4) * max(widest / tested_width, 1) ** 2
