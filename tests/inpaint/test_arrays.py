"""Arrays as people have them, for every method."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Column
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage import data, img_as_float
from support.scenes import make_mask

from skinterp import inpaint_nonuniform

BYTES, COLOUR = data.camera()[100:130, 200:240] // 2, data.astronaut()[100:130, 200:240] / 255
IMAGE, MASK = BYTES / 255, make_mask("random40", BYTES.shape)


def test_without_a_mask_non_finite_and_masked_pixels_are_filled(inpaint):
    expected = inpaint(IMAGE, MASK)
    junk = np.random.default_rng(0).choice([np.nan, np.inf, -np.inf], MASK.shape)
    assert_array_equal(inpaint(np.where(MASK, junk, IMAGE)), expected)
    result = inpaint(np.ma.masked_array(BYTES, MASK))
    assert type(result) is np.ndarray
    assert_array_equal(result, inpaint(BYTES, MASK))


def test_invalid_pixels_outside_the_mask_are_not_data_and_stay(inpaint):
    other = make_mask("random10", MASK.shape, seed=7) & ~MASK
    expected = inpaint(IMAGE, MASK | other)
    for junk in np.nan, np.inf:
        assert_array_equal(
            inpaint(np.where(other, junk, IMAGE), MASK), np.where(other, junk, expected)
        )
    result = inpaint(np.ma.masked_array(np.where(other, -999, IMAGE), other | MASK), MASK)
    assert_array_equal(result.mask, other)
    assert_array_equal(result.data, np.where(other, -999, expected))


def test_each_channel_may_have_its_own_mask(inpaint):
    mask = make_mask("random40", COLOUR.shape)
    mask[..., 2] = False
    # Related channels would guide each other in the adaptive method.
    image = COLOUR if inpaint.keywords else np.random.default_rng(0).random(COLOUR.shape)
    expected = np.dstack([inpaint(image[..., c], mask[..., c]) for c in range(3)])
    assert_array_equal(inpaint(image, mask, channel_axis=-1), expected)
    assert_array_equal(inpaint(np.where(mask, np.nan, image), channel_axis=-1), expected)


@pytest.mark.parametrize(
    "code",
    [
        "i1",
        "u1",
        "i2",
        "u2",
        "i4",
        "u4",
        "i8",
        "u8",
        "f2",
        "f4",
        "f8",
        "g",
        ">i2",
        ">u2",
        ">f4",
        ">f8",
    ],
)
def test_every_real_dtype(inpaint, code):
    image = BYTES.astype(code)
    result = inpaint(image, MASK, preserve_range=True)
    assert result.dtype == (np.float32 if code[-2:] in ("f2", "f4") else np.float64)
    assert_allclose(result, inpaint(BYTES * 1.0, MASK), rtol=1e-6)
    expected = img_as_float(image.astype(code.lstrip(">"))) if image.itemsize < 4 else image
    assert_array_equal(inpaint(image, MASK)[~MASK], expected[~MASK])


def test_boolean_images(inpaint):
    assert_array_equal(inpaint(BYTES > 20, MASK), inpaint((BYTES > 20) * 1.0, MASK))


def test_every_memory_layout(inpaint, tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    for image, mask in [
        (np.asfortranarray(IMAGE), np.asfortranarray(MASK)),
        (IMAGE[::-1].repeat(2, axis=1)[::-1, ::2], MASK.repeat(3, axis=0)[::3]),
        (np.load(tmp_path / "image.npy", mmap_mode="r"), np.broadcast_to(MASK, MASK.shape)),
        (IMAGE.tolist(), MASK.tolist()),
    ]:
        assert_array_equal(inpaint(image, mask), inpaint(IMAGE, MASK))


def test_every_kind_of_mask(inpaint):
    pictures = [Image.fromarray(MASK).convert(mode) for mode in "1LP"]
    for mask in MASK * 1, MASK * np.uint8(255), MASK * 0.25, MASK * -1.0, *pictures:
        assert_array_equal(inpaint(IMAGE, mask), inpaint(IMAGE, MASK))


def test_pil_images(inpaint):
    assert_array_equal(inpaint(Image.fromarray(BYTES), MASK), inpaint(BYTES, MASK))
    palette = Image.fromarray(data.astronaut()[:30, :40]).quantize(16)
    expected = inpaint(np.asarray(palette.convert("RGB")), MASK, channel_axis=-1)
    assert_array_equal(inpaint(palette, MASK, channel_axis=-1), expected)


def test_axes_of_length_one_do_not_count(inpaint):
    assert_array_equal(inpaint(IMAGE[:, None], MASK[:, None])[:, 0], inpaint(IMAGE, MASK))
    assert_array_equal(inpaint(IMAGE[:, :1], MASK[:, :1])[:, 0], inpaint(IMAGE[:, 0], MASK[:, 0]))


@pytest.mark.parametrize("shape", [(2,), (1, 9), (40, 50), (6, 7, 8)])
def test_one_known_pixel_fills_everything(inpaint, shape):
    image = np.full(shape, np.nan)
    image.flat[image.size // 3] = 0.3
    assert_array_equal(inpaint(image, clip=False), 0.3)


def test_an_empty_mask_or_image_gives_a_copy(inpaint):
    result = inpaint(IMAGE, np.zeros_like(MASK))
    assert_array_equal(result, IMAGE)
    assert not np.shares_memory(result, IMAGE)
    assert inpaint(np.ones((0, 4)), np.ones((0, 4))).shape == (0, 4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_whole_range_of_a_float_stays_finite(inpaint, dtype):
    image = (np.where(BYTES > 20, 1, -1) * np.finfo(dtype).max).astype(dtype)
    assert np.isfinite(inpaint(image, MASK, clip=False)).all()


def test_a_channel_without_data_is_named():
    with pytest.raises(ValueError, match="Channel 1 has no known pixel"):
        inpaint_nonuniform(COLOUR * [1, np.nan, 1], channel_axis=-1)


def test_a_colour_image_with_neither_mask_nor_channel_axis_is_told():
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        inpaint_nonuniform(np.where(MASK[..., None], np.nan, COLOUR))


@pytest.mark.parametrize("kind", [pd.Series, pd.Index, pd.array, Column])
def test_a_series_of_integers_keeps_its_values(kind):
    assert_array_equal(inpaint_nonuniform(kind([10, 20, 30])), [10, 20, 30])
    assert_allclose(inpaint_nonuniform(kind([10, 99, 30]), [0, 1, 0]), [10, 20, 30])


def test_a_table_of_nullable_and_mixed_columns():
    table = pd.DataFrame({"a": pd.array([10, None, 30]), "b": [1, 2, 3], "c": [True, True, False]})
    assert_allclose(inpaint_nonuniform(table, axes=0), [[10, 1, 1], [20, 2, 1], [30, 3, 0]])


@pytest.mark.filterwarnings("error")
def test_wide_integers_keep_their_values():
    assert_allclose(inpaint_nonuniform([10, 0, 30], [0, 1, 0]), [10, 20, 30])


@pytest.mark.filterwarnings("error")
def test_a_mask_that_is_itself_masked_is_filled_there():
    heights = np.ma.masked_equal(np.where(MASK, -9999, IMAGE), -9999)
    result = inpaint_nonuniform(heights, heights == -9999)
    assert_array_equal(result.filled(np.nan), inpaint_nonuniform(IMAGE, MASK))


def test_max_gap_leaves_the_empty_half_of_a_thin_volume():
    volume = np.random.default_rng(0).random((4, 60, 60))
    volume[..., 30:] = volume[:, 5:15, 5:15] = np.nan
    result = inpaint_nonuniform(volume, axes=(0, 1, 2), max_gap=10)
    assert_array_equal(np.isnan(result), np.indices(volume.shape)[2] >= 30)


@pytest.mark.parametrize("shape", [(1, 1, 200, 200), (8, 1, 90, 90), (1, 64, 64, 64), (1, 40_000)])
def test_axes_of_length_one_have_no_influence(shape):
    image = np.random.default_rng(0).random(shape)
    image.flat[image.size // 2 + 7] = np.nan
    assert_array_equal(inpaint_nonuniform(image).squeeze(), inpaint_nonuniform(image.squeeze()))


def test_a_dead_channel_is_not_blamed_on_the_mask():
    with pytest.raises(ValueError, match=r"^Channel 1 (?!.*invert).*`griddata`"):
        inpaint_nonuniform([[1, np.nan], [2, np.nan]], channel_axis=1)
