"""Turn the missing pixels into a graph, and let the classes on its rim diffuse into it."""

import math

import numpy as np

from ..._grid.borders import reflect
from .kernels import Chances, spread_inward, sweep
from .lines import Graph
from .shapes import choose_ranks

# A pixel keeps the chances of this many classes.
_RANKS = 4
# A walk may stride by a share of its distance from the rim, which leaves its end as likely, and
# takes it across any hole in a few dozen steps. Short steps then smooth the borders.
_STRIDE_SHARE = 0.5
_MOST_SWEEPS, _SMOOTHING_SWEEPS = 120, 6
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
