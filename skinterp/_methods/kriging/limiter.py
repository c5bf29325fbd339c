"""Stage: limiters by the maximum principle, under which a hole stays within the range of its rim.

Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
narrow, and smear a bright spot along a gap. With ``u`` the plate and ``low`` and ``high`` the ends
of the rim's range, their fill is held within ``[min(u, low), max(u, high)]``. But a plate is too
blunt for a summit. So where it passes an end by over the range, they may add twice the rest.

The plate itself takes an edge beside a hole for a slope that goes on, whereas a true summit rises
on all sides. So the result is held within ``[low - rise, high + rise]``, where ``rise`` is the
hole's depth times the gentler slopes on its rim.
"""

import numpy as np
from scipy import ndimage

from ..._grid import cells
from .gaps import Gaps
from .rims import Rims

# By hand, on domes, saturated stars and depth maps: a hole may rise this many times as steeply as
# the gentlest share of its rim does.
_STEEPENING, _GENTLE_SHARE = 2.0, 0.25
# By hand, on stars under heavy loss: a rim shows no slope where over this share is missing.
_SPARSE_SHARE = 0.85


def limit_to_rims(plate: np.ndarray, change: np.ndarray, rims: Rims, by_hole: bool = False) -> None:
    """Let `change` take no pixel of a hole far beyond both the `plate` and the range of its rim."""
    for plane, step in zip(plate[:, rims.item], change, strict=True):
        down, up = rims.measure_room(plane, by_hole)
        beyond = 2 * (np.maximum(down, -up) - (up - down))
        least = np.where(down > 0, np.minimum(-beyond, 0), down)
        most = np.where(up < 0, np.maximum(beyond, 0), up)
        step[rims.listed] = np.fmin(np.fmax(step.take(rims.listed), least), most)


def limit_overshoot(planes: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """Let no hole leave the range of its rim by more than its rise."""
    for plane in planes[:, rims.item]:
        down, up = rims.measure_room(plane, by_hole=True)
        if (np.maximum(down, -up) > 0).any():
            rise = _possible_rise(plane, rims, gaps).take(rims.holes)
            excess = np.fmin(up + rise, 0) + np.fmax(down - rise, 0)
            plane.put(rims.flat, plane.take(rims.flat) + excess)


def _possible_rise(plane: np.ndarray, rims: Rims, gaps: Gaps) -> np.ndarray:
    """For each hole: its depth in cells, times a gentle rise on its rim.

    A rise is the range of the known pixels in and around a cell. Where those are too few to show
    it, the range of the whole box stands in. A slope that few pixels show is not carried far.
    """
    assert gaps.holes is not None
    item, box, around = rims.item, rims.box, rims.around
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
    return np.asarray(_STEEPENING * gentle * depths)
