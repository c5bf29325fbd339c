import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic
from support.damage import refill, restore
from support.dense import dense_interpolant
from support.printed_recipe import printed_recipe
from support.scenes import make_mask, photograph, psnr

from skinterp import inpaint_nonuniform


@pytest.mark.parametrize("method", ["gn1", "gn2"])
@pytest.mark.parametrize(
    ("shape", "block_size"),
    [((16, 24), 8), ((21, 19), 8), ((23, 18), 5), ((9, 7), 12), ((7, 6, 9), 4)],
)
def test_blocks_follow_the_printed_recipe(method, shape, block_size):
    image, mask = np.random.default_rng(0).random(shape), make_mask("random30", shape)
    mask[(-1,) * len(shape)] = False
    gradient = np.gradient(image) if method == "gn2" else None
    result = restore(
        inpaint_nonuniform,
        image,
        mask,
        method=method,
        block_size=block_size,
        gradient=gradient,
        clip=False,
    )
    assert_allclose(result, printed_recipe(image, mask, block_size, gradient), atol=1e-8)


@pytest.mark.parametrize("method", ["gn1", "gn2"])
def test_default_windows_are_centred_on_the_gap_and_axes_weighted(method):
    y, x = np.mgrid[:11, :11]
    image = 3 * x + 2 * y + np.sin(x) * np.cos(y)  # monotone, so CRT leaves it alone
    mask = np.zeros(image.shape, bool)
    mask[5, [2, 4, 5]] = True
    gradient = np.gradient(image) if method == "gn2" else None
    estimates = []
    for axis, line, nodes in ((0, np.s_[:, 5], [3, 4, 6, 7]), (1, np.s_[5, :], [1, 3, 6, 7])):
        nodes = nodes[1:3] if gradient else nodes
        slopes = gradient[axis][line][nodes] if gradient else None
        value = dense_interpolant(nodes, image[line][nodes], [5], slopes, 3 * np.ptp(nodes))
        estimates.append(value.real[0])
    result = restore(inpaint_nonuniform, image, mask, method=method, gradient=gradient)
    assert result[5, 5] == pytest.approx(np.average(estimates, weights=[2 / 1, 3 / 4]), abs=1e-12)


@pytest.mark.parametrize(
    ("method", "true_gradient", "least_gain"),
    [("gn1", False, -1.2), ("gn2", False, -0.9), ("gn2", True, 1.9)],
)
def test_quality_beside_scikit_image(method, true_gradient, least_gain):
    image = photograph("camera", 160)
    mask = make_mask("random43.5", image.shape)
    gradient = np.gradient(image) if true_gradient else None
    result = restore(inpaint_nonuniform, image, mask, method=method, gradient=gradient)
    assert psnr(image, result) - psnr(image, restore(inpaint_biharmonic, image, mask)) > least_gain


def test_gradient_is_in_the_units_of_an_integer_colour_image():
    image, mask = data.astronaut()[:30, :40], make_mask("random50", (30, 40))
    result = refill(image, mask, "gn2", channel_axis=-1, gradient=np.gradient(image, axis=(0, 1)))
    for channel in range(3):
        plane = image[..., channel] / 255
        expected = refill(plane, mask, "gn2", gradient=np.gradient(plane))
        assert_allclose(result[..., channel], expected, atol=1e-12)


@pytest.mark.parametrize("block_size", [None, 8])
def test_gradient_under_the_mask_is_not_read(block_size):
    image, mask = photograph("camera", 40), make_mask("random50", (40, 40))
    clean = np.gradient(image)
    first, second = (
        refill(image, mask, "gn2", gradient=gradient, block_size=block_size)
        for gradient in (clean, np.where(mask, np.nan, clean))
    )
    assert_array_equal(first, second)


def test_gradient_that_is_not_finite_is_estimated():
    image, mask = photograph("camera", 40), make_mask("random50", (40, 40))
    result = refill(image, mask, "gn2", gradient=np.full((2, 40, 40), np.nan))
    assert_array_equal(result, refill(image, mask, "gn2"))


def test_one_axis_takes_the_bare_array_of_np_gradient():
    signal, mask = np.arange(20.0), np.arange(20) % 4 == 2
    result = refill(signal, mask, "gn2", gradient=np.gradient(signal))
    assert_allclose(result, signal, atol=1e-12)


@pytest.mark.parametrize("method", ["gn1", "gn2"])
def test_very_long_blocks_stay_finite(method):
    signal, mask = np.random.default_rng(0).random(3000), np.abs(np.arange(3000) - 1500) < 700
    result = refill(signal, mask, method, block_size=3000, clip=False)
    assert np.isfinite(result).all()
