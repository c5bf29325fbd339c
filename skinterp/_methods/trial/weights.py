"""Weigh one fill against another, and calibrate error bars.

With ``a`` and ``b`` the errors of two fills, the weight ``w`` of the second minimises
``sum ((1 - w) a + w b)^2``. Errors come in groups, such as the samples of one hidden patch, within
which they are alike. So it is the groups that say how sure that weight is.
"""

import numpy as np

from ..._grid.rounding import TINY

# By hand: a weight counts from the first of these numbers of standard errors, and fully from the
# second. So where there is no clear winner, the first fill stays.
_SIGNIFICANCE = (1.0, 3.0)
_CAPPED_FROM = 0.8  # by hand, on star fields
# By hand, on skewed fields: weights by height are found at these quantiles, from this far around.
_KNOTS, _KNOT_REACH = np.array([0.15, 0.45, 0.7, 0.9, 1.0]), 0.12
# Between these shares of swamped samples, their say goes from none to all.
_SWAMPED = (0.1, 0.4)
# Derived: the share of normal errors that lie within two standard deviations.
_COVERAGE = 0.954
# By hand: a model's own error bars count as much as this many hidden samples.
_PRIOR_COUNT = 10
# By hand, on tracks: hidden samples can be easier than the real gaps, so bars shrink only this far.
_LEAST_FACTOR = 0.7
# By hand, on rain and rivers: up to this many bands of height get a factor each, from this many
# samples or more. None is under this share of the mean one.
_BANDS, _BAND_SIZE, _LEAST_SHARE = 5, 80, 0.05


def weigh(
    first: np.ndarray, second: np.ndarray, groups: np.ndarray, least_gain: float = 0
) -> float:
    """The weight of the second fill, from the errors of both and the group number of each.

    It is zero unless it lowers the sum of their squares by over this share, `least_gain`.
    """
    change = second - first
    terms = -first * change, change * change, first * first
    gains, sizes, energies = (np.bincount(groups, term) for term in terms)
    # A few stars must not decide. So the weight has to hold too when the largest errors are capped.
    both = energies + sizes + TINY
    caps = np.minimum(np.quantile(both, _CAPPED_FROM) / both, 1) if len(both) else both
    weight = float(_weigh_surely(np.array([np.ones_like(caps), caps]), gains, sizes).min())
    gain = weight * (2 * gains.sum() - weight * sizes.sum())
    return weight if gain > least_gain * energies.sum() else 0.0


def weigh_absolutely(first: np.ndarray, second: np.ndarray, groups: np.ndarray) -> float:
    """`weigh` for absolute errors: they are scaled so that their squares are about their sizes."""
    scales = np.sqrt(np.abs(first) + np.abs(second) + TINY)
    return weigh(first / scales, second / scales, groups)


def weigh_by_height(
    first: np.ndarray, second: np.ndarray, groups: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """``(2, knot)``: some of the `heights` above the floor, and the second fill's weight there.

    In skewed data the peaks decide `weigh`. But where the first fill's errors swamp the height
    itself, the samples of about that height have their say too, and each counts alike.
    """
    if not len(heights):
        return np.zeros((2, 1))
    ranks = np.argsort(np.argsort(heights, kind="stable")) / len(heights)
    nearness = np.exp(-(((_KNOTS[:, np.newaxis] - ranks) / _KNOT_REACH) ** 2) / 2)
    nearness[nearness < 0.1] = 0
    change, energies = second - first, first * first + second * second + TINY
    own = _weigh_surely(nearness, -first * change / energies, change * change / energies)
    swamped = nearness @ (np.abs(first) > heights / 2) / (nearness.sum(axis=1) + TINY)
    common = weigh(first, second, groups)
    weights = common + np.maximum(own - common, 0) * np.interp(swamped, _SWAMPED, (0, 1))
    return np.array([np.quantile(heights, _KNOTS), weights])


def _weigh_surely(nearness: np.ndarray, gains: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """``w = sum(n gains) / sum(n sizes)``, as far as that is surely above zero.

    ``n`` is each row of `nearness`. The others are ``(group, ...)``. The jackknife says how sure
    it is: ``w`` moves by ``n (gain - w size) / rest`` when one group is left out.
    """
    unit = sizes.max(axis=0, initial=0) + TINY
    gains, sizes, squares = gains / unit, sizes / unit, nearness * nearness
    total = nearness @ sizes + 1e-100
    weight = nearness @ gains / total
    by_gain, mixed, by_size = (squares @ x for x in (gains * gains, gains * sizes, sizes * sizes))
    moves = np.sqrt(np.maximum(by_gain - 2 * weight * mixed + weight**2 * by_size, 0))
    rest = total - by_size / total  # without a group of the usual size
    error = (moves + 1e-6 * np.abs(weight) * total + TINY) / np.maximum(rest, 1e-12 * total)
    return np.asarray(np.interp(weight / error, _SIGNIFICANCE, (0, 1)) * weight.clip(0, 1))


def calibrate(errors: np.ndarray, std: np.ndarray) -> float:
    """The factor on `std` under which the usual share of these `errors` lies within twice it."""
    is_judged = std > 0
    if not is_judged.any():
        return 1.0
    factor = np.quantile(np.abs(errors[is_judged]) / std[is_judged], _COVERAGE) / 2
    count = np.count_nonzero(is_judged)
    share = count / (count + _PRIOR_COUNT)
    return float(max(factor, _LEAST_FACTOR) ** share)


def calibrate_by_height(errors: np.ndarray, std: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """``(2, knot)``: some of the `heights`, and the factor on `std` that the errors there need."""
    ratios, count = np.abs(errors) / (std + TINY), min(max(len(errors) // _BAND_SIZE, 1), _BANDS)
    edges = np.unique(np.quantile(heights, np.arange(1, count) / count, method="lower"))
    bands = edges.searchsorted(heights)
    members = [bands == band for band in np.unique(bands)]
    factors = np.array([np.quantile(ratios[own], _COVERAGE, method="higher") for own in members])
    knots = [np.median(heights[own]) for own in members]
    return np.array([knots, np.maximum(factors, _LEAST_SHARE * ratios.mean()) / 2])
