"""Carry shapes across a gap, along the straight lines that cross the fewest outlines.

A random walk strays, so it loses any object that is thinner than the gap. But a road, or a vessel
between two slices, has a direction along which the class does not change. Near each pixel, count
the outlines ``N`` that the lines of a direction cross, in the gap and around it, and take their
mean length ``L``. The direction's weight is ``((N + N0) L)^-q``. The walk is weighed likewise, with
the mean ``N`` of all directions and with ``k`` times the gap's mean depth for ``L``. Scale the
weights ``w`` to a sum of one. Then a class scores::

    (w0 + w_walk) * its chance in the walk + the sum of w^2 over the lines that vote for it

So the lines count only where one direction stands out. A line whose ends differ votes by their
interpolated signed distances, as in S. P. Raya and J. K. Udupa, "Shape-based interpolation of
multidimensional objects", IEEE Transactions on Medical Imaging 9(1), 1990.
"""

import math

import numpy as np

from ..._grid.rounding import TINY
from .kernels import Chances
from .lines import Graph, Lines, list_directions, trace
from .outlines import Outlines
from .surroundings import Surroundings

# N0, q, k and w0, set by hand against land cover, roads, and discs and cones between slices.
_PRIOR_CROSSINGS, _STEEPNESS, _WALK_LENGTH, _LEAST_WALK_WEIGHT = 8, 6, 4, 0.2
# Where gaps are shallower than this on average, as under scattered loss, the walk does better.
_LEAST_DEPTH = 1.4


def choose_ranks(
    planes: np.ndarray, missing: np.ndarray, graph: Graph, chances: Chances
) -> np.ndarray:
    """For each node, the rank of the class with the highest score among the walk's `chances`."""
    count = len(graph.pixels)
    if len(graph.shape) < 3 or graph.depths.max(initial=0) < _LEAST_DEPTH:
        return np.zeros(count, np.intp)
    around = Surroundings(graph)
    depths = around.mean(graph.depths)
    if depths.max() < _LEAST_DEPTH:
        return np.zeros(count, np.intp)
    outlines = Outlines(planes, missing, around.is_near)
    outline_cells = around.find_cells(outlines.pixels)
    classes, walk = chances.classes[:count], chances.weights[:count]
    votes = np.zeros(walk.shape)
    total_weights, total_crossings, total_whole = np.zeros((3, count))
    for direction in list_directions(len(graph.shape) - 1):
        lines = trace(graph, direction)
        is_whole, spans = lines.is_whole(), lines.spans()
        ends = graph.numbers[lines.ends] - 1
        is_split = is_whole & (ends[:, 0] != ends[:, 1])
        in_gap = around.bin(around.cells, is_split / spans)
        outside = around.bin(outline_cells, outlines.crossings(direction))
        crossings = around.sum(in_gap + outside) + _PRIOR_CROSSINGS
        lengths = np.where(is_whole, spans * math.hypot(*direction.slopes), max(graph.shape[1:]))
        weights = is_whole * (crossings * around.mean(lengths)) ** -_STEEPNESS
        for side, share in enumerate(_share_vote(lines, is_split, outlines).T):
            votes += (classes == ends[:, side, np.newaxis]) * (weights**2 * share)[:, np.newaxis]
        whole = around.mean(is_whole) + TINY
        total_weights += weights
        total_crossings += whole * crossings
        total_whole += whole
    of_walk = (total_crossings / total_whole * _WALK_LENGTH * depths.clip(1)) ** -_STEEPNESS
    total_weights += of_walk
    scores = (_LEAST_WALK_WEIGHT + of_walk / total_weights)[:, np.newaxis] * walk
    scores += votes / total_weights[:, np.newaxis] ** 2 * (walk > 0)
    return scores.argmax(axis=1) * (depths >= _LEAST_DEPTH)


def _share_vote(lines: Lines, is_split: np.ndarray, outlines: Outlines) -> np.ndarray:
    """``(node, end)``: how much of its line's vote goes to the class at each end.

    At distances ``d`` from outlines and ``s`` steps away, the first wins if ``d0 s1 > d1 s0``.
    """
    farthest = 2 * lines.spans()[is_split, np.newaxis]
    distances = np.minimum(outlines.distances(lines.ends[is_split]), farthest)
    leads = distances * lines.steps[is_split, ::-1]
    shares = np.full(lines.ends.shape, 0.5)
    shares[is_split] += np.sign(leads - leads[:, ::-1]) / 2
    return shares
