"""Fill overlapping frames of a signal, each under its own spectrum, and blend them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...._jit import helper, kernel, run_parallel
from .autoregression import LANES, Frame, factorise, fill_values, fit_model, substitute_back
from .polynomials import fit_trend, guess_between

# Bits in the flags of a sample: it is to be filled; it lies too deep in a gap to learn from.
UNKNOWN, GUESSED = 1, 2
# A model needs this many known samples for each of its coefficients.
_SAMPLES_PER_ORDER = 3
# Where many samples are missing, the order is lowered to keep to this many operations a sample.
_MOST_WORK = 4000
# A coefficient counts half when its square is this many times what noise alone would give.
_SIGNIFICANCE = 2.5
# With this many known samples, a model and a first guess that predict equally well count alike.
_ENOUGH_SAMPLES = 64
# The variance of a guess anywhere in the range of a signal.
_NO_IDEA = 1.0


class Scale(NamedTuple):
    """One size of frame."""

    length: int
    order: int
    rounds: int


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
def _draws() -> np.ndarray:
    """Fixed random signs. They stand in for normal draws, as only second moments matter."""
    return np.random.default_rng(0).choice([-1.0, 1.0], 2**14)


def fill_frames(signal: np.ndarray, flags: np.ndarray, gaps: np.ndarray, scale: Scale) -> Estimate:
    """The estimate at every sample of some `gaps`, each given as ``(start, stop)``."""
    wanted = expand_runs(gaps[:, 0], gaps[:, 1] - gaps[:, 0])
    starts, stops = _place_frames(gaps, len(signal), scale.length)
    firsts = wanted.searchsorted(starts)
    counts = wanted.searchsorted(stops) - firsts
    targets = expand_runs(firsts, counts)
    frames = Frames(starts, stops, np.append(0, np.cumsum(counts)), wanted[targets])
    votes = Votes(*np.empty((3, len(targets))))
    cost = scale.rounds * scale.order * (scale.length + scale.order * counts.mean() / 8)
    arguments = frames, signal, flags, _draws(), scale, votes
    run_parallel(_fill_frames, len(starts), *arguments, cost=cost)
    weights, values, variances = (np.bincount(targets, vote, len(wanted)) for vote in votes)
    return Estimate(wanted, values / weights, variances / weights)


def expand_runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """All ``range(start, start + count)`` in a row."""
    return np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)


def _place_frames(gaps: np.ndarray, size: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and stop of the frame nearest each gap, out of a series that overlaps by half."""
    length = min(length, size)
    hops = -(-2 * (size - length) // length)
    starts = np.arange(hops + 1) * (size - length) // max(hops, 1)
    nearest = (starts[:-1] + starts[1:] + length).searchsorted(gaps.sum(axis=1))
    starts = starts[np.bincount(nearest, minlength=len(starts)) > 0]
    return starts, starts + length


@helper(allocates=True)
def _new_frame(length: int, order: int, count: int) -> Frame:
    """Working space for a frame of this `length` with `count` unknowns."""
    room = length + 2 * LANES
    return Frame(
        values=np.zeros(room),
        doubts=np.zeros(room),
        weights=np.zeros(room),
        forward=np.zeros((2, room)),
        backward=np.zeros((2, room)),
        model=np.zeros(order + 1),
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


@helper(allocates=True)
def _fill_frame(
    samples: np.ndarray, flags: np.ndarray, draws: np.ndarray, scale: Scale, out: np.ndarray
) -> float:
    """Improve the flagged `samples`, of which `out` is a copy. Returns the mean variance left."""
    length, count, known = len(samples), 0, 0
    for i in range(length):
        count += flags[i] & UNKNOWN
        known += flags[i] == 0
    if known < 5:
        return _NO_IDEA
    affordable = int(math.sqrt(_MOST_WORK * (length / count) ** 3))
    order = min(scale.order, known // _SAMPLES_PER_ORDER, affordable)
    frame = _new_frame(length, order, count)
    knots = np.empty(length - count, np.intp)
    listed = 0
    for i in range(length):
        if flags[i] & UNKNOWN:
            frame.unknown[listed] = i
            listed += 1
        else:
            knots[i - listed] = i
    guess_error = guess_between(samples, knots, out)
    level, slope = fit_trend(samples, knots)
    for i in range(length):
        frame.values[i] = out[i] - level - slope * i
        frame.weights[i] = not flags[i] & GUESSED

    variance = 0.0
    for done in range(scale.rounds):
        variance = fit_model(frame, length, order, _SIGNIFICANCE / known)
        factorise(frame, length, order, count)
        fill_values(frame, length, order, count)
        for i in range(count):
            frame.solution[i] = draws[(i + 4099 * done) % len(draws)] * math.sqrt(variance)
        substitute_back(frame, count, frame.doubts)

    # A short frame says little about the spectrum, so the first guess keeps a share.
    model_error = variance / frame.products[0, order] * _ENOUGH_SAMPLES / known
    trust = 1 / (1 + (model_error / guess_error) ** 2)
    doubt = 0.0
    for i in frame.unknown:
        share = trust if knots[0] < i < knots[-1] else 1.0
        out[i] += share * (frame.values[i] + level + slope * i - out[i])
        doubt += frame.doubts[i] ** 2
    return doubt / count


@kernel(allocates=True)
def _fill_frames(
    start: int,
    stop: int,
    frames: Frames,
    signal: np.ndarray,
    flags: np.ndarray,
    draws: np.ndarray,
    scale: Scale,
    votes: Votes,
) -> None:
    """Fill these `frames` of `signal`, which has `flags` for each sample, and set their `votes`."""
    for number in range(start, stop):
        first, last = frames.starts[number], frames.stops[number]
        filled = np.empty(last - first)
        for i in range(len(filled)):
            filled[i] = signal[first + i]
        variance = _fill_frame(signal[first:last], flags[first:last], draws, scale, filled)
        for vote in range(frames.first_votes[number], frames.first_votes[number + 1]):
            i = frames.places[vote] - first
            votes.weights[vote] = weight = _bell(i, len(filled))
            votes.values[vote] = weight * filled[i]
            votes.variances[vote] = weight * variance
