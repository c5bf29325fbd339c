import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from support.dense import jittered

from skinterp import resample


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("count", "new_count"), [(7, 20), (8, 21), (8, 8), (30, 300), (2000, 4001)]
)
def test_upsampling_a_uniform_grid_equals_scipy(count, new_count, dtype):
    y = np.random.default_rng(0).normal(size=(count, 2)).view(dtype)
    result = resample(5 + np.arange(count), y, new_count, period=count)
    assert_allclose(result, signal.resample(y, new_count), atol=1e-11)


def tones(highest):
    rng = np.random.default_rng(0)
    rates, phases = 2 * np.pi * rng.uniform(0, highest, 30), rng.uniform(0, 7, 30)
    return lambda t, order=0: np.cos(np.outer(t, rates) + phases + order * np.pi / 2) @ rates**order


def walk(t):
    return np.interp(
        20 * t, np.arange(20_040), np.random.default_rng(0).normal(size=20_040).cumsum()
    )


def error_over_spline(t, function, t_new):
    ours, spline = resample(t, function(t), t_new), CubicSpline(t, function(t))(t_new)
    return np.linalg.norm(ours - function(t_new)) / np.linalg.norm(spline - function(t_new))


def test_far_more_accurate_than_a_spline_on_bandlimited_data():
    assert (
        error_over_spline(jittered(1000, period=1000), tones(0.25), np.linspace(12, 988, 3000))
        < 1e-3
    )


@pytest.mark.parametrize("function", [tones(0.002), tones(0.05), tones(0.25), walk])
def test_never_much_worse_than_a_spline_ends_included(function):
    for seed in range(5):
        scattered = np.sort(np.random.default_rng(seed).uniform(0, 1000, 1000))
        for t in jittered(1000, seed, 1000), scattered:
            assert error_over_spline(t, function, np.linspace(t[0], t[-1], 5000)) < 1.25


def test_derivatives_double_the_bandwidth():
    t, t_new, function = jittered(300, period=300), np.linspace(8, 290, 999), tones(0.45)
    ours = resample(t, function(t), t_new, dydt=function(t, 1))
    spline = CubicHermiteSpline(t, function(t), function(t, 1))(t_new)
    assert np.abs(ours - function(t_new)).max() < 1e-3 * np.abs(spline - function(t_new)).max()


@pytest.mark.parametrize("with_slopes", [False, True])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 11, 60])
def test_low_polynomials_are_exact_up_to_the_ends(count, with_slopes):
    t = np.sort(np.random.default_rng(count).uniform(-1, 1, count))
    curve = np.polynomial.Polynomial([1, -2, 3, 1][: 4 if with_slopes else count])
    result = resample(t, curve(t), 101, dydt=curve.deriv()(t) if with_slopes else None)
    assert_allclose(result, curve(np.linspace(t[0], t[-1], 101)), atol=1e-11)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_nodes_are_exact_and_the_outside_is_nan(with_slopes):
    t, y = jittered(50), np.random.default_rng(0).normal(size=50)
    dydt = y if with_slopes else None
    assert_array_equal(resample(t, y, t[::-1], dydt=dydt), y[::-1])
    for step in 1e-17, 1e-15, -1e-15, 1e-13:
        assert_allclose(resample(t, y, t[1:-1] + step, dydt=dydt), y[1:-1], atol=1e-11)
    assert np.isnan(resample(t, y, [-1, np.nan, np.inf, 7], dydt=dydt)).all()
    assert_array_equal(resample([2], [5], [1, 2]), [np.nan, 5])


def test_nearly_repeated_times_and_long_gaps_do_not_blow_up_noise():
    t = np.r_[0:20, 19 + 1e-12, 20:30, 10**6 : 10**6 + 30]
    y = np.random.default_rng(0).uniform(-1, 1, len(t))
    assert np.abs(resample(t, y, np.r_[0:29:300j, 30:1e6:300j])).max() < 100


@pytest.mark.parametrize("options", [{}, {"period": 2 * np.pi}, {"degree": 3}])
def test_axis_and_complex_signals(options):
    t, t_new = jittered(30), np.linspace(1, 5, 8).reshape(2, 4)
    y = np.random.default_rng(0).normal(size=(3, 30, 4)).view(complex)
    result = resample(t, y, t_new, axis=-2, **options)
    assert result.shape == (3, 2, 4, 2)
    real, imaginary = (resample(t, part[2, :, 1], t_new, **options) for part in (y.real, y.imag))
    assert_allclose(result[2, ..., 1], real + 1j * imaginary, atol=1e-12)
    assert resample(t, y, [], axis=1, **options).shape == (3, 0, 2)


@pytest.mark.parametrize("with_slopes", [False, True])
def test_degree_without_a_period_smooths_and_does_not_wrap(with_slopes):
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 10, 2000).round(2)
    t_new, dydt = np.linspace(t.min(), t.max(), 200), 3 + np.cos(t) if with_slopes else None
    result = resample(t, 3 * t + np.sin(t) + rng.normal(0, 0.1, 2000), 200, degree=8, dydt=dydt)
    assert_allclose(result, 3 * t_new + np.sin(t_new), atol=0.06)
