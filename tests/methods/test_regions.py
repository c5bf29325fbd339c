"""Work and precision follow the gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, draw
from skimage.restoration import inpaint_biharmonic
from support.damage import refill, restore
from support.scenes import disc, gap_psnr, make_mask, smooth_field

from skinterp._methods import regions

IMAGE = np.tile(data.camera() / 255, (2, 2))[:1003, :901]


def little_damage():
    mask = make_mask("random0.006", IMAGE.shape) | disc(IMAGE.shape, (700, 150), 22)
    line = np.zeros_like(mask)
    line[draw.line(0, 100, 850, 900)] = True
    mask[:3, :4] = mask[-1, 400:420] = mask[-2:, -1] = mask[500:504, 0] = True
    return mask | ndimage.maximum_filter(line, 3)


def watch_methods(monkeypatch, watch):
    def fill_scaled(stack, method, needs, fill=regions._fill_scaled, **options):
        fill(
            stack,
            lambda *arrays, **more: watch(*arrays) or method(*arrays, **more),
            needs,
            **options,
        )

    monkeypatch.setattr(regions, "_fill_scaled", fill_scaled)


@pytest.fixture
def sizes(monkeypatch):
    """The number of pixels in each region that is filled."""
    seen = []
    watch_methods(monkeypatch, lambda planes, _: seen.append(planes[0].size))
    return seen


def test_cutting_out_the_gaps_changes_nothing_but_the_work(inpaint, sizes, monkeypatch):
    mask = little_damage()
    result = restore(inpaint, IMAGE, mask)
    if "block_size" not in inpaint.keywords:  # the paper's blocks are not made for holes
        assert gap_psnr(IMAGE, result, mask) > 18
    assert sum(sizes) < 0.6 * mask.size
    monkeypatch.setattr(regions, "plan_atlases", lambda *_: None)
    whole = restore(inpaint, IMAGE, mask)
    assert_array_equal(result[~mask], IMAGE[~mask])
    if inpaint.keywords:
        assert_allclose(result, whole, atol=2e-5)
    else:
        assert gap_psnr(IMAGE, result, mask) > gap_psnr(IMAGE, whole, mask) - 0.3


@pytest.mark.parametrize("shape", [(3_000_000,), (2000, 2000), (200, 160, 170)])
def test_a_thousand_small_gaps_take_a_few_calls(shape, sizes):
    image = np.indices(shape, sparse=True)[-1] + np.zeros(shape)
    mask = np.zeros(shape, bool)
    mask[
        tuple(np.random.default_rng(0).integers(3, np.subtract(shape, 3), (1000, len(shape))).T)
    ] = True
    assert_allclose(refill(image, mask, "biharmonic"), image, atol=1e-3)
    assert len(sizes) < 60
    assert sum(sizes) < 0.6 * mask.size


def test_small_gaps_are_clipped_to_the_range_of_the_whole_image():
    image = 1.0 * (smooth_field((400, 400), 2) > 0.5)
    image[0, 0], mask = 1.05, disc(image.shape, (300, 300), 6) | disc(image.shape, (100, 300), 6)
    free = refill(image, mask, "biharmonic", clip=False)
    assert free.max() > 1.06
    assert_array_equal(refill(image, mask, "biharmonic"), free.clip(0, 1.05))


def test_a_dead_row_in_one_channel_is_still_guided():
    image = data.astronaut() / 255
    mask = np.zeros(image.shape, bool)
    mask[200:203, :, 0] = True
    together, alone = refill(image, mask, channel_axis=-1), image.copy()
    alone[..., 0] = refill(image[..., 0], mask[..., 0])
    assert gap_psnr(image, together, mask) > gap_psnr(image, alone, mask) + 4


@pytest.mark.parametrize("far", [1e6, 1e11, 1e20, -3.4e38, 1e308])
@pytest.mark.parametrize("shape", [(700,), (64, 64), (24, 24, 24)])
def test_a_far_value_does_not_spoil_a_fill(inpaint, shape, far):
    image = 250 + 20 * smooth_field(shape, 8)
    mask = min(7, shape[0] / 8) > np.abs(np.indices(shape).T - np.divide(shape, 2)).max(axis=-1).T
    expected = np.abs(restore(inpaint, image, mask, clip=False) - image).max()
    spoilt = image.copy()
    spoilt.flat[0] = far
    assert (
        np.abs(restore(inpaint, spoilt, mask, clip=False) - image)[mask].max()
        < 1.5 * expected + 0.01
    )


@pytest.mark.parametrize("far", [0, -3.4e38])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("period", [4, 6, 20])
def test_a_wave_is_no_far_value_to_a_gap_that_ends_on_its_zero_crossings(period, dtype, far):
    wave = np.sin(2 * np.pi * np.arange(600) / period).astype(dtype)
    mask, spoilt = np.abs(np.arange(600) - 330) < 30, wave.copy()
    spoilt[0] = far
    assert_allclose(refill(spoilt, mask)[mask], wave[mask], atol=0.01)


def test_stripes_carry_on_through_a_gap_between_their_zero_crossings():
    stripes, mask = np.tile(np.sin(np.pi * np.arange(96) / 4), (64, 1)), np.zeros((64, 96), bool)
    mask[10:50, 41:44] = True
    assert_allclose(refill(stripes, mask), stripes, atol=0.1)


def test_nodata_that_covers_most_of_the_image_is_still_a_far_value():
    image, mask = 250 + 20 * smooth_field((90, 300), 4), disc((90, 300), (45, 270), 5)
    spoilt = np.where(np.arange(300) < 240, -3.4e38, image)
    spoilt[:, 240] = -1e38 * np.linspace(1, 2, 90)  # as resampling leaves it
    assert_allclose(refill(spoilt, mask)[mask], image[mask], atol=0.5)


def test_gaps_beside_and_away_from_undeclared_nodata():
    image, mask = 250 + 20 * smooth_field((150, 150), 4), make_mask("random20", (150, 150))
    image[:, :50] = -3.4e38
    ours, theirs = refill(image, mask, "biharmonic"), inpaint_biharmonic(image, mask)
    assert_allclose(ours, theirs, atol=1e-5 * 3.4e38)
    assert_allclose(
        ours[:, 100:], inpaint_biharmonic(image[:, 50:], mask[:, 50:])[:, 50:], atol=1e-3
    )


@pytest.mark.parametrize("max_gap", [0, 1, 4, 7])
@pytest.mark.parametrize("shape", [(900,), (70, 60), (20, 22, 24)])
def test_max_gap_leaves_what_a_missing_box_covers(inpaint, shape, max_gap):
    image, mask = smooth_field(shape, 2), smooth_field(shape, 4, 1) > 0.55
    mask |= make_mask("random20", shape)
    wide = ndimage.binary_opening(mask, np.ones((max_gap + 1,) * len(shape)))
    result = inpaint(image, mask, max_gap=max_gap)
    assert_array_equal(np.isnan(result), wide)
    assert_array_equal(result[~mask], image[~mask])


def test_a_sea_costs_no_solve_and_the_coast_is_filled_well(monkeypatch):
    image = smooth_field((500, 500), 6)
    sea = np.add.outer(np.arange(500), 40 * np.sin(np.arange(500) / 30)) > 200
    mask, unknown = sea | make_mask("random10", image.shape), []
    watch_methods(monkeypatch, lambda _, missing: unknown.append(missing.sum()))
    result = refill(image, mask, max_gap=20)
    assert np.isnan(result[260:]).all()
    assert np.isfinite(result[:140]).all()
    assert np.nanmax(np.abs(result - image)[~sea]) < 0.02
    assert sum(unknown) < 0.3 * sea.sum()


def test_a_wanted_pixel_deep_in_unwanted_nodata_is_filled():
    image, mask = IMAGE.copy(), np.zeros(IMAGE.shape, bool)
    image[:400], mask[100, 100] = np.nan, True
    assert_array_equal(np.isnan(refill(image, mask)), np.isnan(image) & ~mask)


def test_specks_all_over_a_small_image_take_one_call(sizes):
    mask = ndimage.maximum_filter(make_mask("random0.025", (512, 512)), 5)
    assert gap_psnr(IMAGE[:512, :512], refill(IMAGE[:512, :512], mask), mask) > 20
    assert len(sizes) == 1
