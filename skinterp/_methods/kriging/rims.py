"""The range of the known pixels on the rim of each hole, and the limiters that hold it there."""

import functools
import math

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

    def read(self, planes: np.ndarray) -> np.ndarray:
        """``(channel, pixel)``: the values of ``(channel, *spatial)`` in the holes."""
        return planes.reshape(len(planes), -1).take(self.flat, axis=1)

    def add(self, planes: np.ndarray, change: np.ndarray) -> None:
        """Add a `change`, ``(channel, pixel)``, to the holes of ``(channel, *spatial)``."""
        for plane, step in zip(planes, change, strict=True):
            plane.put(self.flat, plane.take(self.flat) + step)

    def measure_room(self, planes: np.ndarray, by_hole: bool = False) -> np.ndarray:
        """``low - planes`` and ``high - planes``, each as ``(channel, pixel of the holes)``.

        With `by_hole`, even the narrow parts take their whole rim.
        """
        rim = planes.reshape(len(planes), -1).take(self.rim_flat, axis=1)
        rim = np.concatenate([-rim, rim])  # so that both ends are maxima
        count = max(self.holes.max(), self.rim_holes.max()) + 1
        ends = _find_peaks(rim, self.rim_holes, count).take(self.holes, axis=1)
        if not by_hole and len((narrow := self._narrow)[0]):
            on_rim, shape = self._rim.locate(2)
            peaks = _find_peaks(rim.astype(np.float32), on_rim, math.prod(shape), -np.inf)
            peaks = cells.maximum_around(peaks.reshape(-1, *shape[1:]), _REACH, self._gaps.axes)
            nearby = peaks.reshape(len(rim), -1).take(narrow[1], axis=1)
            nearby[nearby == -np.inf] = np.nan
            ends[:, narrow[0]] = np.fmin(ends[:, narrow[0]], nearby)
        ends = ends.reshape(2, len(planes), -1)
        ends[0] *= -1
        return (ends - self.read(planes)).astype(np.float32)

    @functools.cached_property
    def _narrow(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the pixels in narrow parts, and their pairs' flat indices in the box."""
        depths = self._gaps.depths[self.item]
        is_deep = cells.reduce_in_cells(depths[self.box] > 2 * _REACH + 1, np.logical_or, 2)
        places = np.unravel_index(self.flat, depths.shape)
        halves = [(place - axis.start) // 2 for place, axis in zip(places, self.box, strict=True)]
        pairs = np.ravel_multi_index(halves, is_deep.shape)
        narrow = np.flatnonzero(~cells.maximum_around(is_deep, _REACH + 1).take(pairs))
        return narrow, pairs.take(narrow)


def _find_peaks(
    rows: np.ndarray, groups: np.ndarray, count: int, empty: float = np.nan
) -> np.ndarray:
    """``(row, group)``: the greatest entry in each of `count` groups, or else `empty`."""
    order = groups.argsort(kind="stable")
    firsts = np.flatnonzero(np.diff(groups.take(order), prepend=-1))
    peaks = np.full((len(rows), count), empty, rows.dtype)
    peaks[:, groups[order[firsts]]] = np.maximum.reduceat(rows.take(order, axis=1), firsts, axis=1)
    return peaks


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
    down, up = rims.measure_room(plate[:, rims.item], by_hole)
    beyond = 2 * (np.maximum(down, -up) - (up - down))
    least = np.where(down > 0, np.minimum(-beyond, 0), down)
    most = np.where(up < 0, np.maximum(beyond, 0), up)
    change[:, rims.listed] = np.fmin(np.fmax(change.take(rims.listed, axis=1), least), most)


def limit_overshoot(planes: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """Let no hole leave the range of its rim by more than its rise."""
    planes = planes[:, rims.item]
    down, up = rims.measure_room(planes, by_hole=True)
    if (np.maximum(down, -up) > 0).any():
        rise = _possible_rise(planes, rims, gaps).take(rims.holes, axis=1)
        rims.add(planes, np.fmin(up + rise, 0) + np.fmax(down - rise, 0))


def _possible_rise(planes: np.ndarray, rims: Rims, gaps: Gaps) -> np.ndarray:
    """``(channel, hole)``: its depth in cells, times a gentle rise on its rim.

    A rise is the range of the known pixels in and around a cell. Where those are too few to show
    it, the range of the whole box stands in. A slope that few pixels show is not carried far.
    """
    assert gaps.holes is not None
    item, box, around, axes = rims.item, rims.box, rims.around, gaps.axes
    holes = gaps.holes[item][around]
    has_rim = cells.reduce_in_cells(gaps.is_rim[item][box], np.logical_or)
    known = np.where(gaps.missing[item][box], np.nan, planes[:, *box])
    highs, lows = (
        cells.reduce_around(cells.reduce_in_cells(known, merge, axes=axes), 1, merge, axes)
        for merge in (np.fmax, np.fmin)
    )
    missing = cells.reduce_around(
        gaps.to_grid(gaps.missing_counts.astype(np.float32))[item][around]
    )
    is_sparse = missing > _SPARSE_SHARE * cells.count_pixels_around(known.shape[1:])
    whole = np.fmax.reduce(highs, axes, keepdims=True) - np.fmin.reduce(lows, axes, keepdims=True)
    owners, rises = holes[has_rim], np.where(is_sparse, whole, highs - lows)[:, has_rim]
    counts = np.bincount(owners, minlength=holes.max() + 1)
    ranks = counts.cumsum() - counts + (_GENTLE_SHARE * counts).astype(int)
    gentle = np.array([row[np.lexsort((row, owners))].take(ranks, mode="clip") for row in rises])
    depths = np.zeros(len(counts))
    np.maximum.at(depths, holes, ndimage.distance_transform_cdt(~has_rim) + 1.0)
    depths = np.minimum(depths, np.count_nonzero(~gaps.missing[item]) / 2)
    return np.asarray(_STEEPENING * gentle * depths)
