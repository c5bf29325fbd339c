"""An exact solver for a few hundred unknowns: small problems, and the coarsest grid."""

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from ..._grid.borders import reflect
from .grid import Grid, stencil


class DirectSolver:
    """Cholesky's factor of a grid's operator."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._slots = np.flatnonzero(grid.cover.unknown)
        steps, weights = stencil(grid.stiffness)
        positions = grid.positions(self._slots)
        around = [
            reflect(along[:, np.newaxis] + step, length)
            for along, step, length in zip(positions, steps.T, grid.shape, strict=True)
        ]
        own, pixels = (np.ravel_multi_index(where, grid.shape) for where in (positions, around))
        others = np.searchsorted(own, pixels).clip(max=grid.count - 1)
        rows, points = np.nonzero(own[others] == pixels)
        matrix = weights[0] * np.eye(grid.count)
        np.add.at(matrix, (rows, others[rows, points]), np.take(weights, 1 + points // 4))
        # Banded, which also spares waking the threads of BLAS.
        band = int((rows - others[rows, points]).max(initial=0))
        diagonals = np.arange(band + 1)[:, np.newaxis] + np.arange(grid.count)
        lower = matrix[diagonals.clip(max=grid.count - 1), diagonals[0]]
        self._factor = cholesky_banded(lower, lower=True, check_finite=False)

    def solve(self, residual: np.ndarray, out: np.ndarray) -> float:
        """``out = A^-1 residual``, for two fields. Returns ``out . residual``."""
        out[self._slots] = lapack.dpbtrs(self._factor, residual[self._slots], lower=1)[0]
        return self._grid.dot(out, residual)
