"""A small not-a-knot cubic spline for use inside kernels, where SciPy's cannot be called."""

import numpy as np

from .._jit import helper


@helper
def spline_slopes(
    x: np.ndarray, y: np.ndarray, chords: np.ndarray, ratios: np.ndarray, slopes: np.ndarray
) -> None:
    """Set the `slopes` at four or more increasing `x`. `chords` and `ratios` are scratch space."""
    last = len(x) - 1
    for i in range(last):
        chords[i] = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
    for i in range(last + 1):  # forward elimination of the tridiagonal system
        if i == 0 or i == last:
            inward, end = (1, 0) if i == 0 else (-1, last - 1)
            outer, inner = x[end + 1] - x[end], x[end + inward + 1] - x[end + inward]
            span = outer + inner
            below, diagonal, above = (0.0, inner, span) if i == 0 else (span, inner, 0.0)
            load = (
                (outer + 2 * span) * inner * chords[end] + outer**2 * chords[end + inward]
            ) / span
        else:
            below, above = x[i + 1] - x[i], x[i] - x[i - 1]
            diagonal, load = 2 * (below + above), 3 * (below * chords[i - 1] + above * chords[i])
        if i > 0:
            diagonal, load = diagonal - below * ratios[i - 1], load - below * slopes[i - 1]
        ratios[i], slopes[i] = above / diagonal, load / diagonal
    for i in range(last - 1, -1, -1):
        slopes[i] -= ratios[i] * slopes[i + 1]
