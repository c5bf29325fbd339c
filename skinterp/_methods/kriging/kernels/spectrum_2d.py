"""From patches of the current estimate to the covariance of each window in an image.

Frequencies are the odd multiples of ``pi / side``. A patch then splits into four parts, even or odd
along each axis, that each take two real matrix products, with no special case for zero or Nyquist.
"""

from typing import Any

import numpy as np

from .... import _simd
from ...._jit import helper
from .algebra import LANES, product
from .tables import LEAST_ENERGY, MEAN_VARIANCE, Spectral

# The rows of the scratch space: the four parts, by their parity along y and then x; the power of
# the waves that run up and down to the right; and room for a product.
_ROWS = 7
_EVEN_EVEN, _EVEN_ODD, _ODD_EVEN, _ODD_ODD, _UP, _DOWN, _SPARE = range(_ROWS)


def scratch_shape(tables: Spectral) -> tuple[int, int]:
    """The rows of the scratch space, and the vectors in each."""
    lags, frequencies = tables.synthesis.shape[1:3]
    return _ROWS, max(lags, frequencies) ** 2


@helper
def read_patches(
    estimate: np.ndarray, corners: np.ndarray, side: int, pitch: int, patch: np.ndarray
) -> None:
    """Copy the square at each lane's corner of `estimate` to `patch`, ``(side, pitch, lane)``."""
    for y in range(side):
        for block in range(-(-side // LANES)):
            x = _simd.lesser(
                block * LANES, side - LANES
            )  # the last block may overlap the one before
            start = y * estimate.shape[1] + x
            _simd.transpose(estimate, start, corners, patch, (y * pitch + x) * LANES)


@helper
def _remove_plane(patch: np.ndarray, side: int, pitch: int, plane: tuple) -> None:
    """Subtract from `patch` the `plane` with this mean and these two slopes."""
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
    half = tables.analysis.shape[1]
    pitch = tables.pitch
    mean = across = down = _simd.zeros(patch)
    for y in range(half):
        below = (half + y) * pitch + half
        above = (half - 1 - y) * pitch + half
        for x in range(half):
            a = _simd.load(patch, (below + x) * LANES)
            b = _simd.load(patch, (below - 1 - x) * LANES)
            c = _simd.load(patch, (above + x) * LANES)
            d = _simd.load(patch, (above - 1 - x) * LANES)
            k = y * half + x
            even = (a + b) + (c + d)
            odd_across = (a - b) + (c - d)
            odd_down = (a + b) - (c + d)
            _simd.store(scratch[_EVEN_EVEN], k * LANES, even)
            _simd.store(scratch[_EVEN_ODD], k * LANES, odd_across)
            _simd.store(scratch[_ODD_EVEN], k * LANES, odd_down)
            _simd.store(scratch[_ODD_ODD], k * LANES, (a - b) - (c - d))
            mean += tables.plane_fit[_EVEN_EVEN, k] * even
            across += tables.plane_fit[_EVEN_ODD, k] * odd_across
            down += tables.plane_fit[_ODD_EVEN, k] * odd_down
    return mean, across, down


@helper
def add_power(patch: np.ndarray, tables: Spectral, scratch: np.ndarray, keep: bool) -> None:
    """Remove a patch's plane, and add its power spectrum to the one so far, if `keep`."""
    half = tables.analysis.shape[1]
    plane = _fold(patch, tables, scratch)
    _remove_plane(patch, 2 * half, tables.pitch, plane)
    for part in range(_ODD_ODD):  # each of the others holds one term of the plane
        for k in range(half * half):
            term = plane[part] * tables.shapes[part, k]
            _simd.store(scratch[part], k * LANES, _simd.load(scratch[part], k * LANES) - term)
    for part in range(_ODD_ODD + 1):
        along_y = tables.analysis[part // 2]
        along_x = tables.analysis[part % 2]
        _transform(along_y, scratch[part], along_x, scratch[_SPARE])
    for k in range(half * half):
        at = k * LANES
        cos_cos = _simd.load(scratch[_EVEN_EVEN], at)
        cos_sin = _simd.load(scratch[_EVEN_ODD], at)
        sin_cos = _simd.load(scratch[_ODD_EVEN], at)
        sin_sin = _simd.load(scratch[_ODD_ODD], at)
        for quadrant in range(_UP, _DOWN + 1):
            sign = 1 if quadrant == _UP else -1
            real = cos_cos - sign * sin_sin
            imaginary = cos_sin + sign * sin_cos
            so_far = np.float32(keep) * _simd.load(scratch[quadrant], at)
            _simd.store(scratch[quadrant], at, so_far + real * real + imaginary * imaginary)


@helper
def fill_covariance(tables: Spectral, scratch: np.ndarray, covariance: np.ndarray) -> Any:
    """Turn the spectrum into a table by lag, with unit variance; return the patch's variance."""
    half, lags = tables.analysis.shape[1], tables.synthesis.shape[1]
    ups, downs = scratch[_UP], scratch[_DOWN]
    evens, odds = scratch[_EVEN_EVEN], scratch[_ODD_ODD]  # a covariance has no mixed part
    energy = _simd.zeros(scratch) + LEAST_ENERGY
    for k in range(half * half):
        energy += _simd.load(ups, k * LANES) + _simd.load(downs, k * LANES)
    per_energy = 1.0 / energy
    variance = _simd.zeros(scratch)
    for k in range(half * half):
        at = k * LANES
        up = _simd.load(ups, at) * per_energy + tables.floor[k]
        down = _simd.load(downs, at) * per_energy + tables.floor[k]
        up = tables.tilt[k] * _simd.rough_power(up, tables.power)
        down = tables.tilt[k] * _simd.rough_power(down, tables.power)
        _simd.store(evens, at, up + down)
        _simd.store(odds, at, up - down)
        variance += up + down
    for parity in range(2):
        waves = tables.synthesis[parity]
        _transform(waves, scratch[parity * _ODD_ODD], waves, scratch[_SPARE])
    centre = tables.lag_zero // LANES
    per_variance = 1.0 / variance
    for y in range(lags):
        for x in range(lags):
            even = _simd.load(evens, (y * lags + x) * LANES) * per_variance + MEAN_VARIANCE
            odd = _simd.load(odds, (y * lags + x) * LANES) * per_variance
            for sign in range(-1, 2, 2):
                row = centre + sign * y * tables.pitch
                _simd.store(covariance, (row + sign * x) * LANES, even - odd)
                _simd.store(covariance, (row - sign * x) * LANES, even + odd)
    return energy
