"""Classes, complex rasters and globes."""

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support import rasters
from support.files import MASK
from support.scenes import smooth_field

from skinterp import inpaint_nonuniform

CLASSES = (1 + 3 * smooth_field(MASK.shape, 5)).astype(np.uint8)
FILLED = inpaint_nonuniform(CLASSES, MASK, "categorical")
# Two classes share a colour.
COLOURS = [(0, 0, 0), (200, 30, 0), (200, 30, 0), (0, 90, 250), (9, 9, 9)]


@pytest.mark.parametrize("source", ["png", "bmp", "tif"])
@pytest.mark.parametrize("target", ["png", "bmp", "tif"])
def test_a_palette_image_stays_one(skinterp, source, target):
    image = Image.fromarray(CLASSES * ~MASK)
    image.putpalette(np.ravel(COLOURS).tolist())
    image.save(f"in.{source}")
    run = skinterp(f"inpaint in.{source} --nodata index:0 --method categorical -o out.{target}")
    assert "palette" not in run.err
    with Image.open(f"out.{target}") as result:
        assert (result.mode, result.getpalette()[:15]) == ("P", np.ravel(COLOURS).tolist())
        assert_array_equal(result, FILLED)


def test_a_transparent_index_is_filled_and_kept(skinterp):
    image = Image.fromarray(CLASSES * ~MASK)
    image.putpalette(np.ravel(COLOURS).tolist())
    image.save("in.png", transparency=0)
    skinterp("inpaint in.png --nodata tag --method categorical -o out.png")
    with Image.open("out.png") as result:
        assert result.info["transparency"] == 0
        assert_array_equal(result, FILLED)


@pytest.mark.parametrize("max_gap", [1, 99])
def test_land_cover_keeps_its_colour_table_and_nodata(skinterp, max_gap):
    with rasters.create(CLASSES * ~MASK, nodata=0, photometric="palette") as dataset:
        dataset.write_colormap(1, dict(enumerate(COLOURS)))
        dataset.update_tags(legend="five classes")
    skinterp(f"inpaint in.tif --nodata tag --method categorical --max-gap {max_gap} -o out.tif")
    expected = inpaint_nonuniform(CLASSES * ~MASK, MASK, "categorical", max_gap=max_gap)
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.colormap(1) == before.colormap(1)
        assert after.tags().items() >= before.tags().items()
        assert after.nodata == 0
        assert_array_equal(after.read(1), expected)


def test_each_band_of_a_raster_is_a_map_of_its_own(skinterp):
    bands = np.array([CLASSES * ~MASK, CLASSES * ~MASK[::-1]], np.int32) * 10**8
    rasters.create(bands, nodata=0).close()
    skinterp("inpaint in.tif --nodata tag --method categorical -o out.tif")
    expected = inpaint_nonuniform(bands, bands == 0, "categorical", axes=(1, 2))
    assert_array_equal(rasters.read("out.tif")[0], expected)


def test_an_interferogram(skinterp):
    fringes = np.exp(9j * smooth_field(MASK.shape, 9)).astype(np.complex64)
    rasters.create(fringes * ~MASK, nodata=0).close()
    skinterp("inpaint in.tif --nodata tag -o out.tif")
    assert_array_equal(rasters.read("out.tif")[0][0], inpaint_nonuniform(fringes, MASK))
    np.save("in.npy", np.where(MASK, np.nan, fringes))
    skinterp("inpaint in.npy -o out.npy")
    assert_array_equal(np.load("out.npy"), inpaint_nonuniform(fringes, MASK))
    assert "cannot hold complex" in skinterp("inpaint in.npy -o out.png", 1).err


@pytest.mark.parametrize(("names", "axes"), [("x", 1), ("y", 0), ("xy", (0, 1))])
def test_periodic(skinterp, names, axes):
    field = smooth_field((30, 40), 3)
    field[:3], field[:, :3] = np.nan, np.nan
    tifffile.imwrite("in.tif", [field, field])
    skinterp(f"inpaint in.tif --periodic {names} -o out.tif")
    assert_allclose(tifffile.imread("out.tif")[1], inpaint_nonuniform(field, periodic=axes))
