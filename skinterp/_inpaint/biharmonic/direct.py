"""An exact solver for a few hundred unknowns: small problems, and the coarsest grid."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from .grid import Grid, reflect, stencil_points


class BandedSolver:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._slots = grid, np.flatnonzero(grid.cover.unknown)
        steps, weights = stencil_points(len(grid.shape))
        positions = grid.positions(self._slots)
        around = [
            reflect(along[:, np.newaxis] + step, length)
            for along, step, length in zip(positions, steps.T, grid.shape, strict=True)
        ]
        pixels = np.ravel_multi_index(around, grid.shape)
        own = pixels[:, len(steps) // 2]
        others = np.searchsorted(own, pixels).clip(max=grid.count - 1)
        below = others - np.arange(grid.count)[:, np.newaxis]
        unknowns, points = np.nonzero((own[others] == pixels) & (below >= 0))
        diagonals = below[unknowns, points]
        band = np.zeros((diagonals.max() + 1, grid.count))
        np.add.at(band, (diagonals, unknowns), weights[points])
        self._factor = cholesky_banded(band, lower=True, check_finite=False)

    def solve(self, residual: np.ndarray, out: np.ndarray) -> None:
        out[self._slots] = cho_solve_banded(
            (self._factor, True), residual[self._slots], check_finite=False
        )
        self._grid.combine(out, 1, out, 0, residual)  # sets the ghosts and `last_dot`
