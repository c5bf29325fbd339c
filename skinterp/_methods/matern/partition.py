"""Krige many samples in overlapping boxes, and blend those by a partition of unity.

A box is halved until it and its margin hold few samples. It takes all of those, so a noiseless
sample is met by every box that counts there. It also takes the nearest ones from ever thinner
subsets, so that a box between two dense tracks sees both. Boxes depend on the samples alone, and
only those that hold a target are solved.

H. Wendland, "Fast evaluation of radial basis functions: methods based on partition of unity",
Approximation Theory X, 2002.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._jit import for_each
from .covariance import Model
from .equations import Equations, Sites, solve

# By hand, for the least time: up to this many samples are solved at once. More go in boxes that
# hold at most this many for each axis.
DENSE_LIMIT, _HELD_PER_AXIS = 1500, 180
# By hand, on smooth fields and casts: the margin as a share of a box's side; how many of the
# nearest samples each subset gives, and how much thinner the next one is.
_MARGIN, _CONTEXT, _THINNING = 0.2, 48, 8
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


def krige(model: Model, points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """``(target, column)``: the prediction."""
    return _blend(Equations.predict, model, points, values, targets)


def krige_std(
    model: Model, points: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """``(target, column)``: the standard deviation of its error. Each box has its own variance."""
    return _blend(Equations.predict_std, model, points, values, targets)


def _blend(
    predict: Callable[[Equations, Sites], np.ndarray],
    model: Model,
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


def _locate(model: Model, points: np.ndarray) -> Sites:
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
