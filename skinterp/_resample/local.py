"""Signals without a period: GN1 or GN2 on a window around each interval, in linear time.

The window interpolates what the local cubic leaves over, so slow trends are followed exactly.
Where positions are so uneven that no window can grow, a cubic spline through its nodes stands in.
"""

from typing import NamedTuple

import numpy as np

from .. import _simd
from .._jit import helper, kernel, run_parallel
from .._trig.paper.product_form import half_cosine, half_sine, real_gn1, real_gn2
from .records import Records, Targets
from .windows import (
    COSINE,
    KAPPA,
    LANES,
    PLACE,
    PRODUCT,
    SINE,
    GrowingWindows,
    choose_size,
    gather_nodes,
    grow_windows,
    new_windows,
    sine_and_cosine,
    solve_slopes,
    unpack_window,
)

# In interval widths. A target this near a node could round onto it and divide by zero.
_ON_NODE = 4e-15


class Signals(NamedTuple):
    """The samples, in order of time."""

    times: np.ndarray  # (sample,)
    values: np.ndarray  # (sample, signal)
    slopes: np.ndarray  # the same, or empty


def resample_locally(records: Records, targets: Targets) -> np.ndarray:
    """``(target, signal)``: each record at its own `targets`, which lie within its span."""
    slopes = np.empty((0, 0)) if records.slopes is None else records.slopes
    signals = Signals(*map(_for_kernels, (records.times, records.values, slopes)))
    out = np.empty((len(targets.times), records.values.shape[1]))
    arguments = signals, records.layout.bounds, _for_kernels(targets.times), targets.layout.bounds
    run_parallel(_resample_sorted, len(out), *arguments, out, cost=250 + 10 * out.shape[1])
    return out


def _for_kernels(array: np.ndarray) -> np.ndarray:
    """`array` in the one type and layout for which the kernel is compiled."""
    return np.require(array, float, ["C", "A", "W"])


@helper
def _tangents(
    windows: GrowingWindows, lane: int, signals: Signals, column: int
) -> tuple[float, float]:
    """The slopes at the interval's ends, per its width: as given, or else those of a spline."""
    times, values, slopes = signals
    members, spline = windows.members, windows.spline
    start, end = members[0, lane], members[1, lane]
    width = times[end] - times[start]
    if slopes.size:
        return width * slopes[start, column], width * slopes[end, column]
    count, before = windows.available[lane], 0
    for p in range(count):
        before += members[p, lane] < start
    left, right = before, before - 1
    for p in range(count):
        member = members[p, lane]
        left, right = (left - 1, right) if member < start else (left, right + 1)
        rank = left if member < start else right
        spline.x[rank] = (times[member] - times[start]) / width
        spline.y[rank] = values[member, column]
    solve_slopes(spline, count)
    return spline.slopes[before], spline.slopes[before + 1]


@helper
def _fit_cubics(windows: GrowingWindows, lane: int, size: int, signals: Signals) -> None:
    """Set the `cubics` by divided differences: of four values, or of two and their slopes."""
    members, values = windows.members, signals.values
    third = windows.chosen[PLACE, 2]
    fourth = windows.chosen[PLACE, 3]
    for column in range(values.shape[1]):
        start = values[members[0, lane], column]
        rise = values[members[1, lane], column] - start
        bend = twist = 0.0
        if size == 2 and (signals.slopes.size or windows.available[lane] > 2):
            at_start, at_end = _tangents(windows, lane, signals, column)
            third, bend = 0.0, rise - at_start
            twist = at_end - rise - bend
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
    windows: GrowingWindows, size: int, place: float, half_width: float, with_slopes: bool
) -> tuple[float, float, float, float]:
    """Set the weights at `place`; return their sum and their shortfall on x, x^2 and x^3."""
    chosen = windows.chosen
    sin_t, cos_t = sine_and_cosine((place - 0.5) * half_width)
    total = first = second = third = _simd.zeros(chosen)
    for at in range(0, size, LANES):
        sin_p = _simd.load(chosen[SINE], at)
        cos_p = _simd.load(chosen[COSINE], at)
        sine = half_sine(sin_t, cos_t, sin_p, cos_p)
        cosine = half_cosine(sin_t, cos_t, sin_p, cos_p)
        lagrange = 1.0 / (sine * _simd.load(chosen[PRODUCT], at))
        x = _simd.load(chosen[PLACE], at)
        if with_slopes:
            value, slope = real_gn2(lagrange, sine, cosine, _simd.load(chosen[KAPPA], at))
            slope *= 0.5 / half_width
            _simd.store(windows.of_slopes, at, slope)
            first += slope
            second += 2 * slope * x
            third += 3 * slope * x * x
        else:
            value = real_gn1(lagrange, cosine, size)
        _simd.store(windows.of_values, at, value)
        total += value
        first += value * x
        second += value * x * x
        third += value * x * x * x
    norm = _simd.total(total)
    return (
        norm,
        norm * place - _simd.total(first),
        norm * place**2 - _simd.total(second),
        norm * place**3 - _simd.total(third),
    )


@helper
def _resample_interval(
    windows: GrowingWindows, lane: int, signals: Signals, targets: np.ndarray, out: np.ndarray
) -> None:
    """Set `out`, ``(target, signal)``, at `targets` that all lie in the interval of one `lane`."""
    times, values, slopes = signals
    members, cubics = windows.members, windows.cubics
    with_slopes = slopes.size > 0
    origin = times[members[0, lane]]
    width = times[members[1, lane]] - origin
    size = choose_size(windows, lane, with_slopes)
    unpack_window(windows, lane, size, with_slopes, times)
    _fit_cubics(windows, lane, size, signals)
    for j in range(len(targets)):
        place = (targets[j] - origin) / width
        if min(place, 1 - place) < _ON_NODE:
            for column in range(values.shape[1]):
                out[j, column] = values[members[int(place > 0.5), lane], column]
            continue
        half_width = width * windows.to_half_angle[lane]
        total, first, second, third = _weigh_samples(windows, size, place, half_width, with_slopes)
        for column in range(values.shape[1]):
            cubic = cubics[column]
            value = first * cubic[0] + second * cubic[1] + third * cubic[2]
            for p in range(size):
                value += windows.of_values[p] * values[members[p, lane], column]
                if with_slopes:
                    value += windows.of_slopes[p] * width * slopes[members[p, lane], column]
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
    windows: GrowingWindows,
    ends: np.ndarray,
    signals: Signals,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    """Take the `targets` of one interval per lane at a time. `ends` is room for where those end."""
    times = signals.times
    start = interval = 0
    while start < len(targets):
        lanes, end = 0, start
        while lanes < LANES and end < len(targets):
            interval = _find_interval(times, targets[end], interval)
            gather_nodes(times, interval, lanes, windows)
            end += 1
            while end < len(targets) and targets[end] < times[interval + 1]:
                end += 1
            ends[lanes] = end
            lanes += 1
        grow_windows(windows)
        for lane in range(lanes):
            part = slice(start, ends[lane])
            _resample_interval(windows, lane, signals, targets[part], out[part])
            start = ends[lane]


@kernel(allocates=True)
def _resample_sorted(
    start: int,
    stop: int,
    signals: Signals,
    bounds: np.ndarray,
    targets: np.ndarray,
    target_bounds: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set these rows of `out`, ``(target, signal)``. The bounds are those of the records."""
    windows = new_windows(out.shape[1], signals.slopes.size > 0)
    ends = np.zeros(LANES, np.intp)
    times, values, slopes = signals
    for record in range(len(bounds) - 1):
        first, last = max(start, target_bounds[record]), min(stop, target_bounds[record + 1])
        own = slice(bounds[record], bounds[record + 1])
        if first < last and own.stop - own.start > 1:
            part = Signals(times[own], values[own], slopes[own])
            _resample_range(windows, ends, part, targets[first:last], out[first:last])
        else:
            for row in range(first, last):
                for column in range(out.shape[1]):
                    out[row, column] = values[own.start, column]
