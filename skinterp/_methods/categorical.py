"""Fill a map of classes: each pixel takes the class that a random walk from it most likely meets.

Those chances are harmonic functions, as in L. Grady, "Random walks for image segmentation", IEEE
Transactions on Pattern Analysis and Machine Intelligence 28(11), 2006. A pixel keeps only its few
likeliest classes, so the cost does not depend on how many there are. Among those, straight
lines from rim to rim carry on what the walk would lose.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # which loads its larger parts on first use

from .._grid import cells
from .._grid.borders import reflect
from .._grid.cells import CELL, along, to_pixels
from .._grid.morphology import box_around
from .._grid.rounding import TINY
from .._jit import helper, kernel

# --------------------------------------------------------------------------------------------------
# Turn the missing pixels into a graph, and let the classes on its rim diffuse into it.

# A pixel keeps the chances of this many classes.
_RANKS = 4
# A walk may stride by a share of its distance from the rim, which leaves its end as likely, and
# takes it across any hole in a few dozen steps. Short steps then smooth the borders.
_STRIDE_SHARE = 0.5
# The chances pass between far neighbours in at most this many sweeps.
_MOST_SWEEPS = 120
# The number of last sweeps, between adjacent pixels.
_SMOOTHING_SWEEPS = 6
# Python sees Ctrl-C after this many nodes.
_CHUNK = 2**21


def fill_classes(planes: np.ndarray, missing: np.ndarray, wanted: np.ndarray, ndim: int) -> None:
    """Fill the `wanted` pixels of ``(channel, *items, *spatial)``, with `ndim` spatial axes.

    The masks lack the first axis. Each item that has a wanted pixel has a known one.
    """
    # What is not wanted is a wall, which costs nothing, unless it shuts a wanted pixel in.
    shut_in = _fill_from_rim(planes, missing, np.flatnonzero(wanted), wanted, ndim)
    if len(shut_in):
        wanted = np.zeros_like(wanted)
        wanted.flat[shut_in] = True
        _fill_from_rim(planes, missing, np.flatnonzero(missing), wanted, ndim)


def _fill_from_rim(
    planes: np.ndarray, missing: np.ndarray, pixels: np.ndarray, wanted: np.ndarray, ndim: int
) -> np.ndarray:
    """Let walks pass through these flat `pixels`. Returns those from which none finds a class."""
    count, shape = len(pixels), missing.shape
    numbers = np.zeros(missing.size, np.int32)  # each pixel's node, plus one
    numbers[pixels] = np.arange(1, count + 1)
    near = _step(pixels, shape, ndim, 1)
    is_rim = ~missing.take(near)
    rim = planes[:, *np.unravel_index(near[is_rim], shape)]
    firsts, classes = _number_classes(rim)
    numbers[near[is_rim]] = count + 1 + classes
    own = np.arange(count, dtype=np.int32)[:, np.newaxis]
    near = numbers[near] - 1
    is_wall = near < 0
    np.copyto(near, own, where=is_wall)

    order, _ = _search(near, np.logical_or.reduce(is_rim, 1))
    _, depths = _search(near, np.logical_or.reduce(is_rim | is_wall, 1))
    chances = Chances(*(np.zeros((count + len(firsts), _RANKS), t) for t in (np.int32, np.float32)))
    chances.classes[count:, 0], chances.weights[count:, 0] = count + np.arange(len(firsts)), 1
    far, deep = near.copy(), np.flatnonzero(depths * _STRIDE_SHARE >= 2)
    strides = (depths[deep] * _STRIDE_SHARE).astype(np.intp)
    far[deep] = numbers[_step(pixels[deep], shape, ndim, strides)] - 1
    _relax(order, far, chances, _MOST_SWEEPS)
    _relax(order, near, chances, _SMOOTHING_SWEEPS)

    is_reached = chances.weights[:count, 0] > 0
    chosen = np.flatnonzero(is_reached & wanted.take(pixels))
    stack = math.prod(shape[:-ndim]), *shape[-ndim:]
    graph = Graph(pixels, depths, numbers, stack)
    ranks = choose_ranks(planes.reshape(-1, *stack), missing.reshape(stack), graph, chances)
    values = rim[:, firsts[chances.classes[chosen, ranks[chosen]] - count]]
    places: tuple = slice(None), *np.unravel_index(pixels[chosen], shape)
    planes[places] = values
    return pixels[~is_reached]


def _step(
    pixels: np.ndarray, shape: tuple[int, ...], ndim: int, length: np.ndarray | int
) -> np.ndarray:
    """``(pixel, direction)``: where a step of this `length` along each spatial axis leads."""
    ends = np.empty((len(pixels), ndim, 2), np.intp)
    for axis in range(-ndim, 0):
        stride = math.prod(shape[len(shape) + axis + 1 :])
        positions = pixels // stride % shape[axis]
        for side, sign in enumerate((-1, 1)):
            moves = reflect(positions + sign * length, shape[axis]) - positions
            ends[:, axis, side] = pixels + moves * stride
    return ends.reshape(len(pixels), 2 * ndim)


def _number_classes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For ``(channel, pixel)``: one pixel of each class, and the class of each pixel."""
    keys = np.zeros(values.shape[1], np.intp)
    for channel in values:
        levels, ranks = np.unique(channel, return_inverse=True)
        _, firsts, keys = np.unique(keys * len(levels) + ranks, True, True)
    return firsts, keys


def _search(neighbours: np.ndarray, is_first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that can be reached from the first ones, nearest first; and each one's depth."""
    depths, order = is_first.astype(np.int32), np.empty(len(is_first), np.int32)
    order[: np.count_nonzero(is_first)] = firsts = np.flatnonzero(is_first)
    return order[: spread_inward(neighbours, depths, order, len(firsts))], depths


def _relax(order: np.ndarray, neighbours: np.ndarray, chances: Chances, sweeps: int) -> None:
    """Gauss and Seidel's method, for at most this many `sweeps`."""
    changed = np.zeros(len(chances.weights), np.int16)
    parts = [order[start : start + _CHUNK] for start in range(0, len(order), _CHUNK)]
    for number in range(1, sweeps + 1):
        if not sum(sweep(part, neighbours, chances, changed, number) for part in parts):
            return


# --------------------------------------------------------------------------------------------------
# Pass the chances of classes between the nodes of a graph.
#
# The first nodes are the missing pixels, and each has a row in a table of neighbours. The others
# stand for one class each, which is named by the number of its node.

# A change of a chance below this is not passed on.
_TOLERANCE = 1e-3


class Chances(NamedTuple):
    """``(node, rank)``, the likeliest first. Equal ones are in the order of the neighbours."""

    classes: np.ndarray
    weights: np.ndarray  # zero where a node has no more classes


@kernel
def spread_inward(neighbours: np.ndarray, depths: np.ndarray, order: np.ndarray, count: int) -> int:
    """Search breadth first from the first `count` nodes of `order`, which have a depth of one.

    Extends `order`, sets the `depths` that are zero, and returns how many nodes it reached.
    """
    done = 0
    while done < count:
        node = order[done]
        for other in neighbours[node]:
            if other < len(neighbours) and not depths[other]:
                depths[other], order[count] = depths[node] + 1, other
                count += 1
        done += 1
    return count


@helper
def _add(classes: np.ndarray, weights: np.ndarray, count: int, chances: Chances, node: int) -> int:
    """Add the chances of a `node` to the first `count` of a list, and return its new length."""
    for rank in range(chances.weights.shape[1]):
        if not chances.weights[node, rank]:
            break
        classes[count], weights[count], at = chances.classes[node, rank], 0, 0
        while classes[at] != classes[count]:
            at += 1
        weights[at] += chances.weights[node, rank]
        count += at == count
    return count


@kernel(allocates=True)
def sweep(
    order: np.ndarray, neighbours: np.ndarray, chances: Chances, changed: np.ndarray, number: int
) -> bool:
    """Give each node in `order` the mean chances of its `neighbours`; tell whether any changed.

    `changed` holds the `number` of the sweep in which each last did.
    """
    ranks, is_moving = chances.weights.shape[1], False
    classes = np.empty(ranks * neighbours.shape[1] + 1, np.int32)
    weights = np.empty(len(classes), np.float32)
    for node in order:
        is_due, count, total = False, 0, 0.0
        for other in neighbours[node]:
            is_due |= changed[other] >= number - 1
        if not is_due:
            continue
        for other in neighbours[node]:
            if other != node:
                count = _add(classes, weights, count, chances, other)
        for at in range(count):
            total += weights[at]
        for rank in range(ranks if count else 0):
            best = 0
            for at in range(count):
                best = at if weights[at] > weights[best] else best
            weight = weights[best] / total
            is_other = weight > _TOLERANCE and chances.classes[node, rank] != classes[best]
            if is_other or abs(weight - chances.weights[node, rank]) > _TOLERANCE:
                changed[node], is_moving = number, True
            chances.classes[node, rank], chances.weights[node, rank] = classes[best], weight
            weights[best] = 0
    return is_moving


# --------------------------------------------------------------------------------------------------
# Trace digital straight lines through the missing pixels, from rim to rim.

# By the number of axes, the slopes from an axis to a diagonal. More axes have no oblique lines.
_SLOPE_STEPS = {2: 4, 3: 1}


class Graph(NamedTuple):
    """The pixels to fill, in an array of ``(item, *spatial)``."""

    pixels: np.ndarray  # by node, its flat index
    depths: np.ndarray  # by node, the steps to the rim
    numbers: np.ndarray  # by flat pixel: one more than its node or, on a rim, than its class's
    shape: tuple[int, ...]


class Direction(NamedTuple):
    """That of parallel lines."""

    major: int  # the spatial axis that they follow most
    slopes: np.ndarray  # how far they go along each axis, for a step along that one


class Lines(NamedTuple):
    """``(node, backward or forward)``: the line through each node, in one direction."""

    ends: np.ndarray  # the known flat pixel that it meets; -1 at a wall or border
    steps: np.ndarray  # how many lead there

    def is_whole(self) -> np.ndarray:
        """Whether each has two known ends."""
        return (self.ends[:, 0] >= 0) & (self.ends[:, 1] >= 0)

    def spans(self) -> np.ndarray:
        """The steps from end to end."""
        return self.steps[:, 0] + self.steps[:, 1]


class _Direction(NamedTuple):
    """How the lines of one direction step through the flat array."""

    spatial: np.ndarray  # (axis,): its length
    strides: np.ndarray  # (axis,)
    major: int
    moves: np.ndarray  # (position along the major axis, axis): the step that leads there


def list_directions(ndim: int) -> Iterator[Direction]:
    """Sixteen in an image, and thirteen in a volume."""
    steps = _SLOPE_STEPS.get(ndim, 0)
    slopes = np.arange(-steps, steps + 1) / max(steps, 1)
    for major in range(ndim):
        for others in itertools.product(slopes, repeat=ndim - 1):
            if 1 not in np.abs(others[:major]):  # or an earlier axis has had this diagonal
                yield Direction(major, np.insert(others, major, 1.0))


def trace(graph: Graph, direction: Direction) -> Lines:
    """The lines in one `direction`."""
    spatial = np.array(graph.shape[1:])
    strides = np.array([math.prod(spatial[axis + 1 :]) for axis in range(len(spatial))])
    positions = np.arange(-1, spatial[direction.major] + 1)
    moves = np.diff(np.floor(np.outer(positions, direction.slopes) + 0.5), axis=0).astype(np.intp)
    lines = Lines(*np.zeros((2, len(graph.pixels), 2), np.intp))
    _trace_lines(
        graph.pixels, graph.numbers, _Direction(spatial, strides, direction.major, moves), lines
    )
    return lines


@helper
def _step_along(pixel: int, sign: int, numbers: np.ndarray, count: int, course: _Direction) -> int:
    """Where one step leads, or -1. It goes axis by axis, so as to stop on the gap's own rim."""
    spatial, strides, major, moves = course
    move = moves[pixel // strides[major] % spatial[major] + (sign > 0)]
    for turn in range(len(spatial)):
        axis = turn if sign > 0 else len(spatial) - 1 - turn
        if move[axis]:
            position = pixel // strides[axis] % spatial[axis] + sign * move[axis]
            pixel += sign * move[axis] * strides[axis]
            if not 0 <= position < spatial[axis] or not numbers[pixel]:
                return -1
            if numbers[pixel] > count:
                break
    return pixel


@kernel
def _trace_lines(pixels: np.ndarray, numbers: np.ndarray, course: _Direction, lines: Lines) -> None:
    """Set the `lines`: follow each from its first node to its end, and then back."""
    count = len(pixels)
    for first in pixels:
        end = _step_along(first, -1, numbers, count, course)
        if end >= 0 and numbers[end] <= count:
            continue
        pixel = first
        for side in range(2):
            steps, last = 0, pixel
            while pixel >= 0 and numbers[pixel] <= count:
                steps, last = steps + 1, pixel
                lines.ends[numbers[pixel] - 1, side] = end
                lines.steps[numbers[pixel] - 1, side] = steps
                pixel = _step_along(pixel, 1 - 2 * side, numbers, count, course)
            end, pixel = pixel, last


# --------------------------------------------------------------------------------------------------
# Carry shapes across a gap, along the straight lines that cross the fewest outlines.
#
# A random walk strays, so it loses any object that is thinner than the gap. But a road, or a vessel
# between two slices, has a direction along which the class does not change. Near each pixel, count
# the outlines ``N`` that the lines of a direction cross, in the gap and around it, and take their
# mean length ``L``. The direction's weight is ``((N + N0) L)^-q``. The walk is weighed likewise,
# with the mean ``N`` of all directions and with ``k`` times the gap's mean depth for ``L``. Scale
# the weights ``w`` to a sum of one. Then a class scores::
#
#     (w0 + w_walk) * its chance in the walk + the sum of w^2 over the lines that vote for it
#
# So the lines count only where one direction stands out. A line whose ends differ votes by their
# interpolated signed distances, as in S. P. Raya and J. K. Udupa, "Shape-based interpolation of
# multidimensional objects", IEEE Transactions on Medical Imaging 9(1), 1990.

# All by hand, on land cover, roads, and discs and cones between slices.
# ``N0``: the outlines that every direction is taken to cross.
_PRIOR_CROSSINGS = 8
# ``q``: how sharply the direction with the fewest crossings is preferred.
_STEEPNESS = 6
# ``k``: the length of the walk, in depths of the gap.
_WALK_LENGTH = 4
# ``w0``: the weight that the walk always has.
_LEAST_WALK_WEIGHT = 0.2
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


# --------------------------------------------------------------------------------------------------
# The outlines of the classes among the known pixels.

# An outline's direction shows over this many pixels.
_LAG = 4
# Outlines are sought in slabs of this many cells, each within the box around those near a gap.
_SLAB = 16


class Outlines:
    """Those in ``(channel, item, *spatial)``.

    Attributes
    ----------
    pixels
        The flat indices of the known pixels that touch a known one of another class.
    """

    def __init__(self, planes: np.ndarray, missing: np.ndarray, is_near: np.ndarray) -> None:
        """They are sought only in the cells that `is_near` marks."""
        self._planes, self._missing = planes, missing
        slabs = range(0, is_near.shape[1], _SLAB)
        self.pixels = np.concatenate([self._search(is_near, first) for first in slabs])
        self._tree = scipy.spatial.KDTree(self._locate(self.pixels), balanced_tree=False)
        self._distances = np.zeros(missing.size, np.float32)  # zero until it is asked for

    def _search(self, is_near: np.ndarray, first: int) -> np.ndarray:
        """The `pixels` in one slab of cells, which starts at this `first` row of them."""
        in_slab = np.zeros_like(is_near[:, : _SLAB + 2])
        above = min(first, 1)  # a row on either side shows the outlines along the slab's edges
        rows = is_near[:, first : first + _SLAB]
        in_slab[:, above : above + rows.shape[1]] = rows
        if not rows.any():
            return np.empty(0, np.intp)
        items, *box = box_around(in_slab, margin=1, unit=1)
        starts = [CELL * axis.start for axis in box]
        starts[0] += CELL * (first - above)
        wanted = to_pixels(in_slab[items, *box], self._missing.shape, CELL, range(1, in_slab.ndim))
        index = items, *map(slice, starts, np.add(starts, wanted.shape[1:]))
        planes, missing = self._planes[:, *index], self._missing[index]
        is_outline = np.zeros(missing.shape, bool)
        for axis in range(1 - missing.ndim, 0):
            one, other = along(axis, 1, None), along(axis, 0, -1)
            differ = (planes[one] != planes[other]).any(axis=0) & ~(missing[one] | missing[other])
            is_outline[one] |= differ
            is_outline[other] |= differ
        places = np.argwhere(is_outline & wanted[*map(slice, missing.shape)])
        places += [items.start, *starts]
        return np.asarray(np.ravel_multi_index(tuple(places.T), self._missing.shape))

    def _locate(self, pixels: np.ndarray) -> np.ndarray:
        """``(pixel, axis)``. Items lie so far apart that none feels another's outlines."""
        items, *positions = np.unravel_index(pixels, self._missing.shape)
        return np.column_stack([8.0 * sum(self._missing.shape[1:]) * items, *positions])

    def distances(self, pixels: np.ndarray) -> np.ndarray:
        """How far some flat `pixels` lie from the nearest outline."""
        new = np.unique(pixels[self._distances[pixels] == 0])
        self._distances[new] = self._tree.query(self._locate(new))[0] + 0.5
        return self._distances[pixels]

    def crossings(self, direction: Direction) -> np.ndarray:
        """For each of the `pixels`, the share of its two ways in a `direction` that cross over."""
        here = np.array(np.unravel_index(self.pixels, self._missing.shape))
        lasts = np.array(self._missing.shape)[:, np.newaxis] - 1
        lag = np.append(0, _LAG * direction.slopes).astype(np.intp)[:, np.newaxis]
        shares = np.zeros(len(self.pixels))
        for there in here - lag, here + lag:
            inside = there.clip(0, lasts)
            is_known = (inside == there).all(axis=0) & ~self._missing[*inside]
            differ = (self._planes[:, *inside] != self._planes[:, *here]).any(axis=0)
            shares += (is_known & differ) / 2
        return shares


# --------------------------------------------------------------------------------------------------
# Sums around each missing pixel, over some two to three times the width of the gap there.

# Outlines matter up to twice a gap's width from it, which is at most this many of its cells.
_REACH = 4


class Surroundings:
    """Those of the nodes of a graph. Only the cells near a gap are listed, or take any time.

    Attributes
    ----------
    is_near
        For each cell of ``(item, *spatial)``, whether it is listed.
    cells
        The number of each node's cell in the list.
    """

    def __init__(self, graph: Graph) -> None:
        self._shape = graph.shape
        spatial = range(1, len(graph.shape))
        widths = np.full(len(graph.pixels), max(graph.shape[1:]))
        for axis, slopes in enumerate(np.eye(len(spatial))):
            lines = trace(graph, Direction(axis, slopes))
            np.minimum(widths, lines.spans(), out=widths, where=lines.is_whole())
        # At each level the cells are twice as wide.
        levels = np.log2(widths / cells.CELL).clip(0).astype(int)
        self.is_near = np.zeros(self._grid(0), bool)
        self._rows = np.empty(len(levels), np.intp)
        centres: dict[int, np.ndarray] = {}
        for level in np.flatnonzero(np.bincount(levels)).tolist():
            is_held, nodes = np.zeros(self._grid(level), bool), levels == level
            is_held.flat[owners := self._locate(graph.pixels[nodes], level)] = True
            first = sum(map(len, centres.values()))
            centres[level] = np.flatnonzero(is_held)
            self._rows[nodes] = first + centres[level].searchsorted(owners)
            is_near = cells.reduce_around(is_held, _REACH, np.logical_or, spatial)
            self.is_near |= cells.to_pixels(is_near, self._grid(0), 2**level, spatial)
        self._listed = np.flatnonzero(self.is_near)
        self._sums = scipy.sparse.vstack([self._tabulate(*pair) for pair in centres.items()], "csr")
        self.cells = self.find_cells(graph.pixels)
        self._counts = self.sum(self.bin(self.cells, np.ones(len(widths))))

    def _grid(self, level: int) -> tuple[int, ...]:
        """The shape of the cells of one `level`."""
        return self._shape[0], *(-(-size // (cells.CELL * 2**level)) for size in self._shape[1:])

    def _locate(self, pixels: np.ndarray, level: int) -> np.ndarray:
        """The flat index of the cell of each of some flat `pixels`."""
        items, *positions = np.unravel_index(pixels, self._shape)
        positions = [at // (cells.CELL * 2**level) for at in positions]
        return np.asarray(np.ravel_multi_index((items, *positions), self._grid(level)))

    def _tabulate(self, level: int, centres: np.ndarray) -> scipy.sparse.csr_array:
        """``(centre, listed cell)``: how often that lies in or beside a cell of this `level`."""
        grid, count = self._grid(level), len(self._listed)
        items, *positions = np.unravel_index(self._listed, self._grid(0))
        parents = np.ravel_multi_index((items, *(at >> level for at in positions)), grid)
        parts = (np.ones(count), (parents, np.arange(count)))
        children = scipy.sparse.csr_array(parts, (math.prod(grid), count))
        offsets = np.array(list(itertools.product([0], *[(-1, 0, 1)] * len(positions))))
        places = np.transpose(np.unravel_index(centres, grid))[:, np.newaxis] + offsets
        around = np.ravel_multi_index(tuple(places.reshape(-1, len(grid)).T), grid, "clip")
        rows = np.ones(len(around)), around, np.arange(0, len(around) + 1, len(offsets))
        return scipy.sparse.csr_array(rows, (len(centres), math.prod(grid))) @ children

    def find_cells(self, pixels: np.ndarray) -> np.ndarray:
        """The number of the cell of each of some flat `pixels`, which lie near a gap."""
        return self._listed.searchsorted(self._locate(pixels, 0))

    def bin(self, owners: np.ndarray, values: np.ndarray) -> np.ndarray:
        """By listed cell, the sum of the `values` that lie in it."""
        return np.bincount(owners, values, len(self._listed))

    def sum(self, by_cell: np.ndarray) -> np.ndarray:
        """By node, the sum over the cells around it."""
        return (self._sums @ by_cell)[self._rows]

    def mean(self, by_node: np.ndarray) -> np.ndarray:
        """By node, the mean over the nodes around it."""
        return self.sum(self.bin(self.cells, by_node)) / self._counts
