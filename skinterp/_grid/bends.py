"""The curvature of a whole array, and the curvature of that."""

import numpy as np

from .cells import along


def square_bends(planes: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """The squares of ``L u`` and ``L L u``, summed over the first axis. ``L`` is the Laplacian."""
    squares = np.zeros((2, *planes.shape[1:]), np.float32)
    for values in planes:
        for total in squares:
            values = laplace(values, spacing)
            total += np.square(values, dtype=np.float32)
    return squares


def laplace(values: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """The Laplacian along the last axes, whose samples have this `spacing`.

    A border repeats its neighbour's second difference, since a mirror would make a slope a kink.
    """
    total = np.zeros(values.shape, values.dtype)
    for axis, step in enumerate(spacing, -len(spacing)):
        if values.shape[axis] > 2:
            slopes = values[along(axis, 1, None)] - values[along(axis, 0, -1)]
            bends = slopes[along(axis, 1, None)] - slopes[along(axis, 0, -1)]
            if step != 1:
                bends /= step**2
            total[along(axis, 1, -1)] += bends
            for end in along(axis, 0, 1), along(axis, -1, None):
                total[end] += bends[end]
    return total
