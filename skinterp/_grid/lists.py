"""Lists of the few pixels or cells that matter, so that the cost follows them and not the array.

Arrays are ``(item, *spatial)``, and lists are in the order of their flat indices.
"""

import copy
import functools
import itertools
import math

import numpy as np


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

    def locate(self, side: int = 1, shift: int = 0, margin: int = 0) -> tuple[np.ndarray, tuple]:
        """The flat index of each entry's cell in a grid, and the shape of that grid.

        Its cells have this `side` and start `shift` pixels early. It has a `margin` of cells more.
        """
        firsts, shape = _locate_rows(self.shape, side, shift, margin)
        rows = self.flat // self.shape[-1]
        if side > 1:
            flat = rows * -self.shape[-1]
            flat += self.flat
            flat += shift
            flat //= side
            flat += firsts.take(rows)
        else:
            flat = (firsts + shift - self.shape[-1] * np.arange(len(firsts))).take(rows)
            flat += self.flat
        return flat, shape

    def select(self, numbers: np.ndarray) -> "PixelList":
        """The list of some of the entries."""
        part = copy.copy(self)
        part.flat = self.flat.take(numbers)
        return part


@functools.lru_cache(32)
def _locate_rows(shape: tuple, side: int, shift: int, margin: int) -> tuple[np.ndarray, tuple]:
    """`PixelList.locate` for the first pixel of each row."""
    grid = shape[0], *(-(-(size + shift) // side) + 2 * margin for size in shape[1:])
    firsts = np.arange(shape[0])
    for size, count in zip(shape[1:-1], grid[1:-1], strict=True):
        firsts = np.add.outer(firsts * count, (np.arange(size) + shift) // side + margin)
    return firsts.ravel() * grid[-1] + margin, grid


class CellList(PixelList):
    """A list whose entries know their neighbours. Values on it are ``(entry, ...)``."""

    def __init__(self, flags: np.ndarray) -> None:
        super().__init__(flags)
        spots, shape = self.locate(margin=1)
        numbers = np.full(math.prod(shape), len(spots), np.int32)
        numbers[spots] = np.arange(len(spots))
        self._neighbours = numbers.take(_steps_around(shape) + spots)

    def find(self, flat: np.ndarray) -> np.ndarray:
        """The numbers of the entries that have these `flat` indices."""
        numbers = np.empty(math.prod(self.shape), np.int32)
        numbers[self.flat] = np.arange(len(self.flat))
        return numbers.take(flat)

    def sum_around(self, values: np.ndarray) -> np.ndarray:
        """The sum of the `values` of each entry and of those that touch it."""
        values = np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])
        total = values.take(self._neighbours[0], axis=0)
        for neighbours in self._neighbours[1:]:
            total += values.take(neighbours, axis=0)
        return total


@functools.lru_cache(32)
def _steps_around(shape: tuple) -> np.ndarray:
    """``(step, 1)``: the flat steps from a cell to itself and to those that touch it."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(1, len(shape))]
    return np.array([*itertools.product((-1, 0, 1), repeat=len(strides))]) @ np.c_[strides]
