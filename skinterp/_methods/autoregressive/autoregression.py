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


class Frame(NamedTuple):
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
def fit_model(frame: Frame, length: int, order: int, chance: float) -> tuple[float, float]:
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
def _coupling(frame: Frame, early: int, late: int, length: int, order: int) -> float:
    """An entry of the inverse covariance, which is exact up to the ends of the frame."""
    lag = late - early
    return frame.products[lag, min(early, length - 1 - late, order - lag)]


@helper(large=True)
def factorise(frame: Frame, length: int, order: int, count: int) -> bool:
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
def substitute_back(frame: Frame, count: int, out: np.ndarray) -> None:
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
def fill_values(frame: Frame, length: int, order: int, count: int) -> None:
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
def invert_diagonal(frame: Frame, count: int, variance: float, out: np.ndarray) -> None:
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
def deviance(frame: Frame, length: int, order: int, count: int, known: int) -> float:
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
