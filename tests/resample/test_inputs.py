"""Times and values as people have them."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import interpolate, interpolate_recurrent, resample

STEPS = 10 * np.arange(40) + np.random.default_rng(0).integers(0, 4, 40)
NEW_STEPS = np.arange(100, 300, 7)
Y, Y_NEW = (np.sin(2 * np.pi * 3 * steps / 400) for steps in (STEPS, NEW_STEPS))
MS, START = np.timedelta64(1, "ms"), np.datetime64("2024-03-31T00:59:59.900")

CLOCKS = {
    "list": (lambda steps: steps.tolist(), 400),
    "unsigned": (lambda steps: steps.astype(np.uint16), 400),
    "unix nanoseconds": (lambda steps: 1_700_000_000_123_456_789 + steps, 400),
    "unix seconds": (lambda steps: 1_700_000_000 + steps / 1024, 400 / 1024),
    "datetime64": (lambda steps: START + steps * MS, 400 * MS),
    "nanosecond dates": (lambda steps: START + steps.astype("m8[ns]"), np.timedelta64(400, "ns")),
    "timedelta64": (lambda steps: steps * MS, 400 * MS),
    "datetime": (lambda steps: (START + steps * MS).tolist(), datetime.timedelta(seconds=0.4)),
    "pandas": (lambda steps: pd.Series(steps, index=steps[::-1], dtype="Int64"), 400),
    "pandas zone": (
        lambda steps: pd.Series(START + steps * MS).dt.tz_localize(datetime.timezone.max),
        pd.Timedelta("400ms"),
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_every_kind_of_time_keeps_its_precision(clock):
    convert, period = CLOCKS[clock]
    order = np.random.default_rng(0).permutation(40)
    t, y, t_new = convert(STEPS[order]), pd.Series(Y[order]), convert(NEW_STEPS)
    assert_allclose(resample(t, y, t_new, period=period), Y_NEW, atol=1e-12)
    assert_allclose(resample(t, y, t_new, period=period, degree=4), Y_NEW, atol=1e-12)
    assert_allclose(resample(t, y, t_new), resample(STEPS * 1.0, Y, NEW_STEPS), atol=1e-12)
    assert_allclose(resample(t, y, 77), resample(STEPS * 1.0, Y, 77), atol=1e-12)


def test_derivatives_of_dates_are_per_second():
    rate = 2 * np.pi * 3 / 0.4
    t, dydt = START + STEPS * MS, rate * np.cos(rate * STEPS / 1000)
    assert_allclose(interpolate(t, Y, period=400 * MS).derivative()(t), dydt, atol=1e-10)
    assert_allclose(resample(t, Y, START + NEW_STEPS * MS, dydt=dydt), Y_NEW, atol=1e-7)
    grid = np.arange(8) * 0.05
    p = interpolate_recurrent(
        np.sin(rate * (grid + 0.01)), 10 * MS, y=np.sin(rate * grid), period=400 * MS
    )
    assert_allclose(p(NEW_STEPS * MS), Y_NEW, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"period": 400}, {"degree": 5}])
def test_nan_and_masked_values_are_missing_samples(options):
    lost = np.isin(np.arange(40), [4, 21])
    expected = resample(STEPS[~lost], Y[~lost], NEW_STEPS, **options)
    with_nan = np.where(lost, np.nan, Y)
    for t, y in [
        (STEPS, with_nan),
        (STEPS, np.ma.masked_array(np.where(lost, np.inf, Y), lost)),
        (STEPS, pd.Series(with_nan, dtype="Float64")),
        (np.where(lost, np.nan, STEPS), Y),
    ]:
        assert_allclose(resample(t, y, NEW_STEPS, **options), expected, atol=1e-12)
    both = resample(STEPS, [with_nan, Y], NEW_STEPS, axis=1, **options)
    assert_allclose(both, [expected, resample(STEPS, Y, NEW_STEPS, **options)], atol=1e-12)


@pytest.mark.parametrize(
    ("t", "period"),
    [
        ([0, 1, 2, 5], 4),
        (np.linspace(0, 2 * np.pi, 4), 2 * np.pi),
        ([100.1, 100.2, 100.3, 100.4], 0.3),
    ],
)
def test_repeated_times_point_to_degree(t, period):
    with pytest.raises(ValueError, match=r"repeated.*`degree`"):
        resample(t, np.ones(4), 5, period=period)
    assert_allclose(resample(t, np.ones(4), 5, period=period, degree=1), 1)


def test_inputs_are_left_alone():
    t, y = STEPS[::-1] * 1.0, Y[::-1].copy()
    t.flags.writeable = y.flags.writeable = False
    assert_array_equal(resample(t, y, t), y)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": Y[1:]}, ValueError, "40 times.*39 samples"),
        ({"t": STEPS.reshape(4, 10)}, ValueError, "one-dimensional"),
        ({"y": Y * np.nan}, ValueError, "no sample"),
        ({"y": Y + np.inf}, ValueError, "infinite"),
        ({"y": ["a"] * 40}, TypeError, "numbers"),
        ({"dydt": Y[1:]}, ValueError, "shape of `y`"),
        ({"period": -1}, ValueError, "positive"),
        ({"period": 400 * MS}, TypeError, "timedelta64"),
        ({"t": START + STEPS * MS}, TypeError, "same kind"),
        ({"t_new": 0}, ValueError, "at least 1"),
        ({"axis": 1}, ValueError, "axis=1"),
    ],
)
def test_errors_name_the_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        resample(**{"t": STEPS, "y": Y, "t_new": NEW_STEPS, **arguments})


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"period": 40 * np.pi, "degree": 4}])
def test_a_missing_complex_sample_is_missing_in_both_parts(options):
    t = np.arange(120)
    y = np.exp(1j * t / 5)
    for damaged in np.ma.masked_where(t == 60, y), np.where(t == 60, np.nan, y):
        assert resample(t, damaged, 60.0, **options) == pytest.approx(y[60], abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"period": 9}, {"degree": 1}])
@pytest.mark.parametrize("unit", [1, 1j])
def test_an_empty_column_comes_back_nan_with_a_warning(options, unit):
    t = np.arange(9)
    table = unit * np.c_[np.sin(t), np.full(9, np.nan), t]
    with pytest.warns(UserWarning, match="1 of 3 signals have no sample"):
        result = resample(t, table, 20, **options)
    assert np.isnan(result[:, 1]).all()
    assert_allclose(result[:, ::2], resample(t, table[:, ::2], 20, **options))


def test_overflow_is_reported():
    with pytest.warns(RuntimeWarning, match="not finite"):
        resample(np.arange(30), 1.7e308 * (-1.0) ** np.arange(30), 100)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: [date.isoformat() for date in dates],
        lambda dates: np.array(dates.strftime("%Y-%m-%d"), "S"),
        lambda dates: pd.Series(dates.strftime("%Y-%m")),
        lambda dates: dates.to_period("M"),
        lambda dates: pd.Series(dates.to_period("M")),
        lambda dates: list(dates.to_period("D")),
    ],
)
def test_iso_strings_and_periods_are_dates(convert):
    dates, y = pd.date_range("2023-01-01", periods=14, freq="MS"), np.sin(np.arange(14.0))
    expected = resample(dates[::2], y[::2], dates[:13])
    assert_allclose(resample(convert(dates[::2]), y[::2], convert(dates[:13])), expected)


def test_strings_may_have_zones_blanks_and_nanoseconds():
    t = ["2024-03-31T00:00:00Z", None, "2024-03-31T02:00:00.000000004+02:00", ""]
    assert_allclose(resample(t, [0, 9, 4, 9], "2024-03-31T00:00:00.000000001Z"), 1)
    with pytest.raises(TypeError, match="time zone"):
        resample(t, [0, 9, 4, 9], "2024-03-31")
    with pytest.raises(TypeError, match="'31/03/2024' is no ISO 8601 date"):
        resample(["31/03/2024"], [1], 1)


@pytest.mark.parametrize("dtype", ["datetime64[h]", "timedelta64[h]"])
def test_a_masked_time_is_left_out(dtype):
    t = np.ma.masked_array(np.arange(3).astype(dtype), [0, 1, 0])
    assert_allclose(resample(t, [0, 9, 4], 3), [0, 2, 4])


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"period": 72}, {"degree": 5}])
def test_clip(options):
    wave = np.sin((np.arange(72) + 0.5) * np.pi / 12)  # whose extremes lie between the samples
    sunlight = (wave - wave.min())[:, np.newaxis] / np.ptp(wave) * [1, 5]
    free, own, bounded = (
        resample(np.arange(72), sunlight, 500, clip=c, **options) for c in (False, True, (0, None))
    )
    assert free.min() < 0
    assert_array_equal(own, free.clip(0, [1, 5]))
    assert_array_equal(bounded, free.clip(0))


@pytest.mark.filterwarnings("ignore::skinterp.IllConditionedWarning")
@pytest.mark.parametrize("adaptive", [False, True])
def test_whole_times_have_no_ties_that_a_unit_could_tip(adaptive):
    rng = np.random.default_rng(0)
    for count in [3, 4, 8, 20] * 50:
        t, y = rng.choice(60, count, replace=False), rng.normal(size=count)
        results = [resample(t / n, y, np.arange(60) / n, adaptive=adaptive) for n in (1, 7)]
        assert_allclose(*results, atol=1e-5)
