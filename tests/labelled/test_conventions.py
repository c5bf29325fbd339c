"""What the attributes of real NetCDF files say, by the CF conventions."""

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


@pytest.mark.parametrize("lazy", [False, True])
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
def test_what_is_not_valid_teaches_nothing_and_stays(wild, attrs, lazy):
    field = xr.DataArray([10, 11, 12, wild, NAN, 15, 16, 17], dims="x", attrs=attrs)
    filled, std = fill_gaps(field.chunk() if lazy else field, return_std=True)
    assert_allclose(filled, np.where(LINE == 13, wild, LINE))
    assert np.isnan(std[3])
    assert_allclose(fill_gaps(field, mask=abs(LINE - 13.5) < 1), LINE)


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


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_what_was_never_written_is_no_data(tmp_path, dtype):
    codes = [0, 1, 2, netCDF4.default_fillvals[dtype], 99, 5, 6]
    field = xr.load_dataarray(write(tmp_path / "in.nc", codes, dtype))
    assert_allclose(fill_gaps(field, mask=field == 99), [*codes[:4], 4, 5, 6], 1e-6)


def test_a_range_in_other_units_is_ignored_with_a_warning():
    kelvin = np.arange(280.0, 300)
    field = xr.DataArray(kelvin, attrs={"valid_range": np.uint16([7500, 65535])})
    with pytest.warns(match="No value.*valid range"):
        assert_allclose(fill_gaps(field.where(field != 290), clip=False), kelvin)


def test_a_fill_stays_valid():
    dome = 101 - (np.arange(21.0) - 10) ** 2
    field = xr.DataArray(np.where(dome > 95, NAN, dome), attrs={"valid_max": 100})
    assert_allclose(fill_gaps(field, clip=False), dome.clip(max=100), atol=0.01)


def test_a_packed_field_in_uneven_chunks():
    truth = np.add.outer(np.arange(2.0), np.add.outer(np.arange(100), np.arange(300) / 10))
    field = xr.DataArray(truth.copy(), dims=("t", "y", "x"))
    field[:, 45:55, 95:105] = NAN
    lazy = field.chunk({"t": 1, "y": 50, "x": 100})
    lazy.encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}
    for dims in None, ("y", "x"):
        assert_allclose(fill_gaps(lazy, dims).compute(), truth, atol=0.5)


def test_nan_that_cannot_be_stored_is_reported():
    field = xr.DataArray([1, NAN, 3, NAN])
    field.encoding = {"dtype": "int16"}
    with pytest.warns(match="stay missing.*int16.*_FillValue"):
        fill_gaps(field)


@pytest.mark.parametrize("key", ["flag_values", "flag_masks"])
def test_flags_are_filled_as_classes(key):
    flags = xr.DataArray([1, 1, NAN, NAN, NAN, NAN, 8, 8], attrs={key: [1, 8]})
    filled, std = fill_gaps(flags, clip=(2, 3), return_std=True)
    assert_array_equal(filled, [1, 1, 1, 1, 8, 8, 8, 8])
    assert_array_equal(std, 0 * flags)


def test_a_mask_leaves_quality_flags_alone():
    quality = xr.DataArray(np.int8(LINE == 13) * 8 + 1, dims="x", attrs={"flag_values": [1, 9]})
    data = xr.Dataset({"level": ("x", np.where(LINE == 13, 99, LINE)), "quality": quality})
    filled = fill_gaps(data, mask=quality == 9)
    assert_allclose(filled.level, LINE)
    xr.testing.assert_identical(filled.quality, data.quality)
    assert (fill_gaps(data, mask=data[["quality"]] == 9).quality == 1).all()
    assert (fill_gaps(data, mask=quality == 9, method="categorical").quality == 1).all()
    data.level.attrs["ancillary_variables"] = "error quality"
    assert fill_gaps(data, mask=quality == 9, method="categorical").quality[3] == 9


@pytest.mark.parametrize("key", ["bounds", "climatology"])
def test_the_edges_of_cells_are_labels(key):
    edges = np.c_[LINE**2, LINE**3]
    data = xr.Dataset({"v": ("t", LINE), "edges": (("t", "end"), edges)}, {"t": LINE})
    data.t.attrs[key] = "edges"
    assert_array_equal(fill_gaps(data, "t", mask=data.t == 13).edges, edges)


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
