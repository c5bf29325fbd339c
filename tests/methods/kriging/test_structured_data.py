"""Lines, borders, flat rims, bright spots and layers, which can mislead a learnt fill."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.damage import refill
from support.scenes import gap_psnr, make_mask, smooth_field
from support.simple_fills import plate

Y, X = np.indices((160, 160))
RADIUS = np.hypot(Y - 79.5, X - 79.5)


def lead(image, mask, clip=True):
    ours, smooth = refill(image, mask, clip=clip), plate(image, mask, clip)
    return gap_psnr(image, ours, mask) - gap_psnr(image, smooth, mask)


@pytest.mark.parametrize("kind", ["random10", "random50", "scratches"])
def test_lines_and_stripes_are_no_noise(kind):
    paper = np.random.default_rng(0).normal(0.9, 0.003, X.shape)
    assert lead(np.where((Y % 53 == 20) | (X == 99), 0.1, paper), make_mask(kind, X.shape)) > 4.5
    assert lead(np.cos(1.9 * X + 1.4 * Y), make_mask(kind, X.shape)) > 20


@pytest.mark.parametrize("kind", ["random10", "random50"])
def test_a_dark_border_is_learnt(kind):
    assert lead((1 + smooth_field(X.shape, 5) / 9) * (X * Y > 0), make_mask(kind, X.shape)) > 6


@pytest.mark.parametrize("rim", [2.5, 4])
@pytest.mark.parametrize("radius", [3, 7, 20, 46])
def test_a_lake_stays_flat(radius, rim):
    heights, mask = 300 + 5 * np.clip(RADIUS - radius - rim, 0, None), radius > RADIUS
    assert_allclose(refill(heights, mask)[mask], 300, atol=0.05)


@pytest.mark.parametrize("noise", [0.002, 0.2])
def test_a_lake_with_ripples_stays_flat(noise):
    heights = np.random.default_rng(0).normal(300 + 5 * np.clip(RADIUS - 50, 0, None), noise)
    assert_allclose(refill(heights, RADIUS < 46)[RADIUS < 46], 300, atol=7 * noise)


@pytest.mark.parametrize("method", ["auto", "exemplar"])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_a_speech_bubble_stays_white(method, noise):
    page = np.where(RADIUS < 34, 1.0, (X % 4 < 2) & (Y % 4 < 2))
    page += np.random.default_rng(0).normal(0, noise, X.shape)
    assert_allclose(refill(page, RADIUS < 30, method)[RADIUS < 30], 1, atol=0.04)


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize(("distance", "width"), [(3, 1), (5, 1.5), (6, 2), (2, 1.5)])
def test_a_bright_spot_does_not_smear_along_a_gap(distance, width, is_noisy):
    frame = 10 + 1e5 * np.exp(-((Y - 80) ** 2 + (X - 71 + distance) ** 2) / (2 * width**2))
    frame = 1.0 * np.random.default_rng(0).poisson(frame) if is_noisy else frame
    gap = abs(X - 80) < 9
    far = gap & (abs(Y - 80) > 15)
    assert refill(frame, gap)[far].max() < 1.5 * plate(frame, gap)[far].max()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_hole_in_data_that_span_decades(sign):
    fields = [
        smooth_field(X.shape, 12, seed) + smooth_field(X.shape, 2, seed) / 20 for seed in range(6)
    ]
    assert np.mean([lead(7 + sign * np.exp(12 * field), RADIUS < 28) for field in fields]) > 2


@pytest.mark.slow
@pytest.mark.parametrize("steps", [None, 2, 5])
@pytest.mark.parametrize("lacks_level", [False, True])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_layers_of_an_ocean_are_kept_apart(noise, lacks_level, steps):
    z, y, x = np.indices((8, 40, 70))
    ocean = 4 + 20 * np.exp(-z / 2) + 0.01 * y
    floor = (z > 0) & (x < 30 + 4 * z) | (z == 5) & lacks_level
    if steps:
        ocean, floor = np.add.outer(0.1 * np.arange(steps), ocean), np.array([floor] * steps)
    measured = ocean + np.random.default_rng(0).normal(0, noise, ocean.shape)
    assert_allclose(refill(measured, floor), ocean, atol=0.8 if steps and noise else 0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_holes_in_data_that_rest_on_a_floor(sign):
    fields = [
        smooth_field(X.shape, 12, seed) + smooth_field(X.shape, 3, seed) / 8 for seed in range(8)
    ]
    lakes = [sign * np.maximum(field, np.median(field)) for field in fields]
    assert np.mean([lead(image, RADIUS < 30) for image in lakes]) > -0.6


def test_thin_lines_cross_a_gap_that_is_only_just_wide():
    ramp = 0.5 + smooth_field(X.shape, 5) / 20
    assert lead(ramp * (X > 0), abs(Y - 80) < 9) > 10


def test_saturated_summits_rise_above_the_plate():
    fields = [smooth_field(X.shape, 6, seed) for seed in range(10, 16)]
    leads = [lead(field, field > np.quantile(field, 0.99), clip=False) for field in fields]
    assert np.mean(leads) > 1
