"""The straight line that a frame follows, which is taken out before its spectrum is fitted."""

import numpy as np

from ..._grid.rounding import TINY
from ..._jit import helper

# A slope counts half when it explains this many times more of the frame than it leaves.
_TREND_SIGNIFICANCE = 2.0
# With this few known samples, it must explain twice as much.
_FEW_KNOTS = 30


@helper(large=True)
def fit_trend(signal: np.ndarray, knots: np.ndarray) -> tuple[float, float, float]:
    """The line through the samples at `knots`, as its value at zero and its slope; their variance.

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
    return mean - slope * middle, slope, energy / len(knots)
