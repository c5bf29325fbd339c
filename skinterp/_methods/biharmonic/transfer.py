"""Moving fields between a grid and the one of half its resolution, by quadratic B-splines.

A fourth-order equation needs transfers this smooth. Restriction is the transpose of prolongation.
"""

import numpy as np

from ..._grid.cells import reduce_in_cells
from ..._jit import run_parallel
from .grid import Grid
from .kernels import LANES, Spread, transfer_rows

# The share of coarse cell j in the fine cells 2 j - 1 .. 2 j + 2.
_SHARES = np.array([0.25, 0.75, 0.75, 0.25])
# A coarse grid clamps the plate further out than the fine one, and so overshoots in narrow holes.
_DAMPING = 0.6


def coarsen(unknown: np.ndarray) -> np.ndarray:
    """A coarse cell is unknown if all its fine cells are: one known pixel pins a stiff plate."""
    return reduce_in_cells(unknown, np.logical_and, 2)


def _share(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The weight between cells at these positions along one axis."""
    place = fine - 2 * coarse + 1
    return np.where((place >= 0) & (place < 4), _SHARES[place % 4], 0.0)


class Transfer:
    """Restriction if `target` is the coarser grid, else prolongation."""

    def __init__(self, source: Grid, target: Grid) -> None:
        self._target = target
        self._coarsening = target.shape < source.shape
        count = len(target.cover.row_starts)
        rows = np.zeros((count, 1), np.intp)
        weights = np.ones((count, 1))
        for length, positions in zip(source.shape, target.row_positions, strict=False):
            near, shares = self._neighbours(positions[:, np.newaxis])
            shares = shares * (near < self._end(length))
            near = near.clip(0, length - 1)
            rows = (rows[:, :, np.newaxis] * length + near[:, np.newaxis]).reshape(count, -1)
            weights = (weights[:, :, np.newaxis] * shares[:, np.newaxis]).reshape(count, -1)
        lanes = np.arange(LANES)
        if self._coarsening:
            # Average over the axes that were halved, and let A shrink by the step's fourth power.
            weights *= _DAMPING * 16 / 2 ** sum(length > 1 for length in source.shape)
            columns = _share(np.arange(-1, 2 * LANES + 1)[:, np.newaxis], lanes)
        else:
            columns = _share(lanes, np.arange(-1, LANES // 2 + 1)[:, np.newaxis])
        end = self._end(source.shape[-1])
        self._spread = Spread(source.row_start(rows), weights, columns, end, self._coarsening)
        chunk_cost = (rows.shape[1] + 8) * (3 if self._coarsening else 1)
        self._cost = 20 + target.chunks_per_row * chunk_cost

    def _neighbours(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source positions that target `positions` draw on along one axis, and their shares."""
        if self._coarsening:
            near = 2 * positions + np.arange(-1, 3)
            return near, _share(near, positions)
        near = (positions - 1) // 2 + np.arange(2)
        return near, _share(positions, near)

    def _end(self, length: int) -> int:
        """Where the source stops counting. Past an odd fine axis nothing is mirrored."""
        return length if self._coarsening and length % 2 else length + 1

    def __call__(self, source: np.ndarray, out: np.ndarray) -> None:
        cover = self._target.cover
        arguments = cover, self._spread, source, out
        run_parallel(transfer_rows, len(cover.row_starts), *arguments, cost=self._cost)
