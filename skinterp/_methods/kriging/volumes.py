"""Fill a volume as a whole, slice by slice, or both, by how unlike its axes are."""

from collections.abc import Iterator

import numpy as np

from ..._grid.depths import depth
from ..._grid.grouping import selected
from ..._grid.sampling import rows_in_batch
from ..biharmonic.solver import fill_biharmonic
from .anisotropy import WIDEST, Anisotropy, learn_anisotropy
from .gaps import Gaps, find_gaps
from .pipeline import fill_by_kriging
from .recipes import GEOMETRIES

# By hand, on scans with thick slices: by how much coarser one axis is than the others, the share of
# filling the slices across it alone.
_COARSENESS = (1.0, 2.0, 4.0, WIDEST)
_SLICE_SHARE = (0.0, 0.5, 0.75, 1.0)
# Within a slice, depths are told apart up to here.
_DEEPEST = 32
# A slice is bare if it has fewer known pixels than this, and under this share of the fullest one's.
_BARE, _BARE_SHARE = 12, 0.05


def fill_volume(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, *spatial)`` in place. Beyond three axes, only layers are told apart."""
    anisotropy = learn_anisotropy(planes, missing)
    if anisotropy.coarseness >= WIDEST:
        _fill_layers(planes, missing, anisotropy)
    elif missing.ndim == 3:
        fill_by_kriging(planes[:, np.newaxis], find_gaps(missing[np.newaxis], anisotropy.spacing))
        if anisotropy.coarseness > 1:
            _blend_slices(planes, missing, anisotropy)
    else:
        fill_biharmonic(planes, missing)


def _fill_layers(planes: np.ndarray, missing: np.ndarray, anisotropy: Anisotropy) -> None:
    """Fill each slice across the coarsest axis alone, and then the bare ones from the others."""
    for _, layer, alone in _fill_slices(planes, missing, anisotropy.axis):
        layer[...] = alone
    if (is_open := missing & _find_bare_slices(missing, anisotropy.axis)).any():
        fill_biharmonic(planes, is_open, anisotropy.spacing)


def _find_bare_slices(missing: np.ndarray, axis: int) -> np.ndarray:
    """Those across an `axis` that their neighbours know better, to broadcast with `missing`."""
    across = tuple(other for other in range(missing.ndim) if other != axis)
    counts = np.count_nonzero(~missing, axis=across, keepdims=True)
    return np.asarray(counts < min(_BARE, _BARE_SHARE * counts.max()))


def _fill_slices(
    planes: np.ndarray, missing: np.ndarray, axis: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each slice with a gap that is not bare: its number, a view, and a copy filled alone."""
    layers, flags = np.moveaxis(planes, 1 + axis, 1), np.moveaxis(missing, axis, 0)
    is_bare = _find_bare_slices(missing, axis).ravel()
    numbers = [number for number, gaps in enumerate(flags) if gaps.any() and not is_bare[number]]
    step = rows_in_batch(flags[0].size, layers[:, 0].size)
    for start in range(0, len(numbers), step):
        batch = numbers[start : start + step]
        alone = np.ascontiguousarray(layers[:, batch])
        if missing.ndim == 3:
            fill_by_kriging(alone, Gaps(np.ascontiguousarray(flags[batch])))
        else:
            for k, number in enumerate(batch):
                with selected(alone, [k]) as part:
                    fill_volume(part[:, 0], np.ascontiguousarray(flags[number]))
        yield from ((number, layers[:, number], alone[:, k]) for k, number in enumerate(batch))


def _blend_slices(planes: np.ndarray, missing: np.ndarray, anisotropy: Anisotropy) -> None:
    """Move each slice toward its own fill, whose larger windows resolve more within it."""
    _, axis, coarseness = anisotropy
    share = np.interp(coarseness, _COARSENESS, _SLICE_SHARE)
    flags, depths = (np.moveaxis(x, axis, 0) for x in (missing, depth(missing, GEOMETRIES[3].wide)))
    for number, layer, alone in _fill_slices(planes, missing, axis):
        # Where a pixel lies far deeper in the slice than in the volume, the others know more.
        in_volume = 1.5 * coarseness * np.maximum(depths[number], 1)
        remoteness = depth(flags[number], _DEEPEST) / in_volume
        layer += share * np.clip(2 - remoteness, 0, 1) * (alone - layer)
