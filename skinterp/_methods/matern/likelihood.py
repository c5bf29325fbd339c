"""Find the likeliest model, by steps along one parameter at a time.

The steps lie on a lattice, and each must gain something. So rounding, as from a change of unit,
hardly ever changes the result.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._grid.grouping import group_by_mask
from .covariance import FIVE_HALVES, SMOOTHEST, THREE_HALVES, Chart, Covariance, list_charts

# All by hand, on a few stations of terrain, and on smooth functions with and without noise. With
# few samples, the costs keep the surface near that of linear interpolation.
# What the deviance must gain for a model to have noise.
_NOISE_COST = 6.0
# What the deviance must gain for each step of smoothness from the usual.
_SMOOTHNESS_COST = 1.0
_USUAL_SMOOTHNESS = 1
# A shape costs this times ``log(1 + its squared size / _SHAPE_SIZE)``.
_SHAPE_COST = 5.0
# The squared size of a shape from which its cost grows only slowly.
_SHAPE_SIZE = 0.3
# The usual space between samples may be this wide, in the covariance's own distance.
_WIDEST_SPACE = 0.5
# The cost for each factor of e by which the usual space is wider.
_SPACE_COST = 1e5
_LEAST_GAIN = 0.3
# The limits on the log of the covariance's length.
_SCALES = (-12.0, 4.0)
# The limit on the size of each entry of a shape.
_LARGEST_SHAPE = 4.0
_NOISES = (-12.0, -8.0, -5.0, -2.0, 1.0)
_MOST_ROUNDS = 4
# Derived: by axis, the change of the shape that lengthens its range and keeps the others.
_PLANE_RANGES = (-1 / 2,), (1 / 2,)
_VOLUME_RANGES = (-1 / 2, 0, -1 / 3), (1 / 2, 0, -1 / 3), (0, 0, 2 / 3)
# Columns are seldom independent, so together they count as at most this many.
_POOLED = 3
# A column gets a model of its own if one step would gain this much deviance.
_REGRET = 12.0
# The columns share at most this many models.
_MOST_MODELS = 8
# The common model is fitted to at most this many columns.
_MOST_POOLED = 16


def fit_models(points: np.ndarray, values: np.ndarray) -> dict[Covariance, np.ndarray]:
    """A few models, each with the columns of `values` that it suits best."""
    charts = list_charts(points)
    blocks = choose_blocks(points, next(chart for chart in charts[::-1] if not chart.ranks))

    def search(columns: np.ndarray, starts: list[Covariance]) -> Covariance:
        model = _Search(Likelihood(points, values[:, columns], blocks)).run(starts)
        if not model.is_exact() or len(blocks) == 1:
            return model
        # Few samples of smooth data fit nearly any smooth model. More show what it cannot follow.
        more = choose_blocks(points, model.chart, is_thorough=True)
        thorough = _Search(Likelihood(points, values[:, columns], more))
        return thorough.fit_shape(thorough.fit_kind(thorough.fit_sizes(model)), 0.25)

    count, level = values.shape[1], (0.0,) * (2 if points.shape[1] == 2 else 5)
    starts = [Covariance(chart, 0.0, level, THREE_HALVES, None) for chart in charts]
    models = [search(np.arange(0, count, -(-count // _MOST_POOLED)), starts)]
    if count == 1:
        return {models[0]: np.arange(1)}
    likelihood = Likelihood(points, values, blocks)
    best = np.min([_cost(likelihood, model) for model in _neighbours(models[0], charts)], axis=0)
    costs = [_cost(likelihood, models[0])]
    while len(models) < _MOST_MODELS and (regrets := np.min(costs, 0) - best).max() > _REGRET:
        column = regrets.argmax()
        best[column] = np.inf
        models.append(search(np.array([column]), starts))
        costs.append(_cost(likelihood, models[-1]) + _REGRET / 2)
    choices = np.argmin(costs, axis=0)
    return {models[number]: np.flatnonzero(choices == number) for number in np.unique(choices)}


def _cost(likelihood: Likelihood, model: Covariance) -> np.ndarray:
    return likelihood.deviances(model) + _penalty(model)


def _penalty(model: Covariance) -> float:
    """Twice the negative log of a `model`'s prior probability."""
    penalty = _SHAPE_COST * math.log1p(sum(x * x for x in model.shape) / _SHAPE_SIZE)
    penalty += _SMOOTHNESS_COST * abs(model.smoothness - _USUAL_SMOOTHNESS)
    penalty += _NOISE_COST * (model.noise is not None) + model.chart.cost
    # A shorter range would leave the spaces to the plane. If they are indeed unrelated to the
    # samples, a longer one costs under 2 dB. The likelihood, ruled by close pairs, cannot tell.
    penalty += _SPACE_COST * math.log(max(model.usual_space() / _WIDEST_SPACE, 1))
    return penalty + (model.scale - 1) ** 2 / 4


def _neighbours(model: Covariance, charts: list[Chart]) -> Iterable[Covariance]:
    """Some that lie a long step from `model`, to show which columns it suits badly."""
    yield from (model._replace(chart=chart, shape=(0.0,) * len(model.shape)) for chart in charts)
    yield from (model._replace(smoothness=smoothness) for smoothness in (0, FIVE_HALVES, SMOOTHEST))
    yield from (model._replace(noise=noise) for noise in (None, *_NOISES))
    for step in -0.5, 0.5:
        yield _moved_scale(model, 2 * step)
        yield from (_moved_shape(entry, model, step) for entry in range(len(model.shape)))


def _moved_scale(model: Covariance, step: float) -> Covariance:
    return model._replace(scale=min(max(model.scale + step, _SCALES[0]), _SCALES[1]))


def _moved_noise(model: Covariance, step: float) -> Covariance:
    return (
        model
        if model.noise is None
        else model._replace(noise=min(max(model.noise + step, -20), 12))
    )


def _moved_shape(entry: int, model: Covariance, step: float) -> Covariance:
    shape = list(model.shape)
    shape[entry] = min(max(shape[entry] + step, -_LARGEST_SHAPE), _LARGEST_SHAPE)
    return model._replace(shape=tuple(shape))


def _moved_range(axis: int, model: Covariance, step: float) -> Covariance:
    """With the range along one `axis` of the chart longer by about ``exp(step)``."""
    moves = _PLANE_RANGES if len(model.shape) == 2 else _VOLUME_RANGES
    for entry, share in enumerate(moves[axis]):
        model = _moved_shape(entry, model, share * step)
    return _moved_scale(model, step / len(moves))


class _Search:
    """For the columns of a `likelihood` together."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self._count = min(len(likelihood.freedom), _POOLED)

    def cost(self, model: Covariance) -> float:
        """What is to be least."""
        return self._count * float(self._likelihood.deviances(model).mean()) + _penalty(model)

    def better(self, model: Covariance, other: Covariance) -> Covariance:
        """The `other`, if it gains enough."""
        return other if self.cost(other) < self.cost(model) - _LEAST_GAIN else model

    def walk(
        self, model: Covariance, move: Callable[[Covariance, float], Covariance], step: float
    ) -> Covariance:
        """Take steps forward, or else back, for as long as they gain."""
        for signed in step, -step:
            start = model
            while (moved := self.better(model, move(model, signed))) is not model:
                model = moved
            if model is not start:
                break
        return model

    def run(self, starts: list[Covariance]) -> Covariance:
        """The best model that is found from any of the `starts`."""
        starts = [self.walk(start, _moved_scale, 1.0) for start in starts]
        if len(starts) > 1:
            starts = [self.fit_shape(self.fit_kind(start), 0.5) for start in starts]
        best = None
        for model in starts:
            for _ in range(_MOST_ROUNDS):
                before = model
                model = self.fit_shape(self.fit_kind(model), 0.25)
                if self.cost(model) > self.cost(before) - 3:
                    break
            best = model if best is None else self.better(best, model)
        return best or starts[0]

    def fit_sizes(self, model: Covariance, step: float = 0.5) -> Covariance:
        """With the best scale and noise."""
        return self.walk(self.walk(model, _moved_scale, step), _moved_noise, 1.0)

    def fit_shape(self, model: Covariance, step: float) -> Covariance:
        """With the best shape."""
        start = model
        for entry in range(len(model.shape)):
            model = self.walk(model, functools.partial(_moved_shape, entry), step)
        if model.smoothness >= FIVE_HALVES:  # the likelihood then has narrow, oblique valleys
            for axis in range(model.chart.matrix.shape[0]):
                model = self.walk(model, functools.partial(_moved_range, axis), step)
        return model if model is start else self.fit_sizes(model, step)

    def fit_kind(self, model: Covariance) -> Covariance:
        """With the best smoothness, and with noise or without."""

        def smoothed(model: Covariance, step: float) -> Covariance:
            smoothness = min(max(model.smoothness + int(step), 0), SMOOTHEST)
            return self.fit_sizes(model._replace(smoothness=smoothness))

        model = self.walk(model, smoothed, 1)
        # Noise and roughness pass for each other, and no single step leads from one to the other.
        if model.noise is None:
            smoother = model._replace(smoothness=min(model.smoothness + 1, SMOOTHEST))
            other = min((smoother._replace(noise=noise) for noise in _NOISES), key=self.cost)
        else:
            other = model._replace(noise=None)
        other = self.fit_sizes(other)
        rough = model._replace(smoothness=1, noise=None, scale=model.scale + 1)
        if model.noise is not None or self.cost(other) < self.cost(model):
            model = self.better(model, self.walk(self.fit_sizes(rough), smoothed, -1))
        if self.cost(other) < self.cost(model) + 2 * _NOISE_COST:
            other = self.walk(other, smoothed, 1)
        return self.better(model, other)


# --------------------------------------------------------------------------------------------------
# The restricted likelihood of a model, on a few blocks of samples at all scales.
#
# Let ``K = L L'`` be the covariance of ``n`` samples ``y``, and ``F`` the ``p`` terms of a plane.
# With ``e`` what is left of ``L^-1 y`` after a least-squares fit by ``L^-1 F``, the signal's
# variance is ``|e|^2 / (n - p)``. Twice the negative log-likelihood, the deviance, is then::
#
#     (n - p) log(|e|^2 / (n - p)) + log det K + log det(F' K^-1 F)
#
# H. D. Patterson and R. Thompson, "Recovery of inter-block information when block sizes are
# unequal", Biometrika 58(3), 1971. Blocks count as independent, so their sums add up.

# By hand, for the time of a few thin-plate fits.
# Up to this many samples make one block.
_ONE_BLOCK = 256
# More samples make blocks of this size for each axis.
_SIZE_PER_AXIS = 50
# The size of the blocks in a last, thorough look.
_THOROUGH_SIZE = 500
# More samples than this are seldom alike all over, and get two more blocks.
_MANY = 3000
# Derived: a smaller variance is that of rounding.
_LEAST_VARIANCE = 1e-24
# Derived: a larger one is charged twice, or the nugget that guards against rounding could pass for
# noise of a thousandth of the range.
_MOST_VARIANCE = 1e5


class _BlockColumns(NamedTuple):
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
        self._deviances: dict[Covariance, np.ndarray] = {}
        self.freedom = np.zeros(values.shape[1])  # n - p
        for _, parts in self._blocks:
            for part in parts:
                self.freedom[part.columns] += len(part.terms) - part.rank

    def deviances(self, model: Covariance) -> np.ndarray:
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


def _split(points: np.ndarray, values: np.ndarray) -> list[_BlockColumns]:
    parts, missing = [], np.isnan(values.T)
    for columns in group_by_mask(missing):
        rows = np.flatnonzero(~missing[columns[0]])
        if len(rows) > 1:
            offsets = points[rows] - points[rows[0]]
            plane = np.column_stack([np.ones(len(rows)), offsets / (np.ptp(offsets, 0) + 1e-300)])
            basis, sizes, _ = np.linalg.svd(plane, full_matrices=False)
            rank = int(np.count_nonzero(sizes > 1e-7 * sizes[0]))
            terms = np.asfortranarray(np.hstack([basis[:, :rank], values[rows][:, columns]]))
            parts.append(
                _BlockColumns(columns, None if len(rows) == len(points) else rows, terms, rank)
            )
    return parts


def _measure(matrix: np.ndarray, part: _BlockColumns) -> tuple[np.ndarray, float]:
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
