"""The dates of cftime."""

import datetime

import cftime
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skinterp import fit, resample

DAYS = np.arange(0, 400, 5) + np.random.default_rng(0).uniform(0, 2, 80).round(3)
NEW = np.arange(10.0, 390)


def dates(days, calendar):
    return cftime.num2date(days, "days since 1582-01-01", calendar)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
def test_dates_count_in_their_own_calendar(calendar):
    y, t, t_new = np.sin(DAYS / 30), xr.CFTimeIndex(dates(DAYS, calendar)), dates(NEW, calendar)
    expected = resample(DAYS, y, NEW, max_gap=6)
    assert_allclose(resample(t, y, t_new, max_gap=datetime.timedelta(6)), expected, atol=1e-8)
    season = fit(t, np.sin(2 * np.pi * DAYS / 360), 1, period=np.timedelta64(360, "D"))
    assert_allclose(season(t_new), np.sin(2 * np.pi * NEW / 360), atol=1e-8)


def test_the_calendars_of_history_meet_numpy_s():
    t = [cftime.DatetimeJulian(1917, 10, day) for day in (24, 25, 26)]
    assert_allclose(resample(t, [24, 25, 26], np.datetime64("1917-11-07")), 25)


@pytest.mark.parametrize("t_new", [dates(NEW, "noleap"), ["1582-06-01"], np.datetime64("1582-06")])
def test_a_model_s_calendar_meets_no_other(t_new):
    with pytest.raises(TypeError, match="'360_day'"):
        resample(dates(DAYS, "360_day"), DAYS, t_new)
