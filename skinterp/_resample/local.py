"""Signals without a period: GN1 or GN2 on a window around each interval, in linear time.

The window interpolates what the local cubic leaves over, so slow trends are followed exactly.
Where positions are so uneven that no window can grow, a cubic spline through its nodes stands in.
"""

import numpy as np

from .. import _simd
from .._jit import helper, kernel, run_parallel
from .._trig.inputs.samples import Group
from .._trig.paper.product_form import half_cosine, half_sine, real_gn1, real_gn2
from .spline import spline_slopes
from .windows import (
    COSINE,
    KAPPA,
    LANES,
    PADDED,
    PLACE,
    PRODUCT,
    SINE,
    Windows,
    choose_size,
    gather_nodes,
    grow_windows,
    new_windows,
    sine_and_cosine,
    unpack_window,
)

# In interval widths. A target this near a node could round onto it and divide by zero.
_ON_NODE = 4e-15


def resample_locally(group: Group, targets: np.ndarray) -> np.ndarray:
    """The real signals of `group` at `targets`, which lie within its span."""
    if len(group.positions) == 1:
        return np.repeat(group.values, len(targets), axis=0)
    order = slice(None) if (targets[1:] >= targets[:-1]).all() else np.argsort(targets)
    slopes = np.empty((0, 0)) if group.slopes is None else group.slopes
    arrays = (
        np.require(a, float, ["C", "A", "W"])
        for a in (group.positions, group.values, slopes, targets[order])
    )
    out = np.empty((len(targets), group.values.shape[1]))
    run_parallel(_resample_sorted, len(targets), *arrays, out, cost=250 + 10 * out.shape[1])
    if not isinstance(order, slice):
        out[order] = out.copy()
    return out


@helper
def _spline_tangents(
    windows: Windows, lane: int, times: np.ndarray, values: np.ndarray, column: int
) -> tuple[float, float]:
    """The slopes, per interval width, at the interval's ends of a spline through all its nodes."""
    members, count, spline = windows.members, windows.available[lane], windows.spline
    start, width = members[0, lane], times[members[1, lane]] - times[members[0, lane]]
    before = 0
    for p in range(count):
        before += members[p, lane] < start
    left, right = before, before - 1
    for p in range(count):
        member = members[p, lane]
        left, right = (left - 1, right) if member < start else (left, right + 1)
        rank = left if member < start else right
        spline[0, rank], spline[1, rank] = (
            (times[member] - times[start]) / width,
            values[member, column],
        )
    spline_slopes(spline[0, :count], spline[1], spline[2], spline[3], spline[4])
    return spline[4, before], spline[4, before + 1]


@helper
def _fit_cubics(
    windows: Windows,
    lane: int,
    size: int,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """By divided differences, through four values or through two values and their slopes."""
    members, third, fourth = windows.members, windows.chosen[PLACE, 2], windows.chosen[PLACE, 3]
    for column in range(values.shape[1]):
        start = values[members[0, lane], column]
        rise, bend, twist = values[members[1, lane], column] - start, 0.0, 0.0
        if size == 2 and (slopes.size or windows.available[lane] > 2):
            if slopes.size:
                width = times[members[1, lane]] - times[members[0, lane]]
                tangents = (
                    width * slopes[members[0, lane], column],
                    width * slopes[members[1, lane], column],
                )
            else:
                tangents = _spline_tangents(windows, lane, times, values, column)
            third, bend = 0.0, rise - tangents[0]
            twist = tangents[1] - rise - bend
        elif size > 2:
            bend = ((values[members[2, lane], column] - start) / third - rise) / (third - 1)
            if size > 3:
                other = ((values[members[3, lane], column] - start) / fourth - rise) / (fourth - 1)
                twist = (other - bend) / (fourth - third)
        windows.cubics[column, 0] = rise - bend + twist * third
        windows.cubics[column, 1] = bend - twist * (1 + third)
        windows.cubics[column, 2] = twist


@helper
def _weigh_samples(
    windows: Windows, size: int, place: float, half_width: float, with_slopes: bool
) -> tuple[float, float, float, float]:
    """Set the weights at `place`; return their sum and their shortfall on x, x^2 and x^3."""
    chosen, weights = windows.chosen, windows.weights
    sin_t, cos_t = sine_and_cosine((place - 0.5) * half_width)
    total = first = second = third = _simd.zeros(chosen)
    for at in range(0, size, LANES):
        sin_p, cos_p = (
            _simd.load(chosen, at + SINE * PADDED),
            _simd.load(chosen, at + COSINE * PADDED),
        )
        sine, cosine = (
            half_sine(sin_t, cos_t, sin_p, cos_p),
            half_cosine(sin_t, cos_t, sin_p, cos_p),
        )
        lagrange = 1.0 / (sine * _simd.load(chosen, at + PRODUCT * PADDED))
        x = _simd.load(chosen, at + PLACE * PADDED)
        if with_slopes:
            value, slope = real_gn2(lagrange, sine, cosine, _simd.load(chosen, at + KAPPA * PADDED))
            slope *= 0.5 / half_width
            _simd.store(weights, PADDED + at, slope)
            first, second, third = first + slope, second + 2 * slope * x, third + 3 * slope * x * x
        else:
            value = real_gn1(lagrange, cosine, size)
        _simd.store(weights, at, value)
        total, first = total + value, first + value * x
        second, third = second + value * x * x, third + value * x * x * x
    norm = _simd.total(total)
    return (
        norm,
        norm * place - _simd.total(first),
        norm * place**2 - _simd.total(second),
        norm * place**3 - _simd.total(third),
    )


@helper
def _resample_interval(
    windows: Windows,
    lane: int,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    members, weights, cubics, with_slopes = (
        windows.members,
        windows.weights,
        windows.cubics,
        slopes.size > 0,
    )
    origin = times[members[0, lane]]
    width = times[members[1, lane]] - origin
    size = choose_size(windows, lane, with_slopes)
    unpack_window(windows, lane, size, with_slopes, times)
    _fit_cubics(windows, lane, size, times, values, slopes)
    for j in range(len(targets)):
        place = (targets[j] - origin) / width
        if min(place, 1 - place) < _ON_NODE:
            for column in range(values.shape[1]):
                out[j, column] = values[members[int(place > 0.5), lane], column]
            continue
        half_width = width * windows.to_half_angle[lane]
        total, first, second, third = _weigh_samples(windows, size, place, half_width, with_slopes)
        for column in range(values.shape[1]):
            value = (
                first * cubics[column, 0] + second * cubics[column, 1] + third * cubics[column, 2]
            )
            for p in range(size):
                value += weights[0, p] * values[members[p, lane], column]
                if with_slopes:
                    value += weights[1, p] * width * slopes[members[p, lane], column]
            out[j, column] = value / total


@helper
def _find_interval(times: np.ndarray, target: float, low: int) -> int:
    """The interval that holds `target`, searching onward from `low` in doubling steps."""
    last, step = len(times) - 2, 1
    while step:
        if low + step <= last and times[low + step] <= target:
            low, step = low + step, step * 2
        else:
            step //= 2
    return low


@helper
def _resample_range(
    start: int,
    stop: int,
    windows: Windows,
    ends: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    interval = 0
    while start < stop:
        lanes, end = 0, start
        while lanes < LANES and end < stop:
            interval = _find_interval(times, targets[end], interval)
            gather_nodes(times, interval, lanes, windows)
            end += 1
            while end < stop and targets[end] < times[interval + 1]:
                end += 1
            ends[lanes] = end
            lanes += 1
        grow_windows(windows)
        for lane in range(lanes):
            part = slice(start, ends[lane])
            _resample_interval(windows, lane, times, values, slopes, targets[part], out[part])
            start = ends[lane]


@kernel(allocates=True)
def _resample_sorted(
    start: int,
    stop: int,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    windows = new_windows(values.shape[1], slopes.size > 0)
    _resample_range(
        start, stop, windows, np.zeros(LANES, np.intp), times, values, slopes, targets, out
    )
