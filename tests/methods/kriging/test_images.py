import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic
from support import kriging as reference
from support.damage import restore
from support.scenes import make_mask, photograph, psnr, smooth_field

from skinterp import inpaint_nonuniform
from skinterp._methods.kriging.gaps import Gaps
from skinterp._methods.kriging.kernels import algebra
from skinterp._methods.kriging.kernels.batch import Totals
from skinterp._methods.kriging.passes import run_windows
from skinterp._methods.kriging.placing import place_on_gaps
from skinterp._methods.kriging.recipes import list_recipes


def gain(image, mask):
    ours, theirs = (restore(f, image, mask) for f in (inpaint_nonuniform, inpaint_biharmonic))
    return 10 * np.log10(np.sum((theirs - image) ** 2) / np.sum((ours - image) ** 2))


def assert_kernels_match_the_reference(image, mask, kind):
    gaps = Gaps(mask[np.newaxis], (1.0,) * mask.ndim)
    margins = [(0, 0), *[(gaps.geometry.margin,) * 2] * mask.ndim]
    estimate = np.pad(image.astype(np.float32), margins, "symmetric").copy()
    assert kind in gaps.labels
    for shift, recipe in enumerate(list_recipes(mask.ndim, kind)):
        sums = np.zeros((len(image), gaps.labels.size), np.float32)
        totals = Totals(sums, np.zeros_like(sums[0]))
        placed = place_on_gaps(recipe.window, kind, shift, gaps)
        noise = np.full(len(placed.corners), 0.002, np.float32)
        run_windows(recipe, placed, noise, gaps.labels, estimate[:, np.newaxis], totals)
        sums, weights = (total[..., gaps.labels.ravel() == kind] for total in totals[:2])
        expected = reference.corrections(recipe, kind, shift, gaps, 0.002, estimate)
        assert_allclose(sums / weights, expected, atol=2e-4)


@pytest.mark.parametrize(
    ("kind", "mask_kind"),
    [*enumerate(["random10", "random50", "random80", "scratches", "hole"])],
)
def test_image_kernels_match_the_numpy_reference(kind, mask_kind):
    image = photograph("astronaut", 37)[:, 3:].transpose(2, 0, 1)
    assert_kernels_match_the_reference(image, make_mask(mask_kind, image.shape[1:]), kind)


@pytest.mark.parametrize(("kind", "mask_kind"), [(0, "random10"), (1, "random50"), (3, "hole")])
def test_volume_kernels_match_the_numpy_reference(kind, mask_kind):
    shape = (8, 9, 8) if mask_kind == "hole" else (5, 6, 7)
    volume = np.array([smooth_field(shape, 0.7, seed) for seed in range(2)])
    assert_kernels_match_the_reference(volume, make_mask(mask_kind, shape), kind)


def test_the_solver_compiles_to_vector_multiplies():
    compiled = numba.njit(algebra.factorise.py_func)
    compiled(np.ones((6, 5 * algebra.LANES), np.float32), 5 * algebra.LANES, 4, 1, 0.1)
    (code,) = compiled.inspect_llvm().values()
    assert len(re.findall(rf"fmul contract <{algebra.LANES} x float>", code)) >= 8


@pytest.mark.parametrize(
    ("kind", "least_mean"),
    [
        ("random10", 2),
        ("random50", 1.5),
        ("random80", 1),
        ("scratches", 1.4),
        ("blocks", 2),
        ("mixed", 1.5),
        ("lines", 0.5),
        ("lattice", 0),
    ],
)
def test_beats_scikit_image_on_photographs(kind, least_mean):
    images = [photograph(name, 144) for name in ("camera", "coffee", "brick", "text", "gravel")]
    gains = [gain(image, make_mask(kind, (144, 144), seed)) for seed, image in enumerate(images)]
    assert np.mean(gains) > least_mean
    assert min(gains) > -0.1


@pytest.mark.parametrize("kind", ["random10", "random50", "scratches", "blocks"])
@pytest.mark.parametrize("sigma", [0, 2, 4, 8, 20])
def test_noise_and_smooth_fields_lose_nothing(sigma, kind):
    assert gain(smooth_field((128, 128), sigma), make_mask(kind, (128, 128))) > -0.1


def test_constant_and_two_level_images():
    mask = make_mask("mixed", (128, 128))
    assert_array_equal(restore(inpaint_nonuniform, np.full(mask.shape, 0.7), mask), 0.7)
    assert gain(photograph("horse", 128), mask) > 1


def test_bright_stars_leave_the_faint_sky_alone():
    rng = np.random.default_rng(0)
    stars = np.zeros((160, 160))
    stars[[30, 80, 130], [40, 120, 70]] = 1e6, 1e8, 1e10
    stars = ndimage.gaussian_filter(stars, 1.2)
    image, mask = 1e-20 * (stars + rng.normal(size=stars.shape)), make_mask("random30", stars.shape)
    sky = mask & ~ndimage.maximum_filter(stars > 0, 25)
    assert np.std((restore(inpaint_nonuniform, image, mask) - image)[sky]) < 1.3e-20
    assert gain(image, mask) > 0


@pytest.mark.parametrize("channels", [1, 2, 7])
def test_any_number_of_channels(channels):
    image, mask = photograph("camera", 64), make_mask("random50", (64, 64))
    result = restore(inpaint_nonuniform, np.dstack([image] * channels), mask)
    assert_allclose(
        result, np.dstack([restore(inpaint_nonuniform, image, mask)] * channels), atol=1e-4
    )


def test_channels_help_each_other():
    image, mask = photograph("astronaut"), make_mask("random50", (256, 256))
    apart = np.dstack([restore(inpaint_nonuniform, image[..., c], mask) for c in range(3)])
    assert psnr(image, restore(inpaint_nonuniform, image, mask)) > psnr(image, apart)


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        ((30, 40), "adaptive"),
        ((1, 30, 40), "adaptive"),
        ((50,), "adaptive"),
        ((8, 9, 7), "adaptive"),
        ((4, 5, 6, 3), "biharmonic"),
    ],
)
def test_what_auto_chooses(shape, method):
    image, mask = np.random.default_rng(0).random(shape), make_mask("random30", shape)
    assert_array_equal(inpaint_nonuniform(image, mask), inpaint_nonuniform(image, mask, method))


def test_adaptive_refuses_four_axes():
    with pytest.raises(ValueError, match="up to three spatial axes"):
        inpaint_nonuniform(np.ones((5, 6, 7, 2)), np.zeros((5, 6, 7, 2)), "adaptive")
