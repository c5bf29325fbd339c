"""Fill a volume as a whole, slice by slice, or both, by how unlike its axes are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.grouping import selected
from ..._grid.morphology import depth
from ..._grid.sampling import rows_in_batch, spread_sample
from ..biharmonic.solver import fill_biharmonic
from .gaps import Gaps, find_gaps
from .pipeline import fill_by_kriging
from .recipes import GEOMETRIES

# From this spacing on, neighbours along an axis say nothing about each other.
WIDEST = 8.0
# By hand, on scans with thick slices: by how much coarser one axis is than the others, the share of
# filling the slices across it alone.
_COARSENESS = (1.0, 2.0, 4.0, WIDEST)
_SLICE_SHARE = (0.0, 0.5, 0.75, 1.0)
# Within a slice, depths are told apart up to here.
_DEEPEST = 32
# A slice is bare only if it has fewer known pixels than this.
_BARE = 12
# A bare slice also has under this share of the known pixels of the fullest one.
_BARE_SHARE = 0.05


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


# --------------------------------------------------------------------------------------------------
# Learn how far apart the voxels are along each axis: thick slices, time and wavelength differ.
#
# If the variogram grows as ``lag^e``, an axis on which it is ``r`` times that of the smoothest has
# a spacing of ``r^(1/e)``.

# All by hand, on scans, videos and spectral cubes.
# Variograms are taken at this many voxels and these lags, and need this many known pairs.
_SAMPLE_SIZE = 20_000
_LAGS = (1, 2, 3, 4, 6, 8)
_LEAST_PAIRS = 30
# Differences beyond this quantile are capped, so that no outlier decides.
_CAPPED_FROM = 0.995
# Axes that differ by fewer octaves than this count as alike, since content alone does as much.
_ALIKE = 0.7


class Anisotropy(NamedTuple):
    """How the axes of a volume differ."""

    spacing: tuple[float, ...]  # the steps along the smoothest axis that change as much as one
    axis: int  # the coarsest
    coarseness: float  # its spacing over the wider one of the smoothest plane


def learn_anisotropy(planes: np.ndarray, missing: np.ndarray) -> Anisotropy:
    """Compare the variograms of the known pixels along each axis."""
    variograms = _variograms(planes, missing)
    is_known = np.isfinite(variograms)
    with np.errstate(all="ignore"):
        # Compare the axes at the shortest lag for which each has pairs, such as 2 on a lattice.
        shared = np.flatnonzero(is_known.all(axis=0))
        if not len(shared) or not (levels := variograms[:, shared[0]]).max() > 0:
            return Anisotropy((1.0,) * missing.ndim, 0, 1.0)
        first, smoothest = shared[0], levels.argmin()
        second = [*np.flatnonzero(is_known[smoothest, first + 1 :]) + first + 1, first][0]
        growth = variograms[smoothest, second] / levels.min()
        exponent = np.fmin(np.fmax(np.log(growth) / np.log(_LAGS[second] / _LAGS[first]), 1), 2)
        octaves = np.log2(levels / (levels.min() + 1e-9 * levels.max())).clip(0) / exponent
    spacing = 2 ** (np.round(4 * octaves) / 4 * (octaves > _ALIKE))
    # Before the spacings are capped, or layers that are smooth along one axis would not stand out.
    coarseness = float(spacing.max() / np.sort(spacing)[1])
    return Anisotropy(
        tuple(np.minimum(spacing, WIDEST).tolist()), int(spacing.argmax()), coarseness
    )


def _variograms(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(axis, lag)``: the mean squared difference of known pairs, or NaN if there are too few."""
    values = planes.reshape(len(planes), -1)
    flags = missing.ravel()
    sample = spread_sample(
        missing.size, _SAMPLE_SIZE * missing.size // int(np.count_nonzero(~flags))
    )
    sample = sample[~flags[sample]]
    variograms = np.full((missing.ndim, len(_LAGS)), np.nan)
    for axis, positions in enumerate(np.unravel_index(sample, missing.shape)):
        for column, lag in enumerate(_LAGS):
            step = lag * int(np.prod(missing.shape[axis + 1 :]))
            firsts = sample[positions + lag < missing.shape[axis]]
            firsts = firsts[~flags[firsts + step]]
            if len(firsts) >= _LEAST_PAIRS:
                squares = ((values[:, firsts + step] - values[:, firsts]) ** 2).sum(axis=0)
                cap = np.quantile(squares, _CAPPED_FROM) or np.inf
                variograms[axis, column] = np.minimum(squares, cap).mean()
    return variograms
