"""Stage: a limiter by the maximum principle, under which a hole stays within the range of its rim.

Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
narrow, and smear a bright spot along a gap.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.cells import count_pixels_around
from .gaps import Gaps

# A gap is narrow if a rim lies within this many pairs of pixels, and only that part of it counts.
_REACH = 4
# A hole may rise this many times as steeply as the gentlest share of its rim does.
_STEEPENING, _GENTLE_SHARE = 2.0, 0.25
# A rim shows no slope where over this share of the pixels around it are missing.
_SPARSE_SHARE = 0.85


def limit_to_rims(plate: np.ndarray, change: np.ndarray, gaps: Gaps, is_coarse: bool) -> None:
    """Let `change` take no pixel of a hole beyond both the `plate` and the range of its own rim."""
    for item in range(len(gaps.missing)) if gaps.holes is not None else ():
        for plane, step in zip(plate[:, item], change[:, item], strict=True):
            for box, down, up in rooms(plane, gaps, item, is_coarse):
                np.fmin(np.fmax(step[box], np.minimum(down, 0)), np.maximum(up, 0), out=step[box])


def rooms(plane: np.ndarray, gaps: Gaps, item: int, is_coarse: bool = False) -> Iterator[tuple]:
    """The box around an item's holes, if any, and how far `plane` may go down and up in it.

    That is NaN outside the holes.
    """
    if gaps.holes is None or not gaps.holes[item].any():
        return
    (around,) = ndimage.find_objects((gaps.holes[item] > 0).view(np.uint8))
    box = tuple(slice(cells.CELL * axis.start, cells.CELL * axis.stop) for axis in around)
    plane = plane[box].astype(np.float32)
    halves = tuple(-(-size // 2) for size in plane.shape)
    holes = cells.to_pixels(gaps.holes[item][around], halves, cells.CELL // 2)
    # What is narrow at a coarse level is wide in the image.
    is_narrow = (holes > 0) & (not is_coarse)
    if gaps.deepest > 2 * _REACH + 1:
        is_deep = cells.reduce_in_cells(gaps.depths[item][box] > 2 * _REACH + 1, np.logical_or, 2)
        is_narrow &= ~cells.reduce_around(is_deep, _REACH + 1, np.logical_or)
    rim, room = np.where(gaps.is_rim[item][box], plane, np.nan), []
    for merge, limit in (np.fmin, np.fmax), (np.fmax, np.fmin):
        ends = cells.reduce_in_cells(rim, merge, 2)
        by_hole = np.full(holes.max() + 1, np.nan, np.float32)
        chosen = (holes > 0) & ~np.isnan(ends)
        merge.at(by_hole, holes[chosen], ends[chosen])
        bounds = by_hole[holes]
        if is_narrow.any():
            limit(bounds, cells.reduce_around(ends, _REACH, merge), out=bounds, where=is_narrow)
        room.append(cells.to_pixels(bounds, plane.shape, 2) - plane)
    yield box, *room


def limit_overshoot(planes: np.ndarray, gaps: Gaps) -> None:
    """Let no hole leave the range of its rim by more than the rim's gentler slopes account for.

    A summit rises on all sides. An edge beside a hole is steep on one side only, but a plate takes
    it for a slope that goes on.
    """
    for item in range(len(gaps.missing)) if gaps.holes is not None else ():
        for plane in planes[:, item]:
            for box, down, up in rooms(plane, gaps, item, is_coarse=True):
                rise = _possible_rise(plane, box, gaps, item)
                excess = np.fmin(up + rise, 0) + np.fmax(down - rise, 0)
                plane[box] += excess * gaps.missing[item][box]


def _possible_rise(plane: np.ndarray, box: tuple, gaps: Gaps, item: int) -> np.ndarray:
    """At each pixel of the `box`: its hole's depth in cells, times a gentle rise on its rim.

    A rise is the range of the known pixels in and around a cell. Where those are too few to show
    it, the range of the whole box stands in. A slope that few pixels show is not carried far.
    """
    assert gaps.holes is not None
    around = tuple(slice(axis.start // cells.CELL, axis.stop // cells.CELL) for axis in box)
    holes, has_rim = gaps.holes[item][around], gaps.rim_counts[item][around] > 0
    known = np.where(gaps.missing[item][box], np.nan, plane[box])
    highs, lows = (
        cells.reduce_around(cells.reduce_in_cells(known, merge), 1, merge)
        for merge in (np.fmax, np.fmin)
    )
    missing = cells.reduce_around(gaps.missing_counts[item][around].astype(np.float32))
    is_sparse = missing > _SPARSE_SHARE * count_pixels_around(known.shape)
    rises = np.where(is_sparse, np.nanmax(highs) - np.nanmin(lows), highs - lows)
    owners, rises = holes[has_rim], rises[has_rim]
    counts = np.bincount(owners, minlength=holes.max() + 1)
    ranks = counts.cumsum() - counts + (_GENTLE_SHARE * counts).astype(int)
    gentle = rises[np.lexsort((rises, owners))].take(ranks, mode="clip")
    depths = np.zeros(len(counts))
    np.maximum.at(depths, holes, ndimage.distance_transform_cdt(~has_rim) + 1.0)
    depths = np.minimum(depths, np.count_nonzero(~gaps.missing[item]) / 2)
    return cells.to_pixels((_STEEPENING * gentle * depths)[holes], known.shape)
