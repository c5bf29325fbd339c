"""Trace digital straight lines through the missing pixels, from rim to rim."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel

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


class _Course(NamedTuple):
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
        graph.pixels, graph.numbers, _Course(spatial, strides, direction.major, moves), lines
    )
    return lines


@helper
def _step(pixel: int, sign: int, numbers: np.ndarray, count: int, course: _Course) -> int:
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
def _trace_lines(pixels: np.ndarray, numbers: np.ndarray, course: _Course, lines: Lines) -> None:
    """Set the `lines`: follow each from its first node to its end, and then back."""
    count = len(pixels)
    for first in pixels:
        end = _step(first, -1, numbers, count, course)
        if end >= 0 and numbers[end] <= count:
            continue
        pixel = first
        for side in range(2):
            steps, last = 0, pixel
            while pixel >= 0 and numbers[pixel] <= count:
                steps, last = steps + 1, pixel
                lines.ends[numbers[pixel] - 1, side] = end
                lines.steps[numbers[pixel] - 1, side] = steps
                pixel = _step(pixel, 1 - 2 * side, numbers, count, course)
            end, pixel = pixel, last
