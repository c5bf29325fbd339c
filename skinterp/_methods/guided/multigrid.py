"""Solve a graph's Laplace equation, whose weights may differ by many orders of magnitude.

Conjugate gradients are preconditioned by algebraic multigrid. A coarse unknown stands for some fine
ones that are strongly joined, so no level mixes the two sides of an edge.

Y. Notay, "An aggregation-based algebraic multigrid method", ETNA 37, 2010.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._grid.rounding import TINY
from ..._jit import kernel

# All by hand, on depth maps. A join is strong if it has this share of both ends' strongest.
_STRONG = 0.25
# An unknown needs no coarse one if this share of its weight joins it to known values.
_HELD = 0.2
# Sums over aggregates make a coarse level too stiff, so its correction is stretched.
_STRETCH = 1.4
_MOST_STEPS = 100


class Matrix(NamedTuple):
    """A sparse one, by rows."""

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    diagonal: np.ndarray


@kernel
def _aggregate(matrix: Matrix, strongest: np.ndarray, owners: np.ndarray) -> int:
    """Set the `owners`, which start as -1, to each unknown's aggregate. Returns their number."""
    starts, columns, entries, diagonal = matrix
    count = 0
    for i in range(len(owners)):
        total = most = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += entries[k]
            most = -entries[k] if -entries[k] > most else most
        strongest[i] = most if total < _HELD * diagonal[i] else np.inf
    for i in range(len(owners)):
        if owners[i] >= 0 or strongest[i] == np.inf:
            continue
        owners[i], size, nearest, most = count, 1, -1, 0.0
        for k in range(starts[i], starts[i + 1]):
            j, weight = columns[k], -entries[k]
            # Rounding can turn a diagonal negative, and no unknown may join itself.
            if j != i and weight >= _STRONG * strongest[i] and weight > 0:
                if owners[j] < 0 and weight >= _STRONG * strongest[j]:
                    owners[j], size = count, size + 1
                elif owners[j] >= 0 and weight > most:
                    nearest, most = j, weight
        if size == 1:  # it joins a neighbour's, or else follows its neighbours by smoothing alone
            owners[i] = owners[nearest] if nearest >= 0 else -1
        else:
            count += 1
    return count


@kernel
def _sweep(matrix: Matrix, load: np.ndarray, x: np.ndarray, first: int, step: int) -> None:
    """One pass of Gauss-Seidel."""
    starts, columns, entries, diagonal = matrix
    for number in range(len(x)):
        i = np.uintp(first + step * number)
        rest = load[i]
        for k in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            rest -= entries[k] * x[np.uintp(columns[k])]
        x[i] += rest / diagonal[i]


class Multigrid:
    """For a symmetric matrix with no positive entry off the diagonal, and a dominant one."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        self._matrix, size = matrix, matrix.shape[0]
        indices = (array.astype(np.int32, copy=False) for array in (matrix.indptr, matrix.indices))
        self._rows = Matrix(next(indices), next(indices), matrix.data, matrix.diagonal())
        owners = np.full(size, -1, np.int32)
        count = _aggregate(self._rows, np.empty(size), owners)
        self._coarser = None
        if count:
            has_owner = owners >= 0
            parts = np.ones(has_owner.sum()), owners[has_owner], np.r_[0, has_owner.cumsum()]
            self._spread = sparse.csr_matrix(parts, (size, count))
            self._gather = self._spread.T.tocsr()
            self._coarser = Multigrid(self._gather @ (matrix @ self._spread))

    def _cycle(self, load: np.ndarray) -> np.ndarray:
        x = np.zeros(len(load))
        _sweep(self._rows, load, x, 0, 1)
        if self._coarser is not None:
            coarse = self._coarser._cycle(self._gather @ (load - self._matrix @ x))
            x += self._spread @ (_STRETCH * coarse)
        _sweep(self._rows, load, x, len(x) - 1, -1)
        return x

    def solve(self, load: np.ndarray, x: np.ndarray, tolerance: float) -> None:
        """Improve `x` in place, until the steps have a root mean square under the `tolerance`."""
        residual, direction, last = load - self._matrix @ x, np.zeros(len(x)), np.inf
        for _ in range(_MOST_STEPS):
            descent = self._cycle(residual)
            size = np.einsum("i,i", residual, descent)
            direction = descent + size / last * direction
            response = self._matrix @ direction
            length = size / (np.einsum("i,i", direction, response) + TINY)
            x += length * direction
            residual -= length * response
            if not length**2 * np.einsum("i,i", direction, direction) > len(x) * tolerance**2:
                return
            last = size
