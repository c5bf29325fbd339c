"""The steps that every window takes, for a batch of them at once.

A covariance is a flat table by lag, with lag zero at `centre`. The other arrays are the fields of
`Batch` of the same name.
"""

from typing import Any

import numpy as np

from ..... import _simd
from ....._jit import helper
from .algebra import LANES

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


@helper
def _indices(places: np.ndarray, row: int) -> Any:
    """The flat steps to one `row` of `places`, each within its own lane."""
    return _simd.load(places, row * LANES) + _simd.load(_LANE_NUMBERS, 0)


@helper
def pick(
    patch: np.ndarray, centre: int, places: np.ndarray, count: int, out: np.ndarray, at: int
) -> None:
    """Copy the pixels at each lane's own `places` to `out`, from `at` on."""
    for i in range(count):
        _simd.store(out, at + i * LANES, _simd.gather(patch, centre, _indices(places, i)))


@helper
def _covariances(
    covariance: np.ndarray,
    centre: int,
    point: Any,
    samples: np.ndarray,
    count: int,
    matrix: np.ndarray,
    row: int,
) -> None:
    """Fill a `row` with the covariance between `point` and the first `count` samples."""
    for j in range(count):
        entry = _simd.gather(covariance, centre, point - _simd.load(samples, j * LANES))
        _simd.store(matrix, row * matrix.shape[1] + j * LANES, entry)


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
        if is_disc:
            for j in range(i):
                entry = _simd.load(covariance, centre + samples[i, 0] - samples[j, 0])
                _simd.store(matrix, i * matrix.shape[1] + j * LANES, entry)
        else:
            _covariances(covariance, centre, _indices(samples, i), samples, i, matrix, i)
        _simd.store(matrix, i * (matrix.shape[1] + LANES), _simd.load(diagonal, i * LANES))


@helper
def predict(
    covariance: np.ndarray,
    centre: int,
    samples: np.ndarray,
    size: int,
    targets: np.ndarray,
    count: int,
    matrix: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Turn `corrections`, which hold the targets' current values, into prediction minus that."""
    for target in range(count):
        point = _indices(targets, target)
        _covariances(covariance, centre, point, samples, size, matrix, 0)  # a row that is free now
        for channel in range(len(corrections)):
            at = (channel * corrections.shape[1] + target) * LANES
            solution = (size + channel) * matrix.shape[1]
            value = 0.0 - _simd.load(corrections, at)
            for j in range(size):
                value += _simd.load(matrix, j * LANES) * _simd.load(matrix, solution + j * LANES)
            _simd.store(corrections, at, value)
