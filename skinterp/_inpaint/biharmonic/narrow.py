"""Dots and scratches in 2-D: conjugate gradients on the missing pixels alone, with SSOR.

Thin masks leave most of the multigrid solver's vector lanes and cache lines idle, and need no
coarse grid. Here each vector has one entry per unknown, plus a zero that stands for known pixels.
With Eisenstat's trick, the two triangular sweeps also yield the product with the matrix.

For pixels with ``d`` and ``e`` neighbours inside the image, ``L L`` has ``d^2 + d`` on its
diagonal, and couples them by ``-(d + e)`` if adjacent, 2 if diagonal, and 1 if two steps apart.
"""

import itertools
import math
from collections.abc import Generator

import numpy as np
from numba import uintp

from ..._jit import leaf, leaf_kernel, run_parallel

SHORTEST_SIDE = 4
# Over-relaxation; the iteration count is flat from 1.3 to 1.45.
_RELAXATION = 1.4
_EARLIER, _LATER = 0, 1
# Columns of the coefficient table. The couplings are indexed by `_EARLIER` and `_LATER`.
_VERTICAL, _HORIZONTAL, _PIVOT, _INVERSE_PIVOT = 0, 2, 4, 5


def _coefficients() -> np.ndarray:
    """One row for each of the 5 x 5 places that a pixel can have relative to the borders."""
    degrees = np.pad(np.add.outer([1, 2, 2, 2, 1], [1, 2, 2, 2, 1]), 1)
    table = []
    for y, x in itertools.product(range(1, 6), repeat=2):
        own, adjacent = degrees[y, x], degrees[[y - 1, y + 1, y, y], [x, x, x - 1, x + 1]]
        pivot = (own**2 + own) / _RELAXATION
        table.append([*-(own + adjacent), pivot, 1 / pivot])
    return np.array(table)


_COEFFICIENTS = _coefficients()


class NarrowSolver:
    # Steps shrink unevenly, so the error is taken to be at least three times the last one.
    best_ratio = 0.75

    def __init__(self, missing: np.ndarray) -> None:
        self._pixels = np.flatnonzero(missing)
        count, (height, width) = len(self._pixels), missing.shape
        self._neighbours = np.empty((2, count, 6), np.uint32)
        self._places = np.empty(count, np.uint8)
        numbers = np.full((height + 4, width + 4), count, np.uint32)
        numbers[2:-2, 2:-2][missing] = np.arange(count, dtype=np.uint32)
        system = self._pixels, self._neighbours, self._places
        run_parallel(_list_neighbours, count, *system, numbers, cost=50)

    def improve(self, plane: np.ndarray, limit: int) -> Generator[float, None, None]:
        """Iterate on the missing pixels of `plane`, yielding the largest change in each step."""
        vectors = np.empty((4, len(self._pixels) + 1))
        for vector in vectors:  # fresh memory is slow, and inside a kernel would hold up Ctrl-C
            vector.fill(0)
        system = self._pixels, self._neighbours, self._places
        energy, previous = _start(*system, plane, vectors[0]), math.inf
        for _ in range(limit):
            if energy == 0:
                yield 0.0
                return
            change, reached = _step(*system, plane.ravel(), vectors, energy, energy / previous)
            previous, energy = energy, reached
            yield change


@leaf
def _place(position: int, length: int) -> int:
    return min(position, 2) + max(position + 3 - length, 0)


@leaf_kernel
def _list_neighbours(
    start: int,
    stop: int,
    pixels: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
    numbers: np.ndarray,
) -> None:
    height, pitch = numbers.shape[0] - 4, numbers.shape[1]
    for i in range(start, stop):
        y, x = pixels[i] // (pitch - 4), pixels[i] % (pitch - 4)
        places[i] = 5 * _place(y, height) + _place(x, pitch - 4)
        at = (y + 2) * pitch + x + 2
        for k, step in enumerate((2 * pitch, 2, pitch + 1, pitch - 1, pitch, 1)):
            neighbours[_EARLIER, i, k] = numbers.flat[at - step]
            neighbours[_LATER, i, k] = numbers.flat[at + step]


@leaf
def _substitute(
    neighbours: np.ndarray, place: int, i: int, side: int, x: np.ndarray, load: float
) -> float:
    """Solve row `i` of one triangle for ``x[i]``. The entry written last is needed last."""
    near, coefficients = neighbours[side, i], _COEFFICIENTS[place]
    load -= x[near[0]] + 2 * (x[near[2]] + x[near[3]]) + coefficients[_VERTICAL + side] * x[near[4]]
    load = load - x[near[1]] - coefficients[_HORIZONTAL + side] * x[near[5]]
    x[i] = value = load * coefficients[_INVERSE_PIVOT]
    return value


@leaf
def _around(position: int, length: int) -> tuple:
    """The reflected positions two and one before, and one and two after."""
    first, last = position - 2, position + 2
    return (
        uintp(max(first, -1 - first)),
        uintp(max(position - 1, 0)),
        uintp(min(position + 1, length - 1)),
        uintp(min(last, 2 * length - 1 - last)),
    )


@leaf_kernel
def _start(
    pixels: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
    u: np.ndarray,
    residual: np.ndarray,
) -> float:
    """Set the residual of the image `u`, swept by the lower triangle, and return its energy."""
    (height, width), energy = u.shape, 0.0
    for i in range(len(pixels)):
        y, x = pixels[i] // width, pixels[i] % width
        (top, up, down, bottom), (far_left, left, right, far_right) = (
            _around(y, height),
            _around(x, width),
        )
        load = 8 * (u[up, x] + u[down, x] + u[y, left] + u[y, right]) - 20 * u[y, x]
        load -= 2 * (u[up, left] + u[up, right] + u[down, left] + u[down, right])
        load -= u[top, x] + u[bottom, x] + u[y, far_left] + u[y, far_right]
        value = _substitute(neighbours, places[i], uintp(i), _EARLIER, residual, load)
        energy += _COEFFICIENTS[places[i], _PIVOT] * value**2
    return energy


@leaf_kernel
def _step(
    pixels: np.ndarray,
    neighbours: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    energy: float,
    momentum: float,
) -> tuple[float, float]:
    """One iteration. Returns the largest change of a pixel and the residual's new energy."""
    residual, direction, change, swept = vectors[0], vectors[1], vectors[2], vectors[3]
    count, curvature = len(pixels), 0.0
    for back in range(count):
        i = uintp(count - 1 - back)
        direction[i] = _COEFFICIENTS[places[i], _PIVOT] * residual[i] + momentum * direction[i]
        _substitute(neighbours, places[i], i, _LATER, change, direction[i])
    for i in range(count):
        load = direction[i] - (2 - _RELAXATION) * _COEFFICIENTS[places[i], _PIVOT] * change[i]
        value = _substitute(neighbours, places[i], uintp(i), _EARLIER, swept, load)
        curvature += direction[i] * (change[i] + value)
    length, largest, energy = energy / curvature, 0.0, 0.0
    for i in range(count):
        values[uintp(pixels[i])] += length * change[i]
        residual[i] -= length * (change[i] + swept[i])
        largest = max(largest, abs(change[i]))
        energy += _COEFFICIENTS[places[i], _PIVOT] * residual[i] ** 2
    return abs(length) * largest, energy
