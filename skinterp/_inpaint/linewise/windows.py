"""GN1 and GN2 on a window centred on each gap. Positions are integers, so weights are tabulated."""

import functools
import math

import numpy as np
from numba import intp, uintp

from ..._jit import helper, kernel, run_parallel
from ..._trig.paper.product_form import real_kernels

# The longest step between known pixels that is bridged, and how far from a pixel samples are
# sought. Bridging 16-pixel holes too would lose 2 dB to the biharmonic fill.
_MAX_SPAN = 12
# GN1 leaves out a second sample that lies further than this behind the first.
_MAX_OUTER = 8
# Long enough that a window does not wrap around.
_PERIOD_IN_SPANS = 3.0
_OUT_OF_REACH = np.uint8(255)


@kernel(allocates=True)
def _tabulate(table: np.ndarray, with_slopes: bool) -> None:
    """Fill ``table[span, outer left, outer right, step]``; an outer distance of 0 means absent."""
    nodes, slots = np.empty(4), np.empty(4, np.intp)
    for span in range(2, _MAX_SPAN + 1):
        for left in range(table.shape[1]):
            for right in range(table.shape[2]):
                to_angle = 2 * math.pi / (_PERIOD_IN_SPANS * (left + span + right))
                count = 0
                for slot, position in enumerate((-left, 0, span, span + right)):
                    if position != (0, -1, -1, span)[slot]:
                        nodes[count], slots[count] = position * to_angle, slot
                        count += 1
                targets = np.empty(span - 1)
                for step in range(1, span):
                    targets[step - 1] = step * to_angle
                kernels = real_kernels(nodes[:count], targets, with_slopes)
                for step in range(1, span):
                    entry = table[span, left, right, step]
                    trust = span / (step * (span - step)) ** 2
                    entry[4] = trust
                    for p in range(count):
                        entry[slots[p]] = trust * kernels[0, step - 1, p]
                    if with_slopes:
                        entry[0] = trust * kernels[1, step - 1, 0] / to_angle
                        entry[3] = trust * kernels[1, step - 1, 1] / to_angle


@functools.cache
def _weight_table(with_slopes: bool) -> np.ndarray:
    """Per gap and pixel: four sample weights, each times the axis weight, then that weight.

    The samples are the two a side for GN1, and (slope, value, value, slope) for GN2.
    The axis weight is ``(a + b) / (a b)^2`` for distances ``a`` and ``b`` to the known pixels.
    """
    outer = 1 if with_slopes else _MAX_OUTER + 1
    table = np.zeros((_MAX_SPAN + 1, outer, outer, _MAX_SPAN, 5))
    _tabulate(table, with_slopes)
    return table


@helper
def _mirror(position: int, length: int) -> tuple[int, float]:
    """The pixel that `position` reflects to, and the sign that a slope takes there."""
    if 0 <= position < length:
        return position, 1.0
    folded = position % (2 * length)
    return (folded, 1.0) if folded < length else (2 * length - 1 - folded, -1.0)


@helper
def _nearest_two(
    missing: np.ndarray,
    row_start: int,
    position: int,
    length: int,
    stride: int,
    direction: int,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    """For a whole row, the distances to the two nearest known pixels in one direction."""
    for x in range(first.size):
        first[x], second[x] = _OUT_OF_REACH, _OUT_OF_REACH
    for distance in range(_MAX_SPAN, 0, -1):
        shift = _mirror(position + direction * distance, length)[0] - position
        flags = missing[row_start + shift * stride :]
        for x in range(first.size):
            nearest, next_nearest = first[x], second[x]
            second[x] = next_nearest if flags[x] else nearest
            first[x] = nearest if flags[x] else np.uint8(distance)


@helper
def _add_axis(
    values: np.ndarray,
    slopes: np.ndarray,
    row_start: int,
    row_position: int,
    length: int,
    stride: int,
    holes: np.ndarray,
    distances: np.ndarray,
    table: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add one axis' weighted estimate and its weight to `totals`, for each hole in a row."""
    outer_limit = table.shape[1]
    for index in range(holes.size):
        x = holes[index]
        left, right = intp(distances[0, x]), intp(distances[2, x])
        if left + right > _MAX_SPAN:
            continue
        outer_left, outer_right = distances[1, x] - left, distances[3, x] - right
        outer_left *= outer_left < outer_limit
        outer_right *= outer_right < outer_limit
        position = intp(x) if stride == 1 else row_position
        origin = row_start + intp(x) - position * stride
        before, before_sign = _mirror(position - left, length)
        after, after_sign = _mirror(position + right, length)
        before, after = origin + before * stride, origin + after * stride
        if outer_limit == 1:
            first, last = before_sign * slopes[before], after_sign * slopes[after]
        else:
            first = values[origin + _mirror(position - left - outer_left, length)[0] * stride]
            last = values[origin + _mirror(position + right + outer_right, length)[0] * stride]
        entry = table[uintp(left + right), uintp(outer_left), uintp(outer_right), uintp(left)]
        inner = entry[1] * values[before] + entry[2] * values[after]
        totals[index, 0] += inner + entry[0] * first + entry[3] * last
        totals[index, 1] += entry[4]


@kernel(allocates=True)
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
    """Fill rows of a flattened array in place; only known pixels are ever read."""
    width = shape[-1]
    holes, totals = np.empty(width, np.uintp), np.empty((width, 2))
    distances, padded = np.empty((4, width), np.uint8), np.empty(width + 2 * _MAX_SPAN, np.bool_)
    for row in range(start, stop):
        row_start, count = row * width, 0
        for x in range(width):  # no branch here: a random mask defeats the predictor
            padded[x + _MAX_SPAN], holes[count] = missing[row_start + x], x
            count += missing[row_start + x]
        if count == 0:
            continue
        for k in range(_MAX_SPAN):
            for x in (-1 - k, width + k):
                padded[x + _MAX_SPAN] = missing[row_start + _mirror(x, width)[0]]
        totals[:count] = 0.0
        stride = 1
        for axis in range(shape.size - 1, -1, -1):
            length = shape[axis]
            position = row_start // stride % length
            for side in range(2):
                first, second, direction = (
                    distances[2 * side],
                    distances[2 * side + 1],
                    2 * side - 1,
                )
                if stride == 1:
                    _nearest_two(
                        padded, _MAX_SPAN, _MAX_SPAN, padded.size, stride, direction, first, second
                    )
                else:
                    _nearest_two(
                        missing, row_start, position, length, stride, direction, first, second
                    )
            slope = slopes[min(axis, len(slopes) - 1)]
            _add_axis(
                values,
                slope,
                row_start,
                position,
                length,
                stride,
                holes[:count],
                distances,
                table,
                totals,
            )
            stride *= length
        for index in range(count):
            at = row_start + intp(holes[index])
            if totals[index, 1] > 0:
                values[at] = totals[index, 0] / totals[index, 1]
            else:
                unreached[at] = True


def fill_by_windows(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None
) -> np.ndarray:
    """Fill `plane` by GN1, or by GN2 given `slopes`, and return the pixels that no axis reaches.

    Known pixels are mirrored at the borders, so a gap there has samples on both sides too.
    """
    unreached, width = np.zeros(plane.shape, bool), plane.shape[-1]
    run_parallel(
        _fill_rows,
        plane.size // width,
        np.array(plane.shape),
        plane.ravel(),
        (plane if slopes is None else slopes).reshape(-1, plane.size),  # GN1 does not read them
        missing.ravel(),
        _weight_table(slopes is not None),
        unreached.ravel(),
        cost=(500 + 10 * width) * plane.ndim,
    )
    return unreached
