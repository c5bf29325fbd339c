"""The cheap test: whether a few Fourier bins hold much of a box's detail.

Let ``P`` be the periodogram of the gradient, which is about flat in a photograph and falls with the
frequency in a smooth field. Let ``E`` be the least mean that ``P`` has on the ring of a bin, or on
any smaller one. Only peaks and ridges stand far above ``E``. Over ``N`` bins, they show in::

    sparsity = N sum max(P - k E, 0)^2 / (sum P)^2

It is about 1 for photographs, and in the hundreds for lattices and fringes.
"""

import collections
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._grid.rounding import TINY32
from ..._grid.sampling import BATCH, spread_sample

# All by hand, on crops of photographs, smooth fields and star fields, against patterns.
# A straight edge's sparsity grows with the box. A pattern has this many times its short side.
_LEAST_SPARSITY = 0.35
# A slice of a volume is flat if it has under this share of the range of another.
_FLAT_SHARE = 0.25
# Rings are this many bins wide. The first two hold the trend, and have no peaks.
_RING = 1.5
# ``k``: a peak stands this many times above its ring.
_PROMINENCE = 15
# The body of a box's values leaves out this share at either end.
_TAIL = 0.05
# Outliers are cut off this share of the body's range beyond it.
_BEYOND = 0.5
_SAMPLE_SIZE = 512
# The colours of a sensor's mosaic lie within this many cycles a pixel of that period.
_MOSAIC_BAND = 0.1


class _Tables(NamedTuple):
    taper: np.ndarray  # for each pixel
    order: np.ndarray  # the bins, ring by ring
    gains: np.ndarray  # for each of those: the gradient's power response
    firsts: np.ndarray  # for each ring: its first bin, and how many it has
    counts: np.ndarray


def score_patterns(boxes: list[np.ndarray], is_thin: bool = False) -> np.ndarray:
    """For each of the finite real `boxes`, a score that is above one if it seems to hold one.

    If the damage `is_thin`, a period of two pixels does not count: the windows carry that across.
    """
    if boxes and boxes[0].ndim == 3:
        return np.array(list(map(_score_slices, boxes)))
    scores, numbers = np.zeros(len(boxes)), collections.defaultdict(list)
    for number, box in enumerate(boxes):
        numbers[tuple(map(_fast_length, box.shape))].append(number)
    for (height, width), alike in numbers.items():
        step = max(BATCH // (height * width), 1)
        for batch in (alike[start : start + step] for start in range(0, len(alike), step)):
            planes = np.array([boxes[number][:height, :width] for number in batch])
            scores[batch] = _measure(planes, is_thin) / (_LEAST_SPARSITY * min(height, width))
    return scores


def _score_slices(volume: np.ndarray) -> float:
    """The least score of a slice across each axis that is not flat. A still video has none."""
    slices = [volume.take(size // 8, axis) for axis, size in enumerate(volume.shape)]
    ranges = [float(part.max()) / 2 - float(part.min()) / 2 for part in slices]
    pairs = zip(slices, ranges, strict=True)
    varied = [part for part, extent in pairs if extent > _FLAT_SHARE * max(ranges)]
    return float(score_patterns(varied).min()) if varied and min(volume.shape) > 3 else 0.0


def _measure(planes: np.ndarray, is_thin: bool) -> np.ndarray:
    """The sparsity of each plane, with its stars and hot pixels cut off if that is greater."""
    rows = planes.reshape(len(planes), -1)
    ends = np.array([rows.min(axis=1), rows.max(axis=1)], float)
    sparsities = _sparsity(planes, ends, is_thin)
    sample = np.sort(rows.take(spread_sample(rows.shape[1], _SAMPLE_SIZE), axis=1))
    rank = int(_TAIL * sample.shape[1])
    body = sample[:, [rank, -1 - rank]].T.astype(float)
    with np.errstate(over="ignore"):
        reaches = np.outer([-1, 1], _BEYOND * body[1] - _BEYOND * body[0])
        lows, highs = body + 4 * reaches
    has_outliers = (reaches[1] > 0) & ((ends[0] < lows) | (ends[1] > highs))
    for number in np.flatnonzero(has_outliers):
        cut = (body + reaches)[:, number : number + 1].clip(*ends[:, number])
        (tamed,) = _sparsity(planes[number : number + 1].clip(*cut[:, 0].tolist()), cut, is_thin)
        sparsities[number] = max(sparsities[number], tamed)
    return sparsities


def _sparsity(planes: np.ndarray, ends: np.ndarray, is_thin: bool) -> np.ndarray:
    """That of each of the `planes`, whose ranges have these `ends`."""
    tables, axes = _make_tables(planes.shape[1:], is_thin), tuple(range(1, planes.ndim))
    lows, highs = (ends / 2).reshape(2, -1, *[1] * len(axes)).astype(planes.dtype)
    scaled = planes - (lows + highs)
    scaled /= np.where(highs > lows, highs - lows, 1)
    scaled = scaled.astype(np.float32, copy=False)
    scaled -= scaled.sum(axes, keepdims=True) / scaled[0].size
    scaled *= tables.taper
    parts = np.square(fft.rfftn(scaled, axes=axes).view(np.float32).reshape(len(planes), -1))
    power = (parts[:, ::2] + parts[:, 1::2]).take(tables.order, axis=1) * tables.gains
    sums = np.add.reduceat(power, tables.firsts, axis=1)
    limits = np.full(sums.shape, np.inf, np.float32)
    limits[:, 2:] = _PROMINENCE * np.minimum.accumulate((sums / tables.counts)[:, 1:], 1)[:, 1:]
    power -= limits.repeat(tables.counts, axis=1)
    excess = np.maximum(power, 0, out=power) / (sums.sum(axis=1, keepdims=True) + TINY32)
    return np.asarray(power.shape[1] * np.square(excess).sum(axis=1))


@functools.lru_cache(256)
def _fast_length(length: int) -> int:
    """The greatest length up to this one whose transform is fast."""
    return next(n for n in range(length, 0, -1) if fft.next_fast_len(n, real=True) == n)


@functools.lru_cache(16)
def _make_tables(shape: tuple[int, ...], is_thin: bool) -> _Tables:
    tapers = []
    for size in shape:  # Tukey's, flat over the middle half
        inward = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size)) / size
        tapers.append(np.sin(2 * math.pi * np.minimum(inward, 0.25), dtype=np.float32) ** 2)
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    gains = functools.reduce(np.add.outer, [np.sin(math.pi * f) ** 2 for f in frequencies])
    radii = np.sqrt(functools.reduce(np.add.outer, [f * f for f in frequencies]))
    if is_thin:
        offsets = [np.minimum(abs(f), 0.5 - abs(f)) for f in frequencies]
        gains *= (functools.reduce(np.maximum.outer, offsets) > _MOSAIC_BAND) | (radii < 0.25)
    rings = (radii.ravel() * sorted(shape)[-2] / _RING).astype(np.intp)
    taper = functools.reduce(np.multiply.outer, tapers)
    order = np.argsort(rings, kind="stable")
    _, firsts, counts = np.unique(rings[order], return_index=True, return_counts=True)
    return _Tables(taper, order, gains.ravel()[order].astype(np.float32), firsts, counts)
