"""DataArrays and Datasets, in memory and in Dask."""

import pickle
import subprocess
import sys

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import fill_gaps, inpaint_nonuniform

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def truth():
    t, y, x = np.indices((8, 20, 24))
    coordinates = {
        "time": pd.date_range("2020", periods=8),
        "y": ("y", 50 - np.arange(20) / 4, {"units": "degrees_north"}),
        "x": 15.0 * np.arange(24),
        "height": 2.0,
        "orbit": ("time", list("abcdefgh")),
    }
    values = (280 + t + y / 3 + 4 * np.sin(2 * np.pi * x / 24)).astype("f4")
    field = xr.DataArray(values, coordinates, ("time", "y", "x"), "sst", {"units": "K"})
    field.encoding = {"zlib": True}
    return field


@pytest.fixture
def gappy(truth):
    field = truth.copy()
    field[2:4, 5:9, :3] = field[5, 12, 10] = np.nan
    return field


@pytest.mark.parametrize(
    ("dims", "axes"), [(None, None), ("time", 0), (("x", "y"), (1, 2)), (["time", "x"], (0, 2))]
)
def test_the_labels_come_back_around_the_plain_fill(gappy, dims, axes):
    before = gappy.copy()
    result = gappy.pipe(fill_gaps, dims)
    expected = gappy.copy(data=inpaint_nonuniform(gappy.data, axes=axes))
    xr.testing.assert_identical(result, expected)
    assert (result.dtype, result.encoding) == (np.float32, gappy.encoding)
    result.attrs["units"], result[0] = "C", 0
    xr.testing.assert_identical(gappy, before)


def test_the_options_reach_the_fill(gappy):
    options = {"max_gap": 2, "clip": (None, 288), "return_std": True}
    results = fill_gaps(gappy, ("y", "x"), periodic="x", **options)
    assert_array_equal(results, inpaint_nonuniform(gappy.data, axes=(1, 2), periodic=2, **options))
    assert results[1].attrs == gappy.attrs
    assert results[1].coords.identical(gappy.coords)


@pytest.mark.parametrize("dims", ["time", ("y", "x")])
@pytest.mark.parametrize("dtype", ["f2", ">f4", "f8", "c8", "u2", "i8"])
def test_floats_keep_their_dtype_and_integers_their_values(truth, gappy, dtype, dims):
    field = truth.astype(dtype)
    result = fill_gaps(field, dims, mask=gappy.isnull())
    assert result.dtype.str[1:] == (field.dtype.str[1:] if field.dtype.kind in "fc" else "f8")
    assert_allclose(result, field, atol=1.5)
    assert_array_equal(result.data[gappy.notnull()], field.data[gappy.notnull()])


def test_a_mask_aligns_and_broadcasts_by_name(truth):
    bad = xr.zeros_like(truth[0], bool).drop_vars(["time", "orbit"])
    bad[3, 4:7] = True
    spoilt = truth.where(~bad, 0)
    expected = fill_gaps(truth.where(~bad), ("y", "x"))
    turned = bad.T.sortby("y")
    wider = bad.reindex(x=15.0 * np.arange(-1, 25)).where(lambda flags: flags == 1)
    for mask in bad, turned, turned[3:9], bad.data, wider, bad.chunk(), bad * 255:
        xr.testing.assert_identical(fill_gaps(spoilt, ("y", "x"), mask=mask).compute(), expected)


def test_what_is_missing_outside_a_mask_stays_and_what_it_rejects_goes():
    field = xr.DataArray([9, 1, np.nan, 9, 4], dims="x")
    assert_allclose(fill_gaps(field, mask=field == 9), [np.nan, 1, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"dims": "lon"}, ValueError, "'lon'.*'time', 'y', 'x'"),
        ({"dims": 0}, ValueError, "'time', 'y', 'x'"),
        ({"dims": ["x", "x"]}, ValueError, "once each"),
        ({"dims": []}, ValueError, "one or more"),
        ({"dims": "time", "periodic": "x"}, ValueError, "`periodic` names 'x'.*'time'"),
        ({"max_gap": "2D"}, TypeError, "'time', 'y', 'x'.*cells"),
        ({"method": "exemplar"}, ValueError, "2 dimensions.*'time', 'y', 'x'"),
        ({"method": "linear"}, ValueError, "Unknown method"),
        ({"method": "gn1", "return_std": True}, ValueError, "error model"),
        ({"mask": np.zeros(7)}, ValueError, "'time': 8"),
        ({"mask": xr.DataArray([1], dims="z")}, ValueError, "'z'"),
        ({"mask": xr.DataArray([1, 0], dims="x")}, ValueError, "2 entries along 'x'"),
        ({"mask": xr.DataArray([1, 0], {"x": [0, 15.001]})}, ValueError, "along 'x'"),
    ],
)
def test_errors_speak_in_names(gappy, arguments, error, words):
    with pytest.raises(error, match=words):
        fill_gaps(gappy, **arguments)


@pytest.mark.parametrize("data", [np.ones(3), [1, None], dask.array.ones(3)])
def test_a_plain_array_is_pointed_elsewhere(data):
    with pytest.raises(TypeError, match="inpaint_nonuniform"):
        fill_gaps(data)


def test_neither_library_is_needed():
    program = """
import sys
sys.modules["xarray"] = sys.modules["cftime"] = None
from skinterp import fill_gaps
assert "pandas" not in sys.modules
import pandas
assert fill_gaps(pandas.Series(["a", None, "a"]), method="categorical")[1] == "a"
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_several_dimensions_are_sorted(gappy):
    rolled = gappy.roll(x=7, roll_coords=True)
    xr.testing.assert_identical(fill_gaps(rolled).sortby("x"), fill_gaps(gappy))


def test_a_stack_with_uneven_dates_is_filled_as_well_as_a_plain_one(truth, gappy):
    dates = [0, 1, 2, 3, 7]
    errors = [fill(gappy[dates]) - truth.values[dates] for fill in (fill_gaps, inpaint_nonuniform)]
    assert np.std(errors[0]) <= 1.01 * np.std(errors[1])


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize(
    "gap", [np.s_[5], np.s_[4:6], np.s_[5, 1:], np.s_[4:6, 8:22], np.s_[5, 9:14]]
)
@pytest.mark.parametrize("shape", [(30,), (30, 20)])
def test_a_level_among_uneven_ones_is_placed_by_its_coordinate(shape, gap, order, is_lazy):
    depths = np.array([0, 5, 10, 20, 50, 100, 500, 1000])
    exact = np.multiply.outer(depths, 1 + np.sin(np.indices(shape).sum(axis=0) / 9) / 5)
    field = xr.DataArray(exact.copy(), {"z": depths}, ("z", "y", "x")[: exact.ndim])
    field[gap] = np.nan
    filled = fill_gaps(field[order].chunk(z=3) if is_lazy else field[order])
    assert_allclose(filled[order], exact, atol=1)


def test_a_dimension_of_names_holds_channels():
    hours = np.arange(200)
    exact = np.c_[11 + np.sin(hours / 9), 1014 + np.cos(hours / 20), 60 + hours / 10]
    names = ["temperature", "pressure", "humidity"]
    field = xr.DataArray(exact.copy(), {"time": hours, "variable": names})
    field[50:53, 0] = field[90:93, 1] = np.nan
    beside = field.drop_vars("variable").assign_coords(sensor=("variable", names))
    for own in field, beside:
        assert_allclose(fill_gaps(own), exact, atol=0.01)
    assert_allclose(fill_gaps(field, method="biharmonic"), exact, atol=0.01)
    xr.testing.assert_identical(fill_gaps(field), fill_gaps(field, channel_dim="variable"))
    data = xr.Dataset({"reading": field, "height": ("variable", [2, np.nan, 4])})
    assert np.isnan(fill_gaps(data).height[1])
    assert fill_gaps(data, "variable").height[1] == fill_gaps(data.height)[1] == pytest.approx(3)
    with pytest.raises(ValueError, match=r"have names.*`dims`"):
        fill_gaps(field[50:52].assign_coords(time=["noon", "dusk"]))
    with pytest.raises(ValueError, match=r"MultiIndex.*unstack"):
        fill_gaps(field.stack(both=("time", "variable")))
    with pytest.raises(ValueError, match=r"have names.*`fill_gaps`"):
        inpaint_nonuniform(field)


@pytest.mark.parametrize("dims", ["x", ("y", "x")])
def test_a_slice_without_values_is_reported_by_name(gappy, dims):
    gappy[0] = np.nan
    with pytest.warns(match="slices of 'sst'.*'x'") as caught:
        result = fill_gaps(gappy, dims)
    assert len(caught) == 1
    assert result[0].isnull().all() and result[5].notnull().all()
    with pytest.warns(match="Nothing is filled in"):
        assert fill_gaps(gappy[0]).isnull().all()


@pytest.fixture
def dataset(gappy):
    others = {
        "whole": gappy.fillna(0),
        "count": gappy.notnull().astype("i2"),
        "depth": gappy[2].drop_vars(["time", "orbit"]),
        "ship": ("time", np.array(["a", "a", None, "a", "b", "b", "b", "b"], object)),
        "seen": ("time", gappy.time.where(gappy.time.dt.day != 4).data),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
    }
    return xr.Dataset({"sst": gappy, **others}, attrs={"title": "buoys"})


def test_a_dataset_has_only_its_gaps_filled(dataset):
    dataset.encoding["unlimited_dims"] = {"time"}
    result, std = fill_gaps(dataset, "time", return_std=True)
    expected = dataset.assign(sst=fill_gaps(dataset.sst, "time"), seen=dataset.time.variable)
    xr.testing.assert_identical(result, expected)
    assert list(result) == list(std) == list(dataset)
    assert (result.encoding, result.sst.encoding) == (dataset.encoding, dataset.sst.encoding)
    assert result["count"].dtype == np.int16
    assert not np.shares_memory(result.whole.data, dataset.whole.data)
    assert_array_equal(std.sst > 0, dataset.sst.isnull())
    assert_array_equal(std.depth, 0 * dataset.depth)
    assert std.seen.dtype.kind == "m" and std.crs.attrs == dataset.crs.attrs
    assert fill_gaps(dataset).depth.notnull().all()


def test_a_dataset_takes_a_mask_for_all_or_for_each(dataset):
    bad = dataset.sst.isnull()
    for_all = fill_gaps(dataset, "time", mask=bad)
    assert (for_all.whole > 280 - 5).all() and (for_all["count"] == 1).all()
    xr.testing.assert_identical(for_all.seen, dataset.seen)
    for_one = fill_gaps(dataset, "time", mask=xr.Dataset({"whole": bad}))
    xr.testing.assert_identical(for_one, dataset.assign(whole=for_all.whole))


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("dims", ["x", ("y", "x")])
@pytest.mark.parametrize(
    "classes",
    [
        np.array([7, 200], "u1"),
        np.array([0.5, -3], "f4"),
        np.array([True, False]),
        np.array(["sea", "forest"]),
        np.array(["sea", "forest"], object),
    ],
)
def test_classes(classes, dims, is_lazy):
    truth = xr.DataArray(classes[np.indices((9, 12))[1] // 6], dims=("y", "x"))
    mask = xr.zeros_like(truth, bool)
    mask[3:5, 1:4] = mask[6, 9] = True
    spoilt = truth.copy(data=np.where(mask, truth[:, ::-1], truth))
    result = fill_gaps(
        spoilt.chunk(5) if is_lazy else spoilt, dims, mask=mask, method="categorical"
    )
    assert result.dtype == result.compute().dtype == truth.dtype
    assert_array_equal(result, truth)


def test_strings_alone_need_the_method(dataset):
    with pytest.warns(match="method='categorical'"):
        xr.testing.assert_identical(fill_gaps(dataset.ship), dataset.ship)
    assert "".join(fill_gaps(dataset, method="categorical").ship.data) == "aaaabbbb"


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("Something was computed.")


@pytest.mark.parametrize("chunks", [{"time": 1}, {"x": 10}])
@pytest.mark.parametrize("dims", ["time", ("y", "x"), None])
def test_dask_stays_lazy(dataset, dims, chunks):
    if dims == "time":
        dataset = dataset.isel(time=[0, 1, 2, 3, 5, 7])
    lazy = dataset.chunk(chunks)
    with dask.config.set(scheduler=refuse_to_compute):
        results = fill_gaps(lazy, dims, return_std=True)
        masked = fill_gaps(lazy.whole, dims, mask=lazy.sst.isnull())
    assert masked.chunks == lazy.whole.chunks
    xr.testing.assert_allclose(masked, fill_gaps(dataset.sst, dims))
    for result, expected in zip(results, fill_gaps(dataset, dims, return_std=True), strict=True):
        assert result.chunks == lazy.chunks
        computed = pickle.loads(pickle.dumps(result)).compute()
        assert computed.dtypes == result.dtypes == expected.dtypes
        xr.testing.assert_allclose(computed, expected)
