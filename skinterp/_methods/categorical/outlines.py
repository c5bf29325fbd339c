"""The outlines of the classes among the known pixels."""

import numpy as np
from scipy.spatial import KDTree

from ..._grid.boxes import box_around
from ..._grid.cells import CELL, along, to_pixels
from .lines import Direction

# An outline's direction shows over this many pixels.
_LAG = 4
# They are sought in slabs of this many cells, each within the box around those near a gap.
_SLAB = 16


class Outlines:
    """Those in ``(channel, item, *spatial)``.

    Attributes
    ----------
    pixels
        The flat indices of the known pixels that touch a known one of another class.
    """

    def __init__(self, planes: np.ndarray, missing: np.ndarray, is_near: np.ndarray) -> None:
        """They are sought only in the cells that `is_near` marks."""
        self._planes, self._missing = planes, missing
        slabs = range(0, is_near.shape[1], _SLAB)
        self.pixels = np.concatenate([self._search(is_near, first) for first in slabs])
        self._tree = KDTree(self._locate(self.pixels), balanced_tree=False)
        self._distances = np.zeros(missing.size, np.float32)  # zero until it is asked for

    def _search(self, is_near: np.ndarray, first: int) -> np.ndarray:
        """The `pixels` in one slab of cells, which starts at this `first` row of them."""
        in_slab = np.zeros_like(is_near[:, : _SLAB + 2])
        above = min(first, 1)  # a row on either side shows the outlines along the slab's edges
        rows = is_near[:, first : first + _SLAB]
        in_slab[:, above : above + rows.shape[1]] = rows
        if not rows.any():
            return np.empty(0, np.intp)
        items, *box = box_around(in_slab, margin=1, unit=1)
        starts = [CELL * axis.start for axis in box]
        starts[0] += CELL * (first - above)
        wanted = to_pixels(in_slab[items, *box], self._missing.shape, CELL, range(1, in_slab.ndim))
        index = items, *map(slice, starts, np.add(starts, wanted.shape[1:]))
        planes, missing = self._planes[:, *index], self._missing[index]
        is_outline = np.zeros(missing.shape, bool)
        for axis in range(1 - missing.ndim, 0):
            one, other = along(axis, 1, None), along(axis, 0, -1)
            differ = (planes[one] != planes[other]).any(axis=0) & ~(missing[one] | missing[other])
            is_outline[one] |= differ
            is_outline[other] |= differ
        places = np.argwhere(is_outline & wanted[*map(slice, missing.shape)])
        places += [items.start, *starts]
        return np.asarray(np.ravel_multi_index(tuple(places.T), self._missing.shape))

    def _locate(self, pixels: np.ndarray) -> np.ndarray:
        """``(pixel, axis)``. Items lie so far apart that none feels another's outlines."""
        items, *positions = np.unravel_index(pixels, self._missing.shape)
        return np.column_stack([8.0 * sum(self._missing.shape[1:]) * items, *positions])

    def distances(self, pixels: np.ndarray) -> np.ndarray:
        """How far some flat `pixels` lie from the nearest outline."""
        new = np.unique(pixels[self._distances[pixels] == 0])
        self._distances[new] = self._tree.query(self._locate(new))[0] + 0.5
        return self._distances[pixels]

    def crossings(self, direction: Direction) -> np.ndarray:
        """For each of the `pixels`, the share of its two ways in a `direction` that cross over."""
        here = np.array(np.unravel_index(self.pixels, self._missing.shape))
        lasts = np.array(self._missing.shape)[:, np.newaxis] - 1
        lag = np.append(0, _LAG * direction.slopes).astype(np.intp)[:, np.newaxis]
        shares = np.zeros(len(self.pixels))
        for there in here - lag, here + lag:
            inside = there.clip(0, lasts)
            is_known = (inside == there).all(axis=0) & ~self._missing[*inside]
            differ = (self._planes[:, *inside] != self._planes[:, *here]).any(axis=0)
            shares += (is_known & differ) / 2
        return shares
