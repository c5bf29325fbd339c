"""An exact solver for a few hundred unknowns: small problems, and the coarsest grid."""

import numpy as np

from ...grid.borders import reflect
from .grid import Grid, stencil


class DirectSolver:
    """The inverse of a grid's operator, as a dense matrix."""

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
        self._inverse = np.linalg.inv(matrix)

    def solve(self, residual: np.ndarray, out: np.ndarray) -> float:
        """``out = A^-1 residual``, for two fields. Returns ``out . residual``."""
        # einsum, because BLAS would wake threads of its own to compete with Numba's.
        out[self._slots] = np.einsum("ij,j", self._inverse, residual[self._slots])
        return self._grid.dot(out, residual)
