"""Sums by cell over the first fill, and over the change to it. Arrays are ``(z, y, x)``.

A row of cells is numbered ``z * rows + y`` in cells, and `sums` is ``(quantity, row, column)``.
"""

import numpy as np

from ....._jit import helper, range_kernel
from ....grid.cells import CELL


@helper
def _three_around(position: int, length: int) -> tuple[int, int, int]:
    """The nearest three pixels inside an axis, or one of them thrice if it is too short."""
    middle = min(max(position, 1), length - 2)
    return (middle - 1, middle, middle + 1) if length > 2 else (0, 0, 0)


@helper(large=True)
def _laplace(values: np.ndarray, z: int, y: int, stiffness: tuple, out: np.ndarray) -> None:
    """Set `out` to the second differences of one row, each times its `stiffness`.

    Those at a border repeat their neighbours', since a mirror would make a slope pass for a kink.
    """
    depth, height, width = values.shape
    a, b, c = stiffness
    i, j, k = _three_around(z, depth)
    p, q, r = _three_around(y, height)
    front, here, back = values[i, y], values[j, y], values[k, y]
    above, level, below = values[z, p], values[z, q], values[z, r]
    for x in range(width):
        out[x] = a * (front[x] + back[x] - 2 * here[x]) + b * (above[x] + below[x] - 2 * level[x])
    row = values[z, y]
    inner, middle, right = out[1:], row[1:], row[2:]
    for x in range(width - 2):
        inner[x] += c * (row[x] + right[x] - 2 * middle[x])
    for x in (0, width - 1):
        u, v, w = _three_around(x, width)
        out[x] += c * (row[u] + row[w] - 2 * row[v])


@range_kernel
def laplace_rows(
    start: int, stop: int, values: np.ndarray, stiffness: tuple, out: np.ndarray
) -> None:
    """`_laplace` for these rows of pixels."""
    for row in range(start, stop):
        z, y = divmod(row, values.shape[1])
        _laplace(values, z, y, stiffness, out[z, y])


@helper
def _lines_of(row: int, shape: tuple) -> tuple[int, int, int, int]:
    """The starts and stops along z and y of the pixels in a `row` of cells."""
    z, y = divmod(row, -(-shape[1] // CELL))
    return CELL * z, min(CELL * (z + 1), shape[0]), CELL * y, min(CELL * (y + 1), shape[1])


@helper(large=True)
def _add_cells(lines: np.ndarray, row: int, sums: np.ndarray) -> None:
    """Add ``lines[quantity, x]`` to the cells of one `row`, and clear them."""
    for quantity in range(len(sums)):
        line, cells = lines[quantity], sums[quantity, row]
        for cell in range(len(cells)):
            for x in range(CELL * cell, CELL * (cell + 1)):
                cells[cell] += line[x]
                line[x] = 0


@range_kernel(allocates=True)
def sum_energies(
    start: int,
    stop: int,
    curvature: np.ndarray,
    stiffness: tuple,
    is_rim: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the squares of `curvature` and of its Laplacian on the rim, and the latter weighted."""
    lines = np.zeros((len(sums) + 1, CELL * sums.shape[2]))
    once, twice, weighted, bilaplacian = lines[0], lines[1], lines[2], lines[3]
    for row in range(start, stop):
        front, back, top, bottom = _lines_of(row, curvature.shape)
        for z in range(front, back):
            for y in range(top, bottom):
                _laplace(curvature, z, y, stiffness, bilaplacian)
                bends, flags, factors = curvature[z, y], is_rim[z, y], weights[z, y]
                for x in range(len(bends)):
                    once[x] += flags[x] * bends[x] ** 2
                    twice[x] += flags[x] * bilaplacian[x] ** 2
                    weighted[x] += factors[x] * bilaplacian[x] ** 2
        _add_cells(lines, row, sums)


@range_kernel(allocates=True)
def sum_changes(
    start: int,
    stop: int,
    plate: np.ndarray,
    change: np.ndarray,
    is_rim: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add ``change^2``, ``change * plate``, the `change` itself, and the `plate` on the rim."""
    lines = np.zeros((len(sums), CELL * sums.shape[2]))
    squares, products, changes, levels = lines[0], lines[1], lines[2], lines[3]
    for row in range(start, stop):
        front, back, top, bottom = _lines_of(row, plate.shape)
        for z in range(front, back):
            for y in range(top, bottom):
                values, steps, flags = plate[z, y], change[z, y], is_rim[z, y]
                for x in range(len(values)):
                    squares[x] += steps[x] * steps[x]
                    products[x] += steps[x] * values[x]
                    changes[x] += steps[x]
                    levels[x] += flags[x] * values[x]
        _add_cells(lines, row, sums)


def as_volume(array: np.ndarray) -> np.ndarray:
    """A C-ordered image or volume as ``(z, y, x)``."""
    return np.ascontiguousarray(array).reshape((1, *array.shape)[-3:])
