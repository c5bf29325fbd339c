"""Complex planes as pairs of real ones, in a frame that turns with the data's phase."""

import numpy as np

from ..grid.rounding import PAST_TIES

_KEPT_BITS = 36


def split_parts(planes: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``(2 channel, item, pixel)`` from complex ``(channel, item, pixel)``, and the turns made.

    Each plane is turned until its first large known value is positive.
    """
    known = np.where(missing, 0, planes).astype(complex, copy=False)
    sizes = np.abs(known / 2)
    firsts = (sizes * (2 * PAST_TIES) >= sizes.max(axis=2, keepdims=True)).argmax(axis=2)
    turns = np.exp(1j * np.angle(np.take_along_axis(known, firsts[..., np.newaxis], axis=2)))
    known *= turns.conj()
    # Without the turn's rounding, a part that is exactly zero or level is so at every phase.
    shifts = _KEPT_BITS - np.frexp(sizes / PAST_TIES)[1]
    parts = [np.ldexp(np.rint(np.ldexp(x, shifts)), -shifts) for x in (known.real, known.imag)]
    return np.stack(parts, axis=1).reshape(-1, *planes.shape[1:]), turns


def join_parts(parts: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The inverse of `split_parts`."""
    return (parts[::2] + 1j * parts[1::2]) * turns
