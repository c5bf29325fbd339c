"""Choose the window of samples around each interval of a signal without a period.

A window grows outward, one node at a time, and the widest one that does not amplify noise much is
used. The windows of several intervals grow at once, one in each vector lane.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _simd
from .._grid.rounding import PAST_TIES
from .._jit import helper
from .._trig.paper.product_form import half_cosine, half_sine

LANES = _simd.FLOAT64_LANES
# Ten values a side, or five with slopes, bring a signal at half the Nyquist rate to about 1e-6.
_MAX_CONDITIONS = 20
PADDED = -(-_MAX_CONDITIONS // LANES) * LANES
# Shorter periods resolve higher frequencies; longer ones are better on slow signals.
_PERIOD_IN_SPANS = 1.8
# A window may amplify noise this many times more than the cubic one, whose gain a spline shares.
_NOISE_ALLOWANCE = 2.0
# With slopes the cubic has no gain, and a wider window has about the square of this one.
_GAIN_WITH_SLOPES = 3.0
# Samples closer together than this share of the interval add noise and little else, and are
# passed over. That bounds the cubic window's gain, so no positions are ill-conditioned here.
_LEAST_SPACING = 0.01 * PAST_TIES
# That share rises to this where samples come in clusters, so that intervals as wide lie on both
# sides. An even run beside one long gap is no cluster, and keeps its accuracy.
_CLUSTER_SPACING = 0.32 * PAST_TIES
# In widths of the interval. Beyond half of it, intervals count less and less.
_CLUSTER_REACH = 6.0 / PAST_TIES

# Taylor's series to rounding for |x| < 1.8. Unlike calls to sin and cos, they vectorise.
_SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11))])
_COSINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in reversed(range(11))])


class GrowingWindows(NamedTuple):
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
    of_values: np.ndarray  # (node,): the weights of its samples, at one target
    of_slopes: np.ndarray
    cubics: np.ndarray  # (signal, 3): the terms in x, x^2 and x^3 of the cubic on the interval
    spline: Spline


# The fields of `chosen`. Places count interval widths from the interval's start.
SINE, COSINE, PRODUCT, KAPPA, PLACE = range(5)
# Those of the padding, which is a far node of no weight.
_PADDING = (1.0, 0.0, math.inf, 0.0, 0.0)


@helper(allocates=True)
def new_windows(signals: int, with_slopes: bool) -> GrowingWindows:
    """Scratch space for this many `signals`."""
    limit = _MAX_CONDITIONS // 2 if with_slopes else _MAX_CONDITIONS
    return GrowingWindows(
        members=np.zeros((limit, LANES), np.uintp),
        half_angles=np.zeros((limit, LANES)),
        sines=np.zeros((limit, LANES)),
        cosines=np.zeros((limit, LANES)),
        products=np.zeros((limit + 1, limit, LANES)),
        lebesgue=np.zeros((limit + 1, LANES)),
        available=np.zeros(LANES, np.intp),
        to_half_angle=np.zeros(LANES),
        chosen=np.zeros((len(_PADDING), PADDED)),
        of_values=np.zeros(PADDED),
        of_slopes=np.zeros(PADDED),
        cubics=np.zeros((signals, 3)),
        spline=new_spline(limit),
    )


@helper
def sine_and_cosine(x: Any) -> tuple[Any, Any]:
    """Of a number or a vector below 1.8 in size."""
    square = x * x
    sine = 0.0 * x
    cosine = 0.0 * x
    for k in range(len(_SINE_SERIES)):
        sine = sine * square + _SINE_SERIES[k]
        cosine = cosine * square + _COSINE_SERIES[k]
    return x * sine, cosine


@helper
def _list_adjacent(times: np.ndarray, interval: int, members: np.ndarray) -> bool:
    """The common case: list the nearest samples, and tell whether they will do."""
    reach = len(members) // 2
    if not reach - 1 <= interval < len(times) - reach:
        return False
    least = _CLUSTER_SPACING * (times[interval + 1] - times[interval])
    crowded = False
    nearby = times[interval + 1 - reach :]
    for k in range(2 * reach - 1):
        crowded |= nearby[k + 1] - nearby[k] < least
    for k in range(reach):
        members[2 * k] = interval - k
        members[2 * k + 1] = interval + 1 + k
    return not crowded


@helper
def _least_spacing(times: np.ndarray, interval: int) -> float:
    """The least distance that the nodes of an interval's window keep from each other."""
    width = times[interval + 1] - times[interval]
    likeness, sides = 1.0, 0
    for direction in range(-1, 2, 2):
        other, distance, widest = interval + direction, 0.0, 0.0
        while 0 <= other < len(times) - 1 and distance < _CLUSTER_REACH * width and widest < 1:
            step = times[other + 1] - times[other]
            widest = max(widest, step / max(2 * distance / _CLUSTER_REACH, width))
            other += direction
            distance += step
        # An end of the record tells nothing.
        if 0 <= other < len(times) - 1 or widest > 0.5 * PAST_TIES:
            likeness *= min(widest, 1.0)
            sides += 1
    # Times at random often have one wide neighbour, and lose accuracy if samples are passed over.
    clustering = likeness ** (4 // sides) if sides else 0.0
    return width * max(_LEAST_SPACING, _CLUSTER_SPACING * clustering)


@helper
def _list_spaced(times: np.ndarray, interval: int, least: float, members: np.ndarray) -> int:
    """List samples that keep their distance, alternating sides for as long as both have any."""
    left, right = interval, interval + 1
    members[0], members[1] = left, right
    next_left, next_right = left - 1, right + 1
    for count in range(2, len(members)):
        while next_left >= 0 and times[left] - times[next_left] <= least:
            next_left -= 1
        while next_right < len(times) and times[next_right] - times[right] <= least:
            next_right += 1
        if next_left >= 0 and (count % 2 == 0 or next_right == len(times)):
            members[count] = left = next_left
        elif next_right < len(times):
            members[count] = right = next_right
        else:
            return count
    return len(members)


@helper
def gather_nodes(times: np.ndarray, interval: int, lane: int, windows: GrowingWindows) -> None:
    """List the nodes around an interval, from the inside out, and set their angles."""
    members = windows.members[:, lane]
    half_angles = windows.half_angles[:, lane]
    count = limit = len(members)
    if not _list_adjacent(times, interval, members):
        count = _list_spaced(times, interval, _least_spacing(times, interval), members)
        if count < 4:  # a cubic needs four, clustered or not
            least = _LEAST_SPACING * (times[interval + 1] - times[interval])
            count = _list_spaced(times, interval, least, members)
    origin = times[interval]
    width = times[interval + 1] - times[interval]
    first, last = members[0], members[0]
    for node in range(count):
        first = min(first, members[node])
        last = max(last, members[node])
    # A window that the data cut short gets the period that a full one would have.
    period = _PERIOD_IN_SPANS * (times[last] - times[first]) * (limit - 1) / (count - 1)
    windows.available[lane] = count
    windows.to_half_angle[lane] = math.pi / period
    for node in range(count):
        half_angles[node] = (times[members[node]] - origin - width / 2) * (math.pi / period)


@helper
def grow_windows(windows: GrowingWindows) -> None:
    """Find the weights and the noise gain of every window size, in all lanes."""
    sines = windows.sines
    cosines = windows.cosines
    products = windows.products
    for new in range(len(sines)):
        sin_new, cos_new = sine_and_cosine(_simd.load(windows.half_angles, new * LANES))
        _simd.store(sines, new * LANES, sin_new)
        _simd.store(cosines, new * LANES, cos_new)
        smaller = products[new]
        larger = products[new + 1]
        own = _simd.zeros(sines) + 1.0
        for at in range(0, new * LANES, LANES):
            chord = half_sine(_simd.load(sines, at), _simd.load(cosines, at), sin_new, cos_new)
            _simd.store(larger, at, _simd.load(smaller, at) * chord)
            own *= 0.0 - chord
        _simd.store(larger, new * LANES, own)
        if new % 2:
            total, magnitude = _simd.zeros(sines), _simd.zeros(sines)
            for at in range(0, (new + 1) * LANES, LANES):
                term = _simd.load(cosines, at) / (_simd.load(sines, at) * _simd.load(larger, at))
                total = total + term
                magnitude = magnitude + _simd.absolute(term)
            _simd.store(windows.lebesgue, (new + 1) * LANES, magnitude / _simd.absolute(total))


@helper
def choose_size(windows: GrowingWindows, lane: int, with_slopes: bool) -> int:
    """The number of nodes to use. Two of them add nothing to the cubic."""
    available = windows.available[lane]
    size = min(available, 2 if with_slopes else 4)  # the cubic window
    cap = _GAIN_WITH_SLOPES if with_slopes else _NOISE_ALLOWANCE * windows.lebesgue[4, lane]
    for wider in range(size + 2, available + 1, 2):
        if windows.lebesgue[wider, lane] <= cap:
            size = wider
    return 2 if size == 4 and not with_slopes else size


@helper
def unpack_window(
    windows: GrowingWindows, lane: int, size: int, with_slopes: bool, times: np.ndarray
) -> None:
    """Copy one lane's window of this `size` to `chosen`, where its nodes fill the vectors."""
    chosen = windows.chosen
    members = windows.members
    products = windows.products[size]
    origin = times[members[0, lane]]
    per_width = 1 / (times[members[1, lane]] - origin)
    per_product = 1 / products[0, lane]
    for at in range(0, PADDED, LANES):
        for field, filler in enumerate(_PADDING):
            _simd.store(chosen[field], at, filler)
    for p in range(size):
        chosen[SINE, p] = windows.sines[p, lane]
        chosen[COSINE, p] = windows.cosines[p, lane]
        chosen[PRODUCT, p] = products[p, lane] * per_product
        chosen[PLACE, p] = (times[members[p, lane]] - origin) * per_width
    for p in range(size if with_slopes else 0):
        for s in range(p):
            pair = (chosen[SINE, p], chosen[COSINE, p], chosen[SINE, s], chosen[COSINE, s])
            cotangent = half_cosine(*pair) / half_sine(*pair)
            chosen[KAPPA, p] += cotangent
            chosen[KAPPA, s] -= cotangent


# --------------------------------------------------------------------------------------------------
# A small not-a-knot cubic spline for use inside kernels, where SciPy's cannot be called.


class Spline(NamedTuple):
    """Knots in increasing order, and the space to solve for the slopes there."""

    x: np.ndarray
    y: np.ndarray
    slopes: np.ndarray
    chords: np.ndarray  # the slope of the line from each knot to the next
    ratios: np.ndarray  # of the upper diagonal to the pivot


@helper(allocates=True)
def new_spline(size: int) -> Spline:
    """Room for this many knots."""
    return Spline(np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size))


@helper
def solve_slopes(spline: Spline, count: int) -> None:
    """Set the slopes at the first `count` knots, which must be four or more."""
    x, y, slopes, chords, ratios = spline
    last = count - 1
    for i in range(last):
        chords[i] = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
    for i in range(last + 1):  # forward elimination of the tridiagonal system
        if i == 0 or i == last:
            inward, end = (1, 0) if i == 0 else (-1, last - 1)
            outer = x[end + 1] - x[end]
            inner = x[end + inward + 1] - x[end + inward]
            span = outer + inner
            below, diagonal, above = (0.0, inner, span) if i == 0 else (span, inner, 0.0)
            load = (outer + 2 * span) * inner * chords[end] + outer**2 * chords[end + inward]
            load /= span
        else:
            below = x[i + 1] - x[i]
            above = x[i] - x[i - 1]
            diagonal = 2 * (below + above)
            load = 3 * (below * chords[i - 1] + above * chords[i])
        if i > 0:
            diagonal = diagonal - below * ratios[i - 1]
            load = load - below * slopes[i - 1]
        ratios[i], slopes[i] = above / diagonal, load / diagonal
    for i in range(last - 1, -1, -1):
        slopes[i] -= ratios[i] * slopes[i + 1]
