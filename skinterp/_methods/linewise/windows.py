"""GN1 and GN2 on a window centred on each gap, along each axis in turn."""

from typing import NamedTuple

import numpy as np
from numba import intp, prange, uintp

from ..._grid.borders import reflect_one
from ..._jit import helper, prange_kernel, run_prange
from .weights import AFTER, BEFORE, MAX_SPAN, OUTER_AFTER, OUTER_BEFORE, TRUST, weight_table

_OUT_OF_REACH = np.uint8(255)


class Line(NamedTuple):
    """How one axis runs through a row of a flat array."""

    row_start: int
    position: int  # of the row along the axis
    length: int
    stride: int


class Distances(NamedTuple):
    """From each pixel of a row to the two nearest known ones in one direction."""

    nearest: np.ndarray
    outer: np.ndarray


class Holes(NamedTuple):
    """The missing pixels of a row."""

    columns: np.ndarray
    sums: np.ndarray  # of the axes' estimates, each times the trust in it
    trusts: np.ndarray


def fill_by_windows(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None
) -> np.ndarray:
    """Fill `plane` by GN1, or by GN2 given `slopes`, and return the pixels that no axis reaches.

    Known pixels are mirrored at the borders, so a gap there has samples on both sides too.
    """
    unreached = np.zeros(plane.shape, bool)
    width = plane.shape[-1]
    run_prange(
        _fill_rows,
        plane.size // width,
        np.array(plane.shape),
        plane.ravel(),
        (plane if slopes is None else slopes).reshape(-1, plane.size),  # GN1 does not read them
        missing.ravel(),
        weight_table(slopes is not None),
        unreached.ravel(),
        cost=(500 + 10 * width) * plane.ndim,
    )
    return unreached


@helper
def _measure(missing: np.ndarray, line: Line, direction: int, distances: Distances) -> None:
    """Set the `distances` of a row, looking along `line` in `direction`, 1 or -1."""
    nearest, outer = distances
    for x in range(nearest.size):
        nearest[x], outer[x] = _OUT_OF_REACH, _OUT_OF_REACH
    for distance in range(MAX_SPAN, 0, -1):
        shift = reflect_one(line.position + direction * distance, line.length) - line.position
        flags = missing[line.row_start + shift * line.stride :]
        for x in range(nearest.size):
            first, second = nearest[x], outer[x]
            outer[x] = second if flags[x] else first
            nearest[x] = first if flags[x] else np.uint8(distance)


@helper
def _slope_sign(position: int, length: int) -> float:
    """Minus one where `position` sees a mirror image."""
    return 1.0 if 0 <= position < length or position // length % 2 == 0 else -1.0


@helper
def _add_axis(
    values: np.ndarray,
    slopes: np.ndarray,
    line: Line,
    sides: tuple[Distances, Distances],
    table: np.ndarray,
    holes: Holes,
    count: int,
) -> None:
    """Add the estimate along `line` to the first `count` of a row's `holes`."""
    row_start, row_position, length, stride = line
    behind, ahead = sides
    outer_limit = table.shape[1]
    for index in range(count):
        x = holes.columns[index]
        left, right = intp(behind.nearest[x]), intp(ahead.nearest[x])
        if left + right > MAX_SPAN:
            continue
        outer_left = behind.outer[x] - left
        outer_right = ahead.outer[x] - right
        outer_left *= outer_left < outer_limit
        outer_right *= outer_right < outer_limit
        position = intp(x) if stride == 1 else row_position
        origin = row_start + intp(x) - position * stride
        before = origin + reflect_one(position - left, length) * stride
        after = origin + reflect_one(position + right, length) * stride
        if outer_limit == 1:  # GN2
            first = _slope_sign(position - left, length) * slopes[before]
            last = _slope_sign(position + right, length) * slopes[after]
        else:
            first = values[origin + reflect_one(position - left - outer_left, length) * stride]
            last = values[origin + reflect_one(position + right + outer_right, length) * stride]
        entry = table[uintp(left + right), uintp(outer_left), uintp(outer_right), uintp(left)]
        inner = entry[BEFORE] * values[before] + entry[AFTER] * values[after]
        holes.sums[index] += inner + entry[OUTER_BEFORE] * first + entry[OUTER_AFTER] * last
        holes.trusts[index] += entry[TRUST]


@helper
def _read_row(missing: np.ndarray, row_start: int, padded: np.ndarray, holes: Holes) -> int:
    """Copy a row's flags to `padded`, with a margin of `MAX_SPAN`. Lists and counts its `holes`."""
    width, count = len(holes.columns), 0
    for x in range(width):  # no branch here: a random mask defeats the predictor
        padded[x + MAX_SPAN] = missing[row_start + x]
        holes.columns[count] = x
        count += missing[row_start + x]
    for k in range(MAX_SPAN if count else 0):
        for x in (-1 - k, width + k):
            padded[x + MAX_SPAN] = missing[row_start + reflect_one(x, width)]
    for index in range(count):
        holes.sums[index] = holes.trusts[index] = 0.0
    return count


@helper(allocates=True)
def _fill_row(
    row: int,
    shape: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    missing: np.ndarray,
    table: np.ndarray,
    unreached: np.ndarray,
) -> None:
    """`_fill_rows` for one `row`."""
    width = shape[-1]
    holes = Holes(np.empty(width, np.uintp), np.empty(width), np.empty(width))
    behind = Distances(np.empty(width, np.uint8), np.empty(width, np.uint8))
    ahead = Distances(np.empty(width, np.uint8), np.empty(width, np.uint8))
    padded = np.empty(width + 2 * MAX_SPAN, np.bool_)
    row_start = row * width
    count = _read_row(missing, row_start, padded, holes)
    if count == 0:
        return
    stride = 1
    for axis in range(shape.size - 1, -1, -1):
        line = Line(row_start, row_start // stride % shape[axis], shape[axis], stride)
        # Along the row itself each pixel has its own mirror image, which the margin holds.
        flags = padded if stride == 1 else missing
        through = Line(MAX_SPAN, MAX_SPAN, padded.size, 1) if stride == 1 else line
        for direction, distances in (-1, behind), (1, ahead):
            _measure(flags, through, direction, distances)
        slope = slopes[min(axis, len(slopes) - 1)]
        _add_axis(values, slope, line, (behind, ahead), table, holes, count)
        stride *= shape[axis]
    for index in range(count):
        at = row_start + intp(holes.columns[index])
        if holes.trusts[index] > 0:
            values[at] = holes.sums[index] / holes.trusts[index]
        else:
            unreached[at] = True


@prange_kernel
def _fill_rows(
    start: int,
    stop: int,
    shape: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    missing: np.ndarray,
    table: np.ndarray,
    unreached: np.ndarray,
) -> None:
    """Fill rows of `values` in place, or flag them as `unreached`. Only known pixels are read.

    The arrays are flat views of this `shape`, and `slopes` is ``(axis, flat)``.
    """
    for row in prange(start, stop):
        _fill_row(intp(row), shape, values, slopes, missing, table, unreached)
