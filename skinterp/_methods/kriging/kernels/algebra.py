"""Dense linear algebra on many small matrices at once, one in each vector lane.

Matrices are flat, with a `stride` from row to row. Work is done in tiles of two rows by four
columns, which stay in registers.
"""

from typing import Any

import numpy as np

from .... import _simd
from ...._jit import helper

LANES = _simd.FLOAT32_LANES


@helper
def load_four(array: np.ndarray, at: int, stride: int) -> tuple:
    """Four vectors, `stride` apart."""
    first = _simd.load(array, at)
    second = _simd.load(array, at + stride)
    return first, second, _simd.load(array, at + 2 * stride), _simd.load(array, at + 3 * stride)


@helper
def store_four(array: np.ndarray, at: int, four: tuple) -> None:
    """Write four vectors in a row."""
    _simd.store(array, at, four[0])
    _simd.store(array, at + LANES, four[1])
    _simd.store(array, at + 2 * LANES, four[2])
    _simd.store(array, at + 3 * LANES, four[3])


@helper
def _subtract_scaled(four: tuple, factor: Any, other: tuple) -> tuple:
    """``four - factor * other``, vector by vector."""
    first = four[0] - factor * other[0]
    second = four[1] - factor * other[1]
    return first, second, four[2] - factor * other[2], four[3] - factor * other[3]


@helper
def _subtract_products(
    upper: tuple,
    lower: tuple,
    a: np.ndarray,
    a_at: int,
    b: np.ndarray,
    b_at: int,
    stride: int,
    length: int,
) -> tuple[tuple, tuple]:
    """Subtract the dot products of two rows of `a` with four rows of `b`, held in registers."""
    for k in range(length):
        column = load_four(b, b_at + k * LANES, stride)
        upper = _subtract_scaled(upper, _simd.load(a, a_at + k * LANES), column)
        lower = _subtract_scaled(lower, _simd.load(a, a_at + stride + k * LANES), column)
    return upper, lower


@helper(large=True)
def product(factor: np.ndarray, source: np.ndarray, columns: int, out: np.ndarray) -> None:
    """``out = -factor @ source.T``, for `factor` ``(rows, size, lane)`` and `columns` source rows.

    Applied once per axis, it transforms each and restores their order. `rows` must be even, and 4
    divide `columns`.
    """
    rows, size = factor.shape[0], factor.shape[1]
    zero = _simd.zeros(out)
    stride = size * LANES
    zeros = (zero, zero, zero, zero)
    for i in range(rows // 2):
        for j in range(columns // 4):
            upper, lower = _subtract_products(
                zeros, zeros, factor, 2 * i * stride, source, 4 * j * stride, stride, size
            )
            store_four(out, (2 * i * columns + 4 * j) * LANES, upper)
            store_four(out, ((2 * i + 1) * columns + 4 * j) * LANES, lower)


@helper
def _factor_corner(matrix: np.ndarray, corner: int, stride: int, least_pivot: float) -> None:
    """Cholesky's factor of the 4 x 4 block at `corner`, in place, with its diagonal inverted."""
    for column in range(4):
        pivot_at = corner + column * (stride + LANES)
        inverse = 1.0 / _simd.sqrt(_simd.maximum(_simd.load(matrix, pivot_at), least_pivot))
        _simd.store(matrix, pivot_at, inverse)
        for row in range(1, 4 - column):
            at = pivot_at + row * stride
            entry = _simd.load(matrix, at) * inverse
            _simd.store(matrix, at, entry)
            for k in range(1, row + 1):
                update = entry * _simd.load(matrix, pivot_at + k * stride)
                _simd.store(matrix, at + k * LANES, _simd.load(matrix, at + k * LANES) - update)


@helper
def _divide_by_corner(four: tuple, matrix: np.ndarray, corner: int, stride: int) -> tuple:
    """Solve the factored block at `corner` for `four` entries of a later row."""
    a = load_four(matrix, corner, stride)  # the corner's columns
    b = load_four(matrix, corner + LANES, stride)
    c = load_four(matrix, corner + 2 * LANES, stride)
    d = _simd.load(matrix, corner + 3 * (LANES + stride))
    first = four[0] * a[0]
    second = (four[1] - first * a[1]) * b[1]
    third = (four[2] - first * a[2] - second * b[2]) * c[2]
    return first, second, third, (four[3] - first * a[3] - second * b[3] - third * c[3]) * d


@helper
def substitute_back(matrix: np.ndarray, stride: int, size: int, load_at: int) -> None:
    """Solve the factor's transpose for the right-hand side at `load_at`, in place."""
    for back in range(size):
        row = size - 1 - back
        inverse_pivot = _simd.load(matrix, row * (stride + LANES))
        value = _simd.load(matrix, load_at + row * LANES) * inverse_pivot
        _simd.store(matrix, load_at + row * LANES, value)
        for k in range(row):
            at = load_at + k * LANES
            update = value * _simd.load(matrix, row * stride + k * LANES)
            _simd.store(matrix, at, _simd.load(matrix, at) - update)


@helper(large=True)
def factorise(matrix: np.ndarray, stride: int, size: int, loads: int, least_pivot: float) -> None:
    """Cholesky's method in place, with the factor's diagonal inverted.

    The lower triangle fills the first `size` rows, a multiple of four. The next `loads` rows hold
    the right-hand sides, which the factor is solved for; one spare row must follow.
    """
    for block in range(size // 4):
        done = 4 * block
        corner = 4 * block * (stride + LANES)
        for pair in range((size + loads + 1 - done) // 2):
            row_at = (done + 2 * pair) * stride
            at = corner + 2 * pair * stride
            upper = load_four(matrix, at, LANES)
            lower = load_four(matrix, at + stride, LANES)
            upper, lower = _subtract_products(
                upper, lower, matrix, row_at, matrix, done * stride, stride, done
            )
            if pair > 1:
                upper = _divide_by_corner(upper, matrix, corner, stride)
                lower = _divide_by_corner(lower, matrix, corner, stride)
            store_four(matrix, at, upper)
            store_four(matrix, at + stride, lower)
            if pair == 1:
                _factor_corner(matrix, corner, stride, least_pivot)
