"""Clipped highlights give a hole no colour of its own, and lamps spoil no gap."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from support.damage import refill
from support.retouching import crops
from support.scenes import disc, make_mask

Y, X = np.indices((200, 200))
RADIUS = np.hypot(Y - 100, X - 100)


def test_a_warm_grey_stays_warm():
    image = np.clip(data.camera()[..., None] / 255 * [1.3, 1.2, 1.15], 0, 1)
    mask = np.zeros((512, 512), bool)
    mask[180:280, 250:350] = True
    red, _, blue = refill(image, mask, channel_axis=-1).T
    assert (blue - red).max() < 10 / 255


def test_a_hole_in_an_overexposed_photograph_has_the_hues_around_it():
    for photo, rng in crops(2):
        image, mask = np.minimum(photo * 1.5, 255), np.zeros(photo.shape[:2], bool)
        top, left = rng.integers(15, 125, 2)
        mask[top : top + 100, left : left + 100] = True
        hues = np.diff(refill(image, mask, channel_axis=-1))
        around = hues[ndimage.maximum_filter(mask, 17) & ~mask]
        assert np.maximum(hues[mask] - around.max(0), around.min(0) - hues[mask]).max() < 20


def test_a_clipped_area_far_away_does_not_change_a_hole():
    image, mask = data.camera() / 255, disc((512, 512), (400, 380), 25)
    mask |= np.random.default_rng(0).random(mask.shape) < 0.02  # so that nothing is cut out
    clipped = np.where(np.arange(512)[:, None] < 120, 1, image)
    assert abs(refill(clipped, mask) - refill(image, mask))[370:430, 350:410].max() < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_a_lamp_is_not_carried_into_far_holes(seed):
    wall = 0.1 + 0.05 * np.sin(np.hypot(Y - 400, X - 60) / 2)
    scene = wall + 3000 * (RADIUS < 9) + 60 * (RADIUS < 23)
    mask = ndimage.maximum_filter(np.random.default_rng(seed).random(X.shape) < 0.002, 5)
    assert abs(refill(scene, mask) - scene)[mask & (RADIUS > 45)].max() < 0.03


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("lamp", [100, 3000, 1e6])
@pytest.mark.parametrize(("width", "share"), [(1, 0.1), (5, 0.004), (9, 0.001)])
def test_gaps_beside_a_lamp_do_not_ring(width, share, lamp, sign):
    rng = np.random.default_rng(width)
    scene = rng.normal(1, 0.03, X.shape) + lamp * (RADIUS < 30)
    scene[:5, :5] = 0.01
    mask = ndimage.maximum_filter(rng.random(X.shape) < share, width) & (Y > 30)
    mask[100 : 100 + width, 131 : 131 + width] = True
    assert (sign * refill(sign * scene, mask))[mask].min() > 0.7


def test_a_night_sky_in_linear_light_keeps_its_hues():
    for seed in range(4):
        sky = 255 * (data.hubble_deep_field()[200 * seed :][:200, 300:500] / 255) ** 3
        mask = make_mask("scratches", X.shape, seed) | (RADIUS < 20)
        hues = np.diff(refill(sky, mask, channel_axis=-1))
        around = hues[ndimage.maximum_filter(mask, 17) & ~mask]
        assert np.maximum(hues[mask] - around.max(0), around.min(0) - hues[mask]).max() < 10
