import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from support.damage import refill, restore
from support.scenes import disc, gap_psnr, make_mask, photograph, smooth_field
from support.simple_fills import harmonic, plate

from skinterp import inpaint_nonuniform
from skinterp._grid import pyramid

SHAPE = (160, 160)
Y, X = np.indices(SHAPE)
HOLES = {
    "disc": disc(SHAPE, (83, 71), 25),
    "margin": (X > 125) | (Y > 135),
    "corner": X + Y < 70,
    "riddled": disc(SHAPE, (83, 71), 25) | make_mask("random50", SHAPE),
}


@pytest.mark.parametrize("kind", HOLES)
def test_photographs_beat_laplace_s_equation(kind):
    mask, leads = HOLES[kind], []
    for name in "camera", "coffee", "chelsea", "brick", "gravel", "coins":
        image = photograph(name, 160)
        ours, theirs = restore(inpaint_nonuniform, image, mask), harmonic(image, mask)
        leads.append(gap_psnr(image, ours, mask) - gap_psnr(image, theirs, mask))
    assert np.mean(leads) > 0


@pytest.mark.parametrize("kind", HOLES)
def test_noise_on_the_rim_makes_no_blob(kind):
    image = np.random.default_rng(0).normal(size=SHAPE)
    deep = ndimage.distance_transform_edt(HOLES[kind]) > 4
    assert np.abs(refill(image, HOLES[kind])[deep]).max() < 0.5


@pytest.mark.parametrize("radius", [8, 14, 25, 40])
@pytest.mark.parametrize("offset", [0, 1, 2, -10])
def test_a_hole_beside_an_edge_stays_near_the_walls(radius, offset):
    depths = 1000 + 2000 * np.clip(X - 59.5, 0, 1)
    depths[0, 0] = 6000
    mask = disc(SHAPE, (80, 60 + radius + offset), radius)
    filled = refill(depths, mask)[mask]
    assert filled.min() > 750
    assert filled.max() < 3250
    assert np.median(filled) > 2900 or offset < 0  # there the hole holds the edge


def test_an_edge_carries_on():
    image, mask = np.clip(X - 80 - 0.4 * (Y - 80), 0, 1), HOLES["disc"]
    ours, smooth = refill(image, mask), plate(image, mask)
    assert gap_psnr(image, ours, mask) > gap_psnr(image, smooth, mask) + 2


@pytest.mark.parametrize("kind", ["disc", "margin", "corner"])
@pytest.mark.parametrize("sigma", [12, 30])
def test_smooth_fields_lose_nothing(sigma, kind):
    image, mask = smooth_field(SHAPE, sigma), HOLES[kind]
    ours, smooth = refill(image, mask), plate(image, mask)
    assert gap_psnr(image, ours, mask) > gap_psnr(image, smooth, mask) - 0.2


@pytest.mark.parametrize("image", [X + 0.3 * Y, (X - 80) * (Y - 70) / 99, -((X - 70.0) ** 2) / 99])
def test_ramps_saddles_and_ridges_are_exact(image):
    assert_allclose(refill(image, HOLES["disc"], clip=False), image, atol=1e-3)


def test_noisy_shading_carries_on():
    ramp, mask = X + 0.5 * Y, HOLES["disc"]
    filled = refill(ramp + np.random.default_rng(0).normal(size=SHAPE), mask)
    assert np.sqrt(np.mean((filled - ramp)[mask] ** 2)) < 0.5


def test_no_seam_between_the_levels():
    image, mask = photograph("camera"), make_mask("hole", (256, 256))
    kinks = np.abs(ndimage.laplace(refill(image, mask)))
    assert 0 < kinks[ndimage.distance_transform_cdt(mask) > 11].max() < 0.05


@pytest.mark.parametrize("shape", [(41,), (30, 37), (12, 9, 14)])
@pytest.mark.parametrize("factor", [2, 8])
def test_enlarging_is_exact_on_a_ramp(shape, factor):
    fine = tuple(factor * size - 1 for size in shape)
    expected = ((np.indices(fine) + 0.5) / factor - 0.5).sum(axis=0)
    assert_allclose(
        pyramid.enlarge(np.indices(shape).sum(axis=0), fine, factor), expected, atol=1e-9
    )


def test_halving_finds_the_centre_of_cells_that_are_partly_known():
    ramp, mask = X + 2.0 * Y, HOLES["riddled"]
    (coarse,), missing = pyramid.halve(ramp[np.newaxis], mask)
    errors = (coarse - ramp.reshape(80, 2, 80, 2).mean(axis=(1, 3)))[~missing]
    assert np.sqrt(np.mean(errors**2)) < 0.1  # the plain mean is off by 0.6


@pytest.mark.parametrize("angle", [0, 0.3, 0.8, 2.0])
def test_a_hard_edge_stays_sharp(angle):
    image = 1.0 * ((X - 80) * np.cos(angle) + (Y - 80) * np.sin(angle) > 1)
    mask = (abs(X - 80) < 30) & (abs(Y - 80) < 30)
    ours, smooth = refill(image, mask), plate(image, mask)
    assert gap_psnr(image, ours, mask) > gap_psnr(image, smooth, mask) + 2.5


@pytest.mark.parametrize("sign", [1, -1])
def test_an_edge_beside_a_flat_rim_is_no_slope(sign):
    y, x = np.indices((180, 180))
    depth = 1000.0 * (2 + np.sign(x - 60))
    depth[170, 170] = 8000
    mask = (x > 61) & (x < 98) & (abs(y - 90) < 28)
    assert_allclose(refill(sign * depth, mask)[mask], sign * 3000, atol=47)


@pytest.mark.parametrize("shape", [(110, 110), (40, 127), (26, 26, 26)])
@pytest.mark.parametrize("place", [0, 0.1, 0.5])
def test_the_slope_of_two_pixels_is_not_carried_far(shape, place):
    image = np.full(shape, np.nan)
    first = np.ravel_multi_index([int(place * size) for size in shape], shape)
    image.flat[first : first + 2] = 0, 1
    assert np.abs(inpaint_nonuniform(image, clip=False) - 0.5).max() < 2.51
