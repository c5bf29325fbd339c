"""The cheap test: whether a few Fourier bins hold much of a box's detail.

Let ``P`` be the periodogram of the gradient, which is about flat in a photograph and falls with the
frequency in a smooth field. Let ``E`` be the least mean that ``P`` has on the ring of a bin, or on
any smaller one. Only peaks and ridges stand far above ``E``. Over ``N`` bins, they show in::

    sparsity = N sum max(P - k E, 0)^2 / (sum P)^2

It is about 1 for photographs, and in the hundreds for lattices and fringes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._grid.rounding import TINY, TINY32
from ..._grid.sampling import spread_sample

# All by hand, on crops of photographs, smooth fields and star fields, against patterns.
# A straight edge's sparsity grows with the box. A pattern has this many times its short side.
_LEAST_SPARSITY = 0.35
# A slice of a volume is flat if it has under this share of the range of another.
_FLAT_SHARE = 0.25
# Rings are this many bins wide, and ``k`` is this. The first two hold the trend, and have no peaks.
_RING, _PROMINENCE = 1.5, 15
# Outliers lie beyond all but this share of the pixels, by over this share of the range of the rest.
_TAIL, _BEYOND = 0.05, 0.5
_SAMPLE_SIZE = 512


class _Tables(NamedTuple):
    taper: np.ndarray  # for each pixel
    gains: np.ndarray  # for each bin: the gradient's power response
    rings: np.ndarray  # the number of its ring
    counts: np.ndarray  # for each ring, its bins


def has_pattern(plane: np.ndarray) -> bool:
    """Whether a finite real `plane` seems to hold a pattern, with or without its outliers."""
    if plane.ndim == 3:
        return _has_patterned_slices(plane)
    plane = plane[tuple(slice(_fast_length(size)) for size in plane.shape)]
    least = _LEAST_SPARSITY * min(plane.shape)
    return any(_sparsity(version) > least for version in _list_versions(plane))


def _has_patterned_slices(volume: np.ndarray) -> bool:
    """Whether a slice across each axis has one, or is flat. Else any still video would count."""
    slices = [volume.take(size // 8, axis) for axis, size in enumerate(volume.shape)]
    ranges = [float(part.max()) / 2 - float(part.min()) / 2 for part in slices]
    pairs = zip(slices, ranges, strict=True)
    varied = [part for part, extent in pairs if extent > _FLAT_SHARE * max(ranges)]
    return bool(varied) and all(min(part.shape) > 3 and has_pattern(part) for part in varied)


def tame_outliers(plane: np.ndarray) -> np.ndarray:
    """The `plane` with stars and hot pixels cut off, if its pattern shows better that way."""
    versions = _list_versions(plane)
    return versions[0] if len(versions) == 1 else max(versions, key=_sparsity)


def _list_versions(plane: np.ndarray) -> list[np.ndarray]:
    """The `plane`; and if it has strong outliers, a copy in which they are cut off."""
    sample = np.sort(plane.flat[spread_sample(plane.size, _SAMPLE_SIZE)]).astype(float)
    rank = int(_TAIL * len(sample))
    low, high = float(sample[rank]), float(sample[-1 - rank])
    reach = _BEYOND * high - _BEYOND * low
    if reach > 0 and (plane.min() < low - 4 * reach or plane.max() > high + 4 * reach):
        return [plane, plane.clip(low - reach, high + reach)]
    return [plane]


def _sparsity(plane: np.ndarray) -> float:
    low, high = float(plane.min()) / 2, float(plane.max()) / 2
    if not high > low:
        return 0.0
    tables = _make_tables(plane.shape)
    scaled = ((plane - (low + high)) / (high - low)).astype(np.float32, copy=False)
    scaled -= scaled.sum() / scaled.size
    scaled *= tables.taper
    parts = np.square(fft.rfftn(scaled, overwrite_x=True).view(np.float32).ravel())
    power = (parts[::2] + parts[1::2]) * tables.gains
    sums = np.bincount(tables.rings, power)
    limits = np.full(len(sums), np.inf, np.float32)
    limits[2:] = _PROMINENCE * np.minimum.accumulate(sums[1:] / tables.counts[1:])[1:]
    power -= limits.take(tables.rings)
    return len(power) * float(np.square(power[power > 0] / (sums.sum() + TINY32)).sum())


@functools.lru_cache(256)
def _fast_length(length: int) -> int:
    """The greatest length up to this one whose transform is fast."""
    return next(n for n in range(length, 0, -1) if fft.next_fast_len(n, real=True) == n)


@functools.lru_cache(16)
def _make_tables(shape: tuple[int, ...]) -> _Tables:
    tapers = []
    for size in shape:  # Tukey's, flat over the middle half
        inward = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / size
        tapers.append(np.sin(2 * math.pi * np.minimum(inward, 0.25), dtype=np.float32) ** 2)
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    gains = functools.reduce(np.add.outer, [np.sin(math.pi * f) ** 2 for f in frequencies])
    radii = np.sqrt(functools.reduce(np.add.outer, [f * f for f in frequencies]))
    rings = (radii.ravel() * sorted(shape)[-2] / _RING).astype(np.intp)
    taper = functools.reduce(np.multiply.outer, tapers)
    return _Tables(taper, gains.ravel().astype(np.float32), rings, np.bincount(rings) + TINY)
