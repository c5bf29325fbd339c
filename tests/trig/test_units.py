"""Times that carry astropy's units."""

import pickle

import numpy as np
import pytest
from astropy import table
from astropy import units as u
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import skinterp
from skinterp import fit, interpolate, resample

pytestmark = pytest.mark.filterwarnings("error")
MINUTES = np.arange(0, 120.0, 5)
WAVE = np.sin(2 * np.pi * MINUTES / 120)


@pytest.mark.parametrize(
    "t",
    [
        MINUTES * u.min,
        table.Column(MINUTES, unit="min"),
        Masked(MINUTES * u.min, MINUTES == 60),
        [0 * u.min, *(MINUTES[1:] * 60 * u.s)],
    ],
)
def test_new_times_are_converted(t):
    for t_new in [1] * u.h, [3600 * u.s], [60]:
        assert_allclose(resample(t, MINUTES, t_new), [60])


def test_period_max_gap_and_derivatives_are_converted():
    t, y = MINUTES * u.min, WAVE * u.m
    assert resample(t, y, 0.5 * u.h, period=2 * u.h) == pytest.approx(1)
    assert_array_equal(np.isnan(resample(t, y, [5, 7], max_gap=200 * u.s)), [False, True])
    slopes = (np.pi * np.cos(2 * np.pi * MINUTES / 120) * u.m / u.h).to("cm/s")
    assert resample(t, y, 7.0, dydt=slopes) == pytest.approx(np.sin(np.pi * 7 / 60))


def test_a_polynomial_keeps_the_unit_of_its_samples():
    t = MINUTES * u.min
    for polynomial in (
        fit(t, WAVE, 2, period=2 * u.h),
        interpolate(t, WAVE, period=120),
        skinterp.interpolate_multichannel([WAVE], [1], period=120 * u.min),
        skinterp.interpolate_recurrent(WAVE[1::2], 300 * u.s, y=WAVE[::2], period=120 * u.min),
    ):
        stored = pickle.dumps(polynomial)
        assert b"astropy" not in stored
        assert polynomial.period == 120
        assert pickle.loads(stored)(0.5 * u.h) == pytest.approx(1)
        assert polynomial.derivative()(1 * u.h) == pytest.approx(-np.pi / 60)


def test_error_analysis_converts():
    t = MINUTES + np.cos(MINUTES)
    assert skinterp.lebesgue_constant(t * u.min, period=2 * u.h) == pytest.approx(
        skinterp.lebesgue_constant(t, period=120)
    )
    for pattern, plain, given, offsets in (
        ("gn1", t, t * u.min, (None, None)),
        ("rn1", 6, 6, (7, 7 * u.min)),
    ):
        assert_allclose(
            skinterp.error_kernel(pattern, given, [15], offset=offsets[1], period=2 * u.h),
            skinterp.error_kernel(pattern, plain, [15], offset=offsets[0], period=120),
        )


def test_the_default_period_of_angles_is_a_full_turn():
    assert interpolate(3 * MINUTES * u.deg, WAVE)(np.pi / 2 * u.rad) == pytest.approx(1)


def test_beside_dates_a_quantity_is_a_duration():
    dates = np.datetime64("2024-01-01T00:00") + MINUTES.astype("m8[m]")
    assert resample(dates, WAVE, dates[6], period=2 * u.h, max_gap=6 * u.min) == pytest.approx(1)


@pytest.mark.parametrize("name", ["t_new", "period", "max_gap", "dydt"])
def test_a_unit_that_does_not_convert_is_refused(name):
    arguments = {"t_new": [1.0], name: (WAVE if name == "dydt" else 9) * u.kg}
    with pytest.raises(ValueError, match=f"`{name}` is in 'kg', which does not convert"):
        resample(MINUTES * u.min, WAVE * u.m, **arguments)


def test_a_unit_beside_plain_times_is_refused():
    with pytest.raises(ValueError, match="have no unit"):
        resample(MINUTES, MINUTES, [60] * u.min)


@pytest.mark.parametrize(
    "unit", [u.imperial.ft, u.def_unit("frame"), u.Unit("BJD - 2457000", parse_strict="silent")]
)
def test_any_unit_serves_even_after_pickling(unit):
    t, t_new = (table.Column(values, unit=unit) for values in (MINUTES, [30.0]))
    assert_allclose(resample(t, WAVE, t_new), [1])
    polynomial = pickle.loads(pickle.dumps(fit(t, WAVE, 2, period=120)))
    assert_allclose(polynomial(t_new), [1])


def test_units_that_are_not_enabled_convert():
    polynomial = fit(MINUTES * u.imperial.ft, WAVE, 2, period=40 * u.imperial.yd)
    assert pickle.loads(pickle.dumps(polynomial))(360 * u.imperial.inch) == pytest.approx(1)


@pytest.mark.parametrize(
    ("of_values", "of_slopes", "factor"),
    [
        (u.ABmag, u.mag / u.d, 1),
        (u.ABmag, u.mmag / u.h, 1000 / 24),
        (u.deg_C, u.K / u.d, 1),
        (u.K, u.deg_C / u.d, 1),
        (u.imperial.deg_F, u.K / u.d, 5 / 9),
        (u.imperial.ft, u.imperial.inch / u.d, 12),
        ("e-/s", "e-/s/d", 1),
        ("e-/s", "e-/s2", 1 / 86400),
    ],
)
def test_slopes_are_differences_per_time(of_values, of_slopes, factor):
    slopes = np.pi / 60 * np.cos(2 * np.pi * MINUTES / 120)
    y, dydt = table.Column(WAVE, unit=of_values), table.Column(factor * slopes, unit=of_slopes)
    assert resample(MINUTES * u.d, y, 7.0, dydt=dydt) == pytest.approx(np.sin(np.pi * 7 / 60))


def test_slopes_in_a_unit_that_astropy_cannot_read_are_refused():
    y, dydt = table.Column(MINUTES, unit="e-/s"), table.Column(0 * MINUTES + 1, unit="flux/day")
    with pytest.raises(ValueError, match=r"cannot convert.*plain numbers"):
        resample(MINUTES * u.d, y, 7.0, dydt=dydt)


@pytest.mark.parametrize(
    ("unit", "high"),
    [(u.percent, 80 * u.percent), (u.percent, 0.8 * u.one), (u.deg_C, 353.15 * u.K), (u.m, 80)],
)
def test_bounds_are_converted_to_the_unit_of_the_values(unit, high):
    assert_allclose(resample(MINUTES, MINUTES * unit, [42, 92], clip=(None, high)), [42, 80])
    damaged = np.where(MINUTES == 90, np.nan, MINUTES) * unit
    assert skinterp.inpaint_nonuniform(damaged, clip=(None, high))[18] == pytest.approx(80)
    with pytest.raises(ValueError, match="`clip` is in 'kg'"):
        resample(MINUTES, MINUTES * unit, 42.0, clip=[0, 1] * u.kg)
