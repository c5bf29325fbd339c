"""Fill a signal in frames. Each gap has frames of its own size, and the longest are filled at half
the resolution first.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._grid import pyramid
from ..._grid.ragged import Ragged, expand_runs
from ..._grid.rounding import TINY
from ..._jit import helper, kernel, run_parallel
from .autoregression import (
    LANES,
    Fit,
    FrameSpace,
    deviance,
    factorise,
    fill_end,
    fill_values,
    fit_model,
    invert_diagonal,
    substitute_back,
)
from .spline import LEAST_PAIRS, count_pairs, fill_between, new_spline


class FrameSize(NamedTuple):
    """One size of frame."""

    length: int
    order: int
    rounds: int


# All by hand, on speech, tides and climate records.
# The longest gap that each size of frame serves. Longer frames and models would fit a changing
# signal less well, and shorter ones would not see across the gap.
SCALES = {8: FrameSize(1024, 36, 5), 48: FrameSize(2048, 128, 4), 512: FrameSize(4096, 512, 3)}
_LONGEST = max(SCALES)
# A longer gap parts the signal. Each part is carried on this far, and fades into the coarser fill.
_FADE = 192


def _find_gaps(missing: np.ndarray, records: Ragged) -> np.ndarray:
    """``(start, stop)`` of each run of `missing` samples."""
    starts, stops = missing.copy(), missing.copy()
    starts[1:] &= ~missing[:-1]
    stops[:-1] &= ~missing[1:]
    starts[records.firsts], stops[records.lasts] = missing[records.firsts], missing[records.lasts]
    return np.column_stack([np.flatnonzero(starts), np.flatnonzero(stops) + 1])


def draw_lines(signal: np.ndarray, missing: np.ndarray, records: Ragged) -> None:
    """Join the known samples by straight lines, and carry them level to the ends."""
    known = np.flatnonzero(~missing)
    outermost = records.among(known)
    signal[records.firsts] = signal[known[outermost.firsts]]
    signal[records.lasts] = signal[known[outermost.lasts]]
    is_free = missing.copy()
    is_free[records.firsts] = is_free[records.lasts] = False
    known, wanted = np.flatnonzero(~is_free), np.flatnonzero(is_free)
    signal[wanted] = np.interp(wanted, known, signal[known])


def fill_autoregressively(signal: np.ndarray, missing: np.ndarray, records: Ragged) -> np.ndarray:
    """Fill each of the `records` in place, and return the variance of each sample's error."""
    draw_lines(signal, missing, records)
    gaps = _find_gaps(missing, records)
    is_long = gaps[:, 1] - gaps[:, 0] > _LONGEST
    if not is_long.any():
        return _fill_short_gaps(signal, missing, gaps, records)
    owners = records.owners(gaps[:, 0])
    parted = np.unique(owners[is_long])
    variances = _fill_short_gaps(signal, missing, gaps[~np.isin(owners, parted)], records)
    for record in parted:
        own = slice(*records.bounds[record : record + 2])
        long = gaps[is_long & (owners == record)] - own.start
        variances[own] = _fill_long_gaps(signal[own], missing[own], long)
    return variances


def _fill_long_gaps(signal: np.ndarray, missing: np.ndarray, long: np.ndarray) -> np.ndarray:
    """`fill_autoregressively` for one record, which has these `long` gaps."""
    coarse, coarse_missing = _halve(signal, missing, long)
    variances = fill_autoregressively(coarse, coarse_missing, Ragged.of_counts([len(coarse)]))
    variances = variances.repeat(2)[: len(signal)] * missing
    smooth = pyramid.enlarge(coarse, signal.shape)
    np.copyto(signal, smooth, where=missing)
    # However sure the coarse fill is, it lacks the detail that the samples around a gap have.
    known = np.flatnonzero(~missing)
    for (start, stop), rank in zip(long, known.searchsorted(long[:, 0]), strict=True):
        around = known[max(rank - _LONGEST, 0) : rank + _LONGEST]
        variances[start:stop] += np.mean((signal[around] - smooth[around]) ** 2)
    for start, stop in np.r_[0, long.ravel(), len(signal)].reshape(-1, 2):
        fade = min(_FADE, int(np.count_nonzero(~missing[start:stop])) // 2)
        part = slice(max(start - fade, 0), min(stop + fade, len(signal)))
        if fade > 1 and missing[part].any():
            places = np.arange(part.start, part.stop)
            depths = np.maximum(start - places, places + 1 - stop).clip(0)
            shares = np.cos(np.pi / 2 * depths / (fade + 1)) ** 2
            fine, alone = signal[part].copy(), Ragged.of_counts([len(places)])
            own = _fill_short_gaps(fine, missing[part], _find_gaps(missing[part], alone), alone)
            signal[part] += shares * (fine - signal[part])
            variances[part] += shares * (own - variances[part])
    return variances


def _halve(signal: np.ndarray, missing: np.ndarray, long: np.ndarray) -> tuple[np.ndarray, ...]:
    """`pyramid.halve`, less the half cells where a run of samples meets one of the `long` gaps.

    Those are outliers, which a rigid model would amplify.
    """
    (coarse,), coarse_missing = pyramid.halve(signal[np.newaxis], missing)
    starts, stops = long.T
    lone = np.r_[starts[starts % 2 == 1] - 1, stops[stops % 2 == 1]]
    ends_a_run = ~missing.take(np.where(lone % 2, lone + 1, lone - 1), mode="clip")
    if np.count_nonzero(~coarse_missing) > 2 * len(lone):
        coarse_missing[lone[ends_a_run] // 2] = True
    return coarse, coarse_missing


def _fill_short_gaps(
    signal: np.ndarray, missing: np.ndarray, gaps: np.ndarray, records: Ragged
) -> np.ndarray:
    """`fill_autoregressively` for `gaps` that the frames can span."""
    variances = np.zeros(len(signal))
    lengths, by_record = gaps[:, 1] - gaps[:, 0], records.among(gaps[:, 0])
    # Under heavy loss longer gaps arise by chance, and there are too few samples for a finer model.
    scattered = by_record.reduce(np.add, lengths * (lengths <= sorted(SCALES)[1]))
    stretch = 1 + scattered / (records.counts - by_record.reduce(np.add, lengths))
    sizes = np.searchsorted(list(SCALES)[:-1], lengths / by_record.spread(np.minimum(stretch, 2)))
    for size, scale in enumerate(SCALES.values()):
        if (sizes == size).any():
            estimate = fill_frames(signal, missing, gaps[sizes == size], records, scale)
            signal[estimate.places] = estimate.values
            variances[estimate.places] = estimate.variances
    return variances


# --------------------------------------------------------------------------------------------------
# Fill overlapping frames of a signal, each under its own spectrum, and blend them.
#
# In a frame, the autoregressive fill ``a`` and the spline ``s`` give ``s + (a - s) o / (1 + o)``.
# The odds ``o`` follow from how much likelier the known samples are under the model than the
# spline.

# All by hand, on speech, tides, climate records, random walks and short, noisy cycles.
# A model needs this many known samples for each of its coefficients.
_SAMPLES_PER_ORDER = 3
# Where many samples are missing, the order is lowered to keep to this many operations a sample.
_MOST_WORK = 4000
# A coefficient counts half when its square is this many times what noise alone would give.
_SIGNIFICANCE = 2.5
# Models learn nothing from samples deeper in a gap than this, or than the mean spacing.
_LEARNT_DEPTH = 4
# White noise of this relative size keeps the spectrum within what Cholesky's method can resolve.
_DITHER = 1e-5
# The deviance that each parameter of the model costs. It is more than Akaike's, since a model is
# flattered by choosing among many coefficients, and among isolated samples by learning from its own
# fill.
_PENALTY = 4.0
# The number of parameters that the model has besides its filter.
_OTHER_PARAMETERS = 3
# Up to this many adjacent samples, a model is not flattered, and only its filter is charged.
_SHORT_RECORD = 50
# The deviance that each coefficient of the filter costs in such a short record.
_SHORT_PENALTY = 3.0
# The variance of a guess anywhere in the range of a signal.
_PRIOR_VARIANCE = 1.0


class Estimate(NamedTuple):
    """Indices, the values filled there, and the variance of their errors."""

    places: np.ndarray
    values: np.ndarray
    variances: np.ndarray


class Frames(NamedTuple):
    """Where the frames lie in the signal, and which samples are wanted of them."""

    starts: np.ndarray  # (frame,)
    stops: np.ndarray
    first_votes: np.ndarray  # frame i has the votes from first_votes[i] to first_votes[i + 1]
    places: np.ndarray  # (vote,): the sample that it is for


class Votes(NamedTuple):
    """What the frames make of the wanted samples. Values and variances are times the weight."""

    weights: np.ndarray
    values: np.ndarray
    variances: np.ndarray


@functools.cache
def _signs() -> np.ndarray:
    """Fixed random signs. They stand in for normal draws, as only second moments matter."""
    return np.random.default_rng(0).choice([-1.0, 1.0], 2**14)


def fill_frames(
    signal: np.ndarray, missing: np.ndarray, gaps: np.ndarray, records: Ragged, scale: FrameSize
) -> Estimate:
    """The estimate at every sample of some `gaps`, each given as ``(start, stop)``."""
    wanted = expand_runs(gaps[:, 0], gaps[:, 1] - gaps[:, 0])
    starts, stops = _place_frames(gaps, records, scale.length)
    firsts = wanted.searchsorted(starts)
    counts = wanted.searchsorted(stops) - firsts
    targets = expand_runs(firsts, counts)
    frames = Frames(starts, stops, np.append(0, np.cumsum(counts)), wanted[targets])
    votes = Votes(*np.empty((3, len(targets))))
    length = float((stops - starts).mean())
    order = min(scale.order, length / _SAMPLES_PER_ORDER)
    cost = 5e3 + scale.rounds * order * (length + order * counts.mean() / 8)
    arguments = frames, signal, missing, _signs(), scale, votes
    run_parallel(_fill_frames, len(starts), *arguments, cost=cost)
    weights, values, variances = (np.bincount(targets, vote, len(wanted)) for vote in votes)
    return Estimate(wanted, values / weights, variances / weights)


def _place_frames(gaps: np.ndarray, records: Ragged, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and stop of the frame nearest each gap, out of a series that overlaps by half."""
    lengths = np.minimum(length, records.counts)
    hops = -(-2 * (records.counts - lengths) // lengths)
    frames = Ragged.of_counts(hops + 1)
    numbers = np.arange(frames.bounds[-1]) - frames.spread(frames.firsts)
    firsts, room, hops = map(frames.spread, (records.firsts, records.counts - lengths, hops))
    starts = firsts + numbers * room // np.maximum(hops, 1)
    stops = starts + frames.spread(lengths)
    # Twice the midpoints between frames, and between records.
    edges = np.where(numbers[1:] > 0, stops[:-1] + starts[1:], 2 * starts[1:])
    is_used = np.bincount(edges.searchsorted(gaps[:, 0] + gaps[:, 1]), minlength=len(starts)) > 0
    return starts[is_used], stops[is_used]


@helper(allocates=True)
def _new_frame(length: int, order: int, count: int) -> FrameSpace:
    """Working space for a frame of this `length` with `count` unknowns."""
    room = length + 2 * LANES
    return FrameSpace(
        values=np.zeros(room),
        draw=np.zeros(room),
        weights=np.zeros(room),
        forward=np.zeros((2, room)),
        backward=np.zeros((2, room)),
        model=np.zeros(order + 1),
        reflections=np.zeros(order + 1),
        products=np.empty((order + 1, order + 1)),
        unknown=np.empty(count, np.intp),
        firsts=np.empty(count, np.intp),
        factor=np.empty((count, min(count, order + 1))),
        solution=np.zeros(count),
    )


@helper
def _bell(i: int, length: int) -> float:
    """The weight of sample `i` when frames are blended."""
    place = (i + 0.5) / length
    return (4 * place * (1 - place)) ** 2


@helper
def _weigh_samples(knots: np.ndarray, depth: int, weights: np.ndarray) -> None:
    """Set the `weights` within `depth` of one of the `knots` to one."""
    done = 0
    for i in knots:
        for near in range(max(i - depth, done), min(i + depth + 1, len(weights))):
            weights[near] = 1
        done = i + depth + 1


@helper
def _odds(lead: float, size: float, known: int, adjacency: float) -> float:
    """Akaike's odds on a model of this `size`, whose deviance is lower by `lead`.

    `adjacency` is the share of the `known` samples that the next one follows at once.
    """
    is_short = adjacency * min(_SHORT_RECORD / known, 1.0)  # from zero to one
    penalty = _PENALTY + is_short * (_SHORT_PENALTY - _PENALTY)
    charged = size + (1 - is_short) * _OTHER_PARAMETERS
    lead -= penalty * charged * known / max(known - size - _OTHER_PARAMETERS - 1, 1e-3)
    # Tempered, since neither model is true, and a mean of two good fills is better than either.
    return math.exp(min(2 * lead / math.sqrt(known) - is_short, 500.0))


@helper(allocates=True)
def _fill_frame(
    samples: np.ndarray,
    missing: np.ndarray,
    signs: np.ndarray,
    scale: FrameSize,
    variances: np.ndarray,
) -> None:
    """Improve the `missing` samples, and set their `variances` if it can."""
    length, count = len(samples), 0
    for i in range(length):
        count += missing[i]
    known = length - count
    if known < _SAMPLES_PER_ORDER:
        return
    affordable = int(math.sqrt(_MOST_WORK * (length / count) ** 3))
    order = min(scale.order, known // _SAMPLES_PER_ORDER, affordable)
    frame = _new_frame(length, order, count)
    knots = np.empty(known, np.intp)
    listed = 0
    for i in range(length):
        frame.values[i] = samples[i]
        if missing[i]:
            frame.unknown[listed] = i
            listed += 1
        else:
            knots[i - listed] = i
    level, slope, spread = fit_trend(samples, knots)
    # The cubic has the least power above the samples' own Nyquist rate, where aliases would grow.
    spline = new_spline(known)
    spline_deviance = fill_between(spline, knots, spread, samples, frame.values)
    for i in range(length):
        frame.values[i] -= level + slope * i
        frame.draw[i] = _DITHER * math.sqrt(spread) * signs[-1 - i]
    _weigh_samples(knots, max(_LEARNT_DEPTH, length // known), frame.weights[:length])

    size = variance = 0.0
    for done in range(scale.rounds):
        variance, size = fit_model(frame, length, order, _SIGNIFICANCE / known)
        if not factorise(frame, length, order, count):
            for i in frame.unknown:
                variances[i] = spread
            return
        fill_values(frame, length, order, count)
        if done == scale.rounds - 1:
            break
        for i in range(count):
            frame.solution[i] = signs[(i + 4099 * done) % len(signs)] * math.sqrt(variance)
        substitute_back(frame, count, frame.draw)

    lead = spline_deviance - deviance(frame, length, order, count, known)
    pairs = count_pairs(knots)
    odds = _odds(lead, size, known, pairs / known)
    invert_diagonal(frame, count, variance, variances)
    interval = 0
    for i in frame.unknown:
        if knots[0] < i < knots[-1]:
            while knots[interval + 1] < i:
                interval += 1
            # Where the spline would stray further than the signal does, it knows nothing.
            share = 1 - 1 / (1 + odds * max(spline.strays[interval], 1) ** 2)
            # Without adjacent samples, the model has learnt its fine detail from its own fill.
            doubt = 1 - share if pairs >= LEAST_PAIRS else 1.0
            variances[i] = max(variances[i], doubt * spline.errors[interval])
            samples[i] += share * (frame.values[i] + level + slope * i - samples[i])
    fit = Fit(level, slope, spread, variance, odds, spline.drift[0])
    fill_end(frame, fit, knots, spline.ends[1], samples)
    fill_end(frame, fit, knots[::-1].copy(), spline.ends[0], samples)


@kernel(allocates=True)
def _fill_frames(
    start: int,
    stop: int,
    frames: Frames,
    signal: np.ndarray,
    missing: np.ndarray,
    signs: np.ndarray,
    scale: FrameSize,
    votes: Votes,
) -> None:
    """Fill these `frames` of `signal`, and set their `votes`."""
    for number in range(start, stop):
        first, last = frames.starts[number], frames.stops[number]
        filled, variances = np.empty(last - first), np.empty(last - first)
        for i in range(len(filled)):
            filled[i], variances[i] = signal[first + i], _PRIOR_VARIANCE
        _fill_frame(filled, missing[first:last], signs, scale, variances)
        for vote in range(frames.first_votes[number], frames.first_votes[number + 1]):
            i = frames.places[vote] - first
            votes.weights[vote] = weight = _bell(i, len(filled))
            votes.values[vote] = weight * filled[i]
            votes.variances[vote] = weight * variances[i]


# --------------------------------------------------------------------------------------------------
# The straight line that a frame follows, which is taken out before its spectrum is fitted.

# A slope counts half when it explains this many times more of the frame than it leaves.
_TREND_SIGNIFICANCE = 2.0
# With this few known samples, it must explain twice as much.
_FEW_KNOTS = 30


@helper(large=True)
def fit_trend(signal: np.ndarray, knots: np.ndarray) -> tuple[float, float, float]:
    """The line through the samples at `knots`, as its value at zero and its slope; their variance.

    A slope that explains little of them is dropped, or it would run away in a long gap.
    """
    mean = middle = rise = 0.0
    spread = energy = TINY
    for i in knots:
        mean += signal[i]
        middle += i
    mean, middle = mean / len(knots), middle / len(knots)
    for i in knots:
        spread += (i - middle) ** 2
        rise += (i - middle) * (signal[i] - mean)
        energy += (signal[i] - mean) ** 2
    explained = rise / spread * rise / energy
    # The further it must reach beyond the knots, and the fewer they are, the more it must explain.
    reach = (len(signal) ** 2 * len(knots) / (12 * spread + 1)) ** 0.25
    doubt = _TREND_SIGNIFICANCE * (1 - explained) * reach * (1 + _FEW_KNOTS / len(knots))
    slope = rise / spread * explained**2 / (explained**2 + doubt**2)
    return mean - slope * middle, slope, energy / len(knots)
