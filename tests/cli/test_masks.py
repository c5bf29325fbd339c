from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps
from scipy import ndimage
from support.files import MASK, PHOTO, filled, load, save_mask

from skinterp._cli.formats import read_frames
from skinterp._cli.masks import to_drawing

WHITE = MASK * np.uint8(255)
INDEXED = Image.frombytes("P", (64, 48), (~MASK).tobytes())
INDEXED.putpalette([128, 0, 0, 0, 0, 0])
DRAWINGS = {
    "bits.png": Image.fromarray(MASK),
    "ones.png": Image.fromarray(WHITE // 255),
    "palette.png": INDEXED,
    "blue.png": Image.fromarray(np.dstack([0 * WHITE, 0 * WHITE, WHITE])),
    "opaque.png": Image.fromarray(WHITE).convert("RGBA"),
    "black-on-clear.png": Image.fromarray(np.dstack([~WHITE] * 3 + [WHITE // 2])),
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


def read_mask(name):
    return to_drawing(read_frames(Path(name), 10**6)[0]).flags


SOFT = ndimage.gaussian_filter(WHITE * 1.0, 1.5).round().astype(np.uint8)


def test_all_of_a_soft_stroke_counts():
    Image.fromarray(SOFT).save("grey.png")
    Image.fromarray(np.dstack([0 * SOFT, SOFT])).save("layer.png")
    Image.fromarray(~SOFT).save("paper.png")
    for flags in read_mask("grey.png"), read_mask("layer.png"), ~read_mask("paper.png"):
        assert_array_equal(flags, SOFT > 0)


@pytest.mark.parametrize("stroke", [WHITE, SOFT])
@pytest.mark.parametrize("name", ["50.JPG", "75.jpg", "95.jpg", "0.png"])
def test_a_stroke_counts_down_to_the_noise(stroke, name):
    grain = np.random.default_rng(0).integers(0, 4, MASK.shape, np.uint8) * name.endswith("png")
    Image.fromarray(np.maximum(stroke, grain)).save(name, quality=int(name[:-4]))
    flags = read_mask(name)
    assert flags[stroke > 25].all()
    assert np.sum(flags & (stroke == 0)) <= 0.03 * MASK.sum()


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


Y, X = np.indices(MASK.shape)


def test_an_erased_region_shows_again(skinterp):
    save_mask()
    Image.fromarray(np.dstack([PHOTO, ~WHITE]) * ~MASK[..., None]).save("in.png")
    skinterp("inpaint in.png --mask mask.png -o out.png")
    assert_array_equal(load("out.png"), np.dstack([filled(PHOTO), 255 | WHITE]))


def test_the_outline_of_a_cut_out_is_mended(skinterp):
    alpha, stroke = np.uint8(255) * (X < 30), abs(Y - 24) < 3
    save_mask(mask=stroke)
    Image.fromarray(np.dstack([PHOTO * (X < 30)[..., None], alpha | 255 * np.uint8(stroke)])).save(
        "in.png"
    )
    skinterp("inpaint in.png --mask mask.png -o out.png")
    assert np.abs(np.array(load("out.png"))[..., 3] * 1.0 - alpha).max() < 64


def test_a_soft_eraser_leaves_no_ring(skinterp):
    alpha = np.interp(np.hypot(Y - 20, X - 30), (4, 10), (0, 255)).astype(np.uint8)
    Image.fromarray(np.dstack([PHOTO * (alpha > 0)[..., None], alpha])).save("in.png")
    skinterp("inpaint in.png --nodata tag -o out.png")
    assert_array_equal(load("out.png"), np.dstack([filled(PHOTO, alpha < 255), 255 | alpha]))


@pytest.mark.parametrize(("growth", "half_width"), [("0", 2), ("1", 3), ("3", 5), ("AUTO", 4)])
def test_a_mask_is_grown(skinterp, growth, half_width):
    distances = abs(np.indices(MASK.shape)[1] - 30)
    noise = np.random.default_rng(0).integers(60, 64, PHOTO.shape)
    damaged = (noise + np.interp(distances, (1, 4), (150, 0))[..., np.newaxis]).astype(np.uint8)
    Image.fromarray(damaged).save("in.png")
    Image.fromarray(distances < 2).save("rough.png")
    skinterp(f"inpaint in.png --mask rough.png --grow {growth} -o out.png")
    assert_array_equal(load("out.png"), filled(damaged, distances < half_width))


def test_the_mask_of_one_channel_grows_within_it(skinterp):
    planes = PHOTO.astype(float)
    planes[20, 20, 1] = np.nan
    np.save("in.npy", planes)
    skinterp("inpaint in.npy --grow 1 -o out.npy")
    assert (np.load("out.npy") != planes).sum(axis=(0, 1)).tolist() == [0, 5, 0]
