"""`return_std`, on data that it was not fitted to."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from support.damage import refill
from support.scenes import make_mask, photograph, smooth_field

from skinterp import inpaint_nonuniform, resample
from skinterp._inpaint import lazy as tasks
from skinterp._jit import kernel
from skinterp._methods.autoregressive import autoregression, frames


def measured(shape, sigma=3, noise=0.01):
    return np.random.default_rng(1).normal(smooth_field(shape, sigma), noise)


def judge(truth, mask, wrap=np.asarray, **options):
    """The share of errors within two std, and the median std."""
    pair = inpaint_nonuniform(wrap(np.where(mask, np.nan, truth)), return_std=True, **options)
    result, std = dask.compute(*pair)
    assert np.isfinite(std).all()
    assert not std[~mask].any()
    return np.mean(abs(result - truth)[mask] <= 2 * std[mask]), np.median(std[mask])


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        *(((200, 200), kind) for kind in ("random1", "random80", "scratches", "blocks", "lattice")),
        ((400, 400), "random0.1"),
        ((6000,), "random50"),
        ((24, 30, 30), "random50"),
    ],
)
def test_most_errors_lie_within_two_std(shape, kind):
    assert 0.85 < judge(measured(shape), make_mask(kind, shape))[0] < 0.999


def test_dots_in_photographs_are_covered_as_the_manual_says():
    images = [getattr(data, name)() / 255 for name in ("camera", "coins", "grass", "page", "text")]
    shares = [judge(image, make_mask("random1", image.shape))[0] for image in images]
    assert np.mean(shares) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("step", [3, 24])
def test_a_slow_record_of_a_random_walk(step):
    walk = np.cumsum(np.random.default_rng(0).normal(size=6001))
    assert 0.85 < judge(walk, np.arange(6001) % step > 0)[0] < 0.999


def test_it_is_large_at_edges_in_texture_and_deep_in_holes():
    image = np.random.default_rng(0).normal(0, 0.01, (120, 180))
    image[:, 60:] += 1
    image[:, 120:] += 0.1 * np.random.default_rng(1).normal(size=(120, 60))
    mask = make_mask("random50", image.shape)
    std = np.where(mask, refill(image, mask, return_std=True)[1], np.nan)
    flat, edge, texture = (np.nanmedian(std[:, x]) for x in np.s_[10:40, 59:61, 140:170])
    assert 0.007 < flat < 0.02
    assert min(edge, texture) > 3 * flat
    std = refill(measured((128, 128)), make_mask("hole", (128, 128)), return_std=True)[1]
    assert std[60:68, 60:68].mean() > 4 * std[32, 32:96].mean()


def test_it_is_small_where_another_channel_saw_the_pixel():
    image = photograph("chelsea")
    mask = make_mask("scratches", image.shape[:2])[..., np.newaxis] & [True, False, False]
    share, helped = judge(image, mask, channel_axis=-1)
    assert share > 0.85
    assert helped < 0.6 * judge(image[..., 0], mask[..., 0])[1]


def test_complex_data_on_a_periodic_axis():
    truth = (measured((90, 150)) + 1j * measured((90, 150), 4)[::-1]).astype(np.complex64)
    mask = make_mask("random50", truth.shape)
    assert judge(truth, mask, periodic=1)[0] > 0.9
    assert refill(truth, mask, return_std=True)[1].dtype == np.float32


@pytest.mark.parametrize("kind", ["random50", "hole"])
def test_lazily_with_one_fill(kind, monkeypatch):
    calls, fill = [], tasks.ChunkJob.fill
    monkeypatch.setattr(tasks.ChunkJob, "fill", lambda *a: calls.append(a[0].is_coarse) or fill(*a))
    truth, mask = data.gravel()[:300, :300] / 255, make_mask(kind, (300, 300))
    lazy = judge(truth, mask, lambda image: da.from_array(image, 150))
    assert calls.count(False) == 4
    assert_allclose(lazy, judge(truth, mask), rtol=0.25)


def test_nodata_has_none_and_a_constant_no_error():
    _, std = inpaint_nonuniform([[3, 3, np.nan, 3, 9]], [[0, 0, 0, 0, 1]], return_std=True)
    assert_array_equal(std, [[0, 0, np.nan, 0, 0]])


def test_a_method_without_an_error_model_names_the_one_that_has():
    for options in {"method": "biharmonic"}, {"method": "categorical"}:
        with pytest.raises(ValueError, match="method='adaptive' has one"):
            inpaint_nonuniform(np.ones((2, 2, 2, 2)), return_std=True, **options)
    with pytest.raises(ValueError, match=r"^`return_std` takes up to three spatial axes.*`axes`"):
        inpaint_nonuniform(np.ones((2, 2, 2, 2)), return_std=True)
    with pytest.raises(ValueError, match="adaptive=True"):
        resample([0, 1], [0, 1], 3, return_std=True)


@pytest.mark.slow
@pytest.mark.parametrize("jitter", [0, 0.3, 3])
def test_resample_at_any_time(jitter):
    rng = np.random.default_rng(0)
    t = np.delete(np.arange(2000) + rng.uniform(0, jitter, 2000), np.s_[900:960])
    t_new = np.r_[t[:5], -9, rng.uniform(9, 1990, 3000)]
    y, truth = (rng.normal(np.sin(x / 7)[:, np.newaxis] * [1, 9], [0.1, 2]) for x in (t, t_new))
    result, std = resample(t, y, t_new, adaptive=True, return_std=True)
    assert_array_equal(result, resample(t, y, t_new, adaptive=True))
    assert_array_equal(std[:6], [[0, 0]] * 5 + [[np.nan] * 2])
    assert_allclose(np.mean(abs(result - truth)[6:] < 2 * std[6:], axis=0), 0.94, atol=0.055)
    assert_allclose(resample(t, 5 - 3 * y, t_new, adaptive=True, return_std=True)[1], 3 * std, 1e-3)


@pytest.mark.parametrize("rate", [0.19, 0.8, 2.0])
def test_a_long_gap_owns_up_to_the_tone_that_it_loses_and_takes_it_from_a_channel(rate):
    truth = np.random.default_rng(0).normal(np.sin(rate * np.arange(12_000)), 0.02)
    lost = (np.arange(12_000) > 4000) & (np.arange(12_000) < 10_000)
    damaged = np.where(lost, np.nan, truth)
    result, std = inpaint_nonuniform(damaged, return_std=True)
    errors = abs(result - truth)[lost]
    assert np.mean(errors < 2 * std[lost]) > 0.9
    assert std[lost].mean() < 2 * errors.mean()
    guided = inpaint_nonuniform([damaged, 2 * truth], channel_axis=0)[0]
    assert np.std((guided - truth)[lost]) < 0.02


@pytest.mark.slow
def test_the_diagonal_of_the_inverse_equals_a_dense_one():
    @kernel(allocates=True)
    def variances(model, unknown, out):
        frame = frames._new_frame(len(out), len(model) - 1, len(unknown))
        frame.model[:], frame.unknown[:] = model, unknown
        autoregression.factorise(frame, len(out), len(model) - 1, len(unknown))
        autoregression.invert_diagonal(frame, len(unknown), 2.0, out)

    model, out = np.poly([0.9, -0.5, 0.3, 0.7]), np.zeros(60)
    unknown = np.r_[8:20, 22, 25, 26, 40, 45:50]
    variances(model, unknown, out)
    filters = np.array([np.convolve(row, model, "valid") for row in np.eye(60)])[unknown]
    assert_allclose(out[unknown], 2 * np.diag(np.linalg.inv(filters @ filters.T)))
