import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin
from support.files import MASK, PHOTO, filled, load, save_mask

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
WITH_ALPHA = np.dstack([PHOTO, PHOTO[::-1, :, 0]])
LAYOUTS = {"L": WITH_ALPHA[..., 0], "LA": WITH_ALPHA[..., 2:], "RGB": PHOTO, "RGBA": WITH_ALPHA}


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(251)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_png_keeps_its_depth_and_alpha(skinterp, layout, scale, suffix):
    pixels = np.multiply(LAYOUTS[layout], scale, dtype=scale.dtype)
    Path("in.png").write_bytes(imagecodecs.png_encode(pixels))
    assert skinterp(f"inpaint in.png --mask mask.png -o out.{suffix}").lines == []
    result = imagecodecs.imread(f"out.{suffix}")
    assert result.dtype == pixels.dtype
    assert_array_equal(result, filled(pixels, has_alpha="A" in layout))


@pytest.mark.parametrize(
    ("name", "mode"), [("in.png", "RGB"), ("in.png", "RGBA"), ("in.tif", "RGB")]
)
def test_a_palette_is_filled_by_colour(skinterp, name, mode):
    palette = Image.fromarray(LAYOUTS[mode]).quantize(32)
    palette.save(name)
    assert "palette" in skinterp(f"inpaint {name} --mask mask.png -o out.png").err
    assert_array_equal(
        load("out.png"), filled(np.array(palette.convert(mode)), has_alpha="A" in mode)
    )


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_one_bit_stays_one_bit(skinterp, suffix):
    pixels = PHOTO[..., 0] > 200
    tifffile.imwrite("fax.tif", ~pixels, photometric="miniswhite")
    Image.fromarray(pixels).save("in.png")
    for name in "fax.tif", "in.png":
        skinterp(f"inpaint {name} --mask mask.png -o out.{suffix} --force")
        assert load(f"out.{suffix}").mode == "1"
        assert_array_equal(np.array(load(f"out.{suffix}")) != 0, filled(pixels))


@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
def test_orientation_profile_and_resolution_are_kept(skinterp, source, target):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(PHOTO).save(f"in.{source}", exif=exif, icc_profile=PROFILE, dpi=(300, 150))
    save_mask("upright.png", np.rot90(MASK, -1))
    skinterp(f"inpaint in.{source} --mask upright.png -o out.{target}")
    with Image.open(f"out.{target}") as result:
        assert result.getexif()[274] == 6
        assert result.info["icc_profile"] == PROFILE
        assert tuple(map(float, result.info["dpi"])) == pytest.approx((300, 150), abs=0.02)
    if "jpg" not in (source, target):
        assert_array_equal(imagecodecs.imread(f"out.{target}"), filled(PHOTO))


def test_deep_png_keeps_its_metadata(skinterp):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Title", "größer")
    notes.add(b"gAMA", (45455).to_bytes(4))
    pixels = PHOTO[..., 0].astype(np.uint16) * 251
    Image.fromarray(pixels).save("in.png", pnginfo=notes, dpi=(254, 254), transparency=502)
    skinterp("inpaint in.png --mask mask.png -o out.png")
    assert load("out.png").info == load("in.png").info
    assert_array_equal(load("out.png"), filled(pixels))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_is_written_with_its_own_tables(skinterp, mode):
    Image.fromarray(PHOTO).convert(mode).save("in.jpg", quality=90)
    assert "lossy" in skinterp("inpaint in.jpg --mask mask.png -o out.jpg").err
    before, after = load("in.jpg"), load("out.jpg")
    assert (after.mode, after.quantization) == (mode, before.quantization)
    assert np.abs(np.array(after) * 1.0 - filled(np.array(before))).mean() < 1


@pytest.mark.parametrize("dtype", ["u2", ">i2", "f2", "f4", "f8"])
def test_multi_page_lzw_tiff(skinterp, dtype):
    stack = (PHOTO.transpose(2, 0, 1) * 100.25).astype(dtype)
    tifffile.imwrite("in.tif", stack, compression="lzw", photometric="minisblack")
    assert skinterp("inpaint in.tif --mask mask.png -o out.tif").lines == []
    with tifffile.TiffFile("out.tif") as file:
        assert [page.compression.name for page in file.pages] == ["LZW"] * 3
        assert file.asarray().dtype == stack.dtype.newbyteorder("=")
        assert_array_equal(file.asarray(), [filled(page) for page in stack])
    assert "3 pages" in skinterp("inpaint in.tif --mask mask.png -o out.png", code=1).err


def test_each_page_may_have_its_own_mask_and_hyperstacks_keep_their_shape(skinterp):
    stack, pages = WITH_ALPHA.transpose(2, 0, 1), np.array([MASK, MASK[::-1]] * 2)
    tifffile.imwrite("in.tif", stack.reshape(2, 2, 48, 64), imagej=True)
    tifffile.imwrite("mask.tif", pages, photometric="minisblack")
    skinterp("inpaint in.tif --mask mask.tif -o out.tif")
    expected = np.reshape(list(map(filled, stack, pages)), (2, 2, 48, 64))
    assert_array_equal(tifffile.imread("out.tif"), expected)


def test_planar_tiff(skinterp):
    tifffile.imwrite("in.tif", PHOTO.transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    skinterp("inpaint in.tif --mask mask.png -o out.tif")
    assert_array_equal(tifffile.imread("out.tif").transpose(1, 2, 0), filled(PHOTO))


@pytest.mark.parametrize(
    ("stored", "typed"), [(np.finfo("f4").min, "-3.4e38"), (-9999.9, "-9999.9"), (np.nan, "nan")]
)
def test_a_geotiff_with_nodata(skinterp, stored, typed):
    heights = np.where(MASK, stored, PHOTO[..., 0] / 255).astype("f4")
    tags = [(33550, "d", 3, (30.0, 30.0, 0.0)), (34737, "s", 0, "WGS 84|")]
    tifffile.imwrite("in.tif", heights, extratags=tags, byteorder=">")
    skinterp(f"inpaint in.tif --nodata {typed} -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert [file.pages[0].tags.valueof(tag[0]) for tag in tags] == [tag[3] for tag in tags]
        assert_array_equal(file.asarray(), filled(heights))


def test_values_that_a_format_cannot_hold(skinterp):
    np.save("in.npy", PHOTO[..., 0] - 50.0)
    assert ".tif or .npy" in skinterp("inpaint in.npy --mask mask.png -o out.png", code=1).err
    Image.fromarray(WITH_ALPHA).save("alpha.png")
    Image.fromarray(PHOTO[..., 0] + np.uint16(500)).save("heights.png")
    Image.fromarray(PHOTO).quantize(8).save("classes.png")
    np.save("floats.npy", PHOTO[..., 0] / 255)
    for arguments in [
        *(f"alpha.png -o out.{suffix}" for suffix in ("jpg", "bmp", "ppm")),
        *(f"heights.png -o out.{suffix}" for suffix in ("jpg", "bmp", "webp")),
        *(f"classes.png --method categorical -o out.{suffix}" for suffix in ("jpg", "webp")),
        "floats.npy -o out.png",
    ]:
        assert ".tif" in skinterp(f"inpaint {arguments} --mask mask.png", code=1).err
    assert not list(Path().glob("out*"))


def test_a_deep_photograph_may_become_a_jpeg(skinterp):
    tifffile.imwrite("in.tif", PHOTO * np.uint16(257))
    assert "bit depth" in skinterp("inpaint in.tif --mask mask.png -o out.jpg").err
    assert np.abs(np.array(load("out.jpg")) * 1.0 - filled(PHOTO)).mean() < 3


def test_heights_in_a_pnm_keep_their_values(skinterp):
    heights = PHOTO[..., 0] + np.uint16(560)
    Path("in.pgm").write_bytes(b"P5 64 48 815\n" + heights.astype(">u2").tobytes())
    skinterp("inpaint in.pgm --mask mask.png -o out.png")
    assert_array_equal(load("out.png"), filled(heights))


@pytest.mark.parametrize("suffix", ["png", "webp"])
def test_an_animation_keeps_its_frames_or_is_refused(skinterp, suffix):
    film = [np.roll(PHOTO, shift, axis=1) for shift in range(5)]
    first, *others = map(Image.fromarray, film)
    first.save(name := f"in.{suffix}", save_all=True, append_images=others, lossless=True)
    before = Path(name).read_bytes()
    refusal = skinterp(f"inpaint {name} --mask mask.png -o {name} --force", code=1)
    assert "5 pages or frames" in refusal.err and Path(name).read_bytes() == before
    skinterp(f"inpaint {name} --mask mask.png -o out.tif")
    assert_array_equal(tifffile.imread("out.tif")[..., :3], list(map(filled, film)))


def test_npy_colour_volume_and_channel_axis(skinterp):
    damaged = np.where(MASK[..., None], np.nan, PHOTO).astype(">f4")
    np.save("in.npy", damaged)
    skinterp("inpaint in.npy -o colour.npy")
    assert np.load("colour.npy").dtype == damaged.dtype
    assert_array_equal(np.load("colour.npy"), filled(damaged))
    skinterp("inpaint in.npy -o volume.npy --channel-axis none")
    assert_array_equal(np.load("volume.npy"), filled(damaged, np.isnan(damaged)))
    np.save("first.npy", damaged.transpose(2, 0, 1))
    skinterp("inpaint first.npy -o first.tif --channel-axis 0")
    assert_array_equal(tifffile.imread("first.tif"), filled(damaged))


def test_pickles_are_never_loaded(skinterp):
    class Trap:
        def __reduce__(self):
            return open, ("sprung", "w")

    np.save("in.npy", np.array([Trap()]), allow_pickle=True)
    assert "Python objects" in skinterp("inpaint in.npy -o out.npy", code=1).err
    assert not Path("sprung").exists()


@pytest.mark.parametrize("kept", [0.001, 0.4, 0.7, 0.95])
@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif", "pages.tif", "in.npy"])
def test_truncated_files_are_refused(skinterp, name, kept):
    if name == "in.npy":
        np.save(name, PHOTO)
    elif name == "pages.tif":
        tifffile.imwrite(name, [PHOTO] * 3, metadata=None, photometric="rgb", compression="lzw")
    else:
        Image.fromarray(PHOTO).save(name)
    whole = Path(name).read_bytes()
    Path(name).write_bytes(whole[: max(8, int(kept * len(whole)))])
    (line,) = skinterp(f"inpaint {name} --mask mask.png -o out.tif", code=1).lines
    assert f"{name}: truncated" in line
    assert not Path("out.tif").exists()


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_the_pixel_limit(skinterp, suffix):
    Image.fromarray(PHOTO).save(f"in.{suffix}")
    command = f"inpaint in.{suffix} --nodata 0 -o out.png --max-pixels"
    assert (
        "3,072 pixels exceed the limit of 3,071; raise --max-pixels"
        in skinterp(f"{command} 3071", code=1).err
    )
    skinterp(f"{command} 3072")


@pytest.mark.parametrize(
    ("suffix", "pixels"),
    [
        ("bmp", PHOTO),
        ("bmp", PHOTO[..., 0]),
        ("webp", WITH_ALPHA),
        ("ppm", PHOTO),
        ("pgm", PHOTO[..., 0]),
        ("pgm", PHOTO[..., 0].astype("u2") * 251),
    ],
)
def test_bmp_webp_and_pnm(skinterp, suffix, pixels):
    image = Image.fromarray(pixels.astype("i4") if pixels.dtype == "u2" else pixels)
    image.save(f"in.{suffix}", lossless=True)
    Image.fromarray(MASK * np.uint8(255)).save(f"mask.{suffix}")
    assert skinterp(f"inpaint in.{suffix} --mask mask.{suffix} -o out.{suffix}").lines == []
    data = Path(f"out.{suffix}").read_bytes()
    if suffix in ("ppm", "pgm"):
        result = np.frombuffer(data[-pixels.nbytes :], pixels.dtype.newbyteorder(">")).reshape(
            pixels.shape
        )
    else:
        result = getattr(imagecodecs, f"{suffix}_decode")(data)
    assert_array_equal(result, filled(pixels, has_alpha=suffix == "webp"))


def test_premultiplied_alpha_keeps_its_colours(skinterp):
    alpha = np.broadcast_to(np.linspace(100, 255, 64).round()[:, None], (48, 64, 1))
    pixels = np.dstack([np.rint([200, 120, 40] * alpha / 255), alpha]).astype("u1")
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    for name in "out.png", "out.tif":
        skinterp(f"inpaint in.tif --mask mask.png -o {name}")
        assert np.abs(np.array(load(name))[..., :3] - np.array([200, 120, 40])).max() <= 4


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_four_bits_keep_their_brightness(skinterp, photometric):
    options = {"count": 1, "height": 48, "width": 64, "dtype": "uint8", "nbits": 4}
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open("in.tif", "w", driver="GTiff", photometric=photometric, **options) as dataset,
    ):
        dataset.write(PHOTO[..., 0] // 16, 1)
    for name in "out.png", "out.tif":
        skinterp(f"inpaint in.tif --mask mask.png -o {name}")
        assert_array_equal(np.array(load(name))[~MASK], np.array(load("in.tif"))[~MASK])


def test_tiff_keeps_latin_1_and_iptc_and_takes_a_resolution_of_zero(skinterp):
    record = b"\x1c\x02\x78\x00\x03abc"
    tags = [(33723, 7, len(record), record), (65001, "I", 1, 5)]
    tifffile.imwrite("in.tif", PHOTO, description=b"5 \xb5m", metadata=None, extratags=tags)
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        for name in "XResolution", "YResolution":
            file.pages[0].tags[name].overwrite((0, 0))
    (line,) = skinterp("inpaint in.tif --mask mask.png -o out.tif").lines
    assert "65001" in line
    assert b"5 \xb5m\0" in Path("out.tif").read_bytes()
    assert IptcImagePlugin.getiptcinfo(load("out.tif")) == {(2, 120): b"abc"}


def test_png_keeps_its_significant_bits(skinterp):
    notes = PngImagePlugin.PngInfo()
    notes.add(b"sBIT", b"\x05\x06\x05")
    Image.fromarray(PHOTO).save("in.png", pnginfo=notes)
    assert skinterp("inpaint in.png --mask mask.png -o out.png").lines == []
    assert b"sBIT\x05\x06\x05" in Path("out.png").read_bytes()
