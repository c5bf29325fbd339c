"""Along one dimension the coordinate counts, as it does in xarray and pandas."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline

from skinterp import fill_gaps, inpaint_nonuniform, resample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
DAYS = np.sort(RNG.choice(200, 60, replace=False))
LOST = np.isin(np.arange(60), [1, 5, 6, 7, 20, 33, 34, 35, 36, 37, 50, 58])
DATES = pd.date_range("2021-02-01", periods=200)
INDEXES = {
    "integers": pd.Index(DAYS, name="day"),
    "floats": pd.Index(np.cumsum(RNG.exponential(1, 60))),
    "large integers": pd.Index(2**52 + DAYS, name="tick"),
    "dates": DATES[DAYS],
    "months": pd.date_range("2021", periods=60, freq="MS"),
    "zoned": pd.date_range("2021-02-01", periods=200, tz="Europe/Berlin")[DAYS],
    "durations": pd.to_timedelta(DAYS, "min"),
    "periods": pd.period_range("2001-01", periods=200, freq="M")[DAYS],
}
ORDERS = {"ascending": np.arange(60), "descending": np.arange(60)[::-1], "any": RNG.permutation(60)}


def line_over(index):
    ticks = index.to_numpy() if index.dtype.kind == "f" else index.astype("int64").to_numpy()
    return pd.Series(3 + 7 * ((ticks - ticks[0]) / np.ptp(ticks)), index)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", INDEXES)
def test_a_line_is_filled_as_pandas_does(name, order):
    gappy = line_over(INDEXES[name]).mask(LOST)
    expected = gappy.interpolate("index" if gappy.index.dtype.kind in "if" else "time")
    result = fill_gaps(gappy.iloc[ORDERS[order]])
    pd.testing.assert_series_equal(result, expected.iloc[ORDERS[order]], rtol=1e-7)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "standard"])
def test_cftime_calendars(calendar):
    dates = xr.date_range("0900-02-01", periods=200, calendar=calendar, use_cftime=True)
    gappy = xr.DataArray(np.where(LOST, np.nan, DAYS), {"time": dates[DAYS]})
    xr.testing.assert_allclose(fill_gaps(gappy), gappy.interpolate_na("time"))
    short = fill_gaps(gappy, max_gap="9D")
    assert 0 < short.isnull().sum() < LOST.sum()
    xr.testing.assert_allclose(short, gappy.interpolate_na("time", max_gap="9D"))


@pytest.mark.parametrize("days", [DAYS, 2 * np.arange(60)], ids=["uneven", "even"])
@pytest.mark.parametrize("max_gap", [0, 3, 4, 8, 12, 100])
def test_max_gap_and_the_ends_are_those_of_xarray(days, max_gap):
    values = np.where(np.random.default_rng(1).random((9, 60)) < 0.4, np.nan, days)
    field = xr.DataArray(values, {"time": days}, ("x", "time"))
    expected = field.interpolate_na("time", max_gap=max_gap)
    xr.testing.assert_allclose(fill_gaps(field, "time", max_gap=max_gap), expected, atol=1e-3)
    backward = field.assign_coords(time=DATES[days]).isel(time=slice(None, None, -1))
    result = fill_gaps(backward, "time", max_gap=f"{max_gap}D")
    assert_array_equal(result.isnull()[:, ::-1], expected.isnull())


@pytest.mark.parametrize(
    "duration",
    [
        "72h",
        pd.Timedelta(days=3),
        np.timedelta64(3, "D"),
        datetime.timedelta(3),
        pd.offsets.Hour(72),
    ],
)
@pytest.mark.parametrize("index", [DATES[:8], DATES[:8].to_period("D"), DATES[:8].astype(str)])
def test_kinds_of_duration(index, duration):
    gappy = pd.Series([0, None, None, 3, None, None, None, 7], index)
    assert_allclose(fill_gaps(gappy, max_gap=duration), [0, 1, 2, 3, *[np.nan] * 3, 7])


@pytest.mark.parametrize(
    ("index", "max_gap"),
    [(DATES, 3), (DATES, "3"), (DATES, "soon"), (DATES, np.timedelta64(1, "M")), (DAYS, "3D")],
)
def test_max_gap_of_the_wrong_kind(index, max_gap):
    with pytest.raises(TypeError, match=r"'when'.*`max_gap`"):
        fill_gaps(pd.Series([0, None, 2], index[:3]).rename_axis("when"), max_gap=max_gap)


@pytest.mark.parametrize("method", ["auto", "biharmonic", "gn1", "gn2"])
@pytest.mark.parametrize("labels", [np.arange(60), 50 + np.arange(60, dtype="f4") / 10, None])
def test_even_steps_give_the_fill_of_a_plain_array(labels, method):
    gappy = np.where(LOST, np.nan, np.sin(DAYS / 9))
    field = xr.DataArray(gappy, {} if labels is None else {"x": labels}, "x")
    assert_array_equal(fill_gaps(field, method=method), inpaint_nonuniform(gappy, method=method))


def test_uneven_steps_give_each_method_s_counterpart():
    gappy = pd.Series(np.sin(DAYS / 9), DAYS).mask(LOST)
    filled, std = fill_gaps(gappy, clip=False, return_std=True)
    assert_allclose([filled, std], resample(DAYS, gappy, DAYS, adaptive=True, return_std=True))
    assert_allclose(fill_gaps(gappy, method="gn1", clip=False), resample(DAYS, gappy, DAYS))
    spline = CubicSpline(DAYS[~LOST], gappy[~LOST], bc_type="natural")(DAYS)
    bounded = fill_gaps(gappy, method="biharmonic", clip=(0, None))
    assert_allclose(bounded[LOST], spline.clip(0)[LOST])


def test_classes_come_from_the_nearer_label():
    states = pd.Series(["on", None, None, None, "off"], [0, 1, 2, 3, 20])
    assert fill_gaps(states, method="categorical").tolist() == ["on"] * 4 + ["off"]


def test_a_periodic_dimension_has_no_ends():
    labels = np.arange(0, 360, 5)
    truth = xr.DataArray(np.sin(np.radians(labels)), {"lon": labels})
    gappy = truth.where((labels > 5) & (labels < 350))
    xr.testing.assert_allclose(fill_gaps(gappy, periodic="lon"), truth, atol=0.01)
    assert fill_gaps(gappy, periodic="lon", max_gap=25).notnull().all()
    assert fill_gaps(gappy, periodic="lon", max_gap=24).isnull().sum() == 4
    with pytest.raises(ValueError, match=r"'lon' is periodic but uneven.*reindex"):
        fill_gaps(gappy.drop_isel(lon=30), periodic="lon")
    inner = truth.where(labels != 100).drop_isel(lon=30)
    assert_allclose(fill_gaps(inner, periodic="lon"), truth.drop_isel(lon=30), atol=0.01)


def test_repeated_labels_are_readings_at_one_place():
    gappy = pd.Series([0, 0.5, 1.5, None, None, 3, 4], pd.Index([0, 1, 1, 2, 3, 3, 4], name="t"))
    with pytest.warns(match="'t' are repeated"):
        assert_allclose(fill_gaps(gappy), [0, 0.5, 1.5, 2, 3, 3, 4])


def test_a_missing_label_is_refused():
    index = pd.DatetimeIndex(["2020", None, "2022"], name="when")
    with pytest.raises(ValueError, match="'when' has missing"):
        fill_gaps(pd.Series([0, None, 2], index))


def test_words_count_as_even_and_intervals_by_their_middles():
    assert_allclose(fill_gaps(pd.Series([0, None, 2], ["b", "z", "a"])), [0, 1, 2])
    bins = pd.IntervalIndex.from_breaks([0, 2, 4, 14])
    assert_allclose(fill_gaps(pd.Series([1, None, 9], bins)), [1, 3, 9])


def test_dimensions_of_length_one_do_not_count():
    field = xr.DataArray([[0, np.nan, 9]], {"t": [0, 1, 9]}, ("site", "t"))
    assert_allclose(fill_gaps(field), [[0, 1, 9]])


def test_row_numbers_that_are_out_of_order_are_refused():
    table = pd.DataFrame({"depth": [3, 1, 2, 4], "value": [np.nan, 1, 3, 7]})
    for shuffled in table.sort_values("depth"), pd.concat([table, table]):
        with pytest.raises(ValueError, match=r"row numbers.*reset_index"):
            fill_gaps(shuffled)
    with pytest.raises(ValueError, match=r"row numbers"):
        fill_gaps(table.sort_values("depth").to_xarray())
    in_order = table.sort_values("depth").reset_index(drop=True)
    assert fill_gaps(in_order).value[2] == fill_gaps(in_order[::-1]).value[2] == pytest.approx(5)
