"""Stage: limiters by the maximum principle, under which a hole stays within the range of its rim.

Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
narrow, and smear a bright spot along a gap. With ``u`` the plate and ``low`` and ``high`` the ends
of the rim's range, their fill is held within ``[min(u, low), max(u, high)]``. But a plate is too
blunt for a summit. So where it passes an end by over half the range, they may add that much again.

The plate itself takes an edge beside a hole for a slope that goes on, whereas a true summit rises
on all sides. So the result is held within ``[low - rise, high + rise]``, where ``rise`` is the
hole's depth times the gentler slopes on its rim.
"""

import numpy as np
from scipy import ndimage

from ..._grid import cells
from .gaps import Gaps

# By hand, on scratches past stars: a gap is narrow if a rim lies within this many pairs of pixels,
# and only that part of the rim counts.
_REACH = 4
# By hand, on domes, saturated stars and depth maps: a hole may rise this many times as steeply as
# the gentlest share of its rim does.
_STEEPENING, _GENTLE_SHARE = 2.0, 0.25
# By hand, on stars under heavy loss: a rim shows no slope where over this share is missing.
_SPARSE_SHARE = 0.85


def limit_to_rims(plate: np.ndarray, change: np.ndarray, gaps: Gaps, by_hole: bool = False) -> None:
    """Let `change` take no pixel of a hole far beyond both the `plate` and the range of its rim."""
    for item in gaps.items_with_holes:
        for plane, step in zip(plate[:, item], change, strict=True):
            box, *room = measure_room(plane, gaps, item, by_hole)
            down, up = (end[gaps.missing[item][box]] for end in room)
            beyond = np.maximum(down, -up) - (up - down) / 2
            least = np.where(down > 0, np.minimum(-beyond, 0), down)
            most = np.where(up < 0, np.maximum(beyond, 0), up)
            inside = gaps.list_in_box(item, box)
            step[inside] = np.fmin(np.fmax(step[inside], least), most)


def limit_overshoot(planes: np.ndarray, gaps: Gaps) -> None:
    """Let no hole leave the range of its rim by more than its rise."""
    for item in gaps.items_with_holes:
        for plane in planes[:, item]:
            box, down, up = measure_room(plane, gaps, item, by_hole=True)
            rise = _possible_rise(plane, box, gaps, item)
            excess = np.fmin(up + rise, 0) + np.fmax(down - rise, 0)
            plane[box] += excess * gaps.missing[item][box]


def measure_room(plane: np.ndarray, gaps: Gaps, item: int, by_hole: bool = False) -> tuple:
    """The box around an item's holes, and in it ``low - plane`` and ``high - plane``.

    Those are NaN outside the holes. With `by_hole`, even the narrow parts take their whole rim.
    """
    assert gaps.holes is not None
    (around,) = ndimage.find_objects((gaps.holes[item] > 0).view(np.uint8))
    box = tuple(slice(cells.CELL * axis.start, cells.CELL * axis.stop) for axis in around)
    plane = plane[box].astype(np.float32)
    halves = tuple(-(-size // 2) for size in plane.shape)
    holes = cells.to_pixels(gaps.holes[item][around], halves, cells.CELL // 2)
    is_narrow = (holes > 0) & (not by_hole)
    if gaps.deepest > 2 * _REACH + 1:
        is_deep = cells.reduce_in_cells(gaps.depths[item][box] > 2 * _REACH + 1, np.logical_or, 2)
        is_narrow &= ~cells.reduce_around(is_deep, _REACH + 1, np.logical_or)
    rim, room = np.where(gaps.is_rim[item][box], plane, np.nan), []
    for merge, limit in (np.fmin, np.fmax), (np.fmax, np.fmin):
        ends = cells.reduce_in_cells(rim, merge, 2)
        of_holes = np.full(holes.max() + 1, np.nan, np.float32)
        chosen = (holes > 0) & ~np.isnan(ends)
        merge.at(of_holes, holes[chosen], ends[chosen])
        bounds = of_holes[holes]
        if is_narrow.any():
            limit(bounds, cells.reduce_around(ends, _REACH, merge), out=bounds, where=is_narrow)
        room.append(cells.to_pixels(bounds, plane.shape, 2) - plane)
    return box, *room


def _possible_rise(plane: np.ndarray, box: tuple, gaps: Gaps, item: int) -> np.ndarray:
    """At each pixel of the `box`: its hole's depth in cells, times a gentle rise on its rim.

    A rise is the range of the known pixels in and around a cell. Where those are too few to show
    it, the range of the whole box stands in. A slope that few pixels show is not carried far.
    """
    assert gaps.holes is not None
    around = tuple(slice(axis.start // cells.CELL, axis.stop // cells.CELL) for axis in box)
    holes, has_rim = (
        gaps.holes[item][around],
        cells.reduce_in_cells(gaps.is_rim[item][box], np.logical_or),
    )
    known = np.where(gaps.missing[item][box], np.nan, plane[box])
    highs, lows = (
        cells.reduce_around(cells.reduce_in_cells(known, merge), 1, merge)
        for merge in (np.fmax, np.fmin)
    )
    missing = cells.reduce_around(
        gaps.to_grid(gaps.missing_counts.astype(np.float32))[item][around]
    )
    is_sparse = missing > _SPARSE_SHARE * cells.count_pixels_around(known.shape)
    rises = np.where(is_sparse, np.nanmax(highs) - np.nanmin(lows), highs - lows)
    owners, rises = holes[has_rim], rises[has_rim]
    counts = np.bincount(owners, minlength=holes.max() + 1)
    ranks = counts.cumsum() - counts + (_GENTLE_SHARE * counts).astype(int)
    gentle = rises[np.lexsort((rises, owners))].take(ranks, mode="clip")
    depths = np.zeros(len(counts))
    np.maximum.at(depths, holes, ndimage.distance_transform_cdt(~has_rim) + 1.0)
    depths = np.minimum(depths, np.count_nonzero(~gaps.missing[item]) / 2)
    return cells.to_pixels((_STEEPENING * gentle * depths)[holes], known.shape)
