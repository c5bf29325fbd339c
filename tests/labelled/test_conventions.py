"""The CF conventions, on NetCDF files that are opened, filled, written and read again."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import fill_gaps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAN = np.nan
LINE = np.arange(10.0, 18)


def write(path, codes, dtype, nodata=None, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("x", len(codes))
        variable = file.createVariable("v", dtype, "x", fill_value=nodata)
        variable.set_auto_maskandscale(False)
        variable[:] = np.array(codes).astype(dtype)
        variable.setncatts(attributes)
    return path


@pytest.fixture(
    params=[{}, {"mask_and_scale": False}, {"chunks": {}}], ids=["decoded", "raw", "lazy"]
)
def refill(request, tmp_path):
    """From a file to what netCDF4 reads in its filled copy, invalid values included."""

    def refill(path, **options):
        with xr.open_dataset(path, **request.param) as data:
            # Xarray's locks can deadlock if one thread reads a file while another writes one.
            fill_gaps(data, **options).compute().to_netcdf(tmp_path / "out.nc")
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            file.set_auto_mask(False)
            return {name: variable[:] for name, variable in file.variables.items()}

    return refill


@pytest.mark.parametrize("dtype", ["f4", "i2"])
@pytest.mark.parametrize("key", ["nodata", "missing_value"])
def test_what_is_declared_missing_is_filled(tmp_path, refill, key, dtype):
    codes = np.where(LINE == 13, -99, LINE)
    path = write(tmp_path / "in.nc", codes, dtype, **{key: np.array(-99, dtype)})
    assert_allclose(refill(path)["v"], LINE, 1e-6)


@pytest.mark.parametrize(
    ("wild", "attrs"),
    [
        (999, {"valid_range": [0, 50]}),
        (999, {"valid_max": 17}),
        (-5, {"valid_min": np.float32(10)}),
        (9.96921e36, {}),
        (np.float32(9.96921e36), {"valid_range": "0 to 50"}),
    ],
)
def test_what_is_not_valid_teaches_nothing_and_stays(tmp_path, refill, wild, attrs):
    path = write(tmp_path / "in.nc", [10, 11, 12, wild, -99, 15, 16, 17], "f8", -99, **attrs)
    assert_allclose(refill(path)["v"], np.where(LINE == 13, wild, LINE))
    assert_allclose(refill(path, mask=abs(LINE - 13.5) < 1)["v"], LINE)
    assert np.isnan(fill_gaps(xr.load_dataarray(path), return_std=True)[1][3])


@pytest.mark.parametrize("decodes", [True, False])
@pytest.mark.parametrize(
    ("codes", "dtype", "nodata", "attributes"),
    [
        ([0, 10, 20, 999, -9, 50, 60], "i2", -9, {"valid_range": np.int16([0, 60])}),
        ([0, 10, 20, 999, -9, 50, 60], "i2", -9, {"valid_range": np.float32([270, 276])}),
        ([0, 10, 20, 999, -9, 50, 60], "f4", -9, {"valid_range": np.float32([0, 60])}),
        (
            [100, 110, 120, 253, 255, 150, 160],
            "i1",
            -1,
            {"_Unsigned": "true", "valid_range": np.uint8([1, 250]).view("i1")},
        ),
    ],
)
def test_the_range_of_a_packed_file(tmp_path, codes, dtype, nodata, attributes, decodes):
    packing = {"scale_factor": np.float32(0.1), "add_offset": np.float32(270)}
    path = write(tmp_path / "in.nc", codes, dtype, nodata, **packing, **attributes)
    fill_gaps(xr.load_dataset(path, mask_and_scale=decodes)).to_netcdf(tmp_path / "out.nc")
    expected = np.array([*codes[:4], codes[5] - 10, *codes[5:]])
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").v, 270 + expected / 10, atol=1e-3)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u2", "u4", "i8"])
def test_what_was_never_written_is_no_data(tmp_path, dtype):
    codes = [0, 1, 2, netCDF4.default_fillvals[dtype], 99, 5, 6]
    field = xr.load_dataarray(write(tmp_path / "in.nc", codes, dtype))
    assert_allclose(fill_gaps(field, mask=field == 99), [*codes[:4], 4, 5, 6], 1e-6)


def test_a_range_that_holds_no_value_is_ignored(tmp_path, refill):
    kelvin = np.arange(280.0, 300)
    codes = np.where(kelvin == 290, -99, kelvin)
    path = write(tmp_path / "in.nc", codes, "f4", -99, valid_range=np.uint16([7500, 65535]))
    assert_allclose(refill(path, clip=False)["v"], kelvin, 1e-6)


@pytest.mark.parametrize("chunks", [None, 25])
def test_a_range_that_has_outlived_its_encoding(tmp_path, chunks):
    celsius = 8 * np.cos(np.arange(200) / 20) + 5
    codes = np.rint(100 * (celsius + 273.15) - 27000)
    codes[60:66], codes[150:153] = -99, 9999
    packing = {"scale_factor": 0.01, "add_offset": 270.0, "valid_range": np.int16([2, 2000])}
    field = xr.load_dataarray(write(tmp_path / "in.nc", codes, "i2", -99, **packing))
    field = field.chunk(chunks) if chunks else field
    with xr.set_options(keep_attrs=True):
        assert_allclose(fill_gaps(field.where(field < 300) - 273.15), celsius, atol=0.05)


@pytest.mark.parametrize("chunks", [None, 3])
def test_such_a_range_still_excludes_repeated_codes(chunks):
    field = xr.DataArray([251, 10, 20, NAN, 251, 50, 60, 70], attrs={"valid_range": [0, 250]})
    filled = fill_gaps(field.chunk(chunks) if chunks else field)
    assert_allclose(filled, [251, 10, 20, 30, 251, 50, 60, 70])


def test_a_fill_stays_valid(tmp_path, refill):
    dome = 101 - (np.arange(21.0) - 10) ** 2
    path = write(tmp_path / "in.nc", np.where(dome > 95, -99, dome), "f4", -99, valid_max=100)
    assert_allclose(refill(path, clip=False)["v"], dome.clip(max=100), atol=0.01)


def test_a_packed_field_in_uneven_chunks():
    truth = np.add.outer(np.arange(2.0), np.add.outer(np.arange(100), np.arange(300) / 10))
    field = xr.DataArray(truth.copy(), dims=("t", "y", "x"))
    field[:, 45:55, 95:105] = NAN
    lazy = field.chunk({"t": 1, "y": 50, "x": 100})
    lazy.encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}
    for dims in None, ("y", "x"):
        assert_allclose(fill_gaps(lazy, dims).compute(), truth, atol=0.5)


@pytest.mark.parametrize("dtype", ["i2", "u1"])
def test_nan_that_the_encoding_could_not_store(tmp_path, refill, dtype):
    path = write(tmp_path / "in.nc", [1, 9, 3, 9], dtype, scale_factor=0.1)
    refill(path, mask=[0, 1, 0, 1])
    assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), [0.1, 0.2, 0.3, NAN], 1e-6)


def test_measurements_with_flags_as_codes(tmp_path, refill):
    codes, flags = [10, 20, 255, 255, 251, 60, 70, 252], np.uint8([251, 252])
    path = write(tmp_path / "in.nc", codes, "u1", 255, flag_values=flags, scale_factor=0.004)
    assert_allclose(refill(path, clip=True)["v"] / 0.004, [10, 20, 30, 40, 251, 60, 70, 252])


@pytest.mark.parametrize("layout", ["sample_dimension", "instance_dimension"])
def test_a_ragged_array_is_refused(layout):
    index = ("profile", [3, 3], {layout: "obs"})
    if layout == "instance_dimension":
        index = ("obs", [0, 0, 0, 1, 1, 1], {layout: "profile"})
    data = xr.Dataset({"v": ("obs", [20, 10, NAN, 21, 11, 1]), "index": index})
    with pytest.raises(ValueError, match=r"'v' is a ragged array.*isel"):
        fill_gaps(data)


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize(
    ("angles", "attrs"),
    [
        ([345, 355, 5, 15, 25], {"standard_name": "wind_from_direction", "units": "degree"}),
        ([335, 345, 355, 5, 15], {"standard_name": "sea_water_velocity_to_direction"}),
        ([177.5, 178.5, 179.5, -179.5, -178.5], {"standard_name": "longitude"}),
        ([0.3, 0.1, -0.1, -0.3, -0.5], {"units": "degrees_east"}),
        ([355, 360, 365, 370, 375], {"units": "degrees_east"}),
        (
            [2.9, 3.1, -2.98319, -2.78319, -2.58319],
            {"standard_name": "x_direction", "units": "rad"},
        ),
    ],
)
def test_angles_go_the_short_way_round(angles, attrs, chunks):
    field = xr.DataArray(np.where(np.arange(5) == 2, NAN, angles), attrs=attrs)
    filled, std = fill_gaps(field.chunk(chunks) if chunks else field, return_std=True)
    assert_allclose(filled, angles, atol=0.01)
    assert 0 <= std[2] < 10


def test_attributes_that_describe_the_values_stay_true():
    attrs = {"actual_range": [10, 99], "standard_name": "air_temperature"}
    field = xr.DataArray(np.where(LINE == 13, 99, LINE), attrs=attrs)
    filled, std = fill_gaps(field, mask=field == 99, return_std=True)
    assert_array_equal(filled.actual_range, [10, 17])
    assert (filled.standard_name, std.standard_name) == (
        "air_temperature",
        "air_temperature standard_error",
    )
    assert "actual_range" not in fill_gaps(field.chunk(), mask=field == 99).attrs
    assert field.attrs == attrs


@pytest.mark.parametrize("key", ["flag_values", "flag_masks"])
def test_flags_are_filled_as_classes(tmp_path, refill, key):
    codes, attributes = [1, 1, -1, -1, -1, -1, 8, 8], {key: np.int8([1, 8])}
    path = write(tmp_path / "in.nc", codes, "i1", -1, **attributes)
    assert_array_equal(refill(path, clip=(2, 3))["v"], [1, 1, 1, 1, 8, 8, 8, 8])
    flags = xr.load_dataarray(path)
    assert_array_equal(fill_gaps(flags, return_std=True)[1], 0 * flags)


@pytest.mark.parametrize(
    ("of_level", "of_flag"),
    [({"ancillary_variables": "error flag"}, {}), ({}, {"standard_name": "status_flag"})],
)
def test_quality_flags_are_left_alone(tmp_path, refill, of_level, of_flag):
    flags = np.where(LINE == 13, -1, 1).astype("i1")
    level = "x", np.where(LINE == 13, NAN, LINE), of_level
    flag = "x", flags, {"flag_values": np.int8([1, 9]), "_FillValue": np.int8(-1), **of_flag}
    xr.Dataset({"level": level, "flag": flag}).to_netcdf(tmp_path / "in.nc")
    filled = refill(tmp_path / "in.nc")
    assert_allclose(filled["level"], LINE)
    assert_array_equal(filled["flag"], flags)
    assert_array_equal(refill(tmp_path / "in.nc", method="categorical")["flag"], flags)


def test_one_mask_for_all_variables_leaves_flags_alone(tmp_path, refill):
    flag = xr.DataArray(np.int8(LINE == 13) * 8 + 1, dims="x", attrs={"flag_values": [1, 9]})
    data = xr.Dataset({"level": ("x", np.where(LINE == 13, 99, LINE)), "flag": flag})
    data.to_netcdf(path := tmp_path / "in.nc")
    filled = refill(path, mask=flag == 9)
    assert_allclose(filled["level"], LINE)
    assert_array_equal(filled["flag"], flag, strict=True)
    assert (refill(path, mask=data[["flag"]] == 9)["flag"] == 1).all()
    assert (refill(path, mask=flag == 9, method="categorical")["flag"] == 1).all()


@pytest.mark.parametrize("key", ["bounds", "climatology"])
def test_the_edges_of_cells_are_labels(tmp_path, refill, key):
    edges = np.c_[LINE**2, LINE**3]
    data = xr.Dataset({"v": ("t", LINE), "edges": (("t", "end"), edges)}, {"t": LINE})
    data.t.attrs[key] = "edges"
    data.to_netcdf(tmp_path / "in.nc")
    assert_array_equal(refill(tmp_path / "in.nc", dims="t", mask=data.t == 13)["edges"], edges)


@pytest.mark.parametrize("lazy", [False, True])
def test_pint_s_units_are_kept(lazy):
    degrees = pytest.importorskip("pint").Quantity([1, NAN, 3], "degC")
    field = xr.DataArray(degrees)
    filled, std = fill_gaps(field.chunk() if lazy else field, return_std=True)
    filled, std = filled.compute(), std.compute()
    assert (filled.data.units, str(std.data.units)) == (degrees.units, "delta_degree_Celsius")
    assert_allclose(filled.data.magnitude, [1, 2, 3])


def test_a_column_of_pint_keeps_its_unit():
    pytest.importorskip("pint_pandas")
    lengths = pd.Series([1, NAN, 3], dtype="pint[m]")
    filled, std = fill_gaps(lengths, return_std=True)
    assert filled.pint.units == std.pint.units == lengths.pint.units
    assert_allclose(filled.pint.magnitude, [1, 2, 3])
