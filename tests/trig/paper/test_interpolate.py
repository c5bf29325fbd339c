import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.dense import band, dense_interpolant, exact_interpolant, jittered, waves

from skinterp import IllConditionedWarning, TrigPolynomial, interpolate


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("with_slopes", [False, True])
@pytest.mark.parametrize("lowest", [None, 0, -40])
@pytest.mark.parametrize("count", [1, 2, 7, 30, 150])
def test_matches_a_dense_solve(count, lowest, with_slopes):
    t, t_new = jittered(count, period=3.5) - 20, np.linspace(-9, 9, 31)
    y, dydt = noise(0, count), noise(1, count) if with_slopes else None
    p = interpolate(t, y, dydt=dydt, period=3.5, lowest_harmonic=lowest)
    expected = dense_interpolant(t, y, t_new, dydt, 3.5, lowest)
    assert_allclose(p(t_new), expected, atol=1e-9)
    assert_array_equal(p.harmonics, band(count * (1 + with_slopes), lowest))
    assert_allclose(waves(t_new, p.harmonics, 3.5) @ p.coefficients, expected, atol=1e-9)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_is_exact_at_and_next_to_the_nodes(with_slopes):
    t, y = jittered(12) - np.pi, noise(0, 12).real
    t[6] = 0
    dydt = noise(1, 12).real if with_slopes else None
    p = interpolate(t, y, dydt=dydt)
    assert_array_equal(p(t), y)
    near = np.concatenate([np.nextafter(t, 9), t - 1e-13, t + 1e-8, [1e-300, np.pi]])
    assert p(near).dtype == np.float64
    assert_allclose(p(near), exact_interpolant(t, y, near, dydt).real, atol=2e-14, rtol=0)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_twenty_thousand_jittered_samples(with_slopes):
    t, t_new = jittered(20_000), np.random.default_rng(1).uniform(0, 7, 300)
    rate = 19_000 if with_slopes else 9_000
    p = interpolate(t, np.sin(rate * t), dydt=rate * np.cos(rate * t) if with_slopes else None)
    assert_allclose(p(t_new), np.sin(rate * t_new), atol=1e-9)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_a_uniform_grid_has_no_size_limit(with_slopes):
    t = 0.3 + np.arange(100_000) * 2 * np.pi / 100_000
    p = interpolate(
        t, np.sin(40_000 * t), dydt=40_000 * np.cos(40_000 * t) if with_slopes else None
    )
    assert_allclose(p([0.1, 2.0]), np.sin([4_000, 80_000]), atol=1e-9)


def test_too_many_irregular_samples_are_refused():
    with pytest.raises(ValueError, match=r"limit of 50000.*`fit`"):
        interpolate(jittered(50_001), np.ones(50_001))


def test_random_positions_warn_at_the_callers_line():
    t = np.random.default_rng(0).uniform(0, 2 * np.pi, 101)
    with pytest.warns(IllConditionedWarning, match=r"factor of \d.*e\+.*degree") as caught:
        interpolate(t, np.sin(t))
    assert caught[0].filename == __file__


def test_axis_and_the_shape_of_the_times():
    t, y, t_new = jittered(9), noise(0, 2, 9, 3), np.arange(20.0).reshape(4, 5)
    p = interpolate(t, y, axis=1)
    assert (p(t_new).shape, p(1.0).shape, p.coefficients.shape) == ((2, 4, 5, 3), (2, 3), y.shape)
    single = interpolate(t, y[1, :, 2])
    assert_allclose(p(t_new)[1, ..., 2], single(t_new), atol=1e-13)
    assert_allclose(p.derivative()(t_new)[1, ..., 2], single.derivative()(t_new), atol=1e-12)


def test_later_changes_to_the_samples_do_not_reach_the_polynomial():
    t, y = jittered(5) / 2, np.arange(5.0)
    p = interpolate(t, y)
    y[:] = 0
    assert_array_equal(p(t), np.arange(5.0))


def test_derivatives_and_hilbert_transform_with_a_period():
    t, x, rate = jittered(16, period=10), np.linspace(0, 12, 17), 0.6 * np.pi
    p = interpolate(t, 1 + np.cos(rate * t), period=10)
    assert_allclose(p.derivative()(x), -rate * np.sin(rate * x), atol=1e-12)
    assert_allclose(p.derivative(2)(x), -(rate**2) * np.cos(rate * x), atol=1e-12)
    assert_allclose(p.hilbert()(x), np.sin(rate * x), atol=1e-12)
    assert repr(p) == "<TrigPolynomial: real, harmonics -7..8, period 10>"


@pytest.mark.parametrize("count", [64, 199, 200, 1000])
def test_evaluation_on_grids_finer_and_coarser_than_the_band(count):
    coefficients, t = noise(0, 200), 1.7 + np.arange(count) * 2 * np.pi / count
    p = TrigPolynomial(coefficients, lowest_harmonic=-13)
    assert_allclose(p(t), waves(t, band(200, -13)) @ coefficients, atol=1e-10)


def test_each_signal_may_miss_its_own_samples():
    t = jittered(12)
    y = np.column_stack([np.sin(t), np.cos(2 * t)])
    y[3, 0] = y[[1, 7], 1] = np.nan
    p = interpolate(t, y)
    assert_allclose(p.derivative()(1.0), [np.cos(1), -2 * np.sin(2)], atol=1e-12)
