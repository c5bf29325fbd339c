"""`channel_dim` on tables, arrays and datasets."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.records import stations
from support.scenes import photograph

from skinterp import fill_gaps, inpaint_nonuniform

HOURS = pd.date_range("2024-01-01", periods=600, freq="h", name="time")
TRUTH = pd.DataFrame(stations(600), HOURS, pd.Index(["EWR", "JFK", "LGA"], name="site"))
TABLE = TRUTH.copy()
TABLE.iloc[200:300, 1] = np.nan
FIELD = xr.DataArray(TABLE)


@pytest.fixture(scope="module")
def expected():
    return fill_gaps(TABLE, channel_dim="columns")


def test_columns_help_only_when_asked(expected):
    assert (expected - TRUTH).abs().max().max() < 2 < (fill_gaps(TABLE) - TRUTH).abs().max().max()
    assert_allclose(expected, inpaint_nonuniform(TABLE.to_numpy(), channel_axis=1))
    pd.testing.assert_frame_equal(fill_gaps(TABLE, channel_dim="site"), expected)


def test_other_columns_keep_their_kind(expected):
    table = TABLE.assign(note="ok", stamp=HOURS, empty=np.nan)
    with pytest.warns(UserWarning, match="Nothing is filled in 'empty'"):
        filled = fill_gaps(table, channel_dim="columns")
    assert_allclose(filled[TABLE.columns], expected, atol=0.3)
    pd.testing.assert_frame_equal(filled.iloc[:, 3:], table.iloc[:, 3:])
    table = TABLE.astype({"EWR": "float32", "JFK": "Float64"}).assign(count=1)
    pd.testing.assert_series_equal(fill_gaps(table, channel_dim="columns").dtypes, table.dtypes)


@pytest.mark.parametrize("chunks", [None, 100])
def test_arrays_and_datasets(expected, chunks):
    field, dataset = (x.chunk(chunks) if chunks else x for x in (FIELD, FIELD.to_dataset("site")))
    assert_allclose(fill_gaps(field, channel_dim="site"), expected)
    assert_allclose(fill_gaps(field.T, "time", channel_dim="site").T, expected)
    filled, std = fill_gaps(dataset.assign(name="NY"), channel_dim="variable", return_std=True)
    assert bool(filled.chunks) == bool(chunks)
    assert_allclose(filled.drop_vars("name").to_dataarray().T, expected)
    assert_array_equal(std["JFK"] > 0, TABLE["JFK"].isna())


def test_a_variable_s_nodata_and_mask_are_its_own(expected):
    dataset = FIELD.to_dataset("site")
    dataset["JFK"] = dataset["JFK"].fillna(-1).assign_attrs(_FillValue=-1)
    assert_allclose(fill_gaps(dataset, channel_dim="variable")["JFK"], expected["JFK"])
    whole, mask = xr.DataArray(TRUTH).to_dataset("site"), TABLE[["JFK"]].isna().to_xarray()
    assert_allclose(fill_gaps(whole, mask=mask, channel_dim="variable")["JFK"], expected["JFK"])


def test_levels_of_a_multiindex(expected):
    long = TABLE.melt(ignore_index=False).set_index("site", append=True)["value"]
    shuffled = long.sample(frac=1, random_state=0)
    assert_allclose(fill_gaps(long, channel_dim="site").unstack(), expected)
    assert_allclose(fill_gaps(shuffled, "time", channel_dim="site").unstack(), expected, atol=0.3)
    wide = pd.concat({"air": TABLE, "soil": TABLE[::-1].set_axis(HOURS)}, axis=1, names=["kind"])
    assert_allclose(fill_gaps(wide, channel_dim="site")["air"], expected)


def test_a_column_that_starts_late_is_filled_as_far_as_the_others_go():
    table = TRUTH.copy()
    table.iloc[:150, 0] = table.iloc[:5] = np.nan
    filled = fill_gaps(table, channel_dim="columns", clip=False)
    assert filled.iloc[:5].isna().all().all()
    assert (filled - TRUTH).iloc[5:].abs().max(skipna=False).max() < 2
    assert fill_gaps(table, channel_dim="columns", max_gap="2D")["EWR"].isna().sum() == 150


def test_max_gap_mask_and_clip():
    assert fill_gaps(TABLE, channel_dim="columns", max_gap="4D").isna().sum().sum() == 100
    filled = fill_gaps(
        TABLE, mask=TABLE.isna() & (TRUTH > 10), channel_dim="columns", clip=(11, 12)
    )
    assert_array_equal(filled.isna(), TABLE.isna() & (TRUTH <= 10))
    assert filled[TABLE.isna()].min().min() >= 11


@pytest.mark.filterwarnings("ignore:Some labels")
@pytest.mark.parametrize("kind", ["dropped", "jittered", "repeated"])
def test_uneven_rows(kind):
    rng = np.random.default_rng(0)
    rows = np.sort(rng.choice(600, 450, replace=kind == "repeated"))
    index = rows + rng.uniform(0, 0.4, 450) * (kind == "jittered")
    filled = fill_gaps(TABLE.iloc[rows].set_axis(index), channel_dim="columns", clip=False)
    assert abs(filled.to_numpy() - TRUTH.to_numpy()[rows]).max() < 2


def test_with_several_dimensions_it_is_the_channel_axis():
    image = photograph("astronaut", 64).copy()
    image[20:24, :, 0] = np.nan
    field, expected = (
        xr.DataArray(image, dims=("y", "x", "band")),
        inpaint_nonuniform(image, channel_axis=2),
    )
    assert_allclose(fill_gaps(field, channel_dim="band"), expected)
    bands = field.assign_coords(band=list("rgb")).to_dataset("band")
    assert_allclose(fill_gaps(bands, channel_dim="variable")["r"], expected[..., 0])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TABLE, {"channel_dim": "sensor"}, "must be one of"),
        (TABLE["JFK"], {"channel_dim": "columns"}, "must be one of"),
        (TABLE, {"channel_dim": "columns", "dims": "columns"}, "two different"),
        (TABLE, {"channel_dim": "index", "dims": "columns"}, "transpose"),
        (FIELD, {"channel_dim": "variable"}, "must be one of"),
        (FIELD, {"channel_dim": "site", "method": "gn1"}, "on its own"),
    ],
)
def test_errors_name_the_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        fill_gaps(data, **options)


def test_a_wild_reading_in_a_helper_is_not_copied():
    walk = np.random.default_rng(1).normal(size=3000).cumsum()
    table = pd.DataFrame({"own": 0.6 * walk, "helper": walk})
    table.loc[1000:1020, "own"], table.loc[1010, "helper"] = np.nan, 100
    filled, std = fill_gaps(table, channel_dim="columns", return_std=True)
    assert abs(filled.own - 0.6 * walk).max() < 2
    assert filled.helper[1010] == 100 and std.own[1010] > 10 * std.own[1005]


@pytest.mark.parametrize("jitter", [0, 0.9])
def test_a_meter_never_falls_and_rain_is_never_negative(jitter):
    rng = np.random.default_rng(0)
    showers = np.maximum(np.convolve(rng.normal(size=1000), np.ones(9), "same") - 2, 0)
    rain = np.c_[showers * rng.uniform(0, 2, (1000, 2)).T[0], showers]
    table = pd.DataFrame(
        np.c_[rain, rain.cumsum(axis=0)], np.arange(1000) + rng.uniform(0, jitter, 1000)
    )
    lost = np.repeat(rng.random((100, 4)) < 0.15, 10, axis=0)
    filled = fill_gaps(table.mask(lost), channel_dim="columns", clip=False)
    assert filled[[0, 1]].min(axis=None) == 0
    assert filled[[2, 3]].diff().min(axis=None) == 0


def test_too_many_related_signals_are_refused():
    table = np.where(np.eye(20, 25_000), np.nan, 1.0)
    with pytest.raises(ValueError, match=r"Up to 1000 signals.*in groups"):
        inpaint_nonuniform(table, channel_axis=1)
