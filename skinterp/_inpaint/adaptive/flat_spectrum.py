"""From patches of the current estimate to the covariance of each window in an image.

Frequencies are the odd multiples of ``pi / side``. A patch then splits into four parts, even or odd
along each axis, that each take two real matrix products, with no special case for zero or Nyquist.
"""

from typing import Any

import numpy as np

from ... import _simd
from ..._jit import helper
from .algebra import LANES, product
from .tables import LEAST_ENERGY, MEAN_VARIANCE, Spectral

_UP, _DOWN, _SPARE = 4, 5, 6  # rows 0 to 3 of the scratch space hold the four parts


@helper
def read_patches(
    estimate: np.ndarray, corners: np.ndarray, side: int, pitch: int, patch: np.ndarray
) -> None:
    for y in range(side):
        for block in range(-(-side // LANES)):
            x = min(block * LANES, side - LANES)  # the last block may overlap the one before
            start = y * estimate.shape[1] + x
            _simd.transpose(estimate, start, corners, patch, (y * pitch + x) * LANES)


@helper
def _remove_plane(patch: np.ndarray, side: int, pitch: int, plane: tuple) -> None:
    mean, across, down = plane
    for y in range(side):
        trend = mean + down * (y - (side - 1) / 2) - across * ((side - 1) / 2)
        for x in range(side):
            at = (y * pitch + x) * LANES
            _simd.store(patch, at, _simd.load(patch, at) - trend)
            trend += across


@helper
def _transform(left: np.ndarray, square: np.ndarray, right: np.ndarray, spare: np.ndarray) -> None:
    """``square = left @ square @ right.T``."""
    product(right, square, right.shape[1], spare)
    product(left, spare, len(right), square)


@helper
def _fold(patch: np.ndarray, tables: Spectral, scratch: np.ndarray) -> tuple:
    """Split a patch into its four parts, and return its weighted mean and two slopes."""
    half, pitch, row = tables.analysis.shape[1], tables.pitch, scratch.shape[1]
    mean = across = down = _simd.zeros(patch)
    for y in range(half):
        below, above = (half + y) * pitch + half, (half - 1 - y) * pitch + half
        for x in range(half):
            a, b = (
                _simd.load(patch, (below + x) * LANES),
                _simd.load(patch, (below - 1 - x) * LANES),
            )
            c, d = (
                _simd.load(patch, (above + x) * LANES),
                _simd.load(patch, (above - 1 - x) * LANES),
            )
            k = y * half + x
            even, odd_across, odd_down = (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d)
            _simd.store(scratch, k * LANES, even)
            _simd.store(scratch, row + k * LANES, odd_across)
            _simd.store(scratch, 2 * row + k * LANES, odd_down)
            _simd.store(scratch, 3 * row + k * LANES, (a - b) - (c - d))
            mean += tables.plane_fit[0, k] * even
            across += tables.plane_fit[1, k] * odd_across
            down += tables.plane_fit[2, k] * odd_down
    return mean, across, down


@helper
def add_power(patch: np.ndarray, tables: Spectral, scratch: np.ndarray, keep: bool) -> None:
    """Remove a patch's plane, and add its power spectrum to the one so far, if `keep`."""
    half, row = tables.analysis.shape[1], scratch.shape[1]
    plane = _fold(patch, tables, scratch)
    _remove_plane(patch, 2 * half, tables.pitch, plane)
    for part in range(3):  # the mean lies in the first part, and one slope in each of the next two
        for k in range(half * half):
            at = part * row + k * LANES
            _simd.store(scratch, at, _simd.load(scratch, at) - plane[part] * tables.shapes[part, k])
    for part in range(4):
        along_y, along_x = tables.analysis[part // 2], tables.analysis[part % 2]
        _transform(along_y, scratch[part], along_x, scratch[_SPARE])
    for k in range(half * half):
        at = k * LANES
        cos_cos, cos_sin = _simd.load(scratch, at), _simd.load(scratch, row + at)
        sin_cos, sin_sin = _simd.load(scratch, 2 * row + at), _simd.load(scratch, 3 * row + at)
        for quadrant in range(_UP, _DOWN + 1):
            sign = 1 if quadrant == _UP else -1
            real, imaginary = cos_cos - sign * sin_sin, cos_sin + sign * sin_cos
            so_far = np.float32(keep) * _simd.load(scratch, quadrant * row + at)
            _simd.store(scratch, quadrant * row + at, so_far + real * real + imaginary * imaginary)


@helper
def fill_covariance(tables: Spectral, scratch: np.ndarray, covariance: np.ndarray) -> Any:
    """Turn the spectrum into a table by lag, with unit variance; return the patch's variance."""
    half, lags, row = tables.analysis.shape[1], tables.synthesis.shape[1], scratch.shape[1]
    energy, variance = _simd.zeros(scratch) + LEAST_ENERGY, _simd.zeros(scratch)
    for k in range(half * half):
        energy += _simd.load(scratch, _UP * row + k * LANES) + _simd.load(
            scratch, _DOWN * row + k * LANES
        )
    per_energy = 1.0 / energy
    for k in range(half * half):
        at = k * LANES
        up = _simd.load(scratch, _UP * row + at) * per_energy + tables.floor[k]
        down = _simd.load(scratch, _DOWN * row + at) * per_energy + tables.floor[k]
        up = tables.tilt[k] * _simd.rough_power(up, tables.power)
        down = tables.tilt[k] * _simd.rough_power(down, tables.power)
        _simd.store(scratch, at, up + down)
        _simd.store(scratch, row + at, up - down)
        variance += up + down
    for parity in range(2):
        waves = tables.synthesis[parity]
        _transform(waves, scratch[parity], waves, scratch[_SPARE])
    centre, per_variance = tables.lag_zero // LANES, 1.0 / variance
    for y in range(lags):
        for x in range(lags):
            even = _simd.load(scratch, (y * lags + x) * LANES) * per_variance + MEAN_VARIANCE
            odd = _simd.load(scratch, row + (y * lags + x) * LANES) * per_variance
            for sign in range(-1, 2, 2):
                _simd.store(
                    covariance, (centre + sign * (y * tables.pitch + x)) * LANES, even - odd
                )
                _simd.store(
                    covariance, (centre + sign * (y * tables.pitch - x)) * LANES, even + odd
                )
    return energy
