"""Give each gap frames of its own size, and fill the longest at half the resolution first."""

import numpy as np

from ...grid import pyramid
from ...grid.rounding import PAST_TIES
from ...grid.sampling import spread_sample
from .frames import Scale, fill_frames

# The longest gap that each size of frame serves. Longer frames and models would fit a changing
# signal less well, and shorter ones would not see across the gap.
SCALES = {8: Scale(1024, 36, 5), 48: Scale(2048, 128, 4), 512: Scale(4096, 512, 3)}
_LONGEST = max(SCALES)
# A longer gap parts the signal. Each part is carried on this far, and fades into the coarser fill.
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
    # Far apart, any two samples may differ that much.
    is_steep = np.r_[False, steps > _GLITCH * usual * np.diff(known), False]
    is_glitch = is_leap[1:] & is_leap[:-1] & (is_steep[1:] | is_steep[:-1])
    return known[is_glitch] if usual else known[:0]


def _fill_gaps(signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """`fill_signal` for a signal without glitches."""
    known, wanted = np.flatnonzero(~missing), np.flatnonzero(missing)
    signal[wanted] = np.interp(wanted, known, signal[known])
    del known, wanted
    gaps = find_runs(missing)
    long = gaps[gaps[:, 1] - gaps[:, 0] > _LONGEST]
    if not len(long):
        return _fill_short_gaps(signal, missing, gaps)
    coarse, coarse_missing = _halve(signal, missing, long)
    variances = _fill_gaps(coarse, coarse_missing).repeat(2)[: len(signal)] * missing
    np.copyto(signal, pyramid.enlarge(coarse, signal.shape), where=missing)
    for start, stop in np.r_[0, long.ravel(), len(signal)].reshape(-1, 2):
        rim = min(_RIM, int(np.count_nonzero(~missing[start:stop])) // 2)
        part = slice(max(start - rim, 0), min(stop + rim, len(signal)))
        if rim > 1 and missing[part].any():
            places = np.arange(part.start, part.stop)
            depths = np.maximum(start - places, places + 1 - stop).clip(0)
            shares = np.cos(np.pi / 2 * depths / (rim + 1)) ** 2
            fine = signal[part].copy()
            own = _fill_short_gaps(fine, missing[part], find_runs(missing[part]))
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


def _fill_short_gaps(signal: np.ndarray, missing: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """`_fill_gaps` for `gaps` that the frames can span."""
    variances = np.zeros(len(signal))
    lengths = gaps[:, 1] - gaps[:, 0]
    # Under heavy loss longer gaps arise by chance, and there are too few samples for a finer model.
    scattered = lengths[lengths <= sorted(SCALES)[1]].sum()
    stretch = 1 + scattered / np.count_nonzero(~missing)
    sizes = np.searchsorted(list(SCALES)[:-1], lengths / min(stretch, 2))
    for size, scale in enumerate(SCALES.values()):
        if (sizes == size).any():
            estimate = fill_frames(signal, missing, gaps[sizes == size], scale)
            signal[estimate.places] = estimate.values
            variances[estimate.places] = estimate.variances
    return variances
