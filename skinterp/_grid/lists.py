"""Lists of the few pixels or cells that matter, so that the cost follows them and not the array.

Arrays are ``(item, *spatial)``, and lists are in the order of their flat indices.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from .._jit import kernel


class Grid(NamedTuple):
    """Cells over an array. A pixel lies in the cell ``rows[its row] + columns[its column]``."""

    rows: np.ndarray  # one for each line along the last axis
    columns: np.ndarray
    shape: tuple[int, ...]


@functools.lru_cache(64)
def make_grid(shape: tuple[int, ...], side: int, shift: int, margin: int) -> Grid:
    """Its cells have this `side` and start `shift` pixels early, within a `margin` of cells."""
    counts = shape[0], *(-(-(size + shift) // side) + 2 * margin for size in shape[1:])
    *leading, columns = ((np.arange(size) + shift) // side + margin for size in shape[1:])
    rows = np.arange(shape[0])
    for places, count in zip(leading, counts[1:-1], strict=True):
        rows = np.add.outer(rows * count, places)
    return Grid(rows.ravel() * counts[-1], columns, counts)


@kernel
def _look_up(flat: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """``out = rows[row] + columns[column]``, for pixels with ascending `flat` indices."""
    row = first = 0
    for i in range(len(flat)):
        while flat[i] >= first + len(columns):  # a division would take far longer
            row += 1
            first += len(columns)
        out[i] = rows[uintp(row)] + columns[uintp(flat[i] - first)]


class PixelList:
    """The set `flags`.

    Attributes
    ----------
    shape, flat
        The shape of the array, and the flat index of each entry in it.
    """

    def __init__(self, flags: np.ndarray) -> None:
        self.shape = flags.shape
        (self.flat,) = flags.reshape(-1).nonzero()

    def locate(self, side: int = 1, margin: int = 0) -> tuple[np.ndarray, tuple]:
        """The flat index of each entry's cell in a `make_grid`, and the grid's shape."""
        grid = make_grid(self.shape, side, 0, margin)
        flat = np.empty_like(self.flat)
        _look_up(self.flat, grid.rows, grid.columns, flat)
        return flat, grid.shape


@kernel
def _sum_around(
    spots: np.ndarray, steps: np.ndarray, grid: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    """Sum each row of `values` over the three cells around each of the `steps` from its `spots`.

    `grid` is working space, and comes as zeros.
    """
    for row in range(len(values)):
        for i in range(len(spots)):
            grid[uintp(spots[i])] = values[row, i]
        for i in range(len(spots)):
            total = np.float32(0)
            for k in range(len(steps)):
                at = spots[i] + steps[k]
                total += grid[uintp(at - 1)] + grid[uintp(at)] + grid[uintp(at + 1)]
            sums[row, i] = total


class CellList(PixelList):
    """A list whose entries know their neighbours. Values on it are ``(..., entry)``."""

    def __init__(self, flags: np.ndarray) -> None:
        super().__init__(flags)
        self._spots, self._padded = self.locate(margin=1)

    def find(self, flat: np.ndarray) -> np.ndarray:
        """The numbers of the entries that have these `flat` indices."""
        numbers = np.empty(math.prod(self.shape), np.intp)
        numbers[self.flat] = np.arange(len(self.flat))
        return numbers.take(flat)

    def sum_around(self, values: np.ndarray) -> np.ndarray:
        """The sum of the `values` of each entry and of those that touch it."""
        rows = np.ascontiguousarray(values).reshape(-1, len(self.flat))
        grid, sums = np.zeros(math.prod(self._padded), rows.dtype), np.empty_like(rows)
        _sum_around(self._spots, _steps_to_rows(self._padded), grid, rows, sums)
        return sums.reshape(values.shape)


@functools.lru_cache(32)
def _steps_to_rows(shape: tuple) -> np.ndarray:
    """The flat steps from a cell to itself and to those around it, but not along the last axis."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(1, len(shape) - 1)]
    return np.array([*itertools.product((-1, 0, 1), repeat=len(strides))]) @ strides
