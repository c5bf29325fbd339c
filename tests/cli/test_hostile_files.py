"""Small files that ask for too much, or whose headers and sidecars are damaged."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from support.files import MASK, PHOTO, load, save_mask
from support.processes import posix_only, run
from support.rasters import TILES, create

GREY = PHOTO[..., 0]
STACK = np.array([GREY] * 5)


def overwrite(name, **tags):
    with tifffile.TiffFile(name, mode="r+") as file:
        for tag, value in tags.items():
            file.pages.first.tags[tag].overwrite(value)


def with_description(old, new, stack=STACK, **options):
    tifffile.imwrite("in.tif", stack, **options)
    text = tifffile.tiffcomment("in.tif")
    assert re.search(old, text)
    tifffile.tiffcomment("in.tif", re.sub(old, new, text))


def with_bands():
    create(np.zeros((100, 48, 64), "f4"), sparse_ok=True, tiled=True).close()
    overwrite("in.tif", ImageWidth=8000, ImageLength=8000)


def with_huge_tiles():
    tifffile.imwrite("in.tif", GREY, tile=(48, 64), compression="zlib")
    overwrite("in.tif", TileWidth=2**20, TileLength=2**20)


def with_empty_planes():
    fits.CompImageHDU(np.zeros((2, 1, 1), "i2")).writeto("in.tif")
    card = b"ZNAXIS3 = %20d"
    Path("in.tif").write_bytes(Path("in.tif").read_bytes().replace(card % 2, card % 90_000_000))


BOMBS = [
    with_bands,
    with_huge_tiles,
    with_empty_planes,
    lambda: with_description(r'SizeZ="\d+"', 'SizeZ="500000000"', ome=True),
    lambda: with_description(r'SizeT="\d+"', 'SizeT="500000000"', GREY, ome=True),
    lambda: with_description(r'SizeZ="\d+"', 'SizeZ="9000000"', STACK[:, :1, :2], ome=True),
    lambda: with_description(r"=5\n", "=500000000\n", imagej=True),
    lambda: with_description(r"\[5,", "[500000000,"),
]


@posix_only
def test_what_a_header_asks_for_is_refused_in_one_line_and_little_memory(skinterp):
    names = [f"{number}.tif" for number in range(len(BOMBS))]
    for name, make in zip(names, BOMBS, strict=True):
        make()
        Path("in.tif").rename(name)
    code = f"""
        import os, resource
        from skinterp._cli.main import main
        resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
        os.chdir({str(Path.cwd())!r})
        main(["inpaint", *{names}, "--nodata", "0", "-o", "out"])
    """
    lines = run(code).splitlines()
    assert len(lines) == len(names)
    assert all("limit of 100,000,000; raise --max-pixels to" in line for line in lines), lines


@pytest.mark.parametrize(("card", "value"), [("NAXIS  ", 999_999_999), ("NAXIS1 ", -64)])
def test_impossible_counts_in_fits(skinterp, card, value):
    fits.HDUList([fits.PrimaryHDU(GREY), fits.ImageHDU(GREY)]).writeto("in.fits")
    data = bytearray(Path("in.fits").read_bytes())
    at = data.rindex(f"{card} =".encode()) + 10
    data[at : at + 20] = b"%20d" % value
    Path("in.fits").write_bytes(data)
    assert f"{card.strip()} is {value}" in skinterp("inpaint in.fits -o out.fits", code=1).err


def test_the_advice_lifts_the_limit_and_real_bands_pass(skinterp):
    create(np.zeros((300, 48, 64), "u2"), compress="zstd").close()
    advice = skinterp("inpaint in.tif --nodata 1 -o a.tif --max-pixels 3072", code=1).err
    skinterp(f"inpaint in.tif --nodata 1 -o a.tif --max-pixels {advice.split()[-1]}")
    create(np.random.default_rng(0).integers(2, 99, (300, 48, 64), "u2"), compress="zstd").close()
    skinterp("inpaint in.tif --nodata 1 -o b.tif --max-pixels 3072")
    Image.new("RGBA", (64, 48), "red").save("in.tif", compression="tiff_adobe_deflate")
    skinterp("inpaint in.tif --nodata 1 -o c.tif --max-pixels 3072")


def test_one_file_of_a_large_ome_set_passes(skinterp):
    link = '<TiffData FirstZ="9"><UUID FileName="other.tif">urn:uuid:1</UUID></TiffData></Pixels>'
    with_description(r'(?s)SizeZ="\d+"(.*)</Pixels>', rf'SizeZ="500000000"\1{link}', ome=True)
    skinterp("inpaint in.tif --nodata 0 -o out.tif")
    assert tifffile.imread("out.tif", key=slice(None)).shape == STACK.shape


def with_notes():
    Image.fromarray(GREY).save("in.png")
    band = '<PAMRasterBand band="1"><NoDataValue>3.5e1</NoDataValue></PAMRasterBand>'
    colour = '<Metadata><MDI key="NODATA_VALUES">0 0 0</MDI></Metadata>'
    Path("in.png.aux.xml").write_text(f"<PAMDataset>{colour}{band}</PAMDataset>")


def with_mask_file():
    create(GREY).close()
    tifffile.imwrite("in.tif.msk", np.uint8(GREY > 30), compression="zlib")


def read_tiff(name):
    with tifffile.TiffFile(name) as file:
        pages = [page for page in file.pages if not page.is_mask]
        return np.array([np.moveaxis(p.asarray(), p.axes.find("S"), -1) for p in pages])


def saved(name, image, **options):
    return name, lambda: image.save(name, **options)


def tiff(array, **options):
    return "in.tif", lambda: tifffile.imwrite("in.tif", array, **options)


# The file to damage, and how to make it.
VICTIMS = {
    "png": saved("in.png", Image.fromarray(PHOTO), dpi=(72, 72)),
    "deep png": saved("in.png", Image.fromarray(GREY * np.uint16(9))),
    "jpeg": saved("in.jpg", Image.fromarray(PHOTO)),
    "bmp": saved("in.bmp", Image.fromarray(PHOTO)),
    "webp": saved("in.webp", Image.fromarray(PHOTO), lossless=True),
    "pnm": saved("in.ppm", Image.fromarray(PHOTO)),
    "npy": ("in.npy", lambda: np.save("in.npy", GREY * 1.0)),
    "fits": ("in.fits", lambda: fits.writeto("in.fits", STACK.astype("i2"))),
    "tiled fits": ("in.fz", lambda: fits.CompImageHDU(GREY.astype("i2")).writeto("in.fz")),
    "tiff": tiff(PHOTO, compression="zlib"),
    "imagej": tiff(STACK, imagej=True),
    "ome": tiff(STACK, ome=True),
    "geotiff": ("in.tif", lambda: create(GREY, nodata=3, compress="lzw", **TILES).close()),
    "notes": ("in.png.aux.xml", with_notes),
    "mask file": ("in.tif.msk", with_mask_file),
}
READERS = {"npy": np.load, "fits": fits.getdata, "fz": fits.getdata, "tif": read_tiff}


def mutate(data, rng):
    """Change a byte, a binary field or a written number in the headers, or cut the file short."""
    at = rng.integers(min(len(data), rng.choice([40, 250, 1500])))
    at = len(data) - 1 - at if rng.random() < 0.15 else at
    numbers = list(re.finditer(rb"(?<=[ \"=(>\n])\d+", data[:4000] + b" "))
    numbers = numbers + list(re.compile(rb'(?<=")\d+(?=")').finditer(data, len(data) - 900))
    kind = rng.integers(8)
    if kind < 3 and numbers:
        start, stop = numbers[rng.integers(len(numbers))].span()
        text = rng.choice([b"0", b"-1", b"7", b"999999999", b"1e99", b"x"])
        # Most such headers have fields of fixed width.
        return (
            data[: max(stop - len(text), 0) if rng.random() < 0.5 else start] + text + data[stop:]
        )
    if kind < 5:
        field = struct.pack(rng.choice(["<I", ">I"]), rng.choice([0, 1, 2**16 - 1, 2**31 - 1]))
        return data[: at // 2 * 2] + field + data[at // 2 * 2 + 4 :]
    return data[:at] + (bytes([rng.integers(256)]) + data[at + 1 :] if kind < 7 else b"")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", VICTIMS)
def test_a_damaged_header_gives_a_right_file_or_one_line(skinterp, kind):
    name, make = VICTIMS[kind]
    save_mask()
    make()
    suffix = name.split(".")[1]
    reader = READERS.get(suffix, lambda name: np.array(load(name).convert("RGB")))
    output = Path(f"out.{'png' if suffix == 'jpg' else suffix}")
    intact, rng = Path(name).read_bytes(), np.random.default_rng(0)
    for _ in range(40):
        Path(name).write_bytes(mutate(intact, rng))
        command = f"inpaint in.{suffix} --mask mask.png --method gn1 -o {output} --force"
        result = skinterp(command, code=None)
        if result.code:
            assert len(result.err.splitlines()) == len(result.lines) == 1
            assert not output.exists()
            continue
        new = reader(output)
        output.unlink()
        try:
            old = reader(f"in.{suffix}")
        except Exception:  # we read more than that library does
            continue
        is_kept = ~MASK if new.shape[-1] == 64 else ~MASK[..., np.newaxis]
        assert_array_equal(new * is_kept, old * is_kept)
