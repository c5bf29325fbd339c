"""Stage: take the ringing out of small gaps beside a steep edge, such as that of a lamp.

The plate and the windows are linear, so they undershoot beside an edge by a share of its height.
If the edge is thousands of times the level of the wall beside it, that makes black specks.

A true valley shows in the known pixels near it, which slope down toward it. A wall is flat. So if a
pixel lies ``e`` below all known ones near it, and many of those lie within ``e / k`` of their
lowest, it is raised to that. The same holds for peaks.
"""

import numpy as np
from numba import intp, uintp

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


def limit_ringing(planes: np.ndarray, gaps: Gaps) -> None:
    """Hold each pixel of `planes` near the range of those around it, unless its hole is wide."""
    reaches = np.take(_REACHES[gaps.ndim], gaps.cell_kinds)
    if gaps.is_wide and gaps.holes is not None:
        holes = gaps.holes.take(gaps.cells.flat)
        is_deep = gaps.depths.take(gaps.pixels.flat) > gaps.geometry.wide
        reaches[np.isin(holes, holes.take(gaps.owners[is_deep]))] = 0
    shape = gaps.missing.shape[-3:]  # images are the slices of a volume, and see no other slice
    volumes = np.ascontiguousarray(planes).reshape(len(planes), *shape)
    arguments = (
        gaps.pixels.flat,
        reaches.take(gaps.owners),
        np.ascontiguousarray(gaps.depths).reshape(shape),
        gaps.ndim == 3,
    )
    run_parallel(_limit, len(gaps.pixels.flat), *arguments, volumes, cost=40 * len(planes))
    if not planes.flags.c_contiguous:
        planes[...] = volumes.reshape(planes.shape)


@helper
def _around(centre: int, reach: int, length: int) -> range:
    """Along one axis. They are unsigned, which spares each index a test."""
    return range(uintp(max(centre - reach, 0)), uintp(min(centre + reach + 1, length)))


@helper
def _find_known(depths: np.ndarray, pixel: int, step: int, count: int) -> int:
    """The first known pixel within `count` flat steps from a missing one; or else that one."""
    for done in range(1, count + 1):
        if depths.flat[uintp(pixel + done * step)] == 0:
            return pixel + done * step
    return pixel


@helper
def _measure_excess(volume: np.ndarray, depths: np.ndarray, place: tuple, reaches: tuple) -> float:
    """How far a pixel lies above the known ones in a box, or below; zero if it lies among them.

    It is infinite if the box has none.
    """
    value, lowest, highest = volume[place], np.inf, -np.inf
    for z in _around(place[0], reaches[0], depths.shape[0]):
        for y in _around(place[1], reaches[1], depths.shape[1]):
            for x in _around(place[2], reaches[1], depths.shape[2]):
                is_known, other = depths[z, y, x] == 0, volume[z, y, x]
                lowest = other if is_known & (other < lowest) else lowest
                highest = other if is_known & (other > highest) else highest
            if lowest <= value <= highest:
                return 0.0
    return value - highest if value > highest else value - lowest


@helper
def _measure_flatness(
    volume: np.ndarray, depths: np.ndarray, place: tuple, reaches: tuple, excess: float
) -> float:
    """The share of the known pixels in a box that are flat, for a pixel with this `excess`."""
    known = flat = 0
    for z in _around(place[0], reaches[0], depths.shape[0]):
        for y in _around(place[1], reaches[1], depths.shape[1]):
            for x in _around(place[2], reaches[1], depths.shape[2]):
                if depths[z, y, x] == 0:
                    known += 1
                    flat += abs(volume[z, y, x] - volume[place]) < abs(excess) * (1 + 1 / _TRUST)
    return flat / known if known >= _FEWEST else 0.0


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
    _, height, width = depths.shape
    for number in range(start, stop):
        pixel, reach = pixels[number], reaches[number]
        if reach == 0:
            continue
        line = intp(uintp(pixel) // uintp(width))
        z = intp(uintp(line) // uintp(height))
        y, x = line - z * height, pixel - line * width
        place, far = (z, y, x), (reach * is_volume, reach)
        # The nearest known pixels in four directions settle most cases.
        ends = (
            _find_known(depths, pixel, -1, min(reach, x)),
            _find_known(depths, pixel, 1, min(reach, width - 1 - x)),
            _find_known(depths, pixel, -width, min(reach, y)),
            _find_known(depths, pixel, width, min(reach, height - 1 - y)),
        )
        for channel in range(len(volumes)):
            volume = volumes[channel]
            value, has_lower, has_higher = volume[place], False, False
            for end in ends:
                has_lower |= (end != pixel) & (volume.flat[uintp(end)] <= value)
                has_higher |= (end != pixel) & (volume.flat[uintp(end)] >= value)
            if has_lower and has_higher:
                continue
            excess = _measure_excess(volume, depths, place, far)
            if excess != 0:
                flatness = _measure_flatness(volume, depths, place, far, excess)
                if flatness > _SOME_FLAT:
                    share = min((flatness - _SOME_FLAT) / (_MOST_FLAT - _SOME_FLAT), 1.0)
                    volume[place] -= share * excess
