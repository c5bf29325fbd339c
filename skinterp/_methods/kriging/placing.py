"""Place the windows of one pass, and cut them into bands for the threads.

Each step of a grid that holds a target gets a window. A disc of samples then moves to the middle
of its step's targets, so that a lone pixel has samples on all sides, and fewer of them will do.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uintp

from ..._jit import kernel
from .gaps import CellGrid, Gaps, PixelList, make_grid
from .recipes import DISC, Window

# Bands hold a multiple of the widest vector, so that every processor cuts the same ones.
_WIDEST_BATCH = 16
# The windows of a band have at least this many samples in all. That is enough to fill the batches,
# and few enough to keep many threads busy.
_LEAST_SAMPLES_IN_A_BAND = 3072


class Predicted(NamedTuple):
    """The pixels that some windows predict: those of a list that are of one kind."""

    pixels: PixelList
    spots: np.ndarray  # their flat indices, with the margin
    owners: np.ndarray  # the number of each one's cell, in whichever list has the noise
    kinds: np.ndarray  # of all the pixels: flat, with the margin
    kind: int


class Placed(NamedTuple):
    """The windows of one pass, in the order of their steps."""

    kinds: np.ndarray  # these two are as in `Predicted`
    kind: int
    corners: np.ndarray  # the flat index, with the margin, at which each patch starts
    owners: np.ndarray  # as in `Predicted`, of one pixel that each predicts
    turns: tuple[list, list]  # from `_cut_bands`


class _Steps(NamedTuple):
    """The tables of a grid of steps. A step's marks have a bit for each line that has a target."""

    grid: CellGrid
    row_marks: np.ndarray  # as in `CellGrid`, that of a pixel is the sum of these two
    column_marks: np.ndarray
    row_corners: np.ndarray  # by the grid's row: the corner of the first step's patch
    moves: np.ndarray  # by marks: the flat move of that patch


def place_on_gaps(window: Window, kind: int, shift: int, gaps: Gaps) -> Placed:
    """`place_windows` on one `kind` of the `gaps`, which keep the result."""
    if (key := (window, kind, shift)) not in gaps.placements:
        targets = Predicted(gaps.pixels, gaps.spots, gaps.owners, gaps.labels.ravel(), kind)
        gaps.placements[key] = place_windows(targets, gaps.geometry.margin, window, shift)
    return gaps.placements[key]


def place_windows(targets: Predicted, margin: int, window: Window, shift: int) -> Placed:
    """The windows of a grid that starts `shift` pixels early."""
    steps = _make_steps(targets.pixels.shape, margin, window, shift)
    grid = steps.grid
    marks, owners = np.zeros(math.prod(grid.shape), np.uint16), np.empty(grid.shape, np.intp)
    lines = grid.rows, grid.columns, steps.row_marks, steps.column_marks
    _mark_steps(targets.pixels.flat, *targets[1:], *lines, marks, owners.reshape(-1))
    (held,) = (marks != 0).nonzero()
    rows = held // grid.shape[-1]
    corners = steps.row_corners.take(rows) + (held - rows * grid.shape[-1]) * window.step
    corners += steps.moves.take(marks.take(held))
    firsts = held.searchsorted(np.arange(0, len(marks) + 1, owners[0].size)).tolist()
    tops = rows // math.prod(grid.shape[2:-1]) * window.step
    height = math.ceil(2 * window.radius) + window.step * _is_centred(window)
    turns = _cut_bands(tops, firsts, height, _LEAST_SAMPLES_IN_A_BAND // window.samples)
    return Placed(targets.kinds, targets.kind, corners, owners.take(held), turns)


def _is_centred(window: Window) -> bool:
    return window.ring == DISC


@functools.lru_cache(64)
def _make_steps(shape: tuple[int, ...], margin: int, window: Window, shift: int) -> _Steps:
    """For items of this `shape`."""
    step, grid = window.step, make_grid(shape, window.step, shift, 0)
    padded = [size + 2 * margin for size in shape[1:]]
    between, *strides = (math.prod(padded[axis:]) for axis in range(len(shape)))
    inset = (window.patch - step) // 2  # from a patch's corner to the step at its centre
    corners = np.arange(shape[0]) * between + (margin - shift - inset) * sum(strides)
    for count, stride in zip(grid.shape[1:-1], strides[:-1], strict=True):
        corners = np.add.outer(corners, np.arange(count) * step * stride)
    # A window that stays needs to know only that it has a target.
    bits = step if _is_centred(window) else 1
    *leading, column_marks = (
        1 << (axis * bits + (np.arange(size) + shift) % bits) for axis, size in enumerate(shape[1:])
    )
    row_marks = functools.reduce(np.add.outer, leading, np.zeros(shape[0], np.intp))
    moves = functools.reduce(np.add.outer, [_list_moves(bits) * s for s in reversed(strides)])
    is_full = (np.arange(2**bits) == 2**bits - 1).astype(int)
    full_axes = functools.reduce(np.add.outer, [is_full] * len(strides))
    moves[full_axes > 1] = 0  # a missing slice would take up the widest part of the ball
    return _Steps(grid, row_marks.ravel(), column_marks, corners.ravel(), moves.ravel())


@functools.cache
def _list_moves(bits: int) -> np.ndarray:
    """By the marks along one axis, the least move that centres a window between their ends."""
    is_set = np.arange(2**bits)[:, np.newaxis] >> np.arange(bits) & 1
    before, after = is_set.argmax(axis=1), is_set[:, ::-1].argmax(axis=1)
    return np.trunc((before - after) / 2).astype(np.intp)


@kernel
def _mark_steps(
    flat: np.ndarray,
    spots: np.ndarray,
    owners: np.ndarray,
    kinds: np.ndarray,
    kind: int,
    rows: np.ndarray,
    columns: np.ndarray,
    row_marks: np.ndarray,
    column_marks: np.ndarray,
    step_marks: np.ndarray,
    step_owners: np.ndarray,
) -> None:
    """Set the marks and the owner of each step, from the fields of `Predicted` and `_Steps`."""
    row = first = 0
    for i in range(len(flat)):
        while flat[i] >= first + len(columns):
            row += 1
            first += len(columns)
        if kinds[uintp(spots[i])] == kind:
            column = uintp(flat[i] - first)
            step = uintp(rows[uintp(row)] + columns[column])
            step_marks[step] |= row_marks[uintp(row)] + column_marks[column]
            step_owners[step] = owners[i]


def _cut_bands(
    tops: np.ndarray, firsts: list[int], least_height: int, least_count: int
) -> tuple[list, list]:
    """Two lists of ``(start, stop)``: runs of windows, of which none in one list share a pixel.

    Each item is cut as if it were alone, so that it is rounded alike.
    """
    turns: tuple[list, list] = [], []
    for start, end in itertools.pairwise(firsts):
        turn = 0
        while start < end:
            count = least_count
            if start + count < end:
                count = max(
                    int(tops[start:end].searchsorted(tops[start] + least_height, "right")), count
                )
            stop = min(start + -(-count // _WIDEST_BATCH) * _WIDEST_BATCH, end)
            turns[turn].append((start, stop))
            start, turn = stop, 1 - turn
    return turns
