"""The adaptive method along three axes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data
from support.damage import refill
from support.scenes import gap_psnr, make_mask, photograph, smooth_field
from support.simple_fills import plate

from skinterp import inpaint_nonuniform
from skinterp._methods.biharmonic.solver import Plate
from skinterp._methods.kriging.volumes import learn_anisotropy

SHAPE = (24, 40, 44)
GRAINS = ndimage.gaussian_filter(1.0 * (smooth_field(SHAPE, 3) > 0.5), 0.6)
MASKS = {kind: make_mask(kind, SHAPE) for kind in ("random10", "random50", "random80")}
MASKS["slices"] = np.broadcast_to(np.arange(24)[:, None, None] % 6 == 3, SHAPE)
MASKS["cubes"] = ndimage.maximum_filter(make_mask("random0.05", SHAPE), 5)
MASKS["hole"] = make_mask("hole", SHAPE)


def lead(volume, mask):
    ours, smooth = refill(volume, mask), plate(volume, mask)
    return gap_psnr(volume, ours, mask) - gap_psnr(volume, smooth, mask)


def panning(step):
    scene = data.astronaut()[..., 1] / 255
    return np.array([scene[60:100, 100 + step * i :][:, :44] for i in range(24)])


@pytest.mark.parametrize("kind", ["random10", "random50", "random80", "slices", "cubes"])
def test_beats_the_biharmonic_fill(kind):
    assert lead(GRAINS, MASKS[kind]) > 0.5


def test_noise_makes_no_blob_in_a_wide_hole():
    filled = refill(np.random.default_rng(0).normal(size=SHAPE), MASKS["hole"])
    assert np.abs(filled[ndimage.binary_erosion(MASKS["hole"], iterations=2)]).max() < 0.5


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("sigma", [0, 8])
def test_noise_and_smooth_fields_lose_nothing(sigma, kind):
    assert lead(smooth_field(SHAPE, sigma), MASKS[kind]) > -0.15


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("kind", ["random10", "random50", "cubes", "hole"])
@pytest.mark.parametrize("step", [1, 4, 15])
@pytest.mark.slow
def test_a_video_is_never_clearly_worse_than_frame_by_frame(step, kind, axis):
    video, mask = panning(step), MASKS[kind]
    alone = np.array(list(map(refill, video, mask)))
    turned = refill(np.moveaxis(video, 0, axis), np.moveaxis(mask, 0, axis))
    assert gap_psnr(video, np.moveaxis(turned, axis, 0), mask) > gap_psnr(video, alone, mask) - 0.5
    assert gap_psnr(video, alone, mask) > gap_psnr(video, video[~mask].mean(), mask) + 1


def test_a_missing_slice_among_unrelated_ones_is_filled():
    volume = np.array([photograph(n, 64) for n in ("camera", "brick", "coins", "text", "moon")])
    volume[2], volume[0, 9, 9] = np.nan, np.nan
    filled = inpaint_nonuniform(volume)
    assert np.isfinite(filled).all()
    assert np.corrcoef(filled[2].ravel(), (volume[1] + volume[3]).ravel())[0, 1] > 0.5


def test_the_spacing_is_learnt():
    volume = smooth_field((40, 160, 80), 4)[:, ::4, ::2].copy()
    assert_allclose(
        learn_anisotropy(volume[None], make_mask("random50", volume.shape)).spacing,
        [1, 4, 2],
        rtol=0.2,
    )


def test_uneven_spacing_matches_a_dense_solve():
    shape, spacing = (7, 8, 9), (1.0, 3.0, 2.0)
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    terms = [
        ndimage.correlate1d(units, [1, -2, 1], 1 + axis) / spacing[axis] ** 2 for axis in range(3)
    ]
    laplacian = sum(terms).reshape(len(units), -1)
    volume, mask = np.random.default_rng(0).random(shape), make_mask("random70", shape)
    rows = (laplacian @ laplacian)[mask.ravel()]
    expected = np.linalg.solve(rows[:, mask.ravel()], -rows[:, ~mask.ravel()] @ volume[~mask])
    Plate(mask, spacing).solve(volume[np.newaxis], 1e-10)
    assert_allclose(volume[mask], expected, atol=1e-9)
