"""Noise, stars and faintly quantised fields, where simple fills are hard to beat."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.damage import refill
from support.scenes import gap_psnr, make_mask, photograph, smooth_field, star_field
from support.simple_fills import gaussian_mean, harmonic, plate

from skinterp._methods.kriging.gaps import Gaps
from skinterp._methods.kriging.passes import working_copy
from skinterp._methods.kriging.variogram import local_statistics

SHAPE = (160, 160)


def lead(image, mask):
    simple = harmonic(image, mask), gaussian_mean(image, mask), plate(image, mask)
    best = max(gap_psnr(image, fill, mask) for fill in simple)
    return gap_psnr(image, refill(image, mask), mask) - best


@pytest.mark.parametrize("kind", ["random10", "random50", "scratches", "blocks"])
@pytest.mark.parametrize("signal", [0, 10])
def test_noise_beats_every_simple_fill(signal, kind):
    image = signal * photograph("camera", 160) + np.random.default_rng(0).normal(size=SHAPE)
    assert lead(image, make_mask(kind, SHAPE)) > 0


@pytest.mark.parametrize("kind", ["random10", "random50", "scratches"])
def test_star_fields_beat_every_simple_fill(kind):
    leads = [lead(star_field(SHAPE, 80, 1.2, s), make_mask(kind, SHAPE, s)) for s in range(4)]
    assert np.mean(leads) > 0.7
    assert min(leads) > -0.3


@pytest.mark.parametrize("kind", ["random10", "scratches", "blocks"])
@pytest.mark.parametrize("levels", [255, 2000])
def test_quantised_smooth_fields_lose_little(levels, kind):
    for sigma in 8, 14, 20:
        image, mask = np.round(levels * smooth_field(SHAPE, sigma)), make_mask(kind, SHAPE)
        ours, smooth = refill(image, mask), plate(image, mask)
        assert gap_psnr(image, ours, mask) > gap_psnr(image, smooth, mask) - 0.4


def test_the_noise_level_is_learnt_locally():
    sigmas = np.where(np.arange(160) < 80, 0.01, 0.05)
    image = smooth_field(SHAPE, 40) / 10 + sigmas * np.random.default_rng(0).normal(size=SHAPE)
    gaps = Gaps(make_mask("random30", (1, *SHAPE)), (1.0, 1.0))
    learnt = np.sqrt(local_statistics(working_copy(image[None, None], gaps), gaps).nugget)
    learnt = learnt.reshape(gaps.cell_shape[1:])
    assert_allclose([np.median(learnt[:, :15]), np.median(learnt[:, 25:])], [0.01, 0.05], rtol=0.1)
