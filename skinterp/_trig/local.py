"""Signals without a period: GN1 or GN2 on a window around each interval, in linear time.

An interval's window grows outward, one node at a time, and the widest one that does not amplify
noise much is used. The windows of several intervals grow at once, one in each vector lane.
The window interpolates what the local cubic leaves over, so slow trends are followed exactly.
Where positions are so uneven that no window can grow, a cubic spline through its nodes stands in.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _simd
from .._jit import kernel, leaf, run_parallel
from .product_form import half_cosine, half_sine, real_gn1, real_gn2
from .samples import Group
from .spline import spline_slopes

_LANES = _simd.FLOAT64_LANES
# Ten values a side, or five with slopes, bring a signal at half the Nyquist rate to about 1e-6.
_MAX_CONDITIONS = 20
_PADDED = -(-_MAX_CONDITIONS // _LANES) * _LANES
# Shorter periods resolve higher frequencies; longer ones are better on slow signals.
_PERIOD_IN_SPANS = 1.8
# A window may amplify noise this many times more than the cubic one, whose gain a spline shares.
_NOISE_ALLOWANCE = 2.0
# With slopes the cubic has no gain, and a wider window has about the square of this one.
_GAIN_WITH_SLOPES = 3.0
# Samples closer together than this share of the interval add noise and little else, and are
# passed over. That bounds the cubic window's gain, so no positions are ill-conditioned here.
_LEAST_SPACING = 0.01
# In interval widths. A target this near a node could round onto it and divide by zero.
_ON_NODE = 4e-15

# Taylor's series to rounding for |x| < 1.8. Unlike calls to sin and cos, they vectorise.
_SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11))])
_COSINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(11))])


class _Windows(NamedTuple):
    """Scratch space. The last axis is the lane, and nodes are in the order of their growth."""

    members: np.ndarray  # (node, lane): the index of each sample
    half_angles: np.ndarray  # (node, lane), from the interval's midpoint
    sines: np.ndarray
    cosines: np.ndarray
    products: np.ndarray  # (size, node, lane): 1 / barycentric weight, in a window of that size
    lebesgue: np.ndarray  # (size, lane): the noise gain at the midpoint
    available: np.ndarray  # (lane,): how many nodes there are
    to_half_angle: np.ndarray  # (lane,)
    chosen: np.ndarray  # (field, node): the window in use, copied out of its lane
    weights: np.ndarray  # (2, node): of its values and slopes, at one target
    cubics: np.ndarray  # (signal, 3): monomial coefficients of the cubic nearest the interval
    spline: np.ndarray  # (5, node): places, values and the space to solve for their slopes


# The fields of `chosen`. Places count interval widths from the interval's start.
_SINE, _COSINE, _PRODUCT, _KAPPA, _PLACE = range(5)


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
    out[order] = out.copy()
    return out


@leaf
def _sine_and_cosine(x: Any) -> tuple[Any, Any]:
    square, sine, cosine = x * x, 0.0 * x, 0.0 * x
    for k in range(len(_SINE_SERIES)):
        sine, cosine = sine * square + _SINE_SERIES[k], cosine * square + _COSINE_SERIES[k]
    return x * sine, cosine


@leaf
def _gather_nodes(times: np.ndarray, interval: int, lane: int, windows: _Windows) -> None:
    """List the nodes around an interval, alternating sides for as long as both have any."""
    members, limit = windows.members, len(windows.members)
    left, right = interval, interval + 1
    width = times[right] - times[left]
    members[0, lane], members[1, lane] = left, right
    count, next_left, next_right = 2, left - 1, right + 1
    while count < limit:
        while next_left >= 0 and times[left] - times[next_left] < _LEAST_SPACING * width:
            next_left -= 1
        while next_right < len(times) and times[next_right] - times[right] < _LEAST_SPACING * width:
            next_right += 1
        if next_left >= 0 and (count % 2 == 0 or next_right == len(times)):
            members[count, lane] = left = next_left
        elif next_right < len(times):
            members[count, lane] = right = next_right
        else:
            break
        count += 1
    # A window that the data cut short gets the period that a full one would have.
    period = _PERIOD_IN_SPANS * (times[right] - times[left]) * (limit - 1) / (count - 1)
    windows.available[lane], windows.to_half_angle[lane] = count, math.pi / period
    for node in range(count):
        offset = times[members[node, lane]] - times[interval] - width / 2
        windows.half_angles[node, lane] = offset * windows.to_half_angle[lane]


@leaf
def _grow_windows(windows: _Windows) -> None:
    """Find the weights and the noise gain of every window size, in all lanes."""
    sines, cosines, products, limit = (
        windows.sines,
        windows.cosines,
        windows.products,
        len(windows.sines),
    )
    for new in range(limit):
        sin_new, cos_new = _sine_and_cosine(_simd.load(windows.half_angles, new * _LANES))
        _simd.store(sines, new * _LANES, sin_new)
        _simd.store(cosines, new * _LANES, cos_new)
        smaller, larger = products[new], products[new + 1]
        own = _simd.zeros(sines) + 1.0
        for at in range(0, new * _LANES, _LANES):
            chord = half_sine(_simd.load(sines, at), _simd.load(cosines, at), sin_new, cos_new)
            _simd.store(larger, at, _simd.load(smaller, at) * chord)
            own *= 0.0 - chord
        _simd.store(larger, new * _LANES, own)
        if new % 2:
            total, magnitude = _simd.zeros(sines), _simd.zeros(sines)
            for at in range(0, (new + 1) * _LANES, _LANES):
                term = _simd.load(cosines, at) / (_simd.load(sines, at) * _simd.load(larger, at))
                total, magnitude = total + term, magnitude + _simd.absolute(term)
            _simd.store(windows.lebesgue, (new + 1) * _LANES, magnitude / _simd.absolute(total))


@leaf
def _choose_size(windows: _Windows, lane: int, with_slopes: bool) -> int:
    """The number of nodes to use. Two of them add nothing to the cubic."""
    available = windows.available[lane]
    size = min(available, 2 if with_slopes else 4)  # the cubic window
    cap = _GAIN_WITH_SLOPES if with_slopes else _NOISE_ALLOWANCE * windows.lebesgue[4, lane]
    for wider in range(size + 2, available + 1, 2):
        if windows.lebesgue[wider, lane] <= cap:
            size = wider
    return 2 if size == 4 and not with_slopes else size


@leaf
def _unpack_window(
    windows: _Windows, lane: int, size: int, with_slopes: bool, times: np.ndarray
) -> None:
    chosen, members, products = windows.chosen, windows.members, windows.products[size]
    origin = times[members[0, lane]]
    per_width, per_product = 1 / (times[members[1, lane]] - origin), 1 / products[0, lane]
    for at in range(0, _PADDED, _LANES):  # padding is a far node of no weight
        for field, filler in (
            (_SINE, 1.0),
            (_COSINE, 0.0),
            (_PRODUCT, np.inf),
            (_KAPPA, 0.0),
            (_PLACE, 0.0),
        ):
            _simd.store(chosen, field * _PADDED + at, filler)
    for p in range(size):
        chosen[_SINE, p], chosen[_COSINE, p] = windows.sines[p, lane], windows.cosines[p, lane]
        chosen[_PRODUCT, p] = products[p, lane] * per_product
        chosen[_PLACE, p] = (times[members[p, lane]] - origin) * per_width
    for p in range(size if with_slopes else 0):
        for s in range(p):
            pair = (chosen[_SINE, p], chosen[_COSINE, p], chosen[_SINE, s], chosen[_COSINE, s])
            cotangent = half_cosine(*pair) / half_sine(*pair)
            chosen[_KAPPA, p] += cotangent
            chosen[_KAPPA, s] -= cotangent


@leaf
def _spline_tangents(
    windows: _Windows, lane: int, times: np.ndarray, values: np.ndarray, column: int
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


@leaf
def _fit_cubics(
    windows: _Windows,
    lane: int,
    size: int,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """By divided differences, through four values or through two values and their slopes."""
    members, third, fourth = windows.members, windows.chosen[_PLACE, 2], windows.chosen[_PLACE, 3]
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


@leaf
def _weigh_samples(
    windows: _Windows, size: int, place: float, half_width: float, with_slopes: bool
) -> tuple[float, float, float, float]:
    """Set the weights at `place`; return their sum and their shortfall on x, x^2 and x^3."""
    chosen, weights = windows.chosen, windows.weights
    sin_t, cos_t = _sine_and_cosine((place - 0.5) * half_width)
    total = first = second = third = _simd.zeros(chosen)
    for at in range(0, size, _LANES):
        sin_p, cos_p = (
            _simd.load(chosen, at + _SINE * _PADDED),
            _simd.load(chosen, at + _COSINE * _PADDED),
        )
        sine, cosine = (
            half_sine(sin_t, cos_t, sin_p, cos_p),
            half_cosine(sin_t, cos_t, sin_p, cos_p),
        )
        lagrange = 1.0 / (sine * _simd.load(chosen, at + _PRODUCT * _PADDED))
        x = _simd.load(chosen, at + _PLACE * _PADDED)
        if with_slopes:
            value, slope = real_gn2(
                lagrange, sine, cosine, _simd.load(chosen, at + _KAPPA * _PADDED)
            )
            slope *= 0.5 / half_width
            _simd.store(weights, _PADDED + at, slope)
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


@leaf
def _resample_interval(
    windows: _Windows,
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
    size = _choose_size(windows, lane, with_slopes)
    _unpack_window(windows, lane, size, with_slopes, times)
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


@leaf
def _find_interval(times: np.ndarray, target: float, low: int) -> int:
    """The interval that holds `target`, searching onward from `low` in doubling steps."""
    last, step = len(times) - 2, 1
    while step:
        if low + step <= last and times[low + step] <= target:
            low, step = low + step, step * 2
        else:
            step //= 2
    return low


@leaf
def _resample_range(
    start: int,
    stop: int,
    windows: _Windows,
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
        while lanes < _LANES and end < stop:
            interval = _find_interval(times, targets[end], interval)
            _gather_nodes(times, interval, lanes, windows)
            end += 1
            while end < stop and targets[end] < times[interval + 1]:
                end += 1
            ends[lanes] = end
            lanes += 1
        _grow_windows(windows)
        for lane in range(lanes):
            part = slice(start, ends[lane])
            _resample_interval(windows, lane, times, values, slopes, targets[part], out[part])
            start = ends[lane]


@kernel
def _resample_sorted(
    start: int,
    stop: int,
    times: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
    targets: np.ndarray,
    out: np.ndarray,
) -> None:
    limit = _MAX_CONDITIONS // 2 if slopes.size else _MAX_CONDITIONS
    windows = _Windows(
        members=np.zeros((limit, _LANES), np.uintp),
        half_angles=np.zeros((limit, _LANES)),
        sines=np.zeros((limit, _LANES)),
        cosines=np.zeros((limit, _LANES)),
        products=np.zeros((limit + 1, limit, _LANES)),
        lebesgue=np.zeros((limit + 1, _LANES)),
        available=np.zeros(_LANES, np.intp),
        to_half_angle=np.zeros(_LANES),
        chosen=np.zeros((5, _PADDED)),
        weights=np.zeros((2, _PADDED)),
        spline=np.zeros((5, limit)),
        cubics=np.zeros((values.shape[1], 3)),
    )
    _resample_range(
        start, stop, windows, np.zeros(_LANES, np.intp), times, values, slopes, targets, out
    )
