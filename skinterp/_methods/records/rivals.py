"""Two rivals to the autoregression in one long record, and their trial.

- A `Season` carries a cycle whose spread changes with its phase, or that is longer than a frame.
- In a skewed record the autoregression drifts to the mean, and so puts drizzle into a dry spell.
  The *level* fill is the straight line, moved toward that by no more than its height above the
  floor. A line keeps totals unbiased, so it is moved only as far as they stay nearly so.

People judge a gauge by its usual error and not by its floods. So the weights go by absolute errors.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._grid.ragged import Ragged, expand_runs
from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import BATCH, spread_sample
from ..trial import Fill, Fold, Trial, calibrate_by_height, hide, weigh_absolutely

# Gives a filled copy of a record and its std.
Autoregression = Callable[[np.ndarray, np.ndarray], Fill]

# All by hand, on rivers, rain, sunshine and traffic, against sound, tides and heartbeats.
# A record has a trial from this length on.
_SHORTEST = 400
# A record has no trial if over this share of it is missing.
_MOST_MISSING = 0.5
# A record is skewed if its median lies under this share of the way from its floor to its ceiling.
_SKEWED = 0.15
# A cycle that is over this many times as long as the longest gap adds nothing to its rim.
_LONGEST_PERIOD = 1000
# The trial takes a window of this many samples.
_WINDOW = 2**14
# The trial's window is at least this many periods or gaps long.
_LEAST_REPEATS = 8
# The trial hides one sample in this many.
_HIDDEN_EVERY = 7
# The trial hides at most this many gaps.
_MOST_GAPS = 400
# A period is dropped if it leaves this many times the variance that the autoregression expects.
_HOPELESS = 16.0
# A simple fill is dropped if it errs, or differs from the autoregression, by this many times that
# expected variance.
_HOPELESS_FILL = 3.0
# A period is dropped if its profile leaves over this share of the distances from the median.
_MOST_LEFT = 0.8
# The level fill moves the line at most this share of the way.
_MOST_MOVED = 0.5
# The level fill changes the line's total by at most this share.
_MOST_BIAS = 0.1
# The level fill may raise the root mean square error by this factor.
_MOST_HARM = 1.07
# Above the heights that the trial saw, the std is at least this share of the excess.
_FLOOD_SHARE = 0.6


class Offer(NamedTuple):
    """Which rivals a record suggests."""

    periods: dict[int, float]  # with the variance that each leaves
    floor: float | None  # the end of its range near which it mostly lies, if it is skewed


def suits(records: Ragged) -> np.ndarray:
    """Which `records` are long enough."""
    return records.counts >= _SHORTEST


def propose(signal: np.ndarray, missing: np.ndarray) -> Offer | None:
    """The offer for one record, if it has any."""
    if not 0 < np.count_nonzero(missing) <= _MOST_MISSING * len(missing):
        return None
    known = signal[~missing]
    sample = np.sort(known[spread_sample(len(known), 2048)])
    low, middle, high = sample[[len(sample) // 200, len(sample) // 2, -1 - len(sample) // 200]]
    floor = None
    if min(middle - low, high - middle) < _SKEWED * (high - low):
        floor = float(known.min() if middle - low < high - middle else known.max())
    longest = _LONGEST_PERIOD * _measure_gaps(missing)[1].max()
    periods = {p: left for p, left in find_periods(signal, missing).items() if p <= longest}
    return Offer(periods, floor) if periods or floor is not None else None


def contest(
    fill: Fill, missing: np.ndarray, offer: Offer, autoregression: Autoregression
) -> Fill | None:
    """What the trial makes of the autoregression's `fill` and its std; None if there is no need."""
    periods, floor = _drop_hopeless(fill, missing, offer)
    if not periods and floor is None:
        return None
    fold = _hide(fill.values, missing, periods)
    if fold.missing.all() or not len(fold.truth):
        return None
    period = _choose_period(fold, periods, _HOPELESS_FILL * _expect(fill, missing))
    if not period and floor is None:
        return None
    trial, plain = Trial([fold]), autoregression(fold.values, fold.missing)
    best, weight = plain, 0.0
    if period:
        season = learn_season(fold.values, fold.missing, period)
        rival = _fill_seasonally(fold.values, fold.missing, season, autoregression)
        weight = weigh_absolutely(
            trial.judge(plain).errors, trial.judge(rival).errors, trial.groups
        )
        best = _blend(plain, rival, weight, season)
    if floor is not None:
        level = _fill_by_level(floor, plain, fold.missing)
        if _is_calmer(trial.judge(level).errors, trial.judge(best).errors):
            best, fill, weight = level, _fill_by_level(floor, fill, missing), 0.0
    if weight:
        tried_heights, season = season.spread, learn_season(fill.values, missing, period)
        rival = _fill_seasonally(fill.values, missing, season, autoregression)
        fill, heights = _blend(fill, rival, weight, season), season.spread
    elif floor is not None:
        tried_heights, heights = np.abs(best.values - floor), np.abs(fill.values - floor)
    else:
        return None
    # The errors of a gauge grow with its level, or with the spread of its season.
    knots, factors = calibrate_by_height(*trial.judge(best), tried_heights[fold.hidden])
    std = fill.std * np.interp(heights, knots, factors)
    if not weight:  # a few hidden gaps show little of the floods
        std = np.maximum(std, np.minimum(_FLOOD_SHARE * (heights - knots[-1]), np.std(fill.values)))
    return fill._replace(std=std)


def _expect(fill: Fill, missing: np.ndarray) -> float:
    """The variance of its errors."""
    return float(np.mean(np.asarray(fill.std)[missing] ** 2))


def _drop_hopeless(fill: Fill, missing: np.ndarray, offer: Offer) -> tuple[list[int], float | None]:
    """The periods and the floor of an `offer`, as far as they could compete with this `fill`."""
    expected, floor = _expect(fill, missing), offer.floor
    if floor is not None:
        lead = np.mean((fill.values - _draw_line(fill.values, missing))[missing] ** 2)
        floor = floor if lead < _HOPELESS_FILL * expected else None
    return [p for p, left in offer.periods.items() if left < _HOPELESS * expected], floor


def _measure_gaps(missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each starts, and its length."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _hide(signal: np.ndarray, missing: np.ndarray, periods: list[int]) -> Fold:
    """Gaps as long as the real ones, spread over a window around those."""
    places, lengths = _measure_gaps(missing)
    lengths = np.minimum(lengths, len(signal) // (2 * _HIDDEN_EVERY))
    size = min(max(_WINDOW, _LEAST_REPEATS * max([*periods, 2 * lengths.max()])), len(signal))
    first = min(max(places[len(places) // 2] - size // 2, 0), len(signal) - size)
    count = int(np.clip(size / (_HIDDEN_EVERY * lengths.mean()), 2, _MOST_GAPS))
    lengths = np.resize(lengths[spread_sample(len(lengths), count)], count)
    starts = spread_sample(size - lengths.max() - 2, count) + 1
    groups = np.full(size, -1)
    groups[expand_runs(starts, lengths)] = np.arange(count).repeat(lengths)
    return hide(signal, missing, slice(first, first + size), groups >= 0, groups)


def _choose_period(fold: Fold, periods: list[int], most_variance: float) -> int:
    """That whose profile does best, with lines for the rest; or zero if none explains enough."""
    best, least, middle = 0, np.inf, np.median(fold.values[~fold.missing])
    for period in periods:
        profile, known = learn_season(fold.values, fold.missing, period).profile, ~fold.missing
        left, whole = (np.abs(fold.values - x)[known].sum() for x in (profile, middle))
        if left > _MOST_LEFT * whole:
            continue
        rest = _draw_line(fold.values - profile, fold.missing)
        errors = (profile + rest)[fold.hidden] - fold.truth
        if np.abs(errors).mean() < least and np.mean(errors**2) < most_variance:
            best, least = period, np.abs(errors).mean()
    return best


def _fill_seasonally(
    signal: np.ndarray, missing: np.ndarray, season: Season, autoregression: Autoregression
) -> Fill:
    z, std, _ = autoregression(season.standardise(signal), missing)
    return Fill(season.restore(z), std * season.unit())


def _blend(plain: Fill, seasonal: Fill, weight: float, season: Season) -> Fill:
    """Standardising holds the blend within the season's spread, so that a night stays dark."""
    if not weight:
        return plain
    values = plain.values + weight * (seasonal.values - plain.values)
    std = np.asarray(plain.std) ** (1 - weight) * np.asarray(seasonal.std) ** weight
    values = season.restore(season.standardise(values))
    return Fill(np.where(season.is_near, values, plain.values), std)


def _fill_by_level(floor: float, fill: Fill, missing: np.ndarray) -> Fill:
    """``line + share clip(fill - line, -height, height / 2)``, for a floor that lies below."""
    line = _draw_line(filled := fill.values, missing)
    heights = line - floor
    change = np.clip(
        filled - line, np.minimum(-heights, heights / 2), np.maximum(-heights, heights / 2)
    )
    bias = abs(change[missing].sum()) / (abs(heights[missing].sum()) + TINY)
    return Fill(line + min(_MOST_MOVED, _MOST_BIAS / (bias + TINY)) * change, fill.std)


def _draw_line(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~missing)
    return np.interp(np.arange(len(signal)), known, signal[known])


def _is_calmer(own: np.ndarray, other: np.ndarray) -> bool:
    """Whether the `own` errors are smaller as a rule, at little cost in the largest ones."""
    if own @ own > _MOST_HARM**2 * (other @ other):
        return False
    return bool(np.sqrt(np.abs(own)).sum() < np.sqrt(np.abs(other)).sum())


# --------------------------------------------------------------------------------------------------
# A record as its usual cycle, plus a spread that follows the cycle too::
#
#     y = profile + spread z
#
# The profile is the median of the same phase in the nearest cycles, and the spread is the mean
# distance from it there. The autoregression fills ``z``. So a night that is always dark stays so.

# All by hand, on solar power, traffic and temperatures, against sound and rivers.
# This many cycles on either side count.
_CYCLES = 8
# Periods are sought in this many samples.
_SEARCHED = 2**17
# A period is at least this many samples long.
_SHORTEST_PERIOD = 4
# The least rise of the autocorrelation to the peak of a period, and from its multiples to a longer
# one.
_LEAST_RISES = (0.25, 0.02)
# The first peak that has this share of the greatest rise is the period.
_NEARLY = 0.8
# No phase has a spread below this share of the mean one.
_LEAST_SPREAD = 0.01
# No standardised value ``z`` is beyond this.
_FURTHEST = 5.0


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
    return {p: variance * (1 - correlations[p]) for p in periods if p >= _SHORTEST_PERIOD}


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
