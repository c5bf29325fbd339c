"""Files that are opened, filled and written back, and then read by the format's own library."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skinterp import fill_gaps

Y, X = np.indices((30, 40))
HOLE = np.hypot(Y - 15, X - 20) < 4
DOME = 300 - ((Y - 15) ** 2 + (X - 20) ** 2) / 10


def write_packed(path, stored, nodata, **attributes):
    """The dome, scaled so that its known part takes up all of the integers."""
    low, high = DOME[~HOLE].min(), DOME[~HOLE].max()
    first, last = np.iinfo(stored).min + 1, np.iinfo(stored).max - 1
    scale = (high - low) / (last - first)
    codes = np.rint(first + (DOME.clip(low, high) - low) / scale).astype(stored)
    codes[HOLE] = nodata
    declared = np.dtype("i1" if attributes else stored)
    with netCDF4.Dataset(path, "w") as file:
        file.title = "a dome"
        for name, size in zip("yx", DOME.shape, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f4", name)[:] = np.arange(size) / 10
        fill = np.array(nodata, stored).view(declared)
        height = file.createVariable("height", declared, ("y", "x"), zlib=True, fill_value=fill)
        height.set_auto_maskandscale(False)
        height[:] = codes.view(declared)
        height.setncatts({"scale_factor": scale, "add_offset": low - first * scale, **attributes})
    return scale


@pytest.mark.parametrize("opening", [{}, {"chunks": {}}, {"mask_and_scale": False}])
@pytest.mark.parametrize("dims", [None, "x"])
@pytest.mark.parametrize(
    ("stored", "nodata", "attributes"),
    [("i2", -32768, {}), ("i2", 32767, {}), ("u1", 255, {}), ("u1", 255, {"_Unsigned": "true"})],
)
def test_a_packing_stays_if_it_holds_the_fill(tmp_path, stored, nodata, attributes, dims, opening):
    scale = write_packed(tmp_path / "in.nc", stored, nodata, **attributes)
    with xr.open_dataset(tmp_path / "in.nc", **opening) as data:
        fill_gaps(data, dims, clip=True).compute().to_netcdf(tmp_path / "cut.nc")
        fill_gaps(data, dims, clip=False).compute().to_netcdf(tmp_path / "whole.nc")
    with netCDF4.Dataset(tmp_path / "cut.nc") as file:
        height = file["height"]
        assert (file.title, height.dtype.itemsize) == ("a dome", np.dtype(stored).itemsize)
        assert not np.ma.is_masked(height[:])
        assert_allclose(height[:], DOME, atol=2)
    with netCDF4.Dataset(tmp_path / "whole.nc") as file:
        assert file["height"][:].max() > DOME[~HOLE].max() + 2 * scale
        assert_allclose(file["height"][:].filled(np.nan), DOME, atol=0.5)


def test_std_is_not_packed_like_the_values(tmp_path):
    write_packed(tmp_path / "in.nc", "i2", -32768)
    _, std = fill_gaps(xr.load_dataset(tmp_path / "in.nc"), return_std=True)
    std.to_netcdf(tmp_path / "std.nc")
    with netCDF4.Dataset(tmp_path / "std.nc") as file:
        assert_array_equal(file["height"][:], std.height)
        assert_array_equal(file["height"][:] > 0, HOLE)


def test_a_fill_is_never_stored_as_no_data(tmp_path):
    field = xr.DataArray([-2, -1, np.nan, 1, 2], dims="x", name="anomaly")
    field.encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": 0}
    fill_gaps(field).to_netcdf(tmp_path / "out.nc")
    assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), np.arange(-2, 3), atol=0.0101)


def test_a_file_that_is_opened_raw(tmp_path):
    write_packed(tmp_path / "in.nc", "i2", -32768)
    filled = fill_gaps(xr.load_dataset(tmp_path / "in.nc", mask_and_scale=False))
    filled.to_netcdf(tmp_path / "out.nc")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc").height, DOME, atol=2)


def test_a_model_s_calendar_and_its_cell_bounds_survive(tmp_path):
    dates = xr.date_range("2000", periods=13, freq="MS", calendar="noleap", use_cftime=True)
    days = np.array([(date - dates[0]).days for date in dates[:-1]], float)
    variables = {
        "warmth": ("time", np.where(np.arange(12) % 4 == 1, np.nan, days)),
        "edges": (("time", "side"), np.c_[dates[:-1], dates[1:]]),
    }
    data = xr.Dataset(variables, {"time": ("time", dates[:-1], {"bounds": "edges"})})
    data.to_netcdf(tmp_path / "in.nc", encoding={"time": {"units": "days since 2000-01-01"}})
    fill_gaps(xr.load_dataset(tmp_path / "in.nc"), "time").to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["time"].calendar == "noleap"
        assert_allclose([file["warmth"][:], file["time"][:], file["edges"][:, 0]], [days] * 3)


@pytest.mark.parametrize(
    "opening", [{}, {"masked": True}, {"mask_and_scale": True, "chunks": True}]
)
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_geotiff_keeps_its_place(tmp_path, dtype, opening):
    terrain, sea = 100 + 3 * X + 2 * Y, X >= 30
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 5e6)}
    profile = {"width": 40, "height": 30, "count": 1, "dtype": dtype, "nodata": -9999, **place}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", **profile) as file:
        file.write(np.where(HOLE | sea, -9999, terrain).astype(dtype), 1)
        file.scales = [0.5]
    with rioxarray.open_rasterio(tmp_path / "in.tif", **opening) as raster:
        filled, std = fill_gaps(raster, max_gap=8, return_std=True)
        filled.rio.to_raster(tmp_path / "out.tif")
        std.rio.to_raster(tmp_path / "std.tif")
    with rasterio.open(tmp_path / "out.tif") as file, rasterio.open(tmp_path / "std.tif") as errors:
        for own in file, errors:
            assert (own.crs, own.transform) == (place["crs"], place["transform"])
        band = file.read(1, masked=True)
        assert (file.nodata, file.scales) == (-9999, (0.5,))
        assert_array_equal(band.mask, sea)
        assert_allclose(band[~sea], terrain[~sea], atol=0.5)
        assert_array_equal(np.isnan(errors.read(1)), sea)
