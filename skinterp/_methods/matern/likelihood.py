"""The restricted likelihood of a model, on a few blocks of samples at all scales.

Let ``K = L L'`` be the covariance of ``n`` samples ``y``, and ``F`` the ``p`` terms of a plane.
With ``e`` what is left of ``L^-1 y`` after a least-squares fit by ``L^-1 F``, the signal's variance
is ``|e|^2 / (n - p)``. Twice the negative log-likelihood, the deviance, is then::

    (n - p) log(|e|^2 / (n - p)) + log det K + log det(F' K^-1 F)

H. D. Patterson and R. Thompson, "Recovery of inter-block information when block sizes are unequal",
Biometrika 58(3), 1971. Blocks count as independent, so their sums add up.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._grid.grouping import group_by_mask
from .charts import Chart
from .covariance import Model

# By hand, for the time of a few thin-plate fits: up to this many samples make one block. More make
# blocks of this size for each axis, or of this size for a last, thorough look.
_ONE_BLOCK, _SIZE_PER_AXIS, _THOROUGH_SIZE = 256, 50, 500
# More samples than this are seldom alike all over, and get two more blocks.
_MANY = 3000
# Derived: a smaller variance is that of rounding.
_LEAST_VARIANCE = 1e-24
# Derived: a larger one is charged twice, or the nugget that guards against rounding could pass for
# noise of a thousandth of the range.
_MOST_VARIANCE = 1e5


class _Part(NamedTuple):
    """The columns that have the same samples of a block."""

    columns: list[int]
    rows: np.ndarray | None  # None if they have all
    terms: np.ndarray  # (sample, term and then column): F, orthonormal, and y
    rank: int  # p


def choose_blocks(points: np.ndarray, chart: Chart, is_thorough: bool = False) -> list[np.ndarray]:
    """Indices: one block from all over, and others from ever smaller neighbourhoods."""
    count, size = len(points), _THOROUGH_SIZE if is_thorough else _SIZE_PER_AXIS * points.shape[1]
    if count <= max(_ONE_BLOCK, size):
        return [np.arange(count)]
    order = np.random.default_rng(0).permutation(count)
    blocks = [order[:size]]
    if not is_thorough or count > 4 * size:
        pool = order[: round((size * count) ** 0.5) + 1]
        blocks += [
            np.sort(pool[rows]) for rows in list_nearest(points[pool], [0], size, chart.matrix)
        ]
    if not is_thorough:
        blocks += list_nearest(points, order[1 : 5 if count > _MANY else 3], size, chart.matrix)
    return blocks


def list_nearest(
    points: np.ndarray, centres: Iterable[int], count: int, matrix: np.ndarray
) -> list[np.ndarray]:
    """For each of the `centres` among the `points`, the `count` nearest ones after a `matrix`."""
    lines = np.einsum("pa,ab->bp", points, matrix, order="C")
    squares, nearest = np.empty((2, len(points))), []
    for centre in centres:
        squares[0] = 0
        # A little off the centre, so that no two samples of a mesh are equally near.
        for line, shift in zip(lines, (3.1e-4, 1.73e-4, 5.7e-5), strict=False):
            np.subtract(line, line[centre] + shift, out=squares[1])
            squares[0] += np.square(squares[1], out=squares[1])
        nearest.append(np.sort(np.argpartition(squares[0], count)[:count]))
    return nearest


class Likelihood:
    """For the columns of `values`, at the `points` of some `blocks`."""

    def __init__(self, points: np.ndarray, values: np.ndarray, blocks: list[np.ndarray]) -> None:
        self._blocks = [(points[rows], _split(points[rows], values[rows])) for rows in blocks]
        self._deviances: dict[Model, np.ndarray] = {}
        self.freedom = np.zeros(values.shape[1])  # n - p
        for _, parts in self._blocks:
            for part in parts:
                self.freedom[part.columns] += len(part.terms) - part.rank

    def deviances(self, model: Model) -> np.ndarray:
        """For each column."""
        if model not in self._deviances:
            squares, logarithms = np.zeros((2, len(self.freedom)))
            for points, parts in self._blocks:
                matrix = model.covariance(model.place(points))
                for part in parts:
                    own = matrix.copy() if part.rows is None else matrix[part.rows][:, part.rows]
                    square, logarithm = _measure(own, part)
                    squares[part.columns] += square
                    logarithms[part.columns] += logarithm
            variances = squares / np.maximum(self.freedom, 1) + _LEAST_VARIANCE
            logarithms += self.freedom * np.log(np.maximum(variances / _MOST_VARIANCE, 1))
            self._deviances[model] = self.freedom * np.log(variances) + logarithms
        return self._deviances[model]


def _split(points: np.ndarray, values: np.ndarray) -> list[_Part]:
    parts, missing = [], np.isnan(values.T)
    for columns in group_by_mask(missing):
        rows = np.flatnonzero(~missing[columns[0]])
        if len(rows) > 1:
            offsets = points[rows] - points[rows[0]]
            plane = np.column_stack([np.ones(len(rows)), offsets / (np.ptp(offsets, 0) + 1e-300)])
            basis, sizes, _ = np.linalg.svd(plane, full_matrices=False)
            rank = int(np.count_nonzero(sizes > 1e-7 * sizes[0]))
            terms = np.asfortranarray(np.hstack([basis[:, :rank], values[rows][:, columns]]))
            parts.append(_Part(columns, None if len(rows) == len(points) else rows, terms, rank))
    return parts


def _measure(matrix: np.ndarray, part: _Part) -> tuple[np.ndarray, float]:
    """``|e|^2`` for each column, and the sum of the two log-determinants."""
    factor, failure = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    if failure:
        return np.zeros(len(part.columns)), np.inf
    whitened, _ = lapack.dtrtrs(factor, part.terms, lower=1)
    reflectors, scales, *_ = lapack.dgeqrf(whitened[:, : part.rank])
    work = 64 * len(part.columns)
    turned, *_ = lapack.dormqr("L", "T", reflectors, scales, whitened[:, part.rank :], work)
    pivots = np.concatenate([factor.diagonal(), np.abs(reflectors.diagonal())])
    return np.sum(turned[part.rank :] ** 2, axis=0), 2 * float(np.log(pivots).sum())
