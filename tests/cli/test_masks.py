import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from scipy import ndimage
from support.files import MASK, PHOTO, filled, load, save_mask

WHITE = MASK * np.uint8(255)
INDEXED = Image.frombytes("P", (64, 48), (~MASK).tobytes())
INDEXED.putpalette([128, 0, 0, 0, 0, 0])
SOFT = np.maximum(WHITE // 5 * 4, ndimage.uniform_filter(WHITE, 3))
DRAWINGS = {
    "bits.png": Image.fromarray(MASK),
    "ones.png": Image.fromarray(WHITE // 255),
    "palette.png": INDEXED,
    "blue.png": Image.fromarray(np.dstack([0 * WHITE, 0 * WHITE, WHITE])),
    "opaque.png": Image.fromarray(WHITE).convert("RGBA"),
    "black-on-clear.png": Image.fromarray(np.dstack([~WHITE] * 3 + [WHITE // 2])),
    "soft.png": Image.fromarray(SOFT),
    "lossy.JPG": Image.fromarray(WHITE).convert("RGB"),
    "deep.tif": Image.fromarray(MASK * np.uint16(65535)),
}


@pytest.fixture(autouse=True)
def photo(skinterp):
    Image.fromarray(PHOTO).save("in.png")


@pytest.mark.parametrize("name", DRAWINGS)
def test_masks_as_people_draw_them(skinterp, name):
    DRAWINGS[name].save(name)
    assert "10.6% masked" in skinterp(f"inpaint in.png --mask {name} -o out.png").out
    assert_array_equal(load("out.png"), filled(PHOTO))


def test_dark_strokes_on_white_need_inverting(skinterp):
    Image.fromarray(np.dstack([WHITE | 255, ~WHITE, ~WHITE])).save("red.png")
    assert "--invert-mask" in skinterp("inpaint in.png --mask red.png -o wrong.png").err
    skinterp("inpaint in.png --mask red.png --invert-mask -o out.png")
    assert_array_equal(load("out.png"), filled(PHOTO))


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_mask_is_drawn_on_the_picture_as_shown(skinterp, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(PHOTO).save("in.png", exif=exif)
    Image.fromarray(WHITE).save("tagged.png", exif=exif)
    Image.fromarray(np.array(ImageOps.exif_transpose(load("tagged.png")))).save("shown.png")
    for name in "shown.png", "tagged.png":
        skinterp(f"inpaint in.png --mask {name} -o out.png --force")
        assert_array_equal(load("out.png"), filled(PHOTO))


def test_nodata_in_a_photograph_is_a_whole_pixel(skinterp):
    damaged = PHOTO.clip(1) * ~MASK[..., None]
    damaged[0, 0] = 255, 0, 0
    Image.fromarray(damaged).save("in.png")
    skinterp("inpaint in.png --nodata 0 -o out.png --method gn2")
    assert_array_equal(load("out.png"), filled(damaged, method="gn2"))


def test_impulses(skinterp):
    noisy = PHOTO.copy()
    noisy[2::7, 3::5] = 0
    Image.fromarray(noisy).save("in.png")
    skinterp("inpaint in.png --impulses -o out.png")
    assert np.abs(np.array(load("out.png")) * 1.0 - PHOTO).mean() < 0.2


@pytest.mark.parametrize(
    ("mask", "message"), [(MASK.T, "shape (64, 48)"), (MASK | True, "--invert-mask")]
)
def test_unusable_masks(skinterp, mask, message):
    save_mask(mask=mask)
    assert message in skinterp("inpaint in.png --mask mask.png -o out.png", code=1).err


def test_an_empty_mask_gives_a_copy_and_a_warning(skinterp):
    save_mask(mask=MASK & False)
    assert "no pixel is masked" in skinterp("inpaint in.png --mask mask.png -o out.png").err
    assert_array_equal(load("out.png"), PHOTO)


def test_exemplar_is_offered_once_for_wide_holes(skinterp):
    wide = np.pad(np.ones((26, 26), bool), [(11, 11), (19, 19)])
    save_mask("wide.png", wide)
    save_mask()
    Image.fromarray(PHOTO).save("second.png")
    assert skinterp("inpaint in.png second.png --mask wide.png -o a/").err.count("exemplar") == 1
    assert "exemplar" not in skinterp("inpaint in.png --mask mask.png -o b/").err
    assert "exemplar" not in skinterp("inpaint in.png --mask wide.png -o c/ --method exemplar").err
    assert_array_equal(load("c/in.png"), filled(PHOTO, wide, method="exemplar"))


LOWER = MASK & (np.arange(48) > 20)[:, None]
TOUCHING = MASK & (np.arange(64) > 25)


def painted(paper, first, second, part):
    return np.select([part[..., None], MASK[..., None]], [first, second], paper).squeeze()


@pytest.mark.parametrize("part", [LOWER, TOUCHING])
@pytest.mark.parametrize(
    ("paper", "first", "second", "dtype", "options"),
    [
        ([255] * 3, [255, 0, 0], [0] * 3, "u1", "--invert-mask"),
        ([255] * 3, [255, 255, 160], [0] * 3, "u1", "--invert-mask"),
        ([0] * 3, [0, 0, 90], [255] * 3, "u1", ""),
        ([0], [4], [1024], "u2", ""),
        ([0], [1], [255], "u1", ""),
        ([0], [0.01], [5], "f4", ""),
    ],
)
def test_strokes_of_every_colour_and_flag_count(
    skinterp, paper, first, second, dtype, options, part
):
    tifffile.imwrite("mask.tif", painted(paper, first, second, part).astype(dtype))
    skinterp(f"inpaint in.png --mask mask.tif {options} -o out.png")
    assert_array_equal(load("out.png"), filled(PHOTO))


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("stroke", "background", "dtype", "options"),
    [
        (255, RNG.integers(0, 2, MASK.shape), "u1", ""),
        (255, RNG.random(MASK.shape) < 0.01, "u1", ""),
        (255, RNG.integers(0, 3, (*MASK.shape, 3)), "u1", ""),
        (255, np.indices(MASK.shape)[1] // 4, "u1", ""),
        (60, RNG.integers(0, 2, MASK.shape), "u1", ""),
        (np.where(LOWER, 20, 255), RNG.integers(0, 2, MASK.shape), "u1", ""),
        (65535, 257 * RNG.integers(0, 2, MASK.shape), "u2", ""),
        (0, 255 - RNG.integers(0, 2, MASK.shape), "u1", "--invert-mask"),
    ],
)
def test_noise_near_the_background_is_background(skinterp, stroke, background, dtype, options):
    drawing = np.where(MASK.T, np.transpose(stroke), background.T).T
    tifffile.imwrite("mask.tif", drawing.astype(dtype))
    skinterp(f"inpaint in.png --mask mask.tif {options} -o out.png")
    assert_array_equal(load("out.png"), filled(PHOTO))


@pytest.mark.parametrize(("flag", "share"), [(1, 0.01), (4, 0.01), (4, 0.2)])
def test_scattered_flags_are_no_noise(skinterp, flag, share):
    flags = np.where(MASK, 1024, flag * (np.random.default_rng(0).random(MASK.shape) < share))
    tifffile.imwrite("mask.tif", flags.astype("u2"))
    skinterp("inpaint in.png --mask mask.tif -o out.png")
    assert_array_equal(load("out.png"), filled(PHOTO, flags > 0))
