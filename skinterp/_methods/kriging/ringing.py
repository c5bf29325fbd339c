"""Stage: take the ringing out of small gaps beside a steep edge, such as that of a lamp.

The plate and the windows are linear, so they undershoot beside an edge by a share of its height.
If the edge is thousands of times the level of the wall beside it, that makes black specks.

A true valley shows in the known pixels near it, which slope down toward it. A wall is flat. So if a
pixel lies ``e`` below all known ones near it, and many of those lie within ``e / k`` of their
lowest, it is raised to that. The same holds for peaks.
"""

from typing import Any

import numpy as np
from numba import intp, uintp

from ... import _simd
from ..._jit import helper, kernel, run_parallel
from .gaps import Gaps

# All by hand, on lamps and drawings, against stars, domes and fringes.
# ``k``: a valley may lie this many times as far below its rim as that rim rises.
_TRUST = 3.0
# A pixel starts to move once this share of the known ones near it is flat.
_SOME_FLAT = 0.15
# It moves all the way once this share is.
_MOST_FLAT = 0.3
# By the number of axes and the kind of gap, how far the known pixels near a pixel reach. That is
# across the gap, or an edge that comes from its far side would pass for ringing.
_REACHES = {2: (3, 3, 5, 7, 16), 3: (2, 2, 3, 6)}
# Fewer known pixels than this show no slope.
_FEWEST = 16
# Further than any two values lie apart.
_VAST = 1e150
_LANES = _simd.FLOAT64_LANES
_LANE_NUMBERS = np.arange(_LANES, dtype=np.uint8)


def limit_ringing(planes: np.ndarray, gaps: Gaps) -> None:
    """Hold each pixel of `planes` near the range of those around it, unless its hole is wide."""
    if gaps.missing.size < _FEWEST:  # which also lets a vector fit
        return
    reaches = np.take(_REACHES[gaps.ndim], gaps.cell_kinds)
    if gaps.is_wide and gaps.holes is not None:
        holes = gaps.holes.take(gaps.cells.flat)
        is_deep = gaps.depths.take(gaps.pixels.flat) > gaps.geometry.wide
        reaches[np.isin(holes, holes.take(gaps.owners[is_deep]))] = 0
    shape = gaps.missing.shape[-3:]  # images are the slices of a volume, and see no other slice
    volumes = np.ascontiguousarray(planes, float).reshape(len(planes), *shape)
    arguments = (
        gaps.pixels.flat,
        reaches.take(gaps.owners),
        np.ascontiguousarray(gaps.depths).reshape(shape),
        gaps.ndim == 3,
    )
    run_parallel(_limit, len(gaps.pixels.flat), *arguments, volumes, cost=20 * len(planes))
    if not np.may_share_memory(planes, volumes):
        planes[...] = volumes.reshape(planes.shape)


@helper
def _lies_between(volume: np.ndarray, depths: np.ndarray, pixel: int, reach: int) -> bool:
    """Whether five rows of its box hold a known pixel below this one, and one above it."""
    value, step = volume.flat[uintp(pixel)], reach // 2 * depths.shape[2]
    below = above = _simd.zeros(volume)
    first = pixel - reach
    while first <= pixel + reach:
        lowest = highest = _simd.zeros(volume)
        for row in range(-2, 3):
            at = first + row * step
            rises = _simd.keep(depths, at, 0, 0, _simd.load(volume, at) - value)
            lowest, highest = _simd.minimum(rises, lowest), _simd.maximum(rises, highest)
        last = pixel + reach - first
        below -= _simd.keep(_LANE_NUMBERS, 0, 0, last, lowest)
        above += _simd.keep(_LANE_NUMBERS, 0, 0, last, highest)
        first += _LANES
    return min(_simd.total(below), _simd.total(above)) > 0


@helper
def _around(centre: int, reach: int, length: int) -> tuple[int, int]:
    """The first and last place along one axis."""
    return max(centre - reach, 0), min(centre + reach, length - 1)


@helper
def _load(volume: np.ndarray, depths: np.ndarray, first: int, last: int) -> tuple[Any, Any]:
    """A vector of pixels from the flat index `first` on, and ones where they count.

    Those are the known ones up to the `last`.
    """
    at = min(first, depths.size - _LANES)
    ones = _simd.keep(_LANE_NUMBERS, 0, first - at, last - at, _simd.zeros(volume) + 1.0)
    return _simd.load(volume, at), _simd.keep(depths, at, 0, 0, ones)


@helper
def _measure_excess(volume: np.ndarray, depths: np.ndarray, box: tuple, value: float) -> float:
    """How far a `value` lies above the known pixels of a box, or below; zero among them."""
    (front, back), (top, bottom), (left, right) = box
    above = below = _simd.zeros(volume) - _VAST
    for z in range(front, back + 1):
        for y in range(top, bottom + 1):
            start = (z * depths.shape[1] + y) * depths.shape[2]
            for first in range(start + left, start + right + 1, _LANES):
                others, counts = _load(volume, depths, first, start + right)
                rises, penalty = others - value, (1.0 - counts) * _VAST
                above = _simd.maximum(rises - penalty, above)
                below = _simd.maximum(0.0 - rises - penalty, below)
    highest, lowest = _simd.largest(above), -_simd.largest(below)
    return -highest if highest < 0 else -max(lowest, 0.0)


@helper
def _measure_flatness(
    volume: np.ndarray, depths: np.ndarray, box: tuple, value: float, excess: float
) -> float:
    """The share of the known pixels of a box that are flat, for a `value` with this `excess`."""
    (front, back), (top, bottom), (left, right) = box
    known = flat = _simd.zeros(volume)
    for z in range(front, back + 1):
        for y in range(top, bottom + 1):
            start = (z * depths.shape[1] + y) * depths.shape[2]
            for first in range(start + left, start + right + 1, _LANES):
                others, counts = _load(volume, depths, first, start + right)
                room = abs(excess) * (1 + 1 / _TRUST) - _simd.absolute(others - value)
                known += counts
                flat += _simd.minimum(_simd.maximum(room * _VAST, 0.0), counts)  # where room > 0
    return _simd.total(flat) / _simd.total(known) if _simd.total(known) >= _FEWEST else 0.0


@kernel
def _limit(
    start: int,
    stop: int,
    pixels: np.ndarray,
    reaches: np.ndarray,
    depths: np.ndarray,
    is_volume: bool,
    volumes: np.ndarray,
) -> None:
    """`limit_ringing` for these of the flat `pixels` of ``(channel, z, y, x)``."""
    slices, height, width = depths.shape
    for number in range(start, stop):
        pixel, reach = pixels[number], reaches[number]
        if reach == 0:
            continue
        line = intp(uintp(pixel) // uintp(width))
        z = intp(uintp(line) // uintp(height))
        y, x = line - z * height, pixel - line * width
        is_inner = reach <= y < height - reach and reach <= x < width - reach - _LANES
        for channel in range(len(volumes)):
            volume, value = volumes[channel], volumes[channel, z, y, x]
            if is_inner and _lies_between(volume, depths, pixel, reach):  # as most do
                continue
            rows, columns = _around(y, reach, height), _around(x, reach, width)
            box = _around(z, reach * is_volume, slices), rows, columns
            excess = _measure_excess(volume, depths, box, value)
            if excess != 0:
                flatness = _measure_flatness(volume, depths, box, value, excess)
                if flatness > _SOME_FLAT:
                    share = min((flatness - _SOME_FLAT) / (_MOST_FLAT - _SOME_FLAT), 1.0)
                    volume[z, y, x] -= share * excess
