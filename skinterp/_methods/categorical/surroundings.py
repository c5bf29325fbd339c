"""Sums around each missing pixel, over some two to three times the width of the gap there."""

import itertools
import math

import numpy as np
from scipy import sparse

from ..._grid import cells
from .lines import Direction, Graph, trace

# Outlines matter up to twice a gap's width from it, which is at most this many of its cells.
_REACH = 4


class Surroundings:
    """Those of the nodes of a graph. Only the cells near a gap are listed, or take any time.

    Attributes
    ----------
    is_near
        For each cell of ``(item, *spatial)``, whether it is listed.
    cells
        The number of each node's cell in the list.
    """

    def __init__(self, graph: Graph) -> None:
        self._shape = graph.shape
        spatial = range(1, len(graph.shape))
        widths = np.full(len(graph.pixels), max(graph.shape[1:]))
        for axis, slopes in enumerate(np.eye(len(spatial))):
            lines = trace(graph, Direction(axis, slopes))
            np.minimum(widths, lines.spans(), out=widths, where=lines.is_whole())
        # At each level the cells are twice as wide.
        levels = np.log2(widths / cells.CELL).clip(0).astype(int)
        self.is_near = np.zeros(self._grid(0), bool)
        self._rows = np.empty(len(levels), np.intp)
        centres: dict[int, np.ndarray] = {}
        for level in np.flatnonzero(np.bincount(levels)).tolist():
            is_held, nodes = np.zeros(self._grid(level), bool), levels == level
            is_held.flat[owners := self._locate(graph.pixels[nodes], level)] = True
            first = sum(map(len, centres.values()))
            centres[level] = np.flatnonzero(is_held)
            self._rows[nodes] = first + centres[level].searchsorted(owners)
            is_near = cells.reduce_around(is_held, _REACH, np.logical_or, spatial)
            self.is_near |= cells.to_pixels(is_near, self._grid(0), 2**level, spatial)
        self._listed = np.flatnonzero(self.is_near)
        self._sums = sparse.vstack([self._tabulate(*pair) for pair in centres.items()], "csr")
        self.cells = self.find_cells(graph.pixels)
        self._counts = self.sum(self.bin(self.cells, np.ones(len(widths))))

    def _grid(self, level: int) -> tuple[int, ...]:
        """The shape of the cells of one `level`."""
        return self._shape[0], *(-(-size // (cells.CELL * 2**level)) for size in self._shape[1:])

    def _locate(self, pixels: np.ndarray, level: int) -> np.ndarray:
        """The flat index of the cell of each of some flat `pixels`."""
        items, *positions = np.unravel_index(pixels, self._shape)
        positions = [at // (cells.CELL * 2**level) for at in positions]
        return np.asarray(np.ravel_multi_index((items, *positions), self._grid(level)))

    def _tabulate(self, level: int, centres: np.ndarray) -> sparse.csr_array:
        """``(centre, listed cell)``: how often that lies in or beside a cell of this `level`."""
        grid, count = self._grid(level), len(self._listed)
        items, *positions = np.unravel_index(self._listed, self._grid(0))
        parents = np.ravel_multi_index((items, *(at >> level for at in positions)), grid)
        parts = (np.ones(count), (parents, np.arange(count)))
        children = sparse.csr_array(parts, (math.prod(grid), count))
        offsets = np.array(list(itertools.product([0], *[(-1, 0, 1)] * len(positions))))
        places = np.transpose(np.unravel_index(centres, grid))[:, np.newaxis] + offsets
        around = np.ravel_multi_index(tuple(places.reshape(-1, len(grid)).T), grid, "clip")
        rows = np.ones(len(around)), around, np.arange(0, len(around) + 1, len(offsets))
        return sparse.csr_array(rows, (len(centres), math.prod(grid))) @ children

    def find_cells(self, pixels: np.ndarray) -> np.ndarray:
        """The number of the cell of each of some flat `pixels`, which lie near a gap."""
        return self._listed.searchsorted(self._locate(pixels, 0))

    def bin(self, owners: np.ndarray, values: np.ndarray) -> np.ndarray:
        """By listed cell, the sum of the `values` that lie in it."""
        return np.bincount(owners, values, len(self._listed))

    def sum(self, by_cell: np.ndarray) -> np.ndarray:
        """By node, the sum over the cells around it."""
        return (self._sums @ by_cell)[self._rows]

    def mean(self, by_node: np.ndarray) -> np.ndarray:
        """By node, the mean over the nodes around it."""
        return self.sum(self.bin(self.cells, by_node)) / self._counts
