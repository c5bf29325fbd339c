"""Flexible conjugate gradients, preconditioned by multigrid.

Each coarse problem gets two steps of the same iteration (a K-cycle). Coarse grids only approximate
the outline of a hole, and those steps keep the mismatch from compounding, so the iteration count
does not grow with the hole.
"""

from collections.abc import Generator, Iterator

import numpy as np

from ..._grid.boxes import box_around
from .direct import DirectSolver
from .grid import Grid
from .transfer import Transfer, coarsen

# Up to this many unknowns, an inverse is cheaper than further levels.
_DIRECT_UP_TO = 256
_SMOOTHING_STEPS = 5
# Smoothing damps the eigenvalues down to this share of the largest; coarser grids take the rest.
_SMOOTHED_SHARE = 1 / 45
_COARSE_STEPS = 2
# A direction whose curvature is below this share of its descent is rounding alone.
_LEAST_CURVATURE = 1e-8
# The equations reach this far from an unknown. The grids cover no more, rounded up to whole cells
# of the fifth level.
_REACH, _UNIT = 2, 32


class MultigridSolver:
    """For any mask and number of axes. `spacing` is the distance between pixels along each."""

    # The fastest convergence that the error estimate may assume.
    best_ratio = 0.3

    def __init__(self, missing: np.ndarray, spacing: tuple[float, ...] | None = None) -> None:
        self._box = box_around(missing, _REACH, _UNIT)
        missing = missing[self._box]
        # Vectors run along the last axis, so that should be a long one.
        self._axis = -1 if missing.shape[-1] >= 64 else int(np.argmax(missing.shape))
        stiffness = [step**-2.0 for step in spacing or [1] * missing.ndim]
        stiffness[self._axis], stiffness[-1] = stiffness[-1], stiffness[self._axis]
        self._level = _Level(missing.swapaxes(self._axis, -1), tuple(stiffness))

    def improve(self, plane: np.ndarray, limit: int) -> Generator[float, None, None]:
        """Iterate, yielding the largest change in each step. Closing it updates `plane`."""
        plane = plane[self._box].swapaxes(self._axis, -1)
        level = self._level
        level.grid.load_image(plane, level.solution)  # borrowed, to save a copy of the image
        level.grid.residual(level.solution, None, out=level.residual)
        level.solution[...] = 0
        try:
            yield from level.iterate(limit)
        finally:
            plane += level.grid.pixels(level.solution)


class _Level:
    """Solves ``A solution = residual`` on one grid, using up `residual`."""

    def __init__(self, unknown: np.ndarray, stiffness: tuple[float, ...]) -> None:
        self.grid = grid = Grid(unknown, stiffness)
        self.solution, self.residual, *work = grid.new_fields(6)
        self._direction, self._product, self._guess, self._spare = work
        self._direct = DirectSolver(grid) if grid.count <= _DIRECT_UP_TO else None
        self._coarse = None
        if self._direct is None and (coarse := coarsen(unknown)).any():
            self._coarse = _Level(coarse, stiffness)
            self._restrict = Transfer(grid, self._coarse.grid)
            self._prolong = Transfer(self._coarse.grid, grid)
        # Richardson steps with Chebyshev's roots: parallel, and no vector is needed for history.
        largest = 16.0 * np.dot(stiffness, np.greater(grid.shape, 1)) ** 2
        nodes = np.cos(np.pi * (np.arange(_SMOOTHING_STEPS) + 0.5) / _SMOOTHING_STEPS)
        self._step_sizes = 2 / (largest * (1 + _SMOOTHED_SHARE + (1 - _SMOOTHED_SHARE) * nodes))

    def iterate(self, limit: int) -> Iterator[float]:
        """Improve `solution` from zero, yielding the largest change of a pixel in each step."""
        grid, residual = self.grid, self.residual
        direction, product = self._direction, self._product
        curvature = 0.0
        for step in range(limit):
            guess, descent = self._precondition()
            overlap = grid.dot(guess, product) / curvature if step else 0.0
            grid.add_scaled(guess, -overlap, direction, out=direction)
            curvature = grid.multiply(direction, out=product)
            # Once only rounding is left, the new direction cancels and its length means nothing.
            exhausted = not curvature > _LEAST_CURVATURE * abs(descent)
            length = 0.0 if exhausted else descent / curvature
            peak = grid.advance(self.solution, length, direction, is_new=step == 0)
            yield max(abs(length), 1) * peak
            if exhausted or step == limit - 1:
                return
            grid.add_scaled(residual, -length, product, out=residual)

    def solve_roughly(self) -> None:
        """Set `solution` well enough to correct the next finer level."""
        if self._direct is not None:
            self._direct.solve(self.residual, self.solution)
        else:
            for _ in self.iterate(_COARSE_STEPS):
                pass

    def _precondition(self) -> tuple[np.ndarray, float]:
        """A field near ``A^-1 residual``, and its product with `residual`."""
        grid, residual = self.grid, self.residual
        guess, spare = self._guess, self._spare
        if self._direct is not None:
            return guess, self._direct.solve(residual, guess)
        first, second, *rest = self._step_sizes
        grid.start_relaxing(residual, first, second, out=guess)
        guess, spare, _ = grid.relax(guess, spare, residual, rest)
        if self._coarse is not None:
            grid.residual(guess, residual, out=spare)
            self._restrict(spare, self._coarse.residual)
            self._coarse.solve_roughly()
            self._prolong(self._coarse.solution, guess)
        guess, _, descent = grid.relax(guess, spare, residual, self._step_sizes)
        return guess, descent
