"""A record as its usual cycle, plus a spread that follows the cycle too::

    y = profile + spread z

The profile is the median of the same phase in the nearest cycles, and the spread is the mean
distance from it there. The autoregression fills ``z``. So a night that is always dark stays so.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._grid.ragged import Ragged
from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import BATCH

# All by hand, on solar power, traffic and temperatures, against sound and rivers.
# This many cycles on either side count.
_CYCLES = 8
# Periods are sought in this many samples, and are at least this long.
_SEARCHED, _SHORTEST = 2**17, 4
# The autocorrelation rises by the first of these to the peak of a period, and by the second from
# its multiples to a longer one. The first peak that has this share of the greatest rise counts.
_LEAST_RISES, _NEARLY = (0.25, 0.02), 0.8
# No spread is below this share of the mean one, and no ``z`` is beyond this.
_LEAST_SPREAD, _FURTHEST = 0.01, 5.0


class Season(NamedTuple):
    """For each sample."""

    profile: np.ndarray
    spread: np.ndarray
    is_near: np.ndarray  # whether its phase is known in a cycle near the nearest known sample

    def standardise(self, signal: np.ndarray) -> np.ndarray:
        """``z``, scaled to [-1, 1]."""
        return ((signal - self.profile) / (_FURTHEST * self.spread)).clip(-1, 1)

    def restore(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `standardise`."""
        return self.profile + self.unit() * z

    def unit(self) -> np.ndarray:
        """What a ``z`` of one stands for."""
        return _FURTHEST * self.spread


def find_periods(signal: np.ndarray, missing: np.ndarray) -> dict[int, float]:
    """The shortest clear period, and longer ones such as a week or year that are its multiples.

    Each comes with the variance that does not repeat after it.
    """
    middle = slice(max(len(signal) - _SEARCHED, 0) // 2, (len(signal) + _SEARCHED) // 2)
    signal, is_known = signal[middle], ~missing[middle]
    if not is_known.any():
        return {}
    ordered = np.sort(signal[is_known][:: 1 + len(signal) // 2048])
    tame = signal.clip(ordered[len(ordered) // 50], ordered[-1 - len(ordered) // 50])
    offsets = np.where(is_known, tame - tame[is_known].mean(), 0)
    size, lags = fft.next_fast_len(3 * len(signal) // 2 + 1, real=True), len(signal) // 2 + 1
    sums, pairs = fft.irfft(np.abs(fft.rfft([offsets, is_known], size)) ** 2, size)[:, :lags]
    variance = sums[0] / pairs[0] + TINY
    # Few pairs are shrunk toward zero, or chance would make peaks at the longest lags.
    correlations, periods = 1.1 * sums / (pairs + 0.1 * pairs[0]) / variance, [1]
    while (lag := _find_peak(correlations[:: periods[-1]], _LEAST_RISES[len(periods) > 1])) > 1:
        periods.append(periods[-1] * lag)
    return {p: variance * (1 - correlations[p]) for p in periods if p >= _SHORTEST}


def _find_peak(correlations: np.ndarray, least_rise: float) -> int:
    """The lag of the first that rises nearly the most above the trough before it, or zero."""
    rises = correlations - np.minimum.accumulate(correlations)
    is_peak = rises >= max(_NEARLY * rises.max(), least_rise)
    is_peak[:-1] &= rises[:-1] * PAST_TIES >= rises[1:]
    return int(is_peak.argmax())


def learn_season(signal: np.ndarray, missing: np.ndarray, period: int) -> Season:
    """From the known samples. None of them has a say in its own profile."""
    order = np.argsort(np.arange(len(signal)) % period, kind="stable")
    is_known = ~missing[order]
    phases = Ragged.of_counts(np.bincount(order[is_known] % period, minlength=period))
    ranks, values = is_known.cumsum() - is_known, signal[order[is_known]]
    profile, spread = np.empty((2, len(signal)))
    # A cycle drifts. So a phase that is known only far away would not match those around it.
    places = np.arange(len(signal))
    same_phase = np.empty(len(signal))
    same_phase[order] = _measure_distances(2 * len(signal) * (order % period) + order, is_known)
    is_near = same_phase <= _measure_distances(places, ~missing) + _CYCLES * period
    parts = [slice(start, start + BATCH // 16) for start in range(0, len(order), BATCH // 16)]

    def gather(known: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """``(sample, cycle)``: the nearest `known` of that phase, or infinity; their count."""
        own, offsets = order[part, np.newaxis] % period, np.arange(-_CYCLES, _CYCLES)
        places = ranks[part, np.newaxis] + offsets + (is_known[part, np.newaxis] & (offsets >= 0))
        is_same = (places >= phases.firsts[own]) & (places <= phases.lasts[own])
        return np.where(is_same, known.take(places, mode="clip"), np.inf), is_same.sum(axis=1)

    for part in parts:
        around, counts = gather(values, part)
        around.sort()
        rows = np.arange(len(counts))
        profile[order[part]] = (around[rows, (counts - 1) // 2] + around[rows, counts // 2]) / 2
    is_blind = np.isinf(profile)  # no other cycle has this phase
    if is_blind.all():
        return Season(np.zeros(len(signal)), np.ones(len(signal)), is_near)
    profile[is_blind] = np.interp(places[is_blind], places[~is_blind], profile[~is_blind])
    distances = np.abs(values - profile[order[is_known]])
    for part in parts:
        around, counts = gather(distances, part)
        sums = np.sum(around, axis=1, where=around < np.inf)
        spread[order[part]] = np.where(counts > 0, sums / np.maximum(counts, 1), distances.mean())
    return Season(profile, spread + _LEAST_SPREAD * distances.mean() + 1e-12, is_near)


def _measure_distances(places: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """From each of the ascending `places` to the nearest known one."""
    before = np.maximum.accumulate(np.where(is_known, places, -np.inf))
    after = np.minimum.accumulate(np.where(is_known, places, np.inf)[::-1])[::-1]
    return np.asarray(np.minimum(places - before, after - places))
