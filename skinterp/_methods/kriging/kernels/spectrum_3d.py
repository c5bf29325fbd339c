"""From cubic patches of the current estimate to the covariance of each window in a volume.

This follows `spectrum_2d` without its folding, since here the solves take most of the time.
Along each axis a transform holds the cosines of the positive frequencies, and then their sines.
"""

from typing import Any

import numpy as np

from .... import _simd
from ...._jit import helper
from .algebra import LANES, product
from .tables import LEAST_ENERGY, MEAN_VARIANCE, Spectral

# The rows of the scratch space: the power spectrum, and two between which products alternate.
_ROWS = 3
_POWER, _CUBE, _SPARE = range(_ROWS)


def scratch_shape(tables: Spectral) -> tuple[int, int]:
    """The rows of the scratch space, and the vectors in each."""
    lags, waves = tables.synthesis.shape[1:3]
    return _ROWS, lags**2 * waves


@helper
def read_patches(
    volume: np.ndarray, corners: np.ndarray, side: int, pitch: int, patch: np.ndarray
) -> None:
    """Copy the cube at each lane's corner to `patch`, ``(side, pitch, pitch, lane)``.

    Rows are read in whole vectors, whose excess the next row overwrites.
    """
    for z in range(side):
        for y in range(side):
            for x in range(0, side, LANES):
                start = (z * volume.shape[1] + y) * volume.shape[2] + x
                at = ((z * pitch + y) * pitch + x) * LANES
                _simd.transpose(volume, start, corners, patch, at)


@helper
def _transform(factor: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """Apply `factor` along each axis of the cube in ``scratch[_CUBE]``, and negate the result."""
    rows, size = factor.shape[0], factor.shape[1]
    product(factor, scratch[_CUBE], size * size, scratch[_SPARE])
    product(factor, scratch[_SPARE], size * rows, scratch[_CUBE])
    product(factor, scratch[_CUBE], rows * rows, out)


@helper
def _remove_plane(patch: np.ndarray, tables: Spectral, out: np.ndarray) -> None:
    """Subtract the fitted plane from `patch`, and copy that to `out` without its padding."""
    side = tables.analysis.shape[1]
    pitch = tables.pitch
    for term in range(len(tables.shapes)):
        size = _simd.zeros(patch)
        for is_fitted in range(2):
            for row in range(side * side):
                for x in range(side):
                    k = row * side + x
                    at = ((row // side * pitch + row % side) * pitch + x) * LANES
                    if is_fitted:
                        rest = _simd.load(patch, at) - tables.shapes[term, k] * size
                        _simd.store(patch, at, rest)
                        _simd.store(out, k * LANES, rest)
                    else:
                        size += tables.plane_fit[term, k] * _simd.load(patch, at)


@helper
def _parts(half: int, k: int) -> tuple[int, int, int, int]:
    """Where frequency `k` has its three cosines, and the steps to its sine along each axis."""
    z = k // (half * half)
    y = k // half % half
    x = k % half
    x_step = half * LANES
    at = ((z * 2 * half + y) * 2 * half + x) * LANES
    return at, x_step * (2 * half) ** 2, x_step * 2 * half, x_step


@helper
def add_power(patch: np.ndarray, tables: Spectral, scratch: np.ndarray, keep: bool) -> None:
    """Remove a patch's plane, and add its power spectrum to the one so far, if `keep`."""
    _remove_plane(patch, tables, scratch[_CUBE])
    waves = scratch[_SPARE]
    _transform(tables.analysis[0], scratch, waves)
    for k in range(len(tables.floor)):
        at, z, y, x = _parts(tables.analysis.shape[1] // 2, k)
        for octant in range(4):
            sign_y = 1 - octant // 2 * 2
            sign_x = 1 - octant % 2 * 2
            both = sign_y * sign_x
            real = _simd.load(waves, at) - both * _simd.load(waves, at + y + x)
            real -= sign_y * _simd.load(waves, at + z + y) + sign_x * _simd.load(waves, at + z + x)
            imaginary = _simd.load(waves, at + z) - both * _simd.load(waves, at + z + y + x)
            imaginary += sign_y * _simd.load(waves, at + y) + sign_x * _simd.load(waves, at + x)
            slot = (4 * k + octant) * LANES
            so_far = np.float32(keep) * _simd.load(scratch[_POWER], slot)
            _simd.store(scratch[_POWER], slot, so_far + real * real + imaginary * imaginary)


@helper
def fill_covariance(tables: Spectral, scratch: np.ndarray, covariance: np.ndarray) -> Any:
    """Turn the spectrum into a table by lag, with unit variance; return the patch's variance."""
    power = scratch[_POWER]
    waves = scratch[_CUBE]
    count = len(tables.floor)
    energy = _simd.zeros(scratch) + LEAST_ENERGY
    variance = _simd.zeros(scratch)
    for slot in range(4 * count):
        energy += _simd.load(power, slot * LANES)
    per_energy = 1.0 / energy
    for slot in range(4 * count):
        share = _simd.load(power, slot * LANES) * per_energy + tables.floor[slot // 4]
        weight = tables.tilt[slot // 4] * _simd.rough_power(share, tables.power)
        _simd.store(power, slot * LANES, weight)
        variance += weight
    per_variance = 1.0 / variance
    for slot in range(8 * count):
        _simd.store(waves, slot * LANES, 0.0)
    for k in range(count):
        at, z, y, x = _parts(tables.analysis.shape[1] // 2, k)
        a = _simd.load(power, 4 * k * LANES)
        b = _simd.load(power, (4 * k + 1) * LANES)
        c = _simd.load(power, (4 * k + 2) * LANES)
        d = _simd.load(power, (4 * k + 3) * LANES)
        _simd.store(waves, at, (0.0 - a - b - c - d) * per_variance)
        _simd.store(waves, at + y + x, (a - b - c + d) * per_variance)
        _simd.store(waves, at + z + y, (a + b - c - d) * per_variance)
        _simd.store(waves, at + z + x, (a - b + c - d) * per_variance)
    _transform(tables.synthesis[0], scratch, covariance)
    for at in range(0, tables.pitch**3 * LANES, LANES):
        _simd.store(covariance, at, _simd.load(covariance, at) + MEAN_VARIANCE)
    return energy
