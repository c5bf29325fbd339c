"""A frame's first fill: the smoothing spline under which its known samples are most likely.

The signal is taken as the sum of an integrated random walk, a random walk and white noise. Alone,
these give a cubic spline, straight lines and a fitted line. The changes of slope between the known
samples, their kinks, have a covariance with five bands under any mixture of them. So restricted
maximum likelihood takes linear time, at any spacing.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _simd
from ..._grid.rounding import TINY
from ..._jit import helper

# By hand, to span smooth, rough and noisy records.
# (part, mixture): the candidate strengths of the three parts, with the mean spacing as the unit.
_MIXTURES = np.array(
    [
        *((1, walk, noise) for walk in (0, 0.3) for noise in (0, 0.003, 0.03, 0.2, 1)),
        *((1, 0, noise) for noise in (5, 30, 300, 3e3, 1e5)),
        *((1, walk, walk * noise) for walk in (0.05, 1.5, 8) for noise in (0, 0.3, 2)),
        *((0, 1, noise) for noise in (0, 0.1, 0.3, 1, 3, 10, 50, 500)),
    ]
).T.copy()
_CUBIC = 0
_LANES = _simd.FLOAT64_LANES  # which divides their number
# Akaike's penalty. Until the samples say otherwise, straight lines join them.
_PENALTIES = 2.0 * (_MIXTURES[0] > 0) + 2.0 * (_MIXTURES[2] > 0)
# Pivots are multiplied in runs of this many, to spare logarithms.
_RUN = 16
# In a gap of width h, a cubic strays from its chord with a variance of about h^3 over this.
_SAG_DIVISOR = 100.0
# Only adjacent samples tell noise from detail that is too fine for the spacing.
LEAST_PAIRS = 3
# The rows of `SmoothingSpline.state`: first the five results of `_eliminate`.
_ENERGY, _PRODUCT, _LOG_DETERMINANT = 5, 6, 7


class SmoothingSpline(NamedTuple):
    """Working space. Kink ``k`` lies at knot ``k + 1``."""

    widths: np.ndarray  # (interval,), over their mean
    strays: np.ndarray  # (interval,): the variance of the error there, over that of the signal
    errors: np.ndarray  # (interval,): that variance itself, with the noise
    kinks: np.ndarray  # (kink,)
    bends: np.ndarray  # (kink,): the solution of their covariance, and then zeros
    factor: np.ndarray  # (kink, 2): the two bands of a unit triangular factor, and then zeros
    state: np.ndarray  # (quantity, mixture)
    ends: np.ndarray  # (2,): the values at the first and last knot, less their noise
    drift: np.ndarray  # (1,): the random walk's variance for each sample, over the signal's


@helper(allocates=True)
def new_spline(knots: int) -> SmoothingSpline:
    """Room for this many `knots`."""
    state = np.zeros((_LOG_DETERMINANT + 1, _MIXTURES.shape[1]))
    lines = np.zeros((5, knots))
    factor, pairs = np.zeros((knots, 2)), np.zeros((2, 2))
    return SmoothingSpline(
        lines[0], lines[1], lines[2], lines[3], lines[4], factor, state, pairs[0], pairs[1]
    )


@helper
def _mixture(number: int) -> tuple[float, float, float]:
    return _MIXTURES[0, number], _MIXTURES[1, number], _MIXTURES[2, number]


@helper
def _bands(widths: np.ndarray, k: int, count: int) -> tuple:
    """Row `k` of the covariance of `count` kinks: its diagonal and the bands below, by part."""
    left, right = widths[k], widths[k + 1]
    a, b = 1 / left, 1 / right
    before = 1 / widths[k - 1] if k else 0.0
    # The outer intervals keep the bend of their inner knot, so that a parabola is reproduced.
    smooth = (left + right) / 3 + (left * (k == 0) + right * (k == count - 1)) / 6
    diagonal = smooth, a + b, a * a + (a + b) ** 2 + b * b
    return diagonal, (left / 6, -a, -a * (before + 2 * a + b)), a * before


@helper
def _eliminate(bands: tuple, mixture: tuple, kink: float, last: tuple) -> tuple:
    """One row of ``L D L^T``, and of the forward substitution.

    Takes and returns the last two inverse pivots, the last entry of ``L`` and the last two
    innovations. The row's other entry of ``L`` is returned after them.
    """
    smooth, walk, noise = mixture
    diagonal, near, far = bands
    inverse, older_inverse, lower, innovation, older_innovation = last
    second = noise * far
    first = smooth * near[0] + walk * near[1] + noise * near[2] - second * lower
    pivot = smooth * diagonal[0] + walk * diagonal[1] + noise * diagonal[2]
    pivot -= first * first * inverse + second * second * older_inverse
    first, second = first * inverse, second * older_inverse
    rest = kink - first * innovation - second * older_innovation
    return 1.0 / pivot, inverse, first, rest, innovation, second


@helper
def _load_three(rows: np.ndarray, at: int, width: int) -> tuple:
    """A vector from each of three `rows`."""
    return _simd.load(rows, at), _simd.load(rows, at + width), _simd.load(rows, at + 2 * width)


@helper(large=True)
def _choose_mixture(spline: SmoothingSpline, count: int) -> tuple[int, float]:
    """The likeliest mixture for `count` kinks, and its deviance."""
    state, width = spline.state, _MIXTURES.shape[1]
    for m in range(_MIXTURES.shape[1]):
        state[_ENERGY, m], state[_PRODUCT, m] = TINY, 1.0
    for k in range(count):
        bands, kink = _bands(spline.widths, k, count), spline.kinks[k]
        for m in range(0, width, _LANES):
            a, b, c = _load_three(state, m, width)
            d, e, energy = _load_three(state, 3 * width + m, width)
            new = _eliminate(bands, _load_three(_MIXTURES, m, width), kink, (a, b, c, d, e))
            for row in range(_ENERGY):
                _simd.store(state, row * width + m, new[row])
            _simd.store(state, _ENERGY * width + m, energy + new[3] * new[3] * new[0])
            at = _PRODUCT * width + m
            _simd.store(state, at, _simd.load(state, at) * new[0])
        if k % _RUN == _RUN - 1 or k == count - 1:
            for m in range(_MIXTURES.shape[1]):
                state[_LOG_DETERMINANT, m] -= math.log(state[_PRODUCT, m])
                state[_PRODUCT, m] = 1.0
    best, least = _CUBIC, math.inf
    for m in range(_MIXTURES.shape[1]):
        deviance = count * math.log(state[_ENERGY, m] / count) + state[_LOG_DETERMINANT, m]
        if deviance + _PENALTIES[m] < least:
            best, least = m, deviance + _PENALTIES[m]
    return best, least


@helper
def _solve_bends(spline: SmoothingSpline, count: int, mixture: tuple) -> None:
    """Set the bends for `count` kinks."""
    bends, factor = spline.bends, spline.factor
    last = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        new = _eliminate(_bands(spline.widths, k, count), mixture, spline.kinks[k], last)
        last = new[0], new[1], new[2], new[3], new[4]
        bends[k] = new[3] * new[0]
        factor[k, 0], factor[k, 1] = new[2], new[5]
    for k in range(count - 1, -1, -1):
        bends[k] -= factor[k + 1, 0] * bends[k + 1] + factor[k + 2, 1] * bends[k + 2]


@helper
def _residual(spline: SmoothingSpline, knot: int, last: int) -> float:
    """The noise at a `knot`, per unit of its strength."""
    bends, widths = spline.bends, spline.widths
    own = bends[knot - 1] if knot else 0.0
    rise = (bends[knot] - own) / widths[knot] if knot < last else 0.0
    fall = (own - (bends[knot - 2] if knot > 1 else 0.0)) / widths[knot - 1] if knot else 0.0
    return rise - fall


@helper(large=True)
def _draw(
    spline: SmoothingSpline,
    knots: np.ndarray,
    number: int,
    is_noisy: bool,
    variance: float,
    out: np.ndarray,
) -> None:
    """Fill `out`, a signal of this `variance`, between its `knots` under one mixture."""
    last = len(knots) - 1
    smooth, walk, noise = _mixture(number)
    scale = spline.state[_ENERGY, number] / (last - 1) / variance
    unseen = scale * noise * (2 - is_noisy)  # a curve through the noise adds as much again
    noise *= is_noisy
    _solve_bends(spline, last - 1, (smooth, walk, noise))
    spline.ends[0] = out[knots[0]] - noise * _residual(spline, 0, last)
    spline.ends[1] = out[knots[last]] - noise * _residual(spline, last, last)
    spline.drift[0] = scale * walk * last / (knots[last] - knots[0])
    for k in range(last):
        if knots[k + 1] - knots[k] == 1:
            continue
        start = out[knots[k]] - noise * _residual(spline, k, last)
        end = out[knots[k + 1]] - noise * _residual(spline, k + 1, last)
        # In a long gap a cubic would swing further than the signal ever does.
        swing = scale * smooth * spline.widths[k] ** 3 / _SAG_DIVISOR
        spline.strays[k] = swing + scale * walk * spline.widths[k] / 4
        spline.errors[k] = variance * min(spline.strays[k] + unseen, 2)
        sag = smooth * spline.widths[k] ** 2 / 6 / max(swing * swing, 1)
        first, second = spline.bends[max(k - 1, 0)], spline.bends[min(k, last - 2)]
        for at in range(knots[k] + 1, knots[k + 1]):
            x = (at - knots[k]) / (knots[k + 1] - knots[k])
            bend = first * (2 - x) + second * (1 + x)
            out[at] = start + x * (end - start) + sag * x * (x - 1) * bend


@helper
def count_pairs(knots: np.ndarray) -> int:
    """How many of the `knots` are followed at once by the next."""
    pairs = 0
    for k in range(len(knots) - 1):
        pairs += knots[k + 1] - knots[k] == 1
    return pairs


@helper(large=True)
def fill_between(
    spline: SmoothingSpline, knots: np.ndarray, variance: float, best: np.ndarray, cubic: np.ndarray
) -> float:
    """Fill two copies of a signal of this `variance` between three or more `knots`.

    One gets the `best` spline and one the plain `cubic`. Returns the deviance of the knots under
    the former: twice their negative log-likelihood, less a constant.
    """
    last = len(knots) - 1
    spacing = (knots[last] - knots[0]) / last
    slope = stretch = 0.0
    for k in range(last):
        spline.widths[k] = width = (knots[k + 1] - knots[k]) / spacing
        before, slope = slope, (best[knots[k + 1]] - best[knots[k]]) / width
        if k:
            spline.kinks[k - 1] = slope - before
            stretch += math.log(width)
    mixture, deviance = _choose_mixture(spline, last - 1)
    _draw(spline, knots, np.intp(_CUBIC), np.bool_(False), variance, cubic)
    _draw(spline, knots, mixture, count_pairs(knots) >= LEAST_PAIRS, variance, best)
    # The kinks leave out two knots, which are as uncertain as the signal at large.
    return deviance + 2 * stretch + 2 * math.log(variance)
