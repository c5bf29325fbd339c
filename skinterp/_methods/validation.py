"""Cross-validation: weigh a global model against the local one, and calibrate error bars.

The caller hides known samples as the real gaps hide them, and fills them both ways. With ``a`` and
``b`` the errors of the two fills, the weight ``w`` of the second minimises
``sum ((1 - w) a + w b)^2``. Errors come in groups, such as the samples of one hidden patch, within
which they are alike. So it is the groups that say how sure that weight is.

M. Stone, "Cross-validatory choice and assessment of statistical predictions", Journal of the Royal
Statistical Society B 36(2), 1974.
"""

import numpy as np

from .._grid.rounding import TINY

# By hand: a weight counts from the first of these numbers of standard errors, and fully from the
# second. So where there is no clear winner, the first fill stays.
_SIGNIFICANCE = (1.0, 3.0)
_CAPPED_FROM = 0.8  # by hand, on star fields
# Derived: the share of normal errors that lie within two standard deviations.
_COVERAGE = 0.954
# By hand: a model's own error bars count as much as this many hidden samples.
_PRIOR_COUNT = 10
# By hand, on tracks: hidden samples can be easier than the real gaps, so bars shrink only this far.
_LEAST_FACTOR = 0.7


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
    weight = min(_weigh_surely(gains, sizes), _weigh_surely(caps * gains, caps * sizes))
    gain = weight * (2 * gains.sum() - weight * sizes.sum())
    return weight if gain > least_gain * energies.sum() else 0.0


def _weigh_surely(gains: np.ndarray, sizes: np.ndarray) -> float:
    """``sum(gains) / sum(sizes)`` over the groups, as far as that is surely above zero."""
    total = sizes.sum() + TINY
    weight = gains.sum() / total
    # The jackknife: how much the weight moves when each group is left out.
    moves = (gains - weight * sizes) / np.maximum(total - sizes, 1e-12 * total)
    certainty = np.interp(weight / (np.linalg.norm(moves) + 1e-12), _SIGNIFICANCE, (0, 1))
    return float(certainty * np.clip(weight, 0, 1))


def calibrate(errors: np.ndarray, std: np.ndarray) -> float:
    """The factor on `std` under which the usual share of these `errors` lies within twice it."""
    is_judged = std > 0
    if not is_judged.any():
        return 1.0
    factor = np.quantile(np.abs(errors[is_judged]) / std[is_judged], _COVERAGE) / 2
    count = np.count_nonzero(is_judged)
    share = count / (count + _PRIOR_COUNT)
    return float(max(factor, _LEAST_FACTOR) ** share)
