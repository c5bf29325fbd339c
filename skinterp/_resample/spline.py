"""A small not-a-knot cubic spline for use inside kernels, where SciPy's cannot be called."""

from typing import NamedTuple

import numpy as np

from .._jit import helper


class Spline(NamedTuple):
    """Knots in increasing order, and the space to solve for the slopes there."""

    x: np.ndarray
    y: np.ndarray
    slopes: np.ndarray
    chords: np.ndarray  # the slope of the line from each knot to the next
    ratios: np.ndarray  # of the upper diagonal to the pivot


@helper(allocates=True)
def new_spline(size: int) -> Spline:
    """Room for this many knots."""
    return Spline(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size))


@helper
def solve_slopes(spline: Spline, count: int) -> None:
    """Set the slopes at the first `count` knots, which must be four or more."""
    x, y, slopes, chords, ratios = spline
    last = count - 1
    for i in range(last):
        chords[i] = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
    for i in range(last + 1):  # forward elimination of the tridiagonal system
        if i == 0 or i == last:
            inward, end = (1, 0) if i == 0 else (-1, last - 1)
            outer = x[end + 1] - x[end]
            inner = x[end + inward + 1] - x[end + inward]
            span = outer + inner
            below, diagonal, above = (0.0, inner, span) if i == 0 else (span, inner, 0.0)
            load = (outer + 2 * span) * inner * chords[end] + outer**2 * chords[end + inward]
            load /= span
        else:
            below = x[i + 1] - x[i]
            above = x[i] - x[i - 1]
            diagonal = 2 * (below + above)
            load = 3 * (below * chords[i - 1] + above * chords[i])
        if i > 0:
            diagonal = diagonal - below * ratios[i - 1]
            load = load - below * slopes[i - 1]
        ratios[i], slopes[i] = above / diagonal, load / diagonal
    for i in range(last - 1, -1, -1):
        slopes[i] -= ratios[i] * slopes[i + 1]
