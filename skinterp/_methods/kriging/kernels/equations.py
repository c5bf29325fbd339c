"""The steps that every window takes, for a batch of them at once.

A covariance is a flat table by lag, with lag zero at `centre`. The other arrays are the fields of
`Batch` of the same name.
"""

import numpy as np
from numba import uintp

from .... import _simd
from ...._jit import helper
from .algebra import LANES, load_four, store_four

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


@helper
def pick(patch: np.ndarray, places: np.ndarray, count: int, is_disc: bool, out: np.ndarray) -> None:
    """Copy the pixels at each lane's own `places` to `out`."""
    for i in range(count):
        if is_disc:
            _simd.store(out, i * LANES, _simd.load(patch, places[i, 0]))
        else:
            pixels = _simd.gather(patch, _simd.load(_LANE_NUMBERS, 0), places, i * LANES)
            _simd.store(out, i * LANES, pixels)


@helper
def fill_matrix(
    covariance: np.ndarray,
    centre: int,
    samples: np.ndarray,
    diagonal: np.ndarray,
    size: int,
    is_disc: bool,
    matrix: np.ndarray,
) -> None:
    """The covariances between samples. In a disc all lanes have the same, and none is gathered."""
    for i in range(size):
        row = i * matrix.shape[1]
        if is_disc:
            origin = centre - samples[i, 0]
            for j in range(uintp(i)):
                _simd.store(matrix, row, _simd.load(covariance, origin + samples[j, 0]))
                row += LANES
        else:
            origins = _simd.load(_LANE_NUMBERS, 0) + centre - _simd.load(samples, i * LANES)
            for j in range(i):
                _simd.store(matrix, row, _simd.gather(covariance, origins, samples, j * LANES))
                row += LANES
        _simd.store(matrix, row, _simd.load(diagonal, i * LANES))


@helper
def list_places(used: np.ndarray, word_size: int, reach: np.ndarray, places: np.ndarray) -> int:
    """List those `places` within `reach` whose bit is set in `used`, and return how many."""
    count = 0
    for word in range(len(used)):
        left = used[word]
        while left:
            places[count] = reach[uintp(word * word_size) + _simd.lowest_bit(left)]
            left &= left - uintp(1)
            count += 1
    return count


@helper
def spread(
    amplitudes: np.ndarray,
    samples: np.ndarray,
    size: int,
    places: np.ndarray,
    is_disc: bool,
    patch: np.ndarray,
) -> None:
    """Put each lane's `amplitudes` at its `samples` in `patch`, and zero at other `places`."""
    if is_disc:
        for rank in range(size):
            _simd.store(patch, places[rank], _simd.load(amplitudes, rank * LANES))
        return
    for rank in range(len(places)):
        _simd.store(patch, places[rank], 0.0)
    for back in range(size):  # unused slots come last, and must not overwrite a sample
        i = uintp(size - 1 - back)
        for lane in range(uintp(LANES)):
            patch[uintp(samples[i, lane]) + lane] = amplitudes[i * uintp(LANES) + lane]


@helper
def predict(
    covariance: np.ndarray,
    centre: int,
    patch: np.ndarray,
    places: np.ndarray,
    targets: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Add to `corrections` the convolution of the amplitudes in `patch` with the covariance.

    It runs over all `places` and `targets`, which the lanes share. That is faster than to gather
    each lane's own few.
    """
    for k in range(0, len(targets), 4):
        a, b, c, d = load_four(corrections, k * LANES, LANES)
        for rank in range(len(places)):
            amplitude, at = _simd.load(patch, places[rank]), centre - places[rank]
            a += amplitude * _simd.load(covariance, at + targets[k])
            b += amplitude * _simd.load(covariance, at + targets[k + 1])
            c += amplitude * _simd.load(covariance, at + targets[k + 2])
            d += amplitude * _simd.load(covariance, at + targets[k + 3])
        store_four(corrections, k * LANES, (a, b, c, d))
