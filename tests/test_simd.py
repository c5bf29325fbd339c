"""Each vector operation against NumPy."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import _simd

LANES = {np.float32: _simd.FLOAT32_LANES, np.float64: _simd.FLOAT64_LANES}


@pytest.mark.parametrize("dtype", LANES)
def test_arithmetic_and_reductions(dtype):
    @numba.njit
    def compute(values, labels, out):
        a, b = _simd.load(values, 1), _simd.load(values, 20)  # neither is aligned
        results = (
            (a + b) * (2 - a) / b - 0.5 * a + _simd.zeros(values),
            _simd.sqrt(_simd.absolute(a)),
            _simd.maximum(a, b),
            _simd.maximum(a / (a - a) * 0.0, 7.0),
            _simd.keep(labels, 3, 2, 200, a),
            _simd.minimum(a, b),
            _simd.minimum(a / (a - a) * 0.0, 7.0),
        )
        for row in range(len(results)):
            _simd.store(out[row], 0, results[row])
        _simd.store(out[7], 0, 3)
        return _simd.total(a), _simd.largest(a)

    lanes, rng = LANES[dtype], np.random.default_rng(0)
    values, labels = rng.normal(size=40).astype(dtype), np.uint8([0, 1, 2, 127, 200, 201, 255] * 6)
    a, b, out = values[1:][:lanes], values[20:][:lanes], np.full((8, lanes + 1), -1, dtype)
    reductions, tolerance = compute(values, labels, out), 40 * np.finfo(dtype).eps
    expected = (
        (a + b) * (2 - a) / b - a / 2,
        np.abs(a) ** 0.5,
        np.maximum(a, b),
        7,
        a * np.isin(labels[3:][:lanes], (2, 127, 200)),
        np.minimum(a, b),
        7,
        3,
    )
    assert_allclose(out[:, :-1], np.broadcast_arrays(*expected), rtol=tolerance, atol=tolerance)
    assert_array_equal(out[:, -1], -1)
    assert_allclose(reductions, [a.sum(), a.max()], rtol=tolerance)


def test_bytes_and_indices():
    @numba.njit
    def compute(labels, out):
        _simd.store(out, 0, _simd.widen(labels, 3))
        return _simd.lesser(-2, numba.uintp(1)), _simd.lesser(9, 4), _simd.lowest_bit(40)

    labels, out = np.arange(255, 0, -20, dtype=np.uint8), np.zeros(_simd.FLOAT64_LANES)
    assert compute(labels, out) == (-2, 4, 3)
    assert_array_equal(out, labels[3:][: len(out)])


def test_gather_transpose_and_rough_power():
    @numba.njit
    def compute(values, steps, gathered, turned, powers):
        _simd.store(gathered, 0, _simd.gather(values, 100 - _simd.load(steps, 0), steps, 1))
        _simd.transpose(values, 50, steps, turned, 0)
        _simd.store(powers, 0, _simd.rough_power(_simd.load(values, 0), 0.7))

    lanes, rng = _simd.FLOAT32_LANES, np.random.default_rng(0)
    values = np.float32(10 ** rng.uniform(-9, 9, 200))
    steps = rng.integers(-40, 40, lanes + 1, np.int32)
    gathered, powers = np.empty((2, lanes), np.float32)
    turned = np.empty((lanes, lanes), np.float32)
    compute(values, steps, gathered, turned, powers)
    assert_array_equal(gathered, values[100 + np.diff(steps)])
    assert_array_equal(turned, values[50 + steps[:-1] + np.arange(lanes)[:, np.newaxis]])
    assert_allclose(powers, values[:lanes] ** 0.7, rtol=0.07)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_bounds_checks_cover_the_last_lane():
    with pytest.raises(IndexError):
        numba.njit(lambda values: _simd.total(_simd.load(values, 1)))(np.ones(_simd.FLOAT64_LANES))


def test_aligned_zeros():
    for shape in (1,), (3, 5), (1000,):
        array = _simd.aligned_zeros(shape, np.float32)
        assert (array.shape, array.ctypes.data % _simd.CACHE_LINE, array.any()) == (shape, 0, False)
