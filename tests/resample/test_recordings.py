"""Gaps, clusters, repeats and rounding, as real recordings have them."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.dense import waves
from support.records import heartbeats, tide

from skinterp import IllConditionedWarning, fit, inpaint_nonuniform, interpolate, resample
from skinterp._trig import fitting

HOURS = np.arange(24 * 90.0)
KEPT = (HOURS < 1000) | (HOURS >= 1480)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("with_slopes", [False, True])
@pytest.mark.parametrize("length", [8, 14, 40, 480])
@pytest.mark.parametrize("kind", ["tide", "slow", "noisy", "step"])
def test_nothing_swings_across_a_long_gap(kind, length, with_slopes):
    y = {
        "tide": tide(HOURS),
        "slow": np.sin(HOURS / length * 6),
        "noisy": np.random.default_rng(0).normal(np.sin(HOURS / 300), 0.05),
        "step": 1.0 * (HOURS >= 999),
    }[kind]
    kept = (HOURS < 1000) | (1000 + length <= HOURS)
    result = resample(
        HOURS[kept], y[kept], HOURS, dydt=np.gradient(y)[kept] if with_slopes else None
    )
    assert y.min() - 0.3 * np.ptp(y) < result.min() and result.max() < y.max() + 0.3 * np.ptp(y)


def test_noise_at_random_times_is_refused_with_a_period():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 1, 100)
    y = rng.normal(np.sin(2 * np.pi * t), 0.05)
    with pytest.raises(ValueError, match=r"far outside.*`degree`"):
        resample(t, y, 200, period=1)
    assert abs(resample(t, y, 200, period=1, degree=3)).max() < 1.1


def test_a_smooth_curve_is_carried_across_a_long_gap():
    assert_allclose(
        resample(HOURS[KEPT], (HOURS[KEPT] - 1200) ** 2, HOURS), (HOURS - 1200) ** 2, atol=1e-3
    )


@pytest.mark.parametrize("jitter", [0, 0.05, 0.3])
@pytest.mark.parametrize("loss", [0, 0.5])
def test_adaptive_near_a_grid_is_as_accurate_as_inpainting(jitter, loss):
    rng = np.random.default_rng(0)
    kept = KEPT & ((rng.random(len(HOURS)) >= loss) | (HOURS < 2) | (HOURS[-3] < HOURS))
    t, noise = HOURS + rng.uniform(0, jitter, len(HOURS)), rng.normal(0, 0.02, len(HOURS))
    ours = resample(t[kept], (tide(t) + noise)[kept], HOURS[1:], adaptive=True)
    on_grid = inpaint_nonuniform(tide(HOURS) + noise, ~kept)[1:]
    errors = [rms((result - tide(HOURS[1:]))[~kept[1:]]) for result in (ours, on_grid)]
    assert errors[0] < 1.3 * errors[1] < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_adaptive_off_a_grid_does_not_swing(seed):
    t, intervals = heartbeats(seed)
    assert np.abs(resample(t, intervals, 2000, adaptive=True) - 800).max() < 200
    t = np.sort(np.random.default_rng(seed).choice(HOURS[KEPT], 900) + np.arange(900) / 900)
    assert np.abs(resample(t, tide(t), 5000, adaptive=True) - 1.85).max() < 1.6


def test_adaptive_keeps_the_samples_and_takes_any_signal():
    t, y = HOURS[KEPT], tide(HOURS[KEPT])
    result = resample(
        t,
        [y, 1e-200j * y],
        HOURS,
        dydt=np.gradient([y, 1e-200j * y], axis=1),
        axis=1,
        adaptive=True,
    )
    assert_array_equal(result[0, KEPT], y)
    assert_allclose(result[1].imag * 1e200, result[0].real, atol=1e-4)


def test_adaptive_bridges_a_gap_of_a_trillion_steps():
    t = np.r_[0:300, 1e12 + np.arange(300)]
    y = np.sin(t) + 5.0 * (t > 300)
    result = resample(t, y, np.linspace(0, t[-1], 1001), adaptive=True)
    assert result.min() > -1.1
    assert result.max() < 6.1


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_adaptive_on_a_few_samples(count):
    t = np.array([0, 1, 5, 6, 7, 12.0])[:count]
    assert_allclose(resample(t, 2 * t, 9, adaptive=True), np.linspace(0, 2 * t[-1], 9), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"adaptive": True}, {"degree": 2}, {"period": 9, "degree": 2}]
)
def test_max_gap_blanks_only_the_inside_of_longer_intervals(options):
    t = np.r_[0:30, 31:40, 45:90] * 0.1
    t_new = np.arange(179) / 20
    result = resample(t, np.sin(t), t_new, max_gap=0.2, **options)
    assert_array_equal(np.flatnonzero(np.isnan(result)), np.arange(79, 90))
    served = ~np.isnan(result)
    assert_allclose(result[served], resample(t, np.sin(t), t_new, **options)[served], atol=1e-12)


def test_max_gap_with_dates_and_for_each_signal():
    t = np.datetime64("2024-01-01") + np.arange(10) * np.timedelta64(1, "h")
    y = np.ones((10, 2))
    y[3:6, 1] = np.nan
    for limit in np.timedelta64(2, "h"), datetime.timedelta(hours=2), pd.Timedelta("2h"):
        assert_allclose(resample(t, y, t, max_gap=limit), y)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"adaptive": True, "degree": 1}, ValueError, "neither `period` nor `degree`"),
        ({"max_gap": -1}, ValueError, "positive"),
        ({"max_gap": np.nan}, ValueError, "positive"),
        ({"max_gap": np.timedelta64(1, "s")}, TypeError, "numbers with a number"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        resample([0, 1, 2], [0, 1, 2], 5, **options)


@pytest.mark.parametrize("size", [2, 3, 5, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("adaptive", [False, True])
def test_no_clustering_of_times_has_a_cliff(size, adaptive):
    rng = np.random.default_rng(0)
    for spacing in np.geomspace(1e-7, 1e-2, 41):
        t = np.add.outer(np.arange(100) * size / 100, np.arange(size) * spacing).ravel()
        t_new, rate = np.linspace(t[0], t[-1], 3000), 3 / size
        y = np.sin(rate * t) + rng.normal(0, 0.02, len(t))
        with warnings.catch_warnings(action="ignore"):
            result = resample(t, y, t_new, adaptive=adaptive)
        assert rms(result - np.sin(rate * t_new)) < 0.07, spacing


@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.filterwarnings("ignore::skinterp.IllConditionedWarning")
def test_noisy_packets_err_at_most_twice_as_much_as_straight_lines(size, adaptive):
    rng = np.random.default_rng(0)
    for spacing in np.linspace(0.02, 1, 50):
        t = np.add.outer(np.arange(150) * size, np.arange(size) * spacing).ravel()
        t_new, rate = np.linspace(t[0], t[-1], 3000), 0.03 / size
        y = np.sin(rate * np.arange(len(t))) + rng.normal(0, 0.02, len(t))
        results = resample(t, y, t_new, adaptive=adaptive), np.interp(t_new, t, y)
        ours, lines = (rms(result - np.sin(rate * t_new)) for result in results)
        assert ours < 2 * lines, spacing


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("period", [None, 400])
def test_the_factor_is_that_at_the_requested_times(monkeypatch, period, dense):
    monkeypatch.setattr(fitting, "_DENSE_WORK", 1e9 * dense)
    t, t_new, degree = np.delete(np.arange(400), np.s_[200:220]), np.arange(400), 65
    design = np.hstack(
        [waves(t_new, np.arange(-degree, degree + 1), 400), np.c_[t_new, t_new**2] / 400**2]
    )
    design = design[:, : -2 if period else None] * 1.0
    if not period:  # its own period is one mean step more than the span
        design[:, :-2] = waves(t_new, np.arange(-degree, degree + 1), 399 * 380 / 379)
    expected = np.linalg.norm(design @ np.linalg.pinv(design[t]), axis=1).max()
    with pytest.warns(IllConditionedWarning) as caught:
        resample(t, np.sin(t / 9), t_new, degree=degree, period=period)
    assert float(re.search(r"factor of (\S+)\. ", str(caught[0].message))[1]) == pytest.approx(
        expected, rel=0.05
    )
    resample(t, np.sin(t / 9), t_new[:190], degree=degree, period=period)
    resample(t, np.sin(t / 9), t_new, degree=degree, period=period, max_gap=5)


def test_fit_and_periodic_interpolation_warn_by_place_too():
    t = np.delete(np.arange(400), np.s_[200:220])
    with pytest.warns(IllConditionedWarning):
        fit(t, np.sin(t / 9), 65, period=400)
    t = np.delete(np.arange(100), np.s_[50:54])
    with pytest.warns(IllConditionedWarning):
        resample(t, np.sin(t * np.pi / 10), [51.5], period=100)
    resample(t, np.sin(t), [1.5], period=100)


@pytest.mark.parametrize("options", [{}, {"degree": 1}, {"adaptive": True}])
@pytest.mark.parametrize("count", [4, 8, 29, 1001])
def test_ends_missed_by_rounding_are_served(count, options):
    steps = np.arange(count)
    clocks = steps * 0.1, steps / 10, np.cumsum(np.full(count, 0.1)) - 0.1, np.float32(steps / 10)
    for t in clocks:
        for t_new in clocks:
            assert np.isfinite(resample(-t, steps, -t_new, **options)).all()
            assert np.isfinite(resample(t, steps, t_new, **options)).all()
    assert np.isnan(resample(steps, steps, [count - 0.999], **options))


@pytest.mark.parametrize("options", [{}, {"period": 6}, {"adaptive": True}])
def test_a_row_repeated_exactly_is_dropped(options):
    t, y, rows = np.arange(6), np.sin(np.arange(6)), [0, 1, 2, 2, 3, 4, 5, 2, 0]
    assert_array_equal(resample(t[rows], y[rows], 20, **options), resample(t, y, 20, **options))


@pytest.mark.parametrize("adaptive", [False, True])
def test_readings_at_one_time_are_averaged(adaptive):
    t, y = [0, 1, 2, 2, 3, 5, 6], np.array([[0, 1, 2, 4, 3, 5, 6], [1, 1, np.nan, 4, 3, 2, 0]]).T
    with pytest.warns(UserWarning, match="repeated times.*mean") as caught:
        result = resample(t, y, 20, adaptive=adaptive)
    assert len(caught) == 1
    means = [[0, 1], [1, 1], [3, 4], [3, 3], [5, 2], [6, 0]]
    assert_allclose(result, resample([0, 1, 2, 3, 5, 6], means, 20, adaptive=adaptive), atol=1e-9)
    with pytest.raises(ValueError, match="time 2 is repeated"):
        resample(t, y, 20, period=7)


@pytest.mark.filterwarnings("ignore::skinterp.IllConditionedWarning")
@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"adaptive": True, "max_gap": 9}])
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_thousands_of_columns_each_equal_a_call_of_their_own(options, jitter):
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(100, 46, replace=False)) + rng.uniform(0, jitter, 46)
    y = np.sin(t[:, None] / 9 + rng.random(3000)) * 10.0 ** rng.integers(-9, 9, 3000)
    y[1:][rng.random((45, 3000)) < rng.random(3000)] = np.nan
    result = resample(t, y, 60, **options)
    for column in range(0, 3000, 71):
        assert_array_equal(result[:, column], resample(t, y[:, column], 60, **options))


def test_dates_with_and_without_a_zone_are_refused():
    naive = pd.date_range("2024-01-01", periods=9, freq="h")
    zoned = naive.tz_localize(datetime.timezone(datetime.timedelta(hours=2)))
    y = np.arange(9)
    for t, t_new in (naive, zoned), (zoned, naive.to_numpy()), ([*zoned[:4], *naive[4:]], 5):
        with pytest.raises(TypeError, match="time zone"):
            resample(t, y, t_new)
    with pytest.raises(TypeError, match="time zone"):
        interpolate(zoned, y, period=pd.Timedelta("9h")).derivative()(naive)
    assert_array_equal(resample(zoned, y, zoned.tz_convert("UTC")), y)


@pytest.mark.parametrize("rate", [0.15, 0.45])
def test_a_tone_too_fast_for_its_samples_stays_near_their_range(rate):
    t = np.arange(40_000.0)
    kept = t[np.random.default_rng(7).random(len(t)) < 0.05]
    result = resample(kept, np.sin(2 * np.pi * rate * kept), t, adaptive=True)
    assert np.nanmax(np.abs(result)) < 1.8


@pytest.mark.parametrize("seed", range(5))
def test_a_trend_has_no_kink_at_the_ends_of_a_short_record(seed):
    t = np.random.default_rng(seed).exponential(1, 9).cumsum()
    known = np.delete(t, [1, 6, 7])
    assert np.abs(resample(known, 3 + 2 * known, t, adaptive=True) - (3 + 2 * t)).max() < 1e-9


def test_the_std_has_the_noise_that_a_mean_of_repeats_hides():
    rng, t = np.random.default_rng(0), np.arange(100.0).repeat(8)
    t_new = np.r_[t, rng.uniform(0, 99, 800)]
    y, new = (rng.normal(np.sin(times / 9), 0.2) for times in (t, t_new))
    with pytest.warns(match="repeated"):
        result, std = resample(t, y, t_new, adaptive=True, return_std=True)
    assert 0.9 < np.mean(abs(result - new) < 2 * std) < 0.99
