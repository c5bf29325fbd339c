"""Complex planes as pairs of real ones, along axes that move and turn with the data."""

from typing import NamedTuple

import numpy as np

from .._grid.rounding import PAST_TIES
from .._grid.sampling import spread_sample

# Parts keep this many bits of a value's distance from the centre, and of the value itself.
_KEPT_BITS, _KEPT_VALUE_BITS = 36, 46
# The centre is one of this many known values.
_CANDIDATES = 15
# Parts are smaller by this factor, since the difference of two large floats can overflow.
HEADROOM = 4


class Turn(NamedTuple):
    """``z = centre + HEADROOM * phase * (x + i y)``, for each ``(channel, item, 1)``."""

    centres: np.ndarray
    phases: np.ndarray


def split_parts(planes: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, Turn]:
    """``(2 channel, item, pixel)`` from complex ``(channel, item, pixel)``, and their turn.

    Each plane is turned about its centre until its first far value lies on the positive axis.
    """
    known = np.where(missing, 0, planes).astype(complex, copy=False) / HEADROOM
    centres = _find_centres(known, np.broadcast_to(missing, known.shape))
    offsets = np.where(missing, 0, known - centres)
    sizes = np.abs(offsets)
    firsts = (sizes >= sizes.max(axis=2, keepdims=True) / (2 * PAST_TIES)).argmax(axis=2)
    turns = np.exp(1j * np.angle(np.take_along_axis(offsets, firsts[..., np.newaxis], axis=2)))
    offsets *= turns.conj()
    # Without the turn's rounding, a part that is exactly zero or level is so at every phase.
    sizes = np.maximum(sizes, np.abs(centres) * 2.0 ** (_KEPT_BITS - _KEPT_VALUE_BITS))
    shifts = _KEPT_BITS - np.frexp(sizes / PAST_TIES)[1]
    parts = [np.ldexp(np.rint(np.ldexp(x, shifts)), -shifts) for x in (offsets.real, offsets.imag)]
    return np.stack(parts, axis=1).reshape(-1, *planes.shape[1:]), Turn(HEADROOM * centres, turns)


def _find_centres(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Of a few known values in each plane, the one nearest the others, which no outlier moves."""
    counts = np.count_nonzero(~missing, axis=2).reshape(-1, 1)
    ranks = spread_sample(2**30, _CANDIDATES) * counts // 2**30
    places = np.flatnonzero(~missing)[np.cumsum(counts)[:, np.newaxis] - counts + ranks]
    candidates = planes.take(places)
    distances = np.abs(candidates[:, np.newaxis] - candidates[..., np.newaxis])
    totals = (distances / _CANDIDATES).sum(axis=2)
    firsts = (totals / PAST_TIES <= totals.min(axis=1, keepdims=True)).argmax(axis=1)
    return candidates[np.arange(len(firsts)), firsts].reshape(*planes.shape[:2], 1)


def join_parts(parts: np.ndarray, turn: Turn) -> np.ndarray:
    """The inverse of `split_parts`."""
    return HEADROOM * (turn.centres / HEADROOM + (parts[::2] + 1j * parts[1::2]) * turn.phases)
