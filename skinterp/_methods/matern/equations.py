"""Krige many samples in overlapping boxes, and blend those by a partition of unity.

A box is halved until it and its margin hold few samples. It takes all of those, so a noiseless
sample is met by every box that counts there. It also takes the nearest ones from ever thinner
subsets, so that a box between two dense tracks sees both. Boxes depend on the samples alone, and
only those that hold a target are solved.

H. Wendland, "Fast evaluation of radial basis functions: methods based on partition of unity",
Approximation Theory X, 2002.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial import KDTree

from ..._grid.grouping import group_by_mask
from ..._grid.rounding import TINY
from ..._jit import for_each
from .covariance import THREE_HALVES, Covariance

# Up to this many samples are solved at once. Set by hand, for the least time.
DENSE_LIMIT = 1500
# More samples go in boxes that hold at most this many for each axis.
_HELD_PER_AXIS = 180
# All by hand, on smooth fields and casts.
# A box's margin, as a share of its side.
_MARGIN = 0.2
# Each ever thinner subset of the samples gives a box this many of its nearest.
_CONTEXT = 48
# Each subset is this many times thinner than the one before.
_THINNING = 8
# A box is cut off its middle, or the samples of a mesh would lie on the cut.
_CUT = 0.5 + 2**0.5 / 100
_DEEPEST = 150
# Boxes are solved in rounds of this many, which bounds the memory of their results.
_ROUND = 64


class _Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    samples: np.ndarray  # the indices of those within its margin
    targets: np.ndarray


def krige(
    model: Covariance, points: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """``(target, column)``: the prediction."""
    return _blend(Equations.predict, model, points, values, targets)


def krige_std(
    model: Covariance, points: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """``(target, column)``: the standard deviation of its error. Each box has its own variance."""
    return _blend(Equations.predict_std, model, points, values, targets)


def _blend(
    predict: Callable[[Equations, Sites], np.ndarray],
    model: Covariance,
    points: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    sites, wanted = _locate(model, points), _locate(model, targets)
    if len(points) <= DENSE_LIMIT:
        return predict(solve(model, sites, values), wanted)
    low, high = sites.places.min(axis=0), sites.places.max(axis=0)
    slack = 1e-3 * (high - low).max()
    inside = wanted.places.clip(low, high)
    root = _Box(low - slack, high + slack, np.arange(len(points)), np.arange(len(targets)))
    context = _Context(sites.places)

    def vote(box: _Box) -> tuple[np.ndarray, np.ndarray]:
        samples = np.union1d(box.samples, context.around((box.low + box.high) / 2))
        equations = solve(model, sites.take(samples), values[samples])
        return _weigh(box, inside[box.targets]), predict(equations, wanted.take(box.targets))

    sums, totals = np.zeros((len(targets), values.shape[1])), np.zeros((len(targets), 1))
    leaves = _list_leaves(root, sites.places, inside)
    while boxes := list(itertools.islice(leaves, _ROUND)):
        for box, (weights, results) in zip(boxes, for_each(vote, boxes), strict=True):
            sums[box.targets] += weights * results
            totals[box.targets] += weights
    return sums / totals


def _locate(model: Covariance, points: np.ndarray) -> Sites:
    coordinates = np.einsum("pa,ab->pb", points - model.chart.centre, model.chart.matrix)
    return Sites(model.place(points), np.column_stack([np.ones(len(points)), coordinates]))


def _list_leaves(root: _Box, places: np.ndarray, targets: np.ndarray) -> Iterator[_Box]:
    """The boxes that hold few enough samples, and a target."""
    pending = [(root, 0)]
    while pending:
        box, depth = pending.pop()
        if not len(box.targets):
            continue
        most = _HELD_PER_AXIS * places.shape[1]
        if len(box.samples) <= most or depth == _DEEPEST:
            yield box._replace(samples=box.samples[:most])
            continue
        # Of equal sides the first is cut, however they were rounded.
        sides = box.high - box.low
        axis = int(np.argmax(sides > 0.93 * sides.max()))
        cut = box.low[axis] + _CUT * sides[axis]
        for start, stop in (box.low[axis], cut), (cut, box.high[axis]):
            low, high, margin = box.low.copy(), box.high.copy(), _MARGIN * (stop - start)
            low[axis], high[axis] = start, stop
            held = [
                rows[(array[rows, axis] > start - margin) & (array[rows, axis] < stop + margin)]
                for array, rows in ((places, box.samples), (targets, box.targets))
            ]
            pending.append((_Box(low, high, *held), depth + 1))


def _weigh(box: _Box, places: np.ndarray) -> np.ndarray:
    """``(place, 1)``: a smooth step across each side of the `box`, from its margin inward."""
    depths = np.minimum(places - box.low, box.high - places) / (box.high - box.low)
    shares = (0.5 + depths / (2 * _MARGIN)).clip(1e-6, 1)
    return np.prod(shares * shares * (3 - 2 * shares), axis=1, keepdims=True)


class _Context:
    """Ever thinner subsets of some `places`."""

    def __init__(self, places: np.ndarray) -> None:
        order = np.random.default_rng(0).permutation(len(places))
        self._levels = []
        while len(order) > _CONTEXT * 2:
            self._levels.append((order, KDTree(places[order], balanced_tree=False)))
            order = order[: len(order) // _THINNING]

    def around(self, centre: np.ndarray) -> np.ndarray:
        """The indices of the nearest of each subset."""
        nearest = [order[tree.query(centre, _CONTEXT)[1]] for order, tree in self._levels]
        return np.concatenate(nearest)


# --------------------------------------------------------------------------------------------------
# Universal kriging from some samples: a plane, plus a sum of the covariance around each.
#
# With ``K`` the covariance of the samples ``y`` and ``F`` the terms of a plane, the plane's
# coefficients are ``b = G^-1 F' K^-1 y`` for ``G = F' K^-1 F + ridge``. At a target with the terms
# ``f`` and the covariances ``k``, the prediction and the variance of its error are::
#
#     f b + k K^-1 (y - F b)
#     variance (1 + nugget - k K^-1 k' + u G^-1 u'),  with  u = f - k K^-1 F
#
# The ridge expects a slope of about one range across the samples, so that a few noisy ones give no
# steep plane. It is in proportion to the variance, so a plane stays exact.

# Targets are taken in runs of this many covariances, which stay in the cache.
_RUN = 2**16
# Derived: no normal innovation among some thousand exceeds this many standard deviations.
_SURPRISING = 5.0
_ROUGHER = (THREE_HALVES, 1, 0)


class Sites(NamedTuple):
    """Points as the equations need them."""

    places: np.ndarray  # from `Covariance.place`
    terms: np.ndarray  # of a plane: one, and coordinates with a spread of about one

    def take(self, rows: np.ndarray | slice) -> Sites:
        """Some of them."""
        return Sites(self.places[rows], self.terms[rows])


class _ColumnGroup(NamedTuple):
    """Columns that have the same samples."""

    columns: list[int]
    rows: np.ndarray
    factor: np.ndarray  # L, with K = L L'
    plane: np.ndarray  # L^-1 F
    inverses: np.ndarray  # (column, term, term): G^-1
    variances: np.ndarray  # (column,)
    deviance: float  # as in `likelihood`, but for the terms that hardly depend on the model
    surprise: float  # the largest innovation, in standard deviations


class Equations:
    """Solved for the columns of `values` at some `sites`."""

    def __init__(self, model: Covariance, sites: Sites, values: np.ndarray) -> None:
        self._model, self._sites = model, sites
        self._weights = np.zeros(values.shape[::-1])  # K^-1 (y - F b), and zero where missing
        self._planes = np.zeros((values.shape[1], sites.terms.shape[1]))
        matrix, missing = model.covariance(sites.places), np.isnan(values.T)
        self._groups = [
            self._solve(matrix, values, columns, np.flatnonzero(~missing[columns[0]]))
            for columns in group_by_mask(missing)
        ]
        self.deviance = sum(group.deviance for group in self._groups)
        self.surprise = max(group.surprise for group in self._groups)

    def _solve(
        self, matrix: np.ndarray, values: np.ndarray, columns: list[int], rows: np.ndarray
    ) -> _ColumnGroup:
        factor = _factorise(matrix if len(rows) == len(matrix) else matrix[np.ix_(rows, rows)])
        terms = self._sites.terms[rows]
        sides = np.hstack([terms, values[rows[:, np.newaxis], columns]])
        plane, whitened = np.hsplit(_divide(factor, sides), [terms.shape[1]])
        rests = whitened - plane @ np.linalg.lstsq(plane, whitened, 1e-9)[0]
        freedom = len(rows) - terms.shape[1]
        variances = np.sum(rests**2, axis=0) / max(freedom, 1)
        # In the axes of the slopes' own precision, so that a direction that none shows stays level.
        unit = plane[:, 0] / (plane[:, 0] @ plane[:, 0])
        means = unit @ plane[:, 1:]
        slopes = plane[:, 1:] - np.outer(plane[:, 0], means)
        precisions, axes = np.linalg.eigh(slopes.T @ slopes)
        ridges = variances[:, np.newaxis] + 1e-12 * (precisions.max() + 1)
        axes = np.vstack([-means @ axes, axes])
        inverses = np.einsum("ik,ck,jk->cij", axes, 1 / (precisions.clip(0) + ridges), axes)
        inverses[:, 0, 0] += unit @ unit
        self._planes[columns] = np.einsum("cij,jc->ci", inverses, plane.T @ whitened)
        rests = whitened - plane @ self._planes[columns].T
        self._weights[np.c_[columns], rows] = _divide(factor, rests, "T").T
        squares = np.sum(rests**2, axis=0) + TINY
        deviance = np.sum(len(rows) * np.log(squares) + 2 * np.log(factor.diagonal()).sum())
        surprise = np.sqrt(len(rows) * (rests**2 / squares).max())
        if freedom < 1:  # the samples lie on a plane by necessity, so their spread must stand in
            variances = np.ones(len(columns))
        else:  # a variance from few samples is itself uncertain, which Student's law allows for
            variances = squares / freedom * (special.stdtrit(freedom, special.ndtr(2)) / 2) ** 2
        return _ColumnGroup(columns, rows, factor, plane, inverses, variances, deviance, surprise)

    def _runs(self, count: int) -> list[slice]:
        step = max(_RUN // len(self._sites.places), 64)
        return [slice(start, start + step) for start in range(0, count, step)]

    def predict(self, targets: Sites) -> np.ndarray:
        """``(target, column)``. Each target is rounded alike, whatever the others are."""
        result = np.einsum("ti,ci->tc", targets.terms, self._planes)
        for run in self._runs(len(result)):
            covariances = self._model.correlate(targets.places[run], self._sites.places)
            result[run] += np.einsum("ts,cs->tc", covariances, self._weights)
        return result

    def predict_std(self, targets: Sites) -> np.ndarray:
        """``(target, column)``: that of the errors against a new reading, with its noise."""
        result = np.empty((len(targets.places), len(self._planes)))
        for run in self._runs(len(result)):
            covariances = self._model.correlate(targets.places[run], self._sites.places)
            for group in self._groups:
                whitened = _divide(group.factor, covariances.T[group.rows])
                rests = targets.terms[run] - whitened.T @ group.plane
                shares = np.maximum(1 - np.sum(whitened**2, axis=0), 0) + self._model.nugget()
                of_plane = np.einsum("ti,cij,tj->tc", rests, group.inverses, rests).clip(0)
                result[run, group.columns] = group.variances * (shares[:, np.newaxis] + of_plane)
        return np.sqrt(result)


def solve(model: Covariance, sites: Sites, values: np.ndarray) -> Equations:
    """The equations under the `model`, or under a rougher one if these samples call for that.

    The model was fitted to a few samples. It would ring around a cliff that those did not show, or
    around two tracks that disagree where they cross.
    """
    best = Equations(model, sites, values)
    for smoothness in _ROUGHER:
        if smoothness < model.smoothness and best.surprise > _SURPRISING:
            rougher = Equations(model._replace(smoothness=smoothness), sites, values)
            if rougher.deviance > best.deviance:
                break
            best = rougher
    return best


def _factorise(matrix: np.ndarray) -> np.ndarray:
    """Cholesky's factor, with more on the diagonal should rounding call for it."""
    extra = 1e-10
    while True:
        try:
            return linalg.cholesky(matrix.T, lower=True, check_finite=False)
        except linalg.LinAlgError:
            matrix, extra = matrix + extra * np.eye(len(matrix)), 100 * extra


def _divide(factor: np.ndarray, sides: np.ndarray, trans: str = "N") -> np.ndarray:
    return linalg.solve_triangular(factor, sides, trans, lower=True, check_finite=False)
