import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense import dense_interpolant, exact_interpolant, jittered

from skinterp._trig.paper.product_form import real_kernels


@numba.njit
def kernels(nodes, targets, with_slopes):
    return real_kernels(nodes, targets, with_slopes)


@pytest.mark.parametrize("with_slopes", [False, True])
@pytest.mark.parametrize("count", [1, 2, 3, 8, 31, 200])
def test_matches_a_dense_solve(count, with_slopes):
    rng = np.random.default_rng(count)
    nodes, targets = jittered(count), rng.uniform(0, 2 * np.pi, 20)
    y, dydt = rng.normal(size=(2, count))
    values, slopes = kernels(nodes, targets, with_slopes)
    expected = dense_interpolant(nodes, y, targets, dydt if with_slopes else None).real
    assert_allclose(values @ y + slopes @ dydt, expected, atol=1e-11)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_matches_mpmath_on_clustered_nodes(with_slopes):
    rng = np.random.default_rng(0)
    nodes, targets = np.sort(rng.uniform(0, 0.5, 10)), rng.uniform(0, 0.5, 7)
    y, dydt = rng.normal(size=(2, 10))
    values, slopes = kernels(nodes, targets, with_slopes)
    expected = exact_interpolant(nodes, y, targets, dydt if with_slopes else None).real
    assert_allclose(values @ y + slopes @ dydt, expected, rtol=1e-10)


def test_long_products_do_not_underflow():
    nodes, targets = jittered(5001), np.array([0.1234, 3.0, 6.0])
    values, _ = kernels(nodes, targets, False)
    assert_allclose(values @ np.cos(2000 * nodes), np.cos(2000 * targets), atol=1e-10)
