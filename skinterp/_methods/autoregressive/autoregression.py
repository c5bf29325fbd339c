"""Fit an autoregressive model to one frame, and fill the frame under it.

The model is a filter ``A`` that turns the signal ``x`` into white noise. The fill minimises
``|A x|^2`` over the missing samples, which is a banded system.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _simd
from ..._grid.rounding import TINY
from ..._jit import helper

LANES = _simd.FLOAT64_LANES
# No stage of the fit may cancel more than this share, which keeps the model stable.
_LARGEST_REFLECTION = 1 - 1e-10
# Rounding can exhaust a pivot when the spectrum spans many orders of magnitude.
_LEAST_PIVOT = 1e-14
_VALUES, _DRAW = range(2)  # the rows of the prediction errors


class FrameSpace(NamedTuple):
    """Working space. Arrays along the frame have a vector to spare, in which weights are zero."""

    values: np.ndarray  # (sample,): the current estimate, less its trend
    draw: np.ndarray  # (sample,): a posterior draw of that estimate's error
    weights: np.ndarray  # (sample,): one, or zero deep in a gap, where values are mere guesses
    forward: np.ndarray  # (values or draw, sample): prediction errors
    backward: np.ndarray
    model: np.ndarray  # (lag,): the filter that turns the signal into white noise
    reflections: np.ndarray  # (lag,): the partial autocorrelations from which it is built
    products: np.ndarray  # (lag, count): partial sums of model[k] * model[k + lag]
    unknown: np.ndarray  # (unknown,): where the missing samples lie
    firsts: np.ndarray  # (unknown,): the earliest unknown that each is coupled with
    factor: np.ndarray  # (unknown, band): rows of the Cholesky factor, each from its first
    solution: np.ndarray  # (unknown,)


@helper
def _dot(a: np.ndarray, a_at: int, b: np.ndarray, b_at: int, count: int) -> float:
    """The dot product of `count` entries of two flat arrays, from these places on."""
    whole = count - count % LANES
    total = _simd.zeros(a)
    rest = 0.0
    for k in range(0, whole, LANES):
        total += _simd.load(a, a_at + k) * _simd.load(b, b_at + k)
    for k in range(whole, count):
        rest += a.flat[a_at + k] * b.flat[b_at + k]
    return _simd.total(total) + rest if whole else rest


@helper
def _extend(model: np.ndarray, stage: int, reflection: float) -> None:
    """Levinson's step from the filter of order ``stage - 1`` to the next."""
    model[stage] = 0.0
    for k in range(stage // 2 + 1):
        early, late = model[k], model[stage - k]
        model[k] = early + reflection * late
        model[stage - k] = late + reflection * early


@helper
def _reflect(forward: np.ndarray, backward: np.ndarray, at: int, reflection: float) -> tuple:
    """One step of the lattice filter, for a vector of both prediction errors."""
    ahead = _simd.load(forward, at + 1) + reflection * _simd.load(backward, at + 1)
    behind = _simd.load(backward, at) + reflection * _simd.load(forward, at)
    _simd.store(forward, at, ahead)
    _simd.store(backward, at, behind)
    return ahead, behind


@helper(large=True)
def fit_model(frame: FrameSpace, length: int, order: int, chance: float) -> tuple[float, float]:
    """Burg's method on values and draw. Returns the innovations' variance and the model's size.

    A reflection coefficient whose square is near `chance` is shrunk, which chooses the order.
    """
    forward = frame.forward
    backward = frame.backward
    model = frame.model
    pitch = forward.shape[1]
    for i in range(pitch):
        forward[_VALUES, i] = backward[_VALUES, i] = frame.values[i] if i < length else 0.0
        forward[_DRAW, i] = backward[_DRAW, i] = frame.draw[i] if i < length else 0.0
    model[0], variance, size, reflection = 1.0, 0.0, 0.0, 0.0
    for stage in range(1, order + 1):
        # One sweep applies the last reflection, and sums for the next. It moves the forward errors
        # down by one, so that forward[i] and backward[i] come from the same samples.
        cross = _simd.zeros(model)
        energy = _simd.zeros(model)
        used = _simd.zeros(model)
        for i in range(0, length - stage, LANES):
            weight = _simd.load(frame.weights, i) * _simd.load(frame.weights, i + stage)
            ahead, behind = _reflect(forward, backward, i, reflection)
            drawn_ahead, drawn_behind = _reflect(forward, backward, i + pitch, reflection)
            used += weight
            cross += weight * (ahead * behind + drawn_ahead * drawn_behind)
            squares = ahead * ahead + behind * behind
            energy += weight * (squares + drawn_ahead * drawn_ahead + drawn_behind * drawn_behind)
        total = _simd.total(energy) + TINY
        best = -2 * _simd.total(cross) / total
        square = best * best
        share = square / (square + chance * (1 - square) + TINY)
        frame.reflections[stage] = reflection = _LARGEST_REFLECTION * best * share
        size += share
        remaining = 1 - reflection * (2 * best - reflection)
        variance = total / (2 * max(_simd.total(used), 1.0)) * remaining
        _extend(model, stage, reflection)
    return max(variance, 0.0), size


@helper
def _coupling(frame: FrameSpace, early: int, late: int, length: int, order: int) -> float:
    """An entry of the inverse covariance, which is exact up to the ends of the frame."""
    lag = late - early
    return frame.products[lag, min(early, length - 1 - late, order - lag)]


@helper(large=True)
def factorise(frame: FrameSpace, length: int, order: int, count: int) -> bool:
    """Cholesky's factor of the inverse covariance among the `count` unknowns, if it has one."""
    unknown = frame.unknown
    firsts = frame.firsts
    factor = frame.factor
    band = frame.factor.shape[1]
    for lag in range(order + 1):
        total = 0.0
        for k in range(order + 1 - lag):
            total += frame.model[k] * frame.model[k + lag]
            frame.products[lag, k] = total
    first = 0
    for i in range(count):
        while unknown[i] - unknown[first] > order:
            first += 1
        firsts[i] = first
        for j in range(first, i + 1):
            entry = _coupling(frame, unknown[j], unknown[i], length, order)
            rest = entry - _dot(factor, i * band, factor, j * band + first - firsts[j], j - first)
            if j < i:
                factor[i, j - first] = rest * factor[j, j - firsts[j]]
            elif rest > _LEAST_PIVOT * entry:  # the diagonal is stored inverted
                factor[i, i - first] = 1 / math.sqrt(rest)
            else:
                return False
    return True


@helper(large=True)
def substitute_back(frame: FrameSpace, count: int, out: np.ndarray) -> None:
    """Solve the factor's transpose for `frame.solution`, into the unknowns of `out`."""
    for back in range(count):
        i = count - 1 - back
        first = frame.firsts[i]
        value = frame.solution[i] * frame.factor[i, i - first]
        out[frame.unknown[i]] = value
        earlier = frame.solution[first:i]
        row = frame.factor[i]
        for k in range(len(earlier)):
            earlier[k] -= value * row[k]


@helper(large=True)
def fill_values(frame: FrameSpace, length: int, order: int, count: int) -> None:
    """Set the unknown values to their expectation. Needs `factorise`."""
    values = frame.values
    band = frame.factor.shape[1]
    taps = frame.forward[_VALUES]  # free between two fits
    for lag in range(order + 1):
        taps[order - lag] = taps[order + lag] = frame.products[lag, order - lag]
    for i in range(count):
        values[frame.unknown[i]] = 0.0
    for i in range(count):
        at = frame.unknown[i]
        first = frame.firsts[i]
        load = 0.0
        if order <= at < length - order:
            load = _dot(taps, 0, values, at - order, 2 * order + 1)
        else:
            for other in range(max(at - order, 0), min(at + order + 1, length)):
                coupling = _coupling(frame, min(at, other), max(at, other), length, order)
                load += values[other] * coupling
        load += _dot(frame.factor, i * band, frame.solution, first, i - first)
        frame.solution[i] = -load * frame.factor[i, i - first]
    substitute_back(frame, count, values)


@helper(allocates=True)
def invert_diagonal(frame: FrameSpace, count: int, variance: float, out: np.ndarray) -> None:
    """Set the unknowns of `out` to their variances, given that of the innovations.

    Takahashi's recurrence needs only the inverse's band, of which the last rows are kept in a ring.
    """
    factor, firsts, band = frame.factor, frame.firsts, frame.factor.shape[1]
    ring, column = np.zeros((band, 2 * band)), np.zeros(band)
    for back in range(count):
        j = count - 1 - back
        pivot, later = factor[j, j - firsts[j]], 0
        while j + 1 + later < count and firsts[j + 1 + later] <= j:
            column[later] = -pivot * factor[j + 1 + later, j - firsts[j + 1 + later]]
            later += 1
        own = row = j % band
        diagonal = pivot * pivot
        for k in range(later):
            row = row + 1 if row + 1 < band else 0
            entry = _dot(ring, row * 2 * band + band - k, column, 0, later)
            ring[row, band - k - 1] = ring[own, band + k + 1] = entry
            diagonal += column[k] * entry
        ring[own, band] = diagonal
        out[frame.unknown[j]] = variance * abs(diagonal)


@helper(large=True)
def deviance(frame: FrameSpace, length: int, order: int, count: int, known: int) -> float:
    """Twice the negative log-likelihood of the `known` samples, less a constant.

    The `count` unknowns are integrated out, which needs `fill_values`. Overwrites the model.
    """
    model = frame.model
    taps = frame.forward[_VALUES]
    energy = log_determinant = 0.0
    for i in range(length):
        stage = min(i, order)
        if i == stage:  # the first samples have shorter filters, which leave more
            if i:
                _extend(model, i, frame.reflections[i])
                energy *= 1 - frame.reflections[i] ** 2
                log_determinant -= i * math.log(1 - frame.reflections[i] ** 2)
            for k in range(i + 1):
                taps[k] = model[i - k]
        energy += _dot(taps, 0, frame.values, i - stage, stage + 1) ** 2
    for i in range(count):
        log_determinant -= 2 * math.log(frame.factor[i, i - frame.firsts[i]])
    return known * math.log(energy / known + TINY) + log_determinant


# --------------------------------------------------------------------------------------------------
# Beyond the outermost samples: follow the model, or stay level?
#
# The likelihood judges one step at a time, and says little about a forecast. So both are tried on
# the end itself: from 1, 2, 4, ... samples before it, up to the length of the gap. With ``z`` the
# log of the level's squared error over the model's in each try::
#
#     log odds on the model = prior + a mean(z) + b min(z, 0)
#
# Even so, one hump can pass for a cycle. So a forecast that is in doubt makes no valley much
# deeper, and no hump much higher, than those that the samples show.

# All by hand, on trends, humps, cycles and gauges that were cut short, with and without noise.
# ``a``: the weight of the mean try in the log odds.
_OF_MEAN = 4.0
# ``b``: the weight of the worst try in the log odds.
_OF_WORST = 8.0
# The lowest odds on the model that the likelihood may give.
_LEAST_PRIOR = math.exp(-2)
# The highest odds on the model that the likelihood may give.
_MOST_PRIOR = math.exp(2)
# The likelihood favours the model, so its log odds are lowered by this much.
_HANDICAP = 2.0
# A forecast is in doubt if its variance grows to this share of the signal's.
_DOUBTFUL = 0.01
# The valleys and humps of a forecast in doubt are held to this many times those seen.
_LARGEST_TURN = 2.0


class Fit(NamedTuple):
    """What is known of a frame besides its model."""

    level: float  # the trend is level + slope * sample
    slope: float
    spread: float  # the variance of the signal
    noise: float  # that of the model's innovations
    odds: float  # on the model, from its likelihood
    drift: float  # the variance of a level line's error for each sample, over the signal's


@helper(allocates=True)
def fill_end(frame: FrameSpace, fit: Fit, knots: np.ndarray, level: float, out: np.ndarray) -> None:
    """Fill `out` beyond the last of the `knots`, which may descend. There it has this `level`."""
    end = knots[len(knots) - 1]
    step = 1 if end > knots[0] else -1
    gap = len(out) - 1 - end if step > 0 else end
    if not gap:
        return
    odds = _try_forecasts(frame, fit, knots, step, gap)
    for ahead in range(1, gap + 1):
        at = end + step * ahead
        # Where a level line would stray further than the signal does, that returns to its mean.
        share = 1 - 1 / (1 + odds * max(fit.drift * ahead, 1.0) ** 4)
        out[at] = level + share * (frame.values[at] + fit.level + fit.slope * at - level)
    if fit.noise * _measure_growth(frame.model, gap) > _DOUBTFUL * fit.spread:
        for sign in range(-1, 2, 2):
            _limit_valleys(out, knots, step, gap, level, sign)


@helper
def _predict(model: np.ndarray, history: np.ndarray, at: int) -> float:
    """What the `model` expects `at` a place, from the values before it."""
    value = 0.0
    for lag in range(1, len(model)):
        value -= model[lag] * history[at - lag]
    return value


@helper(allocates=True)
def _try_forecasts(frame: FrameSpace, fit: Fit, knots: np.ndarray, step: int, gap: int) -> float:
    """The odds on the model."""
    last, order = len(knots) - 1, len(frame.model) - 1
    history = np.zeros(order + gap)
    total, worst, tries, back = 0.0, 0.0, 0, 1
    while 2 * back <= last and step * (knots[last] - knots[last - back]) <= gap:
        origin = knots[last - back]
        length = step * (knots[last] - origin)
        for lag in range(order):
            is_seen = lag <= step * (origin - knots[0])
            history[order - 1 - lag] = frame.values[origin - step * lag] if is_seen else 0.0
        of_model = of_level = length * fit.noise + TINY  # errors below the noise decide nothing
        for ahead in range(length):
            at = origin + step * (ahead + 1)
            history[order + ahead] = _predict(frame.model, history, order + ahead)
            of_model += (frame.values[at] - history[order + ahead]) ** 2
            of_level += (frame.values[at] - frame.values[origin] + fit.slope * (at - origin)) ** 2
        lead = math.log(of_level) - math.log(of_model)
        total, worst, tries, back = total + lead, min(worst, lead), tries + 1, 2 * back
    evidence = _OF_MEAN * total / max(tries, 1) + _OF_WORST * worst - _HANDICAP
    return min(max(fit.odds, _LEAST_PRIOR), _MOST_PRIOR) * math.exp(min(evidence, 300.0))


@helper(allocates=True)
def _measure_growth(model: np.ndarray, gap: int) -> float:
    """A forecast's variance after `gap` steps over that after one: its impulse response squared."""
    order = len(model) - 1
    response = np.zeros(order + gap)
    response[order] = total = 1.0
    for at in range(order + 1, order + gap):
        response[at] = _predict(model, response, at)
        total += response[at] ** 2
    return total


@helper(large=True)
def _limit_valleys(
    out: np.ndarray, knots: np.ndarray, step: int, gap: int, level: float, sign: int
) -> None:
    """In ``sign * out``, keep the end from climbing out of a valley far deeper than any before."""
    peak = bottom = sign * out[knots[0]]
    deepest = 0.0
    for knot in knots:
        value = sign * out[knot]
        deepest = max(deepest, min(value, peak) - bottom)
        bottom = value if value >= peak else min(bottom, value)
        peak = max(peak, value)
    bottom, allowed = sign * level, _LARGEST_TURN * deepest
    for ahead in range(1, gap + 1):
        at = knots[len(knots) - 1] + step * ahead
        bottom = min(bottom, sign * out[at])
        if peak - bottom > allowed:
            out[at] = sign * min(sign * out[at], bottom + allowed)
