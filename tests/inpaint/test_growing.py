"""`grow_mask` covers a halo, and leaves all else alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from support.retouching import crops, opacity, paint
from support.scenes import disc, gap_psnr

from skinterp import grow_mask, inpaint_nonuniform

Y, X = np.indices((60, 90))
NOISE = np.random.default_rng(0).normal(60, 2, X.shape)
SOFT, SHARP = abs(X - 20), abs(X - 70)
# One line has a halo of two pixels, and the other has none.
LINES = np.where(SHARP < 2, 120, NOISE + np.interp(SOFT, (1, 4), (60, 0)))
MASK, GROWN = (SOFT < 2) | (SHARP < 2), (SOFT < 4) | (SHARP < 2)


@pytest.mark.parametrize("ink", [255, (255, 150, 30)])
@pytest.mark.parametrize("kind", ["stamp", "cracks"])
def test_a_rough_mask_then_does_about_as_well_as_an_exact_one(kind, ink):
    losses = []
    for photo, rng in crops(1):
        alpha = opacity(kind, rng)
        damaged, exact = paint(photo, alpha, ink), alpha > 0
        masks = exact, grow_mask(damaged, alpha > 0.5, channel_axis=-1), alpha > 0.5
        fills = (inpaint_nonuniform(damaged, mask, channel_axis=-1) for mask in masks)
        best, *others = (gap_psnr(photo / 255, fill, exact) for fill in fills)
        losses.append(best - np.array(others))
    grown, rough = np.mean(losses, axis=0)
    assert grown < 1
    assert rough > 4


@pytest.mark.parametrize("kind", ["stamp", "cracks", "discs"])
def test_an_exact_mask_stays_about_as_it_is(kind):
    added = []
    for photo, rng in crops(2):
        mask = opacity(kind, rng) > 0
        added.append(grow_mask(paint(photo, mask), mask, channel_axis=-1).sum() / mask.sum() - 1)
    assert 0 <= min(added) <= np.mean(added) < 0.03


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i8", "f2", "f8", "c8"])
def test_each_piece_grows_by_its_own_halo(dtype):
    image, mask = LINES.astype(dtype), MASK.copy()
    assert_array_equal(grow_mask(image, mask), GROWN)
    assert_array_equal(mask, MASK)
    assert_array_equal(image, LINES.astype(dtype))


@pytest.mark.parametrize("unit", [-1e-300, 1e306])
def test_the_unit_does_not_matter(unit):
    assert_array_equal(grow_mask(LINES * unit, MASK), GROWN)


@pytest.mark.parametrize("most", [0, 1, 2, 99])
def test_the_growth_is_limited(most):
    assert_array_equal(grow_mask(LINES, MASK, max_pixels=most), GROWN & (2 + most > SOFT) | MASK)


@pytest.mark.parametrize("image", [X * 0 + 0.1, X > 99, X / 7, np.hypot(X - 45, Y - 30) ** 2])
@pytest.mark.parametrize("mask", [X < 20, disc(X.shape, (30, 45), 9), X < 0, X >= 0])
def test_a_smooth_picture_has_no_halo(image, mask):
    assert_array_equal(grow_mask(image, mask), mask)


def test_nodata_is_neither_read_nor_added():
    nodata = Y < 10
    for image in np.where(nodata, np.nan, LINES), np.ma.masked_array(LINES + 1e9 * nodata, nodata):
        assert_array_equal(grow_mask(image, MASK), np.where(nodata, MASK, GROWN))


def test_channels_and_volumes():
    image = np.array([NOISE, LINES])
    assert_array_equal(grow_mask(image, MASK, channel_axis=0), GROWN)
    assert_array_equal(grow_mask(image, [MASK, MASK], channel_axis=0), [MASK, GROWN])
    assert_array_equal(grow_mask([LINES] * 5, [MASK] * 5), [GROWN] * 5)


def test_a_soft_speck_grows():
    core = disc(X.shape, (30, 40), 2)
    speck = NOISE + 200 * ndimage.gaussian_filter(1.0 * core, 1)
    assert (speck - NOISE)[~grow_mask(speck, core)].max() < 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.dstack([LINES] * 3)}, "channel_axis=-1"),
        ({"max_pixels": -1}, "max_pixels"),
        ({"image": np.ones((3,) * 4), "mask": np.ones((3,) * 4)}, "at most three"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        grow_mask(**{"image": LINES, "mask": MASK, **arguments})


def test_a_faint_halo_shows_where_the_picture_is_calm():
    rng = np.random.default_rng(0)
    image = rng.normal(0.4, np.where(np.arange(120) < 80, 0.003, 0.2), (40, 120))
    image[[17, 21]] += 0.04
    image[18:21] = 1
    grown = grow_mask(image, np.isin(np.indices(image.shape)[0], [18, 19, 20]))
    assert np.flatnonzero(grown.any(axis=1)).tolist() == [17, 18, 19, 20, 21]
