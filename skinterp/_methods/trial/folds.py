"""Hide some known samples within a window of the data."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..._grid.cells import reduce_around

# By hand, on tables: gaps are copied until they cover this share, but at most this often. At most
# this share of a column's known values is hidden.
_HIDDEN_SHARE, _MOST_COPIES, _MOST_HIDDEN = 0.07, 40, 0.25
# On images, this share is hidden only to reach this many samples.
_MOST_OF_HOLES, _ENOUGH = 0.15, 1000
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
