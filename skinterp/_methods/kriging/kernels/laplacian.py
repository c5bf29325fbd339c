"""The Laplacian of a volume, ``(z, y, x)``."""

import numpy as np

from ...._jit import helper, range_kernel


@helper
def _three_around(position: int, length: int) -> tuple[int, int, int]:
    """The nearest three pixels inside an axis, or one of them thrice if it is too short."""
    middle = position + (position == 0) - (position == length - 1)
    return (middle - 1, middle, middle + 1) if length > 2 else (0, 0, 0)


@range_kernel(allocates=True)
def laplace_rows(
    start: int,
    stop: int,
    values: np.ndarray,
    stiffness: tuple,
    out: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Set these rows of `out`, unless it is empty, and add their `squares`.

    They are the sums of the second differences, each times its `stiffness`. Those at a border
    repeat their neighbours', since a mirror would make a slope pass for a kink.
    """
    depth, height, width = values.shape
    a, b, c = stiffness
    spare = np.empty(width)
    for number in range(start, stop):
        z, y = number // height, number % height
        i, j, k = _three_around(z, depth) if a else (z, z, z)
        p, q, r = _three_around(y, height) if b else (y, y, y)
        front, here, back = values[i, y], values[j, y], values[k, y]
        above, level, below = values[z, p], values[z, q], values[z, r]
        row, total = values[z, y], squares[z, y]
        line = out[z, y] if len(out) else spare
        inner, middle, right = line[1:], row[1:], row[2:]
        for x in range(width - 2):
            inner[x] = row[x] + right[x] - 2 * middle[x]
        line[0], line[width - 1] = (line[1], line[width - 2]) if width > 2 else (0.0, 0.0)
        for x in range(width):
            across = a * (front[x] + back[x] - 2 * here[x]) + b * (
                above[x] + below[x] - 2 * level[x]
            )
            line[x] = across + c * line[x]
            total[x] += line[x] * line[x]
