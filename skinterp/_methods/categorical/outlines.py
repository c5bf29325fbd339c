"""The outlines of the classes among the known pixels."""

import numpy as np
from scipy.spatial import KDTree

from ..._grid.cells import along
from .lines import Direction

# An outline's direction shows over this many pixels.
_LAG = 4


class Outlines:
    """Those in ``(channel, item, *spatial)``.

    Attributes
    ----------
    pixels
        The flat indices of the known pixels that touch a known one of another class.
    """

    def __init__(self, planes: np.ndarray, missing: np.ndarray) -> None:
        self._planes, self._missing = planes, missing
        is_outline = np.zeros(missing.shape, bool)
        for axis in range(1 - missing.ndim, 0):
            one, other = along(axis, 1, None), along(axis, 0, -1)
            differ = (planes[one] != planes[other]).any(axis=0) & ~(missing[one] | missing[other])
            is_outline[one] |= differ
            is_outline[other] |= differ
        self.pixels = np.flatnonzero(is_outline)
        self._tree = KDTree(self._locate(self.pixels), balanced_tree=False)
        self._distances = np.zeros(missing.size, np.float32)  # zero until it is asked for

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
