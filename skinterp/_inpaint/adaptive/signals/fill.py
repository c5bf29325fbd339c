"""Give each gap frames of its own size, and fill the longest at half the resolution first."""

import numpy as np

from ... import pyramid
from ...sampling import spread_sample
from ...tiny import PAST_TIES
from .frames import GUESSED, UNKNOWN, Scale, expand_runs, fill_frames

# The longest gap that each size of frame serves. Longer frames and models would fit a changing
# signal less well, and shorter ones would not see across the gap.
SCALES = {8: Scale(1024, 36, 5), 48: Scale(2048, 128, 4), 512: Scale(4096, 512, 3)}
_LONGEST = max(SCALES)
# In a longer gap, frames bridge this many samples from either end to the coarser fill.
_RIM = 192
# A glitch is reached and left by steps this many times larger than nearly all others.
_GLITCH = 20 * PAST_TIES


def find_runs(flags: np.ndarray) -> np.ndarray:
    """``(start, stop)`` of each run of set flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def fill_signal(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Fill `signal` in place, and return the variance of each sample's error."""
    if not missing.any():
        return np.zeros(len(signal))
    glitches = _find_glitches(signal, missing)
    if len(glitches):
        kept = signal[glitches]
        missing = missing.copy()
        missing[glitches] = True
    variances = _fill_gaps(signal, missing)
    if len(glitches):
        signal[glitches], variances[glitches] = kept, 0
    return variances


def _find_glitches(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The few known samples that lie so far from their neighbours that they would drown a frame."""
    known = np.flatnonzero(~missing)
    steps = np.abs(np.diff(signal[known]))
    if len(steps) < 2:
        return known[:0]
    usual = np.quantile(steps[spread_sample(len(steps), 4096)], 0.98, method="lower")
    is_leap = np.r_[True, steps > _GLITCH * usual, True]
    return known[is_leap[1:] & is_leap[:-1]] if usual else known[:0]


def _fill_gaps(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """`fill_signal` for a signal without glitches."""
    known = np.flatnonzero(~missing)
    wanted = np.flatnonzero(missing)
    signal[wanted] = np.interp(wanted, known, signal[known])
    variances = np.zeros(len(signal))
    gaps = find_runs(missing)
    free = missing
    del known, wanted
    if len(long := gaps[gaps[:, 1] - gaps[:, 0] > _LONGEST]):
        (coarse,), coarse_missing = pyramid.halve(signal[np.newaxis], missing)
        variances = _fill_gaps(coarse, coarse_missing).repeat(2)[: len(signal)] * missing
        np.copyto(
            signal, pyramid.enlarge(coarse, signal.shape), where=_beyond(long, 0, len(signal))
        )
        free = missing & ~_beyond(long, _RIM, len(signal))
        gaps = find_runs(free)
    flags = UNKNOWN * free.view(np.uint8) | GUESSED * (missing & ~free).view(np.uint8)
    lengths = gaps[:, 1] - gaps[:, 0]
    # Under heavy loss longer gaps arise by chance, and there are too few samples for a finer model.
    scattered = lengths[lengths <= sorted(SCALES)[1]].sum()
    stretch = 1 + scattered / np.count_nonzero(~missing)
    sizes = np.searchsorted(list(SCALES)[:-1], lengths / min(stretch, 2))
    for size, scale in enumerate(SCALES.values()):
        if (sizes == size).any():
            estimate = fill_frames(signal, flags, gaps[sizes == size], scale)
            signal[estimate.places] = estimate.values
            variances[estimate.places] = estimate.variances
    return variances


def _beyond(gaps: np.ndarray, depth: int, size: int) -> np.ndarray:
    """Flags the samples of `gaps` that lie more than `depth` from a known one."""
    starts, stops = (gaps + np.array([depth, -depth]) * ((gaps > 0) & (gaps < size))).T
    flags = np.zeros(size, bool)
    flags[expand_runs(starts, np.maximum(stops - starts, 0))] = True
    return flags
