"""The trial: hide known samples as the real gaps hide them, and let rivals fill them.

`hide` makes a fold, a `Trial` collects each rival's errors on some folds, and `weigh` and
`calibrate` turn those into a weight and into a factor on the error bars.

M. Stone, "Cross-validatory choice and assessment of statistical predictions", Journal of the Royal
Statistical Society B 36(2), 1974.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .._grid.cells import reduce_around
from .._grid.rounding import TINY

# --------------------------------------------------------------------------------------------------
# Let any number of rivals fill the same folds.


class Fill(NamedTuple):
    """What a rival makes of some samples."""

    values: np.ndarray
    std: np.ndarray | None = None
    share: np.ndarray | float = 1.0  # zero where it has nothing to say


class Outcome(NamedTuple):
    """How one rival did, at each hidden sample."""

    errors: np.ndarray
    std: np.ndarray  # zero if it gave none


class Trial:
    """Some `folds`, with the `truth` and the `groups` of all their hidden samples.

    The `work` of one rival is the number of samples in their windows.
    """

    def __init__(self, folds: Iterable[Fold]) -> None:
        self.folds = [fold for fold in folds if len(fold.truth)]
        self.work = sum(fold.values.size for fold in self.folds)
        self.truth = np.concatenate([np.zeros(0), *(fold.truth for fold in self.folds)])
        groups = np.concatenate([np.zeros(0, np.intp), *(fold.groups for fold in self.folds)])
        self.groups = np.unique(groups, return_inverse=True)[1]

    def run(self, rival: Callable[[Fold], Fill]) -> Outcome:
        """The outcome of a `rival`, which fills a fold's whole window."""
        parts = [np.zeros((2, 0))]
        for fold in self.folds:
            fill = rival(fold)
            errors = fill.values[fold.hidden] - fold.truth
            std = np.zeros_like(errors) if fill.std is None else fill.std[fold.hidden]
            parts.append(np.array([errors, std]))
        return Outcome(*np.hstack(parts))

    def judge(self, fill: Fill) -> Outcome:
        """The outcome of a `fill` of the only fold."""
        return self.run(lambda _: fill)


# --------------------------------------------------------------------------------------------------
# Hide some known samples within a window of the data.

# All by hand, on tables.
# Gaps are copied until they cover this share of the data.
_HIDDEN_SHARE = 0.07
# Gaps are copied at most this often.
_MOST_COPIES = 40
# At most this share of a column's known values is hidden.
_MOST_HIDDEN = 0.25
# At most this share of an image's known pixels is hidden.
_MOST_OF_HOLES = 0.15
# More than `_HIDDEN_SHARE` of an image is hidden only to reach this many samples.
_ENOUGH = 1000
_GOLDEN = (3 - 5**0.5) / 2


class Fold(NamedTuple):
    """One task for the rivals. The hidden values are wiped, so that none can read them."""

    window: Any  # the index of this part of the data
    values: np.ndarray  # zero where missing
    missing: np.ndarray  # which includes the hidden samples
    hidden: np.ndarray
    truth: np.ndarray  # for each hidden sample
    groups: np.ndarray  # for each too: a number that those with alike errors share


def hide(
    values: np.ndarray, missing: np.ndarray, window: Any, hidden: np.ndarray, groups: np.ndarray
) -> Fold:
    """The fold in which the known samples of a `window` that are marked `hidden` are missing.

    That mask and the `groups` broadcast with the window.
    """
    values, missing = values[window].astype(float), missing[window]
    hidden = hidden & ~missing
    missing, numbers = missing | hidden, np.broadcast_to(groups, hidden.shape)[hidden]
    return Fold(window, np.where(missing, 0, values), missing, hidden, values[hidden], numbers)


def number_cells(shape: tuple[int, ...], sides: tuple[int, ...]) -> np.ndarray:
    """Groups for a grid of this `shape`: the number of each sample's cell of these `sides`."""
    cells = np.ix_(*(np.arange(size) // side for size, side in zip(shape, sides, strict=True)))
    return np.asarray(np.ravel_multi_index(cells, [cell.max() + 1 for cell in cells]))


def shift_gaps(missing: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What to hide in ``(column, row)``: copies of the `wanted` gaps further along; and its groups.

    All columns shift alike, so gaps that came together still do.
    """
    length, damaged = missing.shape[1], wanted[wanted.any(axis=1)]
    copies = min(round(_HIDDEN_SHARE / damaged.mean() + 0.5), _MOST_COPIES) if damaged.size else 0
    hidden = np.zeros(missing.shape, bool)
    for copy in range(1, 1 + copies):
        hidden |= np.roll(wanted, int(copy * _GOLDEN % 1 * length), axis=1)
    starts = hidden & ~np.pad(hidden, [(0, 0), (1, 0)])[:, :-1]
    groups = starts.cumsum().reshape(hidden.shape)
    hidden &= ~missing
    # A sparse column would lose nearly all. So some of its gaps are spared, and then their ends.
    for flags, numbers, known in zip(hidden, groups, np.sum(~missing, axis=1), strict=True):
        if len(places := np.flatnonzero(flags)) > (most := int(_MOST_HIDDEN * known)):
            flags[places[np.argsort(numbers[places] * _GOLDEN % 1, kind="stable")[most:]]] = False
    return hidden, groups


def shift_holes(missing: np.ndarray, wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What to hide in ``(plane, *spatial)``: copies of the `wanted` gaps at random offsets.

    Under heavy loss only some of them are hidden, or the trial would be harder than the job.
    """
    spatial, hidden = tuple(range(1, missing.ndim)), np.zeros(missing.shape, bool)
    if not wanted.any():
        return hidden
    share = wanted[wanted.any(axis=spatial)].mean()
    for _ in range(min(round(_HIDDEN_SHARE / share + 0.5), _MOST_COPIES)):
        hidden |= np.roll(wanted, tuple(rng.integers(missing.shape[1:])), spatial)
    hidden &= ~missing
    known = np.count_nonzero(~missing[hidden.any(axis=spatial)])
    most = np.clip(_ENOUGH, _HIDDEN_SHARE * known, _MOST_OF_HOLES * known)
    if np.count_nonzero(hidden) <= most:
        return hidden
    if (
        share > _MOST_OF_HOLES
        and reduce_around(hidden, 1, np.logical_and, spatial).sum() < most / 20
    ):
        # Under heavy, scattered loss, the real gaps supply the clusters.
        return hidden & (rng.random(hidden.shape[1:]) < most / np.count_nonzero(hidden))
    # Whole holes are spared. Planes that have the same gaps, as colours do, keep having them.
    planes = hidden[:1] if (hidden == hidden[:1]).all() else hidden
    touching = ndimage.generate_binary_structure(hidden.ndim, 1)
    touching[[0, 2]] = False
    holes, count = ndimage.label(planes, touching)
    sizes = np.bincount(holes.ravel()) * (len(hidden) // len(planes))
    order = 1 + rng.permutation(count)
    order = order[sizes[order] < 4 * most]
    return hidden & np.isin(holes, order[: max(sizes[order].cumsum().searchsorted(most), 1)])


# --------------------------------------------------------------------------------------------------
# Weigh one fill against another, and calibrate error bars.
#
# With ``a`` and ``b`` the errors of two fills, the weight ``w`` of the second minimises ``sum ((1 -
# w) a + w b)^2``. Errors come in groups, such as the samples of one hidden patch, within which they
# are alike. So it is the groups that say how sure that weight is.

# By hand: a weight counts from the first of these numbers of standard errors, and fully from the
# second. So where there is no clear winner, the first fill stays.
_SIGNIFICANCE = (1.0, 3.0)
_CAPPED_FROM = 0.8  # by hand, on star fields
# Weights by height are found at these quantiles. Set by hand, on skewed fields.
_KNOTS = np.array([0.15, 0.45, 0.7, 0.9, 1.0])
# Each of those weights comes from about this share of the samples on either side.
_KNOT_REACH = 0.12
# Between these shares of swamped samples, their say goes from none to all.
_SWAMPED = (0.1, 0.4)
# Derived: the share of normal errors that lie within two standard deviations.
_COVERAGE = 0.954
# By hand: a model's own error bars count as much as this many hidden samples.
_PRIOR_COUNT = 10
# By hand, on tracks: hidden samples can be easier than the real gaps, so bars shrink only this far.
_LEAST_FACTOR = 0.7
# All by hand, on rain and rivers.
# Up to this many bands of height get a factor on the std each.
_BANDS = 5
# A band has at least this many samples.
_BAND_SIZE = 80
# No band's factor is under this share of the mean one.
_LEAST_SHARE = 0.05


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
