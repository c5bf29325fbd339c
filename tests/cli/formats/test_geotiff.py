"""GeoTIFF, written and read back by GDAL."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from support.files import MASK, PHOTO, save_mask
from support.rasters import PLACE, TILES, create, read

from skinterp import inpaint_nonuniform

HEIGHTS = 100 + PHOTO[..., 0] // 4
SEA = np.zeros(MASK.shape, bool)
SEA[:16, :16] = SEA[:8] = True


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


@pytest.mark.parametrize("layout", [{}, TILES, {**TILES, "interleave": "band"}])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {"compress": "packbits"}),
        ("i2", {"compress": "lzw", "predictor": 2}),
        ("f4", {"compress": "deflate", "predictor": 3}),
        ("f4", {"compress": "deflate", "predictor": 2}),
        ("f8", {"compress": "zstd", "predictor": 3, "endianness": "big", "bigtiff": "yes"}),
        ("u2", {"compress": "lzma"}),
        ("u2", {"nbits": 12}),
        ("f4", {"compress": "lerc"}),
    ],
)
def test_compressions_predictors_and_tilings(skinterp, dtype, options, layout):
    bands = np.array([HEIGHTS, HEIGHTS[::-1]], dtype)
    create(bands, **options, **layout).close()
    assert skinterp("inpaint in.tif --mask mask.png -o out.tif").lines == []
    (_, old, old_structure), (result, new, structure) = read("in.tif"), read("out.tif")
    assert_array_equal(result[:, ~MASK], bands[:, ~MASK])
    assert_allclose(
        result, inpaint_nonuniform(bands, MASK, channel_axis=0, preserve_range=True), atol=0.51
    )
    assert new == old | ({"compress": "deflate"} if options.get("compress") == "lerc" else {})
    assert ("PREDICTOR" in structure) == ("PREDICTOR" in old_structure)


def with_tag():
    create(np.where(SEA, -9999, HEIGHTS.astype("i2")), nodata=-9999).close()


def with_sparse_tiles(nodata=-9999, **layout):
    heights = np.where(SEA, nodata, 1.0 * HEIGHTS).astype("f4")
    create(heights, nodata=nodata, sparse_ok=True, **(layout or TILES)).close()


def with_lerc(compress="lerc", **layout):
    create(
        np.where(SEA, np.nan, HEIGHTS.astype("f4")), nodata=np.nan, compress=compress, **layout
    ).close()


def with_mask(internal=True):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), create(HEIGHTS * ~SEA) as dataset:
        dataset.write_mask(~SEA)


def with_alpha():
    create(np.uint8([HEIGHTS * ~SEA] * 3 + [255 * ~SEA]), photometric="rgb", alpha="yes").close()


def with_colour():
    with create([HEIGHTS * ~SEA] * 3) as dataset:
        dataset.update_tags(NODATA_VALUES="0 0 0")


def with_notes():
    create(HEIGHTS * ~SEA).close()
    band = '<PAMRasterBand band="1"><NoDataValue>0</NoDataValue></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")


@pytest.mark.parametrize(
    "make",
    [
        *(with_tag, with_sparse_tiles, with_lerc, with_mask, with_alpha, with_colour, with_notes),
        *(lambda: with_mask(False), lambda: with_lerc("lerc_zstd", **TILES)),
        lambda: with_sparse_tiles(float(np.finfo("f4").min)),
        lambda: with_sparse_tiles(float(np.finfo("f4").max), blockysize=8, compress="lerc"),
    ],
)
def test_what_the_file_marks_as_missing_is_no_data_and_stays_until_asked(skinterp, make):
    make()
    assert_array_equal(read("in.tif")[0].mask[0], SEA)
    skinterp("inpaint in.tif --mask mask.png -o out.tif")
    result = read("out.tif")[0][0]
    assert_array_equal(result.mask, SEA)
    assert_allclose(result[~SEA], inpaint_nonuniform(HEIGHTS * 1.0, MASK | SEA)[~SEA], atol=4)
    skinterp("inpaint in.tif --nodata tag -o whole.tif")
    result = read("whole.tif")[0][0]
    assert not np.ma.is_masked(result)
    assert_allclose(result, inpaint_nonuniform(HEIGHTS * 1.0, SEA), atol=1.01)
    skinterp("inpaint in.tif --nodata tag --max-gap 7 -o coast.tif")
    assert_array_equal(read("coast.tif")[0].mask[0], SEA)


def test_unused_marks_are_pointed_out(skinterp):
    with_tag()
    assert "--nodata tag" in skinterp("inpaint in.tif -o out.tif", code=1).err
    with_sparse_tiles()
    assert "--nodata tag" in skinterp("inpaint in.tif -o out.tif", code=1).err


def test_nodata_in_a_palette_is_an_index(skinterp):
    with create(np.where(SEA, 7, 1).astype("u1")) as dataset:
        dataset.write_colormap(1, {1: (7, 7, 7), 7: (200, 0, 0)})
    assert skinterp("inpaint in.tif --nodata 7 -o out.tif").lines == []
    assert_array_equal(read("out.tif")[0], 1)


@pytest.mark.parametrize("selection", ["--nodata tag", "--mask mask.png"])
def test_a_colour_table_marks_classes(skinterp, selection):
    codes = np.where(PHOTO[..., 0] > 190, 11, 82).astype("u1")
    with create(codes * ~MASK, nodata=0, photometric="palette") as dataset:
        dataset.write_colormap(1, {11: (0, 0, 200), 82: (200, 200, 0)})
    assert skinterp(f"inpaint in.tif {selection} -o out.tif").lines == []
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        assert (new.colormap(1), new.nodata) == (old.colormap(1), 0)
        assert_array_equal(new.read(1), inpaint_nonuniform(codes, MASK, "categorical"))
    refusal = skinterp(f"inpaint in.tif {selection} --method biharmonic -o b.tif", code=1)
    assert "mix the codes" in refusal.err


@pytest.mark.parametrize("suffix", ["png", "webp", "jpg", "npy", "fits"])
def test_a_format_without_georeferencing_is_refused(skinterp, suffix):
    create(HEIGHTS).close()
    refusal = skinterp(f"inpaint in.tif --mask mask.png -o out.{suffix}", code=1)
    assert "georeferencing; write a .tif" in refusal.err
    assert not list(Path().glob("out*"))


def test_a_sensor_model_goes_with_the_picture(skinterp):
    terms = {f"{a}_{b}_coeff": [1.0] * 20 for a in ("line", "samp") for b in ("num", "den")}
    names = "height", "lat", "line", "long", "samp"
    model = rasterio.rpc.RPC(**terms, **{f"{a}_{b}": 2.0 for a in names for b in ("off", "scale")})
    size = {"count": 1, "height": 48, "width": 64, "dtype": "uint8"}
    with rasterio.open("in.tif", "w", "GTiff", rpcs=model, profile="baseline", **size) as dataset:
        dataset.write(HEIGHTS, 1)
    Path("in.tif.aux.xml").unlink(missing_ok=True)
    skinterp("inpaint in.tif --mask mask.png -o out.tif")
    assert Path("out.RPB").read_bytes() == Path("in.RPB").read_bytes()
    with rasterio.open("out.tif") as dataset:
        assert dataset.rpcs.lat_off == 2


@pytest.mark.parametrize(
    ("options", "selection"), [({"nodata": 0}, "tag"), ({"nodata": 0}, "0"), ({}, "0"), ({}, "tag")]
)
@pytest.mark.filterwarnings("ignore:.*shadowing the alpha band")
def test_an_infrared_band_that_is_labelled_alpha_is_data(skinterp, options, selection):
    bands = np.uint8([40, 50, 60, 85])[:, None, None] + np.zeros(SEA.shape, "u1")
    create(bands * ~SEA, **options).close()
    skinterp(f"inpaint in.tif --nodata {selection} -o out.tif")
    assert_array_equal(read("out.tif")[0].filled(0), bands)


def test_a_filled_pixel_never_takes_the_nodata_value(skinterp):
    ramp = np.broadcast_to(np.arange(64, dtype="i2") - 20, MASK.shape)
    create(ramp, nodata=0).close()
    skinterp("inpaint in.tif --nodata tag -o out.tif")
    assert_array_equal(np.abs(read("out.tif")[0].filled(99)[0, :, 20]), 1)


def test_statistics_are_dropped_and_other_metadata_kept(skinterp):
    with create(HEIGHTS) as dataset:
        dataset.update_tags(1, STATISTICS_MEAN="1", SOURCE="lidar")
    skinterp("inpaint in.tif --mask mask.png -o out.tif")
    with rasterio.open("out.tif") as dataset:
        assert dataset.tags(1) == {"SOURCE": "lidar"}


def test_missing_pixels_and_world_files_pass_between_formats(skinterp):
    create(HEIGHTS * ~SEA, "in.png", "PNG", nodata=0, worldfile="yes").close()
    for name in "out.png", "other.tif":
        skinterp(f"inpaint in.png --mask mask.png -o {name}")
        assert Path(name).with_suffix(".wld").read_bytes() == Path("in.wld").read_bytes()
        assert_array_equal(read(name)[0].mask[0], SEA)
    Path("taken.wld").write_text("mine")
    assert "--force" in skinterp("inpaint in.png --mask mask.png -o taken.png", code=1).err
    assert Path("taken.wld").read_text() == "mine"


def test_complex_integers_become_floats_with_a_warning(skinterp):
    save_mask()
    size = {"count": 1, "height": 48, "width": 64, "dtype": "complex_int16"}
    with rasterio.open("in.tif", "w", driver="GTiff", **size, **PLACE) as dataset:
        dataset.write(np.full((1, 48, 64), 3 - 4j, np.complex64))
    run = skinterp("inpaint in.tif --mask mask.png -o out.tif")
    assert "complex integers: they become complex64" in run.err
    assert_array_equal(read("out.tif")[0], 3 - 4j)
