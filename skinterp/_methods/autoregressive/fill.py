"""Give each gap frames of its own size, and fill the longest at half the resolution first."""

import numpy as np

from ..._grid import pyramid
from ..._grid.ragged import Ragged
from .frames import Scale, fill_frames

# All by hand, on speech, tides and climate records.
# The longest gap that each size of frame serves. Longer frames and models would fit a changing
# signal less well, and shorter ones would not see across the gap.
SCALES = {8: Scale(1024, 36, 5), 48: Scale(2048, 128, 4), 512: Scale(4096, 512, 3)}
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
