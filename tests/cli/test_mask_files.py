"""GDAL's marks on missing pixels in formats that have no place for them."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_array_equal
from support.files import MASK, PHOTO, load, save_mask
from support.rasters import create

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
ABSENT = np.zeros(MASK.shape, bool)
ABSENT[:, :30] = True
DRIVERS = {"png": "PNG", "bmp": "BMP", "jpg": "JPEG"}


def create_masked(suffix, value=255):
    grey = np.where(ABSENT, value, PHOTO[..., 0] // 2).astype(np.uint8)
    with create([grey] * 3) as dataset:
        dataset.write_mask(~ABSENT)
    rasterio.shutil.copy("in.tif", f"in.{suffix}", driver=DRIVERS[suffix])
    if suffix == "bmp":  # GDAL reads a mask file there, but writes none
        rasterio.shutil.copy("in.tif", "other.png", driver="PNG")
        Path("other.png.msk").replace("in.bmp.msk")


def read_missing(name):
    with rasterio.open(name) as dataset:
        return dataset.read_masks()[:3] == 0


@pytest.mark.parametrize(("source", "target"), [("png", "png"), ("bmp", "bmp"), ("bmp", "tif")])
def test_masked_pixels_are_no_data_and_stay_masked(skinterp, source, target):
    save_mask()
    for value in 0, 255:
        create_masked(source, value)
        assert not skinterp(f"inpaint in.{source} --mask mask.png -o {value}.{target}").lines
        assert_array_equal(read_missing(f"{value}.{target}"), [ABSENT & ~MASK] * 3)
    assert_array_equal(*(np.array(load(f"{value}.{target}"))[MASK] for value in (0, 255)))
    skinterp(f"inpaint in.{source} --nodata tag -o 255.{target} --force")
    assert not read_missing(f"255.{target}").any()
    assert np.max(load(f"255.{target}")) < 128


@pytest.mark.parametrize("target", ["jpg", "png"])
def test_a_mask_inside_a_jpeg_is_read_and_kept(skinterp, target):
    save_mask()
    create_masked("jpg")
    skinterp(f"inpaint in.jpg --mask mask.png -o out.{target}")
    assert_array_equal(read_missing(f"out.{target}"), [ABSENT & ~MASK] * 3)
    assert np.array(load(f"out.{target}"))[MASK, 0].mean() < 128


@pytest.mark.parametrize("method", ["auto", "categorical"])
@pytest.mark.parametrize("target", ["bmp", "png", "tif"])
def test_a_nodata_index_does_not_mask_colours(skinterp, method, target):
    save_mask()
    indices = np.where(ABSENT, 0, 1 + PHOTO[..., 0] // 128).astype(np.uint8)
    with create(indices, "in.bmp", "BMP", nodata=0) as dataset:
        dataset.write_colormap(1, {0: (9, 9, 9), 1: (0, 200, 0), 2: (0, 0, 200)})
    skinterp(f"inpaint in.bmp --mask mask.png --method {method} -o out.{target}")
    for band in read_missing(f"out.{target}"):
        assert_array_equal(band, ABSENT & ~MASK)
