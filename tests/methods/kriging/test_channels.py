"""Channels that miss different pixels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.damage import refill
from support.scenes import disc, gap_psnr, make_mask, photograph

from skinterp import inpaint_nonuniform

IMAGE = photograph("astronaut", 128)
ROWS, COLUMNS, BANDS = np.indices(IMAGE.shape)
MASKS = {
    "random10": make_mask("random10", IMAGE.shape),
    "random50": make_mask("random50", IMAGE.shape),
    "dead rows": (ROWS % 16 < 4) & (BANDS == 0),
    "bayer": ROWS % 2 + COLUMNS % 2 != BANDS,
    "wide hole": disc((128, 128), (60, 70), 30)[..., np.newaxis] & (BANDS == 1),
}


def fill(image, mask, **options):
    return inpaint_nonuniform(np.where(mask, np.nan, image), channel_axis=-1, **options)


def lead(image, mask):
    alone = np.dstack([refill(image[..., c], mask[..., c]) for c in range(mask.shape[2])])
    return gap_psnr(image, fill(image, mask), mask) - gap_psnr(image, alone, mask)


@pytest.mark.parametrize("kind", MASKS)
def test_channels_guide_each_other(kind):
    assert lead(IMAGE, MASKS[kind]) > 3.5


@pytest.mark.parametrize("kind", MASKS)
def test_a_channel_s_unit_does_not_matter(kind):
    scales, offsets = np.array([1, -1e9, 1e-6]), np.array([0, 5e9, 1e-3])
    result = (fill(IMAGE * scales + offsets, MASKS[kind], clip=True) - offsets) / scales
    assert_allclose(result, fill(IMAGE, MASKS[kind], clip=True), atol=1e-4)


@pytest.mark.parametrize("kind", MASKS)
def test_values_under_the_mask_have_no_influence(kind):
    assert_array_equal(
        inpaint_nonuniform(IMAGE, MASKS[kind], channel_axis=-1), fill(IMAGE, MASKS[kind])
    )


@pytest.mark.parametrize("kind", MASKS)
def test_unrelated_and_constant_channels_lose_nothing(kind):
    image = np.dstack([photograph("camera", 128), photograph("brick", 128), np.ones((128, 128))])
    assert lead(image, MASKS[kind]) > -0.05


def test_channels_related_in_one_half_lose_nothing_in_the_other():
    others = np.dstack([photograph(name, 128) for name in ("camera", "brick", "coins")])
    image, mask = np.where(COLUMNS < 64, IMAGE, others), MASKS["random50"]
    alone = np.dstack([refill(image[..., c], mask[..., c]) for c in range(3)])
    right = mask & (COLUMNS > 80)
    assert gap_psnr(image, fill(image, mask), right) > gap_psnr(image, alone, right) - 0.15
    left = mask & (COLUMNS < 48)
    assert gap_psnr(image, fill(image, mask), left) > gap_psnr(image, alone, left) + 3


def test_a_row_dead_in_many_adjacent_bands_is_taken_from_further_ones():
    peaks = np.exp(-((np.linspace(0, 2, 60) - np.arange(3)[:, np.newaxis]) ** 2))
    cube, mask = IMAGE[:48, :48] @ peaks, np.zeros((48, 48, 60), bool)
    mask[20:23, :, 20:35] = True
    assert lead(cube, mask) > 15


def test_a_hole_in_all_channels_beside_dots_in_each():
    shared = disc((128, 128), (60, 70), 20)[..., np.newaxis].repeat(3, axis=2)
    mask = shared | MASKS["random10"]
    result = fill(IMAGE, mask)
    assert gap_psnr(IMAGE, result, shared) > gap_psnr(IMAGE, fill(IMAGE, shared), shared) - 0.3
    assert gap_psnr(IMAGE, result, mask & ~shared) > 35
