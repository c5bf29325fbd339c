"""The paper's GN1 and GN2, applied along each axis of an image."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import intp, prange, uintp

from .._grid.borders import reflect_one
from .._jit import helper, kernel, prange_kernel, run_parallel, run_prange
from .._trig.paper.product_form import real_kernels
from .biharmonic.solver import fill_biharmonic

# --------------------------------------------------------------------------------------------------
# Interpolate along each axis, average the axes, and apply CRT.

# In units of the known range per pixel. A steeper slope is a nodata value, not a derivative.
_STEEPEST_SLOPE = 1e30


def fill_gn1(planes: np.ndarray, missing: np.ndarray, block_size: int | None) -> None:
    """Fill one item from its values."""
    for plane, flags in zip(planes[:, 0], itertools.cycle(missing[:, 0])):
        if flags.any():
            _fill_plane(plane, flags, None, block_size)


def fill_gn2(
    planes: np.ndarray,
    missing: np.ndarray,
    block_size: int | None,
    gradient: np.ndarray | None = None,
) -> None:
    """Fill one item from its values and `gradient`, ``(axis, channel, *spatial)``, if given."""
    for channel, (plane, flags) in enumerate(zip(planes[:, 0], itertools.cycle(missing[:, 0]))):
        if flags.any():
            given = None if gradient is None else gradient[:, channel]
            _fill_plane(plane, flags, _known_slopes(plane, flags, given), block_size)


def _known_slopes(plane: np.ndarray, missing: np.ndarray, given: np.ndarray | None) -> np.ndarray:
    """One derivative per axis: the `given` one where it is usable, else that of a GN1 pass."""
    if given is not None:
        usable = np.abs(given) < _STEEPEST_SLOPE
        if (usable | missing).all():
            return np.ascontiguousarray(given)
    _fill_plane(plane, missing, None, None)
    slopes = np.empty((plane.ndim, *plane.shape))
    for axis, slope in enumerate(slopes):
        slope[...] = np.gradient(plane, axis=axis)
    if given is not None:
        np.copyto(slopes, given, where=usable)
    return slopes


def _fill_plane(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None, block_size: int | None
) -> None:
    """By GN1, or by GN2 given `slopes`. What no axis reaches gets the biharmonic fill."""
    if block_size is None:
        unreached = fill_by_windows(plane, missing, slopes)
    else:
        unreached = fill_by_blocks(plane, missing, slopes, block_size)
    if unreached.any():
        fill_biharmonic(plane[np.newaxis], unreached)
    clamp_extrema(plane, missing)


# --------------------------------------------------------------------------------------------------
# The weights of GN1 and GN2 for every gap along a line. Integer positions allow a table.

# The longest step between known pixels that is bridged, and how far from a pixel samples are
# sought. Bridging 16-pixel holes too would lose 2 dB to the biharmonic fill.
MAX_SPAN = 12
# GN1 leaves out a second sample that lies further than this behind the first.
_MAX_OUTER = 8
# Long enough that a window does not wrap around.
_PERIOD_IN_SPANS = 3.0
# An entry weighs the known pixels on either side of the gap, and the next ones outward. For GN2 the
# slopes at the former stand in for the latter. Each weight is times the `TRUST` in the axis.
OUTER_BEFORE, BEFORE, AFTER, OUTER_AFTER, TRUST = range(5)


@functools.cache
def weight_table(with_slopes: bool) -> np.ndarray:
    """``(span, outer left, outer right, step, entry)``, for the pixel `step` into a gap.

    `span` lies between the gap's two known pixels. The outer distances lead on from those to the
    next ones, and are zero for none.
    """
    outer = 1 if with_slopes else _MAX_OUTER + 1
    table = np.zeros((MAX_SPAN + 1, outer, outer, MAX_SPAN, TRUST + 1))
    _tabulate(table, with_slopes)
    return table


@kernel(allocates=True)
def _tabulate(table: np.ndarray, with_slopes: bool) -> None:
    """Fill the `weight_table`. At distances ``a`` and ``b``, the trust is ``(a + b) / (a b)^2``."""
    nodes = np.empty(4)
    slots = np.empty(4, np.intp)
    for span in range(2, MAX_SPAN + 1):
        for left in range(table.shape[1]):
            for right in range(table.shape[2]):
                to_angle = 2 * math.pi / (_PERIOD_IN_SPANS * (left + span + right))
                count = 0
                for slot, position in enumerate((-left, 0, span, span + right)):
                    if (left or slot != OUTER_BEFORE) and (right or slot != OUTER_AFTER):
                        nodes[count] = position * to_angle
                        slots[count] = slot
                        count += 1
                targets = np.empty(span - 1)
                for step in range(1, span):
                    targets[step - 1] = step * to_angle
                of_values, of_slopes = real_kernels(nodes[:count], targets, with_slopes)
                for step in range(1, span):
                    entry = table[span, left, right, step]
                    entry[TRUST] = trust = span / (step * (span - step)) ** 2
                    for p in range(count):
                        entry[slots[p]] = trust * of_values[step - 1, p]
                    if with_slopes:
                        entry[OUTER_BEFORE] = trust * of_slopes[step - 1, 0] / to_angle
                        entry[OUTER_AFTER] = trust * of_slopes[step - 1, 1] / to_angle


# --------------------------------------------------------------------------------------------------
# GN1 and GN2 on a window centred on each gap, along each axis in turn.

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


class RowHoles(NamedTuple):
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
    holes: RowHoles,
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
def _read_row(missing: np.ndarray, row_start: int, padded: np.ndarray, holes: RowHoles) -> int:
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
    holes = RowHoles(np.empty(width, np.uintp), np.empty(width), np.empty(width))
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


# --------------------------------------------------------------------------------------------------
# GN1 and GN2 in disjoint blocks, each one period long: the recipe printed in the paper.

# Targets are evaluated this many at a time, which bounds the memory of very long blocks.
_TARGETS_AT_ONCE = 1024
# Long blocks extrapolate wildly. Past this, an estimate is noise that could overflow later sums.
_LARGEST_ESTIMATE = 1e100


@kernel(allocates=True)
def _add_block_estimates(
    start: int,
    stop: int,
    values: np.ndarray,
    slopes: np.ndarray,
    missing: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    block_size: int,
    with_slopes: bool,
) -> None:
    """Add the estimates along the middle axis of ``(outer, length, inner)`` arrays.

    An item is one block of one line. A line's last block may be shorter, and so is its period.
    """
    _, length, inner = values.shape
    blocks = -(-length // block_size)
    known = np.empty(block_size, np.intp)
    holes = np.empty(block_size, np.intp)
    nodes, targets = np.empty(block_size), np.empty(block_size)
    for item in range(start, stop):
        outer = item // inner // blocks
        k = item % inner
        first = item // inner % blocks * block_size
        size = min(block_size, length - first)
        to_angle = 2 * math.pi / size
        count = 0
        for step in range(size):
            if missing[outer, first + step, k]:
                holes[step - count] = first + step
                targets[step - count] = step * to_angle
            else:
                known[count] = first + step
                nodes[count] = step * to_angle
                count += 1
        for done in range(0, size - count if count else 0, _TARGETS_AT_ONCE):
            part = targets[done : min(done + _TARGETS_AT_ONCE, size - count)]
            of_values, of_slopes = real_kernels(nodes[:count], part, with_slopes)
            for j in range(part.size):
                estimate = 0.0
                for p in range(count):
                    at = (outer, known[p], k)
                    of_slope = of_slopes[j, p] * slopes[at] / to_angle
                    estimate += of_values[j, p] * values[at] + of_slope
                if abs(estimate) < _LARGEST_ESTIMATE:
                    sums[outer, holes[done + j], k] += estimate
                    weights[outer, holes[done + j], k] += 1.0


def fill_by_blocks(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None, block_size: int
) -> np.ndarray:
    """Fill `plane` by GN1, or by GN2 given `slopes`, and return the pixels that no axis reaches."""
    sums, weights = np.zeros(plane.shape), np.zeros(plane.shape)
    for axis, length in enumerate(plane.shape):
        outer = math.prod(plane.shape[:axis])
        inner = math.prod(plane.shape[axis + 1 :])
        slope = plane if slopes is None else slopes[axis]  # GN1 gives it no weight
        lines = [a.reshape(outer, length, inner) for a in (plane, slope, missing, sums, weights)]
        size = min(block_size, length)
        blocks = outer * inner * -(-length // size)
        cost = 500 + 4 * size**2
        run_parallel(_add_block_estimates, blocks, *lines, size, slopes is not None, cost=cost)
    np.divide(sums, weights, out=plane, where=weights > 0)
    return missing & (weights == 0)


# --------------------------------------------------------------------------------------------------
# One sweep of the paper's correction operation, CRT.


def clamp_extrema(plane: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """Run one sweep of CRT in place, and return the plane as it was.

    One sweep converges on finite data: a clamped pixel ties with a neighbour that does not move.
    """
    before = plane.copy()
    width = plane.shape[-1]
    neighbours = _neighbour_rows(plane.shape[:-1])
    rows = (array.reshape(-1, width) for array in (before, movable, plane))
    cost = width * (2 + neighbours.shape[1])
    run_parallel(_clamp_rows, len(neighbours), neighbours, *rows, cost=cost)
    return before


def _neighbour_rows(shape: tuple[int, ...]) -> np.ndarray:
    """For each row, the indices of the rows that touch it, with -1 beyond the border."""
    steps = [step for step in itertools.product(range(3), repeat=len(shape)) if set(step) - {1}]
    table = np.empty((int(np.prod(shape)), len(steps)), np.intp)
    if steps:
        rows = np.pad(np.arange(len(table)).reshape(shape), 1, constant_values=-1)
        for column, step in enumerate(steps):
            view = tuple(
                slice(start, start + size) for start, size in zip(step, shape, strict=True)
            )
            table[:, column] = rows[view].ravel()
    return table


@kernel(allocates=True)
def _clamp_rows(
    start: int,
    stop: int,
    neighbours: np.ndarray,
    before: np.ndarray,
    movable: np.ndarray,
    out: np.ndarray,
) -> None:
    """Clamp the `movable` extrema of these rows into `out`. Images are ``(row, column)``.

    `neighbours` comes from `_neighbour_rows`. Within a row, a pixel sees the clamped one before it.
    """
    width = before.shape[1]
    lows, highs = np.empty(width + 2), np.empty(width + 2)
    for row in range(start, stop):
        lows[:], highs[:] = np.inf, -np.inf
        for other in neighbours[row]:
            if other >= 0:
                for x in range(width):
                    value = before[other, x]
                    lows[x + 1] = value if value < lows[x + 1] else lows[x + 1]
                    highs[x + 1] = value if value > highs[x + 1] else highs[x + 1]
        left = np.nan  # NaN fails every comparison, so absent neighbours drop out
        for x in range(width):
            right = before[row, x + 1] if x + 1 < width else np.nan
            low = min(lows[x], lows[x + 1], lows[x + 2])
            high = max(highs[x], highs[x + 1], highs[x + 2])
            for beside in (right, left):
                low = beside if beside < low else low
                high = beside if beside > high else high
            left = before[row, x]
            if movable[row, x] & (low <= high) & ((left < low) | (left > high)):
                left = low if left < low else high
                out[row, x] = left
