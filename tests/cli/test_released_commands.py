"""Commands that the releases ran, over a wide table of files.

Other libraries write the inputs and read the outputs, and scikit-image gives the fill.
"""

import functools
import itertools
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.restoration import inpaint_biharmonic
from support.files import MASK, PHOTO, load, save_mask
from support.rasters import TILES, create, read

pytestmark = pytest.mark.filterwarnings("ignore:.*shadowing the alpha band")
SLOW = pytest.mark.slow
SELECTIONS = ["--mask mask.png", "--nodata 0"]


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


def damaged(count, dtype, gain=1):
    """``(band, row, column)``, zero under the mask and nowhere else."""
    bands = np.array([PHOTO[..., band % 3] // 2 + 20.0 + band for band in range(count)])
    return (gain * bands * ~MASK).astype(dtype)


def check(skinterp, name, output, selection, bands, reader):
    result = skinterp(f"inpaint {name} {selection} --method biharmonic -o {output} --force")
    filled = np.reshape(reader(output), bands.shape)
    assert_array_equal(filled[:, ~MASK], bands[:, ~MASK])
    assert_allclose(filled, inpaint_biharmonic(1.0 * bands, MASK, channel_axis=0), atol=0.52)
    return result


def bands_first(reader):
    return lambda name: np.moveaxis(np.atleast_3d(reader(name)), -1, 0)


READERS = {
    "tif": lambda name: read(f"GTIFF_RAW:{name}")[0].data,
    "npy": bands_first(np.load),
    "png": bands_first(imagecodecs.imread),
}
GDAL_OPTIONS = [
    *((count, {}) for count in (1, 2, 3, 5)),
    (4, {"photometric": "minisblack"}),
    (4, {"nodata": 0}),
    (4, {"nodata": 1}),
    (3, {"photometric": "rgb", "nodata": 0}),
    (5, {"photometric": "rgb"}),
    (5, {"photometric": "rgb", "alpha": "yes"}),
    (5, {"photometric": "rgb", "alpha": "premultiplied"}),
    (3, {"photometric": "minisblack", "alpha": "yes"}),
    (4, {"photometric": "cmyk"}),
    (3, {"interleave": "band", "compress": "lzw"}),
    (2, {"sparse_ok": True, **TILES}),
    (1, {"compress": "lerc_deflate"}),
    (1, {"compress": "zstd", "bigtiff": "yes", "endianness": "big"}),
]


@pytest.mark.parametrize(
    "dtype", ["u1", *(pytest.param(t, marks=SLOW) for t in ("u2", "i2", "f4"))]
)
@pytest.mark.parametrize(("count", "options"), GDAL_OPTIONS, ids=str)
def test_rasterio_s_creation_options(skinterp, count, options, dtype):
    bands = damaged(count, dtype)
    create(bands, **options).close()
    for selection in SELECTIONS:
        check(skinterp, "in.tif", "out.tif", selection, bands, READERS["tif"])
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        assert (new.colorinterp, new.nodata, new.dtypes) == (
            old.colorinterp,
            old.nodata,
            old.dtypes,
        )


@pytest.mark.parametrize("bits", range(9, 16))
@pytest.mark.parametrize(("count", "photometric"), [(1, "minisblack"), (3, "rgb")])
def test_depths_of_9_to_15_bits_keep_their_values(skinterp, bits, count, photometric):
    bands = damaged(count, "u2", 2 ** (bits - 8))
    pixels = np.moveaxis(bands, 0, -1).squeeze()
    tifffile.imwrite("in.tif", pixels, bitspersample=bits, photometric=photometric)
    for suffix, reader in (READERS | {"tif": bands_first(tifffile.imread)}).items():
        result = check(skinterp, "in.tif", f"out.{suffix}", SELECTIONS[0], bands, reader)
        assert ("are the same" in result.err) == (suffix == "png")
    assert ".png or .tif" in skinterp("inpaint in.tif --mask mask.png -o out.bmp", code=1).err


def test_bands_of_one_bit(skinterp):
    bands = np.uint8(damaged(3, "u1") > 90)
    create(bands, nbits=1).close()
    check(skinterp, "in.tif", "out.tif", SELECTIONS[0], bands, READERS["tif"])


def nodata_tag(text):
    return {"extratags": [(42113, "s", 0, text, True)]}


@pytest.mark.parametrize(
    ("count", "dtype", "options"),
    [
        (5, "u2", {}),
        (5, "u2", {"imagej": True}),
        (5, "f4", {"ome": True}),
        (1, "f2", {}),
        (1, "i8", {"bigtiff": True, "byteorder": ">"}),
        (1, "i1", {"tile": (16, 32), "compression": "zlib", "predictor": True}),
        (1, "u2", {"compression": "png"}),
        (5, "u1", {"photometric": "rgb", "planarconfig": "separate", "extrasamples": (2, 0)}),
        *((1, "f4", nodata_tag(text)) for text in ("", "none", "1.#QNAN", "-1.#INF", "0 0")),
    ],
    ids=str,
)
def test_tifffile_s_options(skinterp, count, dtype, options):
    bands = damaged(count, dtype, 0.5)
    tifffile.imwrite("in.tif", bands.squeeze(), **options)
    for selection in SELECTIONS:
        check(skinterp, "in.tif", "out.tif", selection, bands, tifffile.imread)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [
        *itertools.product(["L", "LA", "RGB", "RGBA", "I;16", "P"], ["png", "tif"]),
        *itertools.product(["I", "F"], ["tif"]),
    ],
)
def test_pillow_s_modes(skinterp, mode, suffix):
    photo = Image.fromarray(np.moveaxis(damaged(3, "u1"), 0, -1))
    image = photo.quantize(250) if mode == "P" else photo if "RGB" in mode else photo.convert("L")
    image.convert(mode).save(f"in.{suffix}")
    shown = image.convert("RGB" if mode == "P" else mode)
    bands = bands_first(np.array)(shown)
    for selection in SELECTIONS[0], "--nodata colour:0":
        check(skinterp, f"in.{suffix}", f"out.{suffix}", selection, bands, bands_first(load))


def test_an_alpha_of_zero_everywhere_marks_nothing(skinterp):
    bands = damaged(4, "u1") * np.uint8([1, 1, 1, 0])[:, None, None]
    Image.fromarray(np.moveaxis(bands, 0, -1)).save("in.png")
    check(skinterp, "in.png", "out.png", SELECTIONS[0], bands, READERS["png"])


def test_sidecars_that_say_little_or_nothing(skinterp):
    bands = damaged(3, "u1")
    create(bands).close()
    band = '<PAMRasterBand band="1"><NoDataValue>none</NoDataValue></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    write_mask = functools.partial(tifffile.imwrite, "in.tif.msk", photometric="minisblack")
    for shape in (3, 48, 64), (24, 32):
        write_mask(np.full(shape, 255, "u1"), planarconfig="separate" if len(shape) > 2 else None)
        check(skinterp, "in.tif", "out.tif", SELECTIONS[0], bands, READERS["tif"])


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp"])
def test_nodata_in_a_palette_must_say_whether_it_is_a_colour_or_an_index(skinterp, suffix):
    red, green, black = (200, 0, 0), (0, 200, 0), (0, 0, 0)
    indices = np.repeat(np.uint8([[0] * 32 + [1] * 32]), 48, axis=0)
    indices[20:24, 5:9] = 2
    image = Image.fromarray(indices)
    image.putpalette([*red, *green, *black])
    image.save(f"in.{suffix}")

    def colours_after(value):
        skinterp(f"inpaint in.{suffix} --nodata {value} -o out.png --force")
        pixels = np.array(load("out.png"))
        return tuple(pixels[22, 7]), tuple(pixels[40, 7]) == red

    for value in 0, 2:
        refusal = skinterp(f"inpaint in.{suffix} --nodata {value} -o first.png", code=1)
        assert f"colour:{value} or --nodata index:{value}" in refusal.err
    assert colours_after("colour:0") == colours_after("index:2") == (red, True)
    assert colours_after("index:0") == (black, False)


def test_every_nodata_value_counts(skinterp):
    bands = damaged(1, "i2")
    bands[0, MASK] = np.resize([-9999, -8888, -1], MASK.sum())
    create(bands, nodata=-1).close()
    selection = "--nodata -9999 --nodata -8888 --nodata tag"
    check(skinterp, "in.tif", "out.tif", selection, bands, READERS["tif"])
