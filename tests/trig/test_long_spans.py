"""Dates and durations whose differences or conversions overflow 64 bits."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skinterp import fit, resample


def dates(years, unit):
    return np.array([f"{year}-01-01" for year in years], f"M8[{unit}]")


@pytest.mark.parametrize("options", [{}, {"adaptive": True}, {"degree": 2}])
@pytest.mark.parametrize(
    ("first", "unit", "new_unit"), [(1700, "ns", "ns"), (1700, "ns", "D"), (1200, "D", "ns")]
)
def test_centuries_of_dates(first, unit, new_unit, options):
    years = np.arange(first, 2021, 20)
    result = resample(dates(years, unit), years, dates([1750, 1950], new_unit), **options)
    assert_allclose(result, [1750, 1950], atol=0.01)


def test_a_target_beyond_the_reach_of_nanoseconds_is_outside():
    years = np.arange(1700, 2021, 20)
    assert np.isnan(resample(dates(years, "ns"), years, dates([1300, 2400], "D"))).all()


def test_a_list_that_mixes_old_dates_and_nanoseconds():
    t = [datetime.date(1400, 1, 1), datetime.date(1700, 1, 1), pd.Timestamp(1)]
    assert resample(t, [1400, 1700, 1970], "1500-01-01") == pytest.approx(1500, abs=0.01)


@pytest.mark.parametrize(
    ("first", "unit", "period"),
    [
        (1200, "D", np.timedelta64(365, "D").astype("m8[ns]")),
        (1700, "ns", np.timedelta64(150_000, "D")),
    ],
)
def test_a_period_in_another_unit(first, unit, period):
    days = dates([first], "D") + np.arange(0, 110_000, 997)
    y = np.cos(2 * np.pi * days.astype(int) / period.astype("m8[D]").astype(int))
    polynomial = fit(days.astype(f"M8[{unit}]"), y, 1, period=period)
    assert_allclose(polynomial(days.astype(f"M8[{unit}]")), y, atol=1e-9)
