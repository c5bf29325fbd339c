"""Series and DataFrames."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from skinterp import fill_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LOST = np.isin(np.arange(9), [2, 3, 7])
HOURS = pd.date_range("2021-03-28", periods=9, freq="h")


@pytest.fixture
def table():
    columns = {
        "level": np.where(LOST, np.nan, 1000.0 * np.arange(9)),
        "site": ["a", "a", "a", None, "a", "b", "b", "b", "b"],
        "count": np.arange(9),
        "flow": np.array([0, np.inf, 2, 3, 4, 5, 6, 7, 8], "f4"),
        "notes": [[]] * 8 + [None],
    }
    result = pd.DataFrame(columns, HOURS).rename_axis(index="time", columns="sensor")
    result.attrs["river"] = "Inn"
    return result


@pytest.mark.parametrize("dims", [None, "time", "index", ["time"]])
def test_a_table_is_filled_down_its_rows(table, dims):
    before = table.copy()
    result = table.pipe(fill_gaps, dims)
    expected = table.assign(level=1000.0 * np.arange(9), flow=np.arange(9, dtype="f4"))
    assert_frame_equal(result, expected)
    assert result.attrs == table.attrs
    assert_frame_equal(table, before)
    column = fill_gaps(table.level)
    assert_series_equal(column, expected.level)
    assert column.attrs == table.attrs


def test_std_has_the_same_labels(table):
    _, std = fill_gaps(table, return_std=True)
    assert_frame_equal(std[["site", "notes"]], table[["site", "notes"]])
    assert (std["count"] == 0).all() and (std.level[~LOST] == 0).all()
    assert std.level.notna().all() and std.flow.dtype == np.float32


@pytest.mark.parametrize(
    ("given", "returned"),
    [
        ("float16", "float16"),
        ("complex128", "complex128"),
        ("Float32", "Float32"),
        ("Int16", "Float64"),
        ("float[pyarrow]", "float[pyarrow]"),
        ("int64[pyarrow]", "double[pyarrow]"),
        ("Sparse[float]", "Sparse[float]"),
    ],
)
def test_dtypes_of_numbers(given, returned):
    truth = pd.Series([None, 1, 2, 3, 4, 5, 6, 7, 8.0])
    filled, std = fill_gaps(truth.mask(LOST).astype(given), return_std=True)
    assert filled.dtype == returned
    assert_allclose(filled[1:].to_numpy(complex), truth[1:])
    assert std.dtype.kind == "f" and std.isna().tolist() == truth.isna().tolist()


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        HOURS.as_unit("s"),
        HOURS.as_unit("ns") + pd.Timedelta(1),
        HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"),
        HOURS.astype("timestamp[ms][pyarrow]"),
        HOURS.tz_localize("UTC").astype("timestamp[us, tz=Asia/Tokyo][pyarrow]"),
        HOURS - HOURS[4],
        pd.period_range("2020-10", periods=9, freq="M"),
        pd.Index([datetime.date(2020, 2, day) for day in range(21, 30)]),
        pd.date_range("1700", periods=9, freq="20000D", unit="s").as_unit("ns"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_time_stamps_are_filled_as_times(times):
    truth = pd.DataFrame({"when": times, "value": 1.0})
    gappy = truth.assign(when=truth.when.mask(LOST))
    filled, std = fill_gaps(gappy, return_std=True, clip=(0, 1))
    assert_frame_equal(filled, truth, check_exact=True)
    assert std.when.notna().all()
    assert_frame_equal(fill_gaps(gappy, method="categorical"), truth)


def test_time_stamps_stay_in_order():
    seconds = np.random.default_rng(0).exponential(1, 400).cumsum() ** 2
    stamps = pd.Series(HOURS[0] + pd.to_timedelta(seconds, "s"))
    filled, std = fill_gaps(stamps.mask(np.arange(400) % 7 % 4 == 2), return_std=True)
    assert filled.is_monotonic_increasing
    assert 0.85 < ((filled - stamps).abs() <= 2 * std)[std > pd.Timedelta(0)].mean() <= 1


@pytest.mark.parametrize(
    ("one", "other", "dtype"),
    [
        ("wet", "dry", object),
        ("wet", "dry", "string"),
        ("wet", "dry", pd.CategoricalDtype(["unused", "wet", "dry"], ordered=True)),
        (10, 30, "category"),
        (True, False, "boolean"),
        (2**62 + 1, 2**62 + 2, "Int64"),
    ],
)
def test_classes(one, other, dtype):
    truth = pd.Series([one] * 5 + [other] * 4, HOURS, dtype)
    gappy = pd.Series(
        [None if lost else x for x, lost in zip(truth, LOST, strict=True)], HOURS, dtype
    )
    assert_series_equal(fill_gaps(gappy, method="categorical"), truth, check_exact=True)
    assert fill_gaps(gappy, method="categorical", max_gap="2h").isna().sum() == 2


def test_classes_pass_over_what_cannot_be_one(table):
    result = fill_gaps(table, method="categorical")
    assert "".join(result.site) == "aaaaabbbb"
    assert_frame_equal(result[["count", "notes"]], table[["count", "notes"]])


def test_a_mask_is_matched_by_its_labels(table):
    spoilt = table.assign(count=np.where(LOST, -1, table["count"]))
    bad = spoilt[["count"]] < 0
    expected = table.assign(count=np.arange(9.0))
    for mask in (
        bad,
        bad[::-1],
        bad[LOST],
        bad.reindex(columns=table.columns, fill_value=False).values,
    ):
        assert_frame_equal(fill_gaps(spoilt, mask=mask), expected)
    for rows in bad["count"][::-1], LOST:
        result = fill_gaps(spoilt, mask=rows)
        assert_allclose(result[["level", "count"]], np.outer(np.arange(9), [1000, 1]))
    with pytest.raises(ValueError, match="along 'time'"):
        fill_gaps(table, mask=bad.reset_index(drop=True))
    with pytest.raises(ValueError, match="each entry of the index"):
        fill_gaps(table, mask=LOST[1:])


def test_along_the_columns_and_along_both():
    spectra = pd.DataFrame(np.add.outer(np.arange(4.0), [400, 410, 450]), columns=[400, 410, 450])
    spectra = spectra.rename_axis(columns="nm").astype({400: int, 410: "f4"})
    spectra.insert(0, "name", list("abcd"))
    gappy = spectra.copy()
    gappy.loc[1, 410] = np.nan
    assert_frame_equal(fill_gaps(gappy, "nm"), spectra)
    grid = pd.DataFrame(np.add.outer(np.arange(9.0), np.arange(9)))
    assert_frame_equal(fill_gaps(grid.mask(np.diag(LOST)), ("index", "columns")), grid, atol=0.1)


def test_a_level_of_a_multiindex():
    index = pd.MultiIndex.from_product([[0, 1, 4], ["a", "b"]], names=["day", "site"])
    truth = pd.Series([0, 50, 1, 49, 4, 46.0], index)
    gappy = truth.mask(index.get_level_values("day") == 1)
    assert_series_equal(fill_gaps(gappy, "day"), truth)
    with pytest.raises(ValueError, match=r"MultiIndex.*\['day', 'site'\].*`dims`"):
        fill_gaps(gappy)


def test_labels_of_columns_may_repeat():
    gappy = pd.DataFrame([[0, 4], [None, None], [2, 6]], columns=["a", "a"])
    assert_frame_equal(fill_gaps(gappy), gappy.interpolate())


def test_an_empty_column_is_reported_by_name(table):
    with pytest.warns(match="in 'broken', for lack.*'time'"):
        result = fill_gaps(table.assign(broken=np.nan))
    assert result.broken.isna().all() and result.level.notna().all()


@pytest.mark.parametrize("rows", [0, 1])
def test_tables_too_short_for_a_gap(table, rows):
    assert_frame_equal(fill_gaps(table[:rows], max_gap="1h"), table[:rows])
    assert_frame_equal(fill_gaps(table[[]]), table[[]])


def test_a_column_is_no_dimension(table):
    with pytest.raises(ValueError, match=r"'count'.*set_index"):
        fill_gaps(table, "count")


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", "int64[pyarrow]"])
def test_integers_that_a_float_would_round_stay_integers(dtype):
    exact = pd.Series([2**60 + 1, 2**60 + 3, 2**60 + 5, None], dtype=dtype)
    filled, std = fill_gaps(
        pd.Series([2**60 + 1, None, 2**60 + 5, None], dtype=dtype), return_std=True
    )
    assert_series_equal(filled, exact)
    assert std.dtype == float and std[0] == 0
    plain = pd.Series([2**60 + 1, 0, 2**60 + 5])
    assert fill_gaps(plain, mask=plain == 0).tolist() == exact[:3].tolist()
    with pytest.raises(ValueError, match=r"beyond 2\*\*53.*astype"):
        fill_gaps(plain.to_xarray(), mask=[0, 1, 0])


def test_numbers_that_are_objects_are_filled():
    table = pd.DataFrame({"a": [1, None, 3], "b": [1.5, None, 2]}, dtype=object)
    assert fill_gaps(table).iloc[1].tolist() == pytest.approx([2, 1.75])
