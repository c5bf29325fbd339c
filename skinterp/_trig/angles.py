"""Positions on the circle, in radians within [-pi, pi]."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from .._jit.threads import is_forked, thread_count

# Angles this close to a grid differ from it by rounding alone.
ANGLE_ROUNDING = 16 * math.pi * float(np.finfo(float).eps)


def wrap(angles: np.ndarray) -> np.ndarray:
    """The same points of the circle, within [-pi, pi]."""
    return angles - 2 * math.pi * np.rint(angles / (2 * math.pi))


def grid(count: int, start: float = 0.0) -> np.ndarray:
    """`count` evenly spaced angles from `start` on."""
    return wrap(start + np.arange(count) * (2 * math.pi / count))


def is_grid(angles: np.ndarray) -> bool:
    """Whether `angles` step evenly once around the circle."""
    return bool(np.abs(wrap(angles - grid(len(angles), angles[0]))).max() <= ANGLE_ROUNDING)


def circular_gaps(angles: np.ndarray) -> np.ndarray:
    """The step from each sorted angle to the next one around the circle."""
    return np.diff(angles, append=angles[0] + 2 * math.pi)


def waves(harmonics: Any, angles: Any) -> np.ndarray:
    """``(angle, harmonic)``: the matrix ``exp(i n t)``."""
    return np.exp(1j * np.multiply.outer(angles, harmonics))


# --------------------------------------------------------------------------------------------------
# Sums of complex exponentials at arbitrary angles: by FFT, by FINUFFT, or directly.

# In angles times harmonics: where FINUFFT starts to win, and what direct sums do in some seconds.
_FINUFFT_FROM = 2e7
_DIRECT_LIMIT = 5e10
_FACTORS_AT_ONCE = 2**18


def synthesise_on_grid(
    coefficients: np.ndarray, lowest: int, count: int, start: float
) -> np.ndarray:
    """`synthesise` at ``grid(count, start)``."""
    size = len(coefficients)
    folded = np.zeros((-(-size // count) * count, coefficients.shape[1]), complex)
    folded[:size] = coefficients * waves(lowest + np.arange(size), start)[:, np.newaxis]
    aliased = folded.reshape(-1, count, folded.shape[1]).sum(axis=0)
    return fft.ifft(np.roll(aliased, lowest, axis=0), axis=0, norm="forward", overwrite_x=True)


def synthesise(coefficients: np.ndarray, lowest: int, angles: np.ndarray) -> np.ndarray:
    """``sum over n of c_n exp(i n t)`` at each angle, for each column of `coefficients`."""
    size, signals = coefficients.shape
    if finufft := _finufft_for(size, len(angles)):
        modes = np.ascontiguousarray(coefficients.T)
        values = finufft.nufft1d2(angles, modes, isign=1, **_finufft_options(size))
        return (values * waves(lowest + size // 2, angles)).T
    values = np.empty((len(angles), signals), complex)
    for part, coarse, fine in _factored_waves(lowest, size, angles, signals):
        table = np.zeros((coarse.shape[1] * fine.shape[1], signals), complex)
        table[:size] = coefficients
        partial = coarse @ table.reshape(coarse.shape[1], -1)
        values[part] = np.einsum("tf,tfs->ts", fine, partial.reshape(len(fine), -1, signals))
    return values


def analyse(values: np.ndarray, angles: np.ndarray, lowest: int, size: int) -> np.ndarray:
    """The adjoint of `synthesise`: ``sum over t of v_t exp(-i n t)`` for `size` harmonics."""
    signals = values.shape[1]
    if finufft := _finufft_for(size, len(angles)):
        centre = lowest + size // 2
        strengths = values.T * waves(-centre, angles) if centre else values.T
        strengths = np.ascontiguousarray(strengths, complex)
        return finufft.nufft1d1(angles, strengths, size, isign=-1, **_finufft_options(size)).T
    sums = np.zeros((size, signals), complex)
    for part, coarse, fine in _factored_waves(lowest, size, -angles, signals):
        spread = fine[:, :, np.newaxis] * values[part, np.newaxis]
        sums += (coarse.T @ spread.reshape(len(fine), -1)).reshape(-1, signals)[:size]
    return sums


def _factored_waves(
    lowest: int, size: int, angles: np.ndarray, signals: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Split ``exp(i n t)`` into a coarse and a fine factor, so that a sum is a matrix product."""
    stride = max(1, math.isqrt(size // signals))
    coarse = lowest + np.arange(0, size, stride)
    fine = np.arange(stride)
    rows = max(1, _FACTORS_AT_ONCE // max(len(coarse), stride * signals))
    for start in range(0, len(angles), rows):
        part = slice(start, start + rows)
        yield part, waves(coarse, angles[part]), waves(fine, angles[part])


def _finufft_for(size: int, count: int) -> Any:
    """The FINUFFT module if it is installed and worth its set-up, else None."""
    if size * count < _FINUFFT_FROM:
        return None
    try:
        import finufft
    except ImportError:
        if size * count > _DIRECT_LIMIT:
            raise ValueError(
                f"{count} points times {size} harmonics exceeds the limit of {_DIRECT_LIMIT:.0e} "
                "for direct sums. Install FINUFFT (`pip install finufft`), which has no such limit."
            ) from None
        return None
    return finufft


def _finufft_options(size: int) -> dict[str, Any]:
    """FINUFFT's tolerance and threads for `size` harmonics."""
    # It brings its own OpenMP, whose threads hang in a fork of a program that has used them.
    threads = 1 if is_forked() else thread_count()
    # FINUFFT refuses a tolerance below the rounding of the highest harmonic's phase.
    return {"eps": max(1e-14, size * 2e-16), "nthreads": threads, "showwarn": 0}
