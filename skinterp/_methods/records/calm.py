"""Keep calm stretches calm: draw a fill back to the straight line where it bends implausibly.

A model that has learnt from floods or wild readings puts their echo into the quiet between them.
But the samples around an interval show how far the signal strays from a chord there. With ``c`` the
size of their second divided differences and ``w`` the width, that is about ``c w^2 / 4``, and no
more than their range. The fill may stray from the chord by that times a slack, which is large
unless the stretch is far calmer than the record around it. At twice as far, it is the chord.

A linear fill carries the slopes at the ends of a long gap far into it. So there it is also drawn
back where it swings well outside the range of the samples around the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._grid.ragged import Ragged
from ..._grid.rounding import PAST_TIES, TINY
from ..._jit import helper, kernel

# All by hand, on floods, showers and power laws, against sound and heartbeats.
# The slack, by which a fill may leave the straight line, is at least this.
_LEAST_SLACK = 2.0
# The slack grows by this times the squared ratio of the curvature here to its mean nearby.
_USUAL_SLACK = 100.0
# The mean curvature nearby is that of three blocks of this many samples.
_BLOCK = 128
# That ratio is at least this many times the samples' distance from the chord, over their range.
_STRAY_WORTH = 3.0
# A linear fill is mended only where it is plainly wrong, so for it the ratio counts this much more.
_LINEAR_WORTH = 3.0
# The curvature on either side is the mean at this many samples.
_SIDE = 4
# Curvature says nothing across more than this many of the steps beside an interval.
_SHORT = 3.5 * PAST_TIES
# The range around a gap is taken up to this many of its widths away.
_FURTHEST = 4.0
# The range is taken at most this many samples away, so that a long gap may hide a beat.
_MOST_SAMPLES = 512
# Bends are fleeting if they would stray this many times the range.
_FLEETING = 4.0
# The slack where the bends are fleeting.
_BLIND_SLACK = 0.35
# An interval is compared with this many on either side, to tell whether it is a long gap.
_NEIGHBOURS = 16
# An interval is long if it is this many times the widest nearby, as random times hardly ever are.
_OVER_WIDEST = 4.0 * PAST_TIES
# An interval is also long if it is this many times the mean one nearby.
_OVER_MEAN = 12.0 * PAST_TIES
# In a long gap, a linear fill may leave the range of the samples around it by this share of that.
_SWING = 0.25
# Values are scaled to about one, so samples that bend by less than this are straight.
_ROUNDING = 1e-13


class KnownSamples(NamedTuple):
    """Known samples, in order of time within each record."""

    bounds: np.ndarray
    times: np.ndarray
    values: np.ndarray  # (sample, signal)


class Rules(NamedTuple):
    """What is known of the fill."""

    # It is linear in the values. It is then spared where they are straight, as beside an impulse.
    is_linear: bool = False
    step: float = np.inf  # that of the grid that the times lie on
    has_slopes: bool = False  # which can show a bend that the values miss


class Room(NamedTuple):
    """Working space for one signal. Blocks are numbered from one, and the outer ones are empty."""

    curvatures: np.ndarray  # by sample
    totals: np.ndarray  # by block: their sum
    lows: np.ndarray  # by block: the least and greatest value
    highs: np.ndarray


def calm_down(
    layout: Ragged,
    times: np.ndarray,
    values: np.ndarray,
    targets: tuple[Ragged, np.ndarray],
    fill: np.ndarray,
    rules: Rules,
    trusts: np.ndarray | None = None,
) -> None:
    """Limit ``fill[target, signal]`` in place. Targets beyond a record's ends are left alone.

    The `trusts` multiply the limits of each record.
    """
    trusts = np.ones(len(layout)) if trusts is None else trusts
    arrays = (np.require(a, float, ["C", "A", "W"]) for a in (times, values, targets[1]))
    times, values, wanted = arrays
    room = np.empty((6, layout.counts.max() + 3))
    _calm_down(
        KnownSamples(layout.bounds, times, values),
        targets[0].bounds,
        wanted,
        rules,
        trusts,
        Room(*room[:4]),
        room[4:],
        fill,
    )


@helper(large=True)
def _survey(t: np.ndarray, y: np.ndarray, room: Room) -> None:
    """Fill the `room`, for times and values that are scaled to about one."""
    c, slope = room.curvatures, 0.0
    for block in range(len(t) // _BLOCK + 3):
        room.totals[block], room.lows[block], room.highs[block] = 0.0, np.inf, -np.inf
    for j in range(len(t) - 1):
        before, slope, block = slope, (y[j + 1] - y[j]) / (t[j + 1] - t[j]), j // _BLOCK + 1
        c[j] = abs(slope - before) / (t[j + 1] - t[j - 1]) if j else 0.0
        room.totals[block] += c[j]
        room.lows[block] = min(room.lows[block], y[j])
        room.highs[block] = max(room.highs[block], y[j])
    c[0], c[len(t) - 1] = c[1], c[len(t) - 2]


@helper
def _mean(values: np.ndarray, first: int, last: int) -> float:
    total = 0.0
    for j in range(first, last + 1):
        total += values[j]
    return total / (last + 1 - first)


@helper
def _measure_stray(t: np.ndarray, y: np.ndarray, i: int, first: int, last: int) -> float:
    """How far the samples from `first` to `last` lie from the line through interval `i`."""
    slope, furthest = (y[i + 1] - y[i]) / (t[i + 1] - t[i]), 0.0
    for j in range(first, last + 1):
        furthest = max(furthest, abs(y[j] - y[i] - slope * (t[j] - t[i])))
    return furthest


@helper(large=True)
def _find_range(t: np.ndarray, y: np.ndarray, i: int, count: int, reach: float) -> tuple:
    """That of `count` more samples on either side of interval `i`, and of all within `reach`."""
    first, last = max(i - count, 0), min(i + 1 + count, len(t) - 1)
    while first > max(i - _MOST_SAMPLES, 0) and t[i] - t[first - 1] < reach:
        first -= 1
    while last < min(i + _MOST_SAMPLES, len(t) - 1) and t[last + 1] - t[i + 1] < reach:
        last += 1
    low = high = y[i]
    for j in range(first, last + 1):
        low, high = min(low, y[j]), max(high, y[j])
    return low, high


@helper(large=True)
def _find_swing_bounds(t: np.ndarray, y: np.ndarray, i: int) -> tuple:
    """The low and high between which a linear fill of interval `i` must stay."""
    first, last = max(i - _NEIGHBOURS, 0), min(i + 1 + _NEIGHBOURS, len(t) - 1)
    width, widest = t[i + 1] - t[i], 0.0
    mean = (t[last] - t[first] - width) / (last - first - 1)
    if width < _OVER_WIDEST * mean:
        return -np.inf, np.inf
    for j in range(first, last):
        if j != i:
            widest = max(widest, t[j + 1] - t[j])
    if width < _OVER_WIDEST * widest and width < _OVER_MEAN * mean:
        return -np.inf, np.inf
    low, high = _find_range(t, y, i, np.intp(_NEIGHBOURS), PAST_TIES * width)
    return low - _SWING * (high - low), high + _SWING * (high - low)


@helper(large=True)
def _find_limit(t: np.ndarray, y: np.ndarray, room: Room, i: int, rules: Rules) -> float:
    """How far a fill may stray from the chord between the samples `i` and ``i + 1``."""
    c, end, width = room.curvatures, len(t) - 1, t[i + 1] - t[i]
    first, last = max(i - _SIDE + 1, 0), min(i + _SIDE, end)
    steps = width * (last - first - 1) / ((t[i] - t[first]) + (t[last] - t[i + 1]))
    steps = max(steps, width / rules.step)
    # A flood that starts on one side says nothing of the calm before it.
    left, right = _mean(c, first, i), _mean(c, i + 1, last)
    before, after = _measure_stray(t, y, i, first, i), _measure_stray(t, y, i, i + 1, last)
    here = max(min(c[i], c[i + 1]), min(left, right))
    reach = PAST_TIES * width * min(max(steps / 2, 1.0), _FURTHEST)
    least, greatest = _find_range(t, y, i, np.intp(1), reach)
    span = greatest - least
    block = i // _BLOCK
    count = min((block + 2) * _BLOCK, end) - max((block - 1) * _BLOCK, 1)
    usual = 3 * _mean(room.totals, block, block + 2) / count
    high = max(room.highs[block], max(room.highs[block + 1], room.highs[block + 2]))
    low = min(room.lows[block], min(room.lows[block + 1], room.lows[block + 2]))
    # Sparse samples of a fast signal can look smooth, but seldom straight as well.
    ratio = max(here / (usual + TINY), _STRAY_WORTH * min(before, after) / (high - low + TINY))
    if rules.is_linear:  # near an end, few samples can look calm by chance
        ratio *= _LINEAR_WORTH * _SIDE / min(i - first + 1, last - i)
    slack, sag = _LEAST_SLACK + _USUAL_SLACK * ratio * ratio, here * width * width / 4
    if not rules.is_linear:
        return slack * (min(sag, span) if steps < _SHORT else span)
    if sag < _ROUNDING:
        return np.inf
    # A curve that has learnt no spectrum knows nothing where the bends cannot last the interval.
    if sag > _FLEETING * span:
        return _BLIND_SLACK * span
    return (
        slack * min(sag, span) if steps < _SHORT else max(_LEAST_SLACK * sag, _BLIND_SLACK * span)
    )


@kernel
def _calm_down(
    series: KnownSamples,
    target_bounds: np.ndarray,
    targets: np.ndarray,
    rules: Rules,
    trusts: np.ndarray,
    room: Room,
    scaled: np.ndarray,
    fill: np.ndarray,
) -> None:
    for record in range(len(target_bounds) - 1):
        first, count = series.bounds[record], series.bounds[record + 1] - series.bounds[record]
        if count < 4:
            continue
        t, y = scaled[0, :count], scaled[1, :count]
        # Powers of two scale without rounding.
        per_time = _inverse_size(series.times[first + count - 1] - series.times[first])
        for j in range(count):
            t[j] = series.times[first + j] * per_time
        own = Rules(rules.is_linear, rules.step * per_time, rules.has_slopes)
        for signal in range(fill.shape[1]):
            largest = 0.0
            for j in range(count):
                y[j] = series.values[first + j, signal]
                largest = max(largest, abs(y[j]))
            per_value = _inverse_size(largest)
            for j in range(count):
                y[j] *= per_value
            _survey(t, y, room)
            i, limited, limit, low, high = 0, -1, np.inf, -np.inf, np.inf
            for k in range(target_bounds[record], target_bounds[record + 1]):
                at = targets[k] * per_time
                while i < count - 2 and t[i + 1] <= at:
                    i += 1
                if not t[i] < at < t[i + 1]:
                    continue
                if limited != i:
                    limited = i
                    if not rules.has_slopes:
                        limit = trusts[record] * _find_limit(t, y, room, i, own)
                    if rules.is_linear:
                        low, high = _find_swing_bounds(t, y, i)
                chord = y[i] + (at - t[i]) / (t[i + 1] - t[i]) * (y[i + 1] - y[i])
                stray = fill[k, signal] * per_value - chord
                allowed = min(limit, high - chord if stray > 0 else chord - low)
                if abs(stray) > allowed:
                    kept = max(2 * allowed - abs(stray), 0.0)
                    fill[k, signal] = (chord + np.copysign(kept, stray)) / per_value


@helper
def _inverse_size(size: float) -> float:
    return 2.0 ** -math.floor(math.log2(size + TINY))
