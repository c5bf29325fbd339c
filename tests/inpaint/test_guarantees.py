"""Properties that hold for every method, on seeded random cases."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from support.scenes import make_mask, photograph, random_case

from skinterp import inpaint_nonuniform
from skinterp._methods import local

SEEDS = range(24)


def test_known_pixels_and_inputs_are_unchanged(inpaint):
    for seed in SEEDS:
        image, mask = random_case(seed)
        result = inpaint(image, mask)
        assert_array_equal(result[~mask], image[~mask])
        for used, fresh in zip((image, mask), random_case(seed), strict=True):
            assert_array_equal(used, fresh)


@pytest.mark.parametrize("junk", [np.nan, np.inf, -3.4e38])
def test_values_under_the_mask_have_no_influence(inpaint, junk):
    for seed in SEEDS:
        image, mask = random_case(seed)
        assert_array_equal(inpaint(np.where(mask, junk, image), mask), inpaint(image, mask))


def test_every_masked_pixel_gets_a_finite_value(inpaint):
    for seed in SEEDS:
        image, mask = random_case(seed, axes=1 + seed % 4)
        assert np.isfinite(inpaint(np.where(mask, np.nan, image), mask, clip=False)).all()


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
@pytest.mark.parametrize("seed", range(4))
def test_the_thread_count_has_no_influence(inpaint, seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(150, 300, 2) if seed else rng.integers(30, 50, 3))
    image = rng.random(shape)
    mask = make_mask("hole", shape) | make_mask(f"random{20 * seed + 10}", shape, seed)
    threads, expected = numba.get_num_threads(), inpaint(image, mask)
    numba.set_num_threads(1)
    try:
        assert_array_equal(inpaint(image, mask), expected)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (4, 4998), (-255, 255), (1e300, 0)])
def test_unit_and_offset_carry_through(inpaint, scale, offset):
    image, mask = photograph("camera", 96), make_mask("mixed", (96, 96))
    result = (inpaint(scale * image + offset, mask, clip=True) - offset) / scale
    assert_allclose(result, inpaint(image, mask, clip=True), atol=1e-5)


def test_ties_do_not_tip_with_the_unit():
    rates = np.exp(data.camera()[100:164, 200:264] / 50 - 2)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        counts, mask = 1.0 * rng.poisson(rates), rng.random(rates.shape) < 0.3
        result = (inpaint_nonuniform(0.1 * counts + 5, mask) - 5) * 10
        assert_allclose(result, inpaint_nonuniform(counts, mask), atol=1e-3)


def test_a_method_that_breaks_down_is_reported_and_mended(monkeypatch):
    def break_down(planes, missing, *_):
        planes[:, missing] = np.nan

    monkeypatch.setattr(local, "fill_batch", break_down)
    image, mask = random_case(1)
    with pytest.warns(RuntimeWarning, match=f"broke down at {mask.sum()} pixels"):
        result = inpaint_nonuniform(image, mask, clip=True)
    assert_array_equal(result, inpaint_nonuniform(image, mask, "biharmonic"))
