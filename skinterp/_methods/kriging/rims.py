"""The range of the known pixels on the rim of each hole."""

import functools

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.lists import PixelList
from .gaps import Gaps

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
        self._is_rim = gaps.is_rim[item][self.box]
        self._rim = PixelList(self._is_rim[np.newaxis])
        self._rim_holes = gaps.holes[item][self.around].take(self._rim.locate(cells.CELL)[0])

    def measure_room(self, plane: np.ndarray, by_hole: bool = False) -> list[np.ndarray]:
        """``low - plane`` and ``high - plane`` at the pixels of the holes.

        With `by_hole`, even the narrow parts take their whole rim.
        """
        rim, values = plane[self.box][self._is_rim], plane.take(self.flat)
        room = []
        for sign in -1, 1:
            of_holes = np.full(max(self.holes.max(), self._rim_holes.max()) + 1, -np.inf)
            np.maximum.at(of_holes, self._rim_holes, sign * rim)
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
