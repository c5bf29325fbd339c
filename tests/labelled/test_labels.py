"""Labels and times in the forms that files really give them."""

import datetime
import io

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import fill_gaps, inpaint_nonuniform
from skinterp._labelled import tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
GAPPY = [0, NAN, 50]


def test_numbers_as_headers():
    table = pd.read_csv(io.StringIO("name,2000,2005, 2050\nInn,0,,50"))
    assert fill_gaps(table, "columns").iloc[0, 2] == pytest.approx(5)
    assert fill_gaps(table, "columns", max_gap=50).iloc[0, 2] == pytest.approx(5)


@pytest.mark.parametrize(
    "spelling", ["%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y %H:%M", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
)
def test_dates_in_any_plain_spelling(spelling):
    dates = pd.to_datetime(["2024-01-02", "2024-01-04", "2024-01-22"]).strftime(spelling)
    assert_allclose(fill_gaps(pd.Series(GAPPY, dates), max_gap="20D"), [0, 5, 50])


@pytest.mark.parametrize(
    "labels",
    [
        ["25 May 2024", "27 May 2024", "14 Jun 2024"],
        ["25 Apr 24", "27 Apr 24", "15 May 24"],
        ["13/01/2024", "15/01/2024", "02/02/2024"],
        ["2020Q1", "2020Q2", "2022Q3"],
        ["400.5", "401", "405.5"],
        ["50", "45", "0"],
    ],
)
def test_text_that_has_one_reading(labels):
    assert_allclose(fill_gaps(pd.Series(GAPPY, labels)), [0, 5, 50], atol=0.02)


@pytest.mark.parametrize(
    "labels",
    [
        ["01/02/2024", "02/02/2024", "11/02/2024"],
        ["25 Apr 24", "27 Apr 24", "29 Apr 24"],
        ["25 Mai 2024", "27 Mai 2024", "14 Juni 2024"],
        ["0,5", "1,0", "5,5"],
        ["2000", "2005", "total"],
        ["06.2022", "07.2022", "08.2022"],
        ["11.2022", "12.2022", "1.2023"],
        ["202311", "202312", "202401"],
        ["26122023", "27122023", "28122023"],
        ["3", "1", "2"],
    ],
)
def test_ambiguous_text_is_refused(labels):
    with pytest.raises(ValueError, match=r"are text.*to_datetime.*reset_index"):
        fill_gaps(pd.Series(GAPPY, labels))


@pytest.mark.parametrize(
    "labels", [["Nov", "Dec", "Jan"], [None, "a", "b"], ["T1", "T2", "T10"], ["Mars 2", "x", "y"]]
)
def test_names_stay_evenly_spaced_and_in_their_order(labels):
    assert_allclose(fill_gaps(pd.Series(GAPPY, labels)), [0, 25, 50])


@pytest.mark.parametrize("labels", [["0", None, "50"], ["2024/01/01", None, "2024/01/11"]])
def test_a_missing_label_among_text_is_refused(labels):
    with pytest.raises(ValueError, match="missing or infinite labels"):
        fill_gaps(pd.Series(GAPPY, labels))


def test_max_gap_is_in_the_units_of_text():
    with pytest.raises(TypeError, match="must be a duration"):
        fill_gaps(pd.Series(GAPPY, ["2024/01/01", "2024/01/02", "2024/06/01"]), max_gap=2)
    assert fill_gaps(pd.Series(GAPPY, ["0", "5", "50"]), max_gap=2).isna().any()


def test_a_coordinate_counts_without_an_index():
    field = xr.DataArray(GAPPY, {"x": [0, 5, 50]}).drop_indexes("x")
    assert_allclose(fill_gaps(field), [0, 5, 50])


def test_times_along_a_bare_dimension_are_used():
    times = np.array([0, 5, 50], "M8[D]").astype("M8[ns]")
    field = xr.DataArray(GAPPY, {"time": ("obs", times)}, "obs")
    for own in field, field.assign_coords(obs=[0, 1, 2]):
        assert_allclose(fill_gaps(own), [0, 5, 50])
    with pytest.raises(ValueError, match=r"several uneven times.*swap_dims"):
        fill_gaps(field.assign_coords(sent=("obs", times[::-1])))
    with pytest.raises(ValueError, match="missing or infinite labels"):
        fill_gaps(xr.DataArray(GAPPY, {"x": [0, NAN, 50]}).drop_indexes("x"))


def test_a_mask_on_a_curvilinear_grid():
    y, x = np.indices((6, 7), float)
    field = xr.DataArray(x + y, {"lat": (("y", "x"), y), "lon": (("y", "x"), x)}, ("y", "x"))
    field = field.set_xindex(("lat", "lon"), xr.indexes.NDPointIndex)
    mask = field.copy(data=(y == 3) & (x == 3))
    assert_allclose(fill_gaps(field.copy(data=np.where(mask, 99, field)), mask=mask), x + y, 1e-3)


@pytest.mark.parametrize("start", [0, 300])
def test_max_gap_allows_for_the_rounding_of_labels(start):
    labels = pd.Index((start + np.arange(101) / 10).astype("f4"))
    series = pd.Series(np.arange(101.0), labels).mask(np.arange(101) % 2 == 1)
    assert fill_gaps(series, max_gap=0.2).notna().all()
    assert fill_gaps(series, max_gap=0.199).isna().sum() == 50


def test_a_day_has_25_hours_when_the_clocks_change():
    days = pd.date_range("2024-10-26", periods=3, tz="Europe/Berlin")
    assert fill_gaps(pd.Series(GAPPY, days), max_gap="2D").notna().all()
    hours = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
    assert fill_gaps(pd.Series([0, NAN, NAN, 3], hours), max_gap="2h").isna().sum() == 2


@pytest.mark.parametrize("wrap", [xr.DataArray, lambda times: pd.Series(times, dtype=object)])
@pytest.mark.parametrize("first", [cftime.Datetime360Day(1850, 2, 28), datetime.timedelta(0)])
def test_times_that_are_objects_are_filled(first, wrap):
    truth = np.array([first + datetime.timedelta(days) for days in range(5)])
    gappy = wrap(np.where([0, 0, 1, 0, 1], None, truth))
    filled, std = fill_gaps(gappy, return_std=True)
    assert filled.dtype == gappy.dtype and std.dtype.kind == "m"
    assert_array_equal(filled[:4], wrap(truth)[:4])
    assert pd.isna(np.asarray(filled)[4])


def test_sites_that_have_the_same_days_are_filled_together(monkeypatch):
    index = pd.MultiIndex.from_product([range(30), range(40)], names=["day", "site"])
    rng = np.random.default_rng(0)
    long = pd.Series(rng.normal(size=1200), index).mask(rng.random(1200) < 0.2).drop((7, 3))
    calls, fill = [], tables.fill_values
    monkeypatch.setattr(tables, "fill_values", lambda *given: calls.append(1) or fill(*given))
    filled = fill_gaps(long, "day")
    assert len(calls) == 2
    for site in 3, 4:
        assert_array_equal(filled.xs(site, level=1), fill_gaps(long.xs(site, level=1)))


def test_a_table_that_is_taken_for_an_image_is_pointed_to_fill_gaps():
    table = pd.DataFrame({"pressure": [1000.0] * 3, "temperature": [20, NAN, 20]})
    with pytest.raises(ValueError, match=r"each column.*`fill_gaps`.*`axes=\(0, 1\)`"):
        inpaint_nonuniform(table)
    assert_allclose(inpaint_nonuniform(table, axes=0)[1], [1000, 20])


def test_so_is_a_series_with_an_uneven_index():
    for index in [0, 5, 50], [2, 0, 1], pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-11"]):
        with pytest.raises(ValueError, match=r"`fill_gaps`|row numbers"):
            inpaint_nonuniform(pd.Series(GAPPY, index))
        assert_allclose(inpaint_nonuniform(pd.Series(GAPPY, index), axes=0), [0, 25, 50])
    months, days = (pd.date_range("2024-02-01", periods=3, freq=step) for step in ("MS", "B"))
    for index in months, days, pd.DatetimeIndex(days.values), list("abc"), [9, 6, 3]:
        assert_allclose(inpaint_nonuniform(pd.Series(GAPPY, index)), [0, 25, 50])


def test_a_value_at_a_repeated_label_has_the_readings_noise():
    rng, days = np.random.default_rng(0), np.arange(60).repeat(10)
    readings = pd.Series(rng.normal(np.sin(days / 9), 0.3), days)
    lost = rng.random(600) < 0.3
    with pytest.warns(match="repeated"):
        filled, std = fill_gaps(readings.mask(lost), return_std=True)
    assert 0.88 < (abs(filled - readings) < 2 * std)[lost].mean() < 0.99
