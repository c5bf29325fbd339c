"""The range of the known pixels on the rim of each hole, and the limiters that hold it there."""

import functools

import numpy as np
from scipy import ndimage

from ..._grid import cells
from .gaps import Gaps, PixelList

# By hand, on scratches past stars: a gap is narrow if a rim lies within this many pairs of pixels,
# and only that part of the rim counts.
_REACH = 4


class Rims:
    """The holes of one `item`.

    Attributes
    ----------
    item, box, around
        That item, and the box around its holes in pixels and in cells.
    listed, flat
        The missing pixels of the holes: their numbers in `Gaps.pixels`, and their flat indices.
    holes
        The number of the hole of each.
    rim_flat, rim_holes
        The flat indices of the known pixels that touch a gap in the box, and their holes or zero.
    """

    def __init__(self, gaps: Gaps, item: int) -> None:
        assert gaps.holes is not None
        self._gaps, self.item = gaps, item
        (self.around,) = ndimage.find_objects((gaps.holes[item] > 0).view(np.uint8))
        self.box = tuple(slice(cells.CELL * a.start, cells.CELL * a.stop) for a in self.around)
        first, last = gaps.by_item.bounds[item : item + 2]
        holes = gaps.holes.take(gaps.cells.flat).take(gaps.owners[first:last])
        self.listed, self.holes = first + np.flatnonzero(holes), holes[holes > 0]
        self.flat = gaps.pixels.flat.take(self.listed) - item * gaps.missing[0].size
        is_rim = gaps.is_rim[item][self.box]
        self._rim = PixelList(is_rim[np.newaxis])
        self.rim_holes = gaps.holes[item][self.around].take(self._rim.locate(cells.CELL)[0])
        places = np.unravel_index(self._rim.flat, is_rim.shape)
        places = tuple(place + axis.start for place, axis in zip(places, self.box, strict=True))
        self.rim_flat = np.ravel_multi_index(places, gaps.missing.shape[1:])

    def measure_room(self, plane: np.ndarray, by_hole: bool = False) -> list[np.ndarray]:
        """``low - plane`` and ``high - plane`` at the pixels of the holes.

        With `by_hole`, even the narrow parts take their whole rim.
        """
        rim, values = plane.take(self.rim_flat), plane.take(self.flat)
        room = []
        for sign in -1, 1:
            of_holes = np.full(max(self.holes.max(), self.rim_holes.max()) + 1, -np.inf)
            np.maximum.at(of_holes, self.rim_holes, sign * rim)
            ends = np.where(of_holes > -np.inf, of_holes, np.nan).take(self.holes)
            if not by_hole:
                np.fmin(ends, self._find_nearby_peaks(sign * rim), out=ends)
            room.append((sign * ends - values).astype(np.float32))
        return room

    def _find_nearby_peaks(self, rim: np.ndarray) -> np.ndarray:
        """At the pixels of narrow parts, the greatest value on the `rim` nearby; else NaN."""
        on_rim, shape = self._rim.locate(2)
        peaks = np.full(shape[1:], -np.inf, np.float32)
        np.maximum.at(peaks.reshape(-1), on_rim, rim.astype(np.float32))
        pairs, is_narrow = self._pairs
        peaks = cells.maximum_around(peaks, _REACH).take(pairs)
        return np.where(is_narrow & (peaks > -np.inf), peaks, np.nan)

    @functools.cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel, the flat index of its pair in the box, and whether that is narrow."""
        depths = self._gaps.depths[self.item]
        is_deep = cells.reduce_in_cells(depths[self.box] > 2 * _REACH + 1, np.logical_or, 2)
        places = np.unravel_index(self.flat, depths.shape)
        halves = [(place - axis.start) // 2 for place, axis in zip(places, self.box, strict=True)]
        pairs = np.ravel_multi_index(halves, is_deep.shape)
        return pairs, ~cells.maximum_around(is_deep, _REACH + 1).take(pairs)


# --------------------------------------------------------------------------------------------------
# Stage: limiters by the maximum principle, under which a hole stays within the range of its rim.
#
# Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
# narrow, and smear a bright spot along a gap. With ``u`` the plate and ``low`` and ``high`` the
# ends of the rim's range, their fill is held within ``[min(u, low), max(u, high)]``. But a plate is
# too blunt for a summit. So where it passes an end by over the range, they may add twice the rest.
#
# The plate itself takes an edge beside a hole for a slope that goes on, whereas a true summit rises
# on all sides. So the result is held within ``[low - rise, high + rise]``, where ``rise`` is the
# hole's depth times the gentler slopes on its rim.

# Both by hand, on domes, saturated stars and depth maps.
# A hole may rise this many times as steeply as the gentle part of its rim.
_STEEPENING = 2.0
# The gentle part of a rim is this share of it.
_GENTLE_SHARE = 0.25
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
