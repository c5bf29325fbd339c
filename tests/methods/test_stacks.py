"""Clouds that are filled from the other dates or bands."""

import dask.array as da
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.damage import refill, wipe
from support.scenes import photograph, smooth_field
from support.stacks import clouds, eof_fill, linear_in_time, seasons

from skinterp import inpaint_nonuniform
from skinterp._methods import adaptive, stacks
from skinterp._methods.kriging import gaps as window_gaps
from skinterp._methods.stacks import Gaussian, fill_series

STACK = seasons()
MASK = clouds(STACK.shape)


def error(result, truth=STACK, mask=MASK):
    return np.sqrt(np.mean((result - truth)[mask] ** 2))


def test_a_series_gets_its_conditional_mean_and_variance():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(9, 9))
    covariance, mean = root @ root.T + np.eye(9), rng.normal(size=9)
    values, missing = rng.multivariate_normal(mean, covariance, 20), rng.random((20, 9)) < 0.4
    model = Gaussian(mean, np.linalg.inv(covariance))
    series = fill_series(model, values * ~missing, missing, True)
    for row, gaps, filled, variances in zip(
        values, missing, series.values, series.variances, strict=True
    ):
        gains = np.linalg.solve(covariance[~gaps][:, ~gaps], covariance[~gaps][:, gaps]).T
        assert_allclose(filled[gaps], mean[gaps] + gains @ (row - mean)[~gaps], atol=1e-5)
        # Student's law, with six degrees of freedom, scales them by the misfit of what is known.
        offsets = (row - mean)[~gaps]
        misfit = offsets @ np.linalg.solve(covariance[~gaps][:, ~gaps], offsets)
        normal = np.diag(covariance[gaps][:, gaps] - gains @ covariance[~gaps][:, gaps])
        assert_allclose(variances[gaps], normal * (6 + misfit) / (6 + len(offsets)), 1e-5)


@pytest.mark.parametrize("axis", range(3))
def test_the_axis_is_found_and_the_peers_are_beaten(axis):
    result = refill(np.moveaxis(STACK, 0, axis), np.moveaxis(MASK, 0, axis))
    peers = eof_fill(STACK, MASK), linear_in_time(STACK, MASK)
    assert error(np.moveaxis(result, axis, 0)) < min(0.013, *map(error, peers))


@pytest.mark.slow
def test_the_guarantees_hold():
    result, std = inpaint_nonuniform(np.where(MASK, np.inf, STACK), MASK, return_std=True)
    assert_array_equal(result, inpaint_nonuniform(STACK, MASK))
    assert_array_equal(result[~MASK], STACK[~MASK])
    assert STACK[~MASK].min() <= result.min() <= result.max() <= STACK[~MASK].max()
    assert 0.9 < np.mean((np.abs(result - STACK) < 2 * std)[MASK]) < 0.99
    assert not std[~MASK].any()
    for scale, offset in (-3, 1000), (1e290, 0):
        moved = refill(scale * STACK + offset, MASK)
        assert_allclose((moved - offset) / scale, result, atol=1e-3)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_array_equal(refill(STACK, MASK), result)
    finally:
        numba.set_num_threads(threads)


def test_items_stay_independent():
    stack, mask = STACK[:8, :40, :40], MASK[:8, :40, :40]
    slices = refill(stack, mask, axes=(1, 2))
    assert_array_equal(slices[3], refill(stack[3], mask[3]))
    both = refill(np.array([stack, -stack]), mask, axes=(1, 2, 3))
    assert_array_equal(both[0], refill(stack, mask))


def test_channels_in_any_units():
    units = 10.0 ** np.arange(-12, 12)
    image, mask = np.moveaxis(STACK, 0, -1) * units, np.moveaxis(MASK, 0, -1)
    result = refill(image, mask, channel_axis=-1) / units
    assert error(np.moveaxis(result, -1, 0)) < 0.014


@pytest.mark.slow
@pytest.mark.parametrize("channel_axis", [-1, None])
def test_dates_with_several_bands(channel_axis):
    stack = np.stack([seasons(12, seed=seed) for seed in range(3)], axis=-1)
    mask = np.broadcast_to(MASK[:12, ..., np.newaxis], stack.shape)
    assert error(refill(stack, mask, channel_axis=channel_axis), stack, mask) < 0.014


def test_clouded_dates_unseen_pixels_and_land():
    mask, stack = MASK.copy(), STACK.copy()
    mask[[0, 7, 8]] = mask[:, 30:33, 30:33] = True
    stack[:, :, :15], mask[:, :, :15] = np.nan, False
    result, std = refill(stack, mask, return_std=True)
    assert_array_equal(np.isnan(result), np.isnan(stack))
    assert (std[mask] > 0).all()
    is_plain = MASK & mask
    is_plain[[0, 7, 8]] = is_plain[:, 30:33, 30:33] = False
    assert error(result, mask=is_plain) < 0.014
    assert error(result[7:9], STACK[7:9], mask[7:9]) < 1.5 * error(
        STACK[[6, 9]].mean(0), STACK[7:9], mask[7:9]
    )
    assert np.abs(result - STACK)[1:7, 30:33, 30:33].std() < 0.1
    assert np.isfinite(inpaint_nonuniform(np.where(mask, np.nan, stack))).all()


@pytest.mark.slow
@pytest.mark.parametrize(("side", "value"), [(3, 9.0), (25, 9.0), (3, -9999.0)])
def test_a_cloud_that_the_mask_missed_does_not_spread(side, value):
    stack, mask = STACK.copy(), MASK.copy()
    stack[5, 20 : 20 + side, 20 : 20 + side], mask[5] = value, False
    result = refill(stack, mask)
    assert np.abs(result - STACK)[mask].max() < 0.15


@pytest.mark.slow
def test_a_date_that_is_nearly_all_cloud_takes_after_its_neighbours():
    mask = MASK.copy()
    mask[9] = True
    wholly = error(refill(STACK, mask)[9], STACK[9], mask[9])
    mask[9, :2, :2] = False
    assert error(refill(STACK, mask)[9], STACK[9], mask[9]) < 1.05 * wholly
    assert wholly < 1.1 * error(STACK[[8, 10]].mean(axis=0), STACK[9], mask[9])


@pytest.mark.slow
def test_one_small_cloud_in_a_large_stack():
    stack = seasons(12, 200)
    mask = np.zeros(stack.shape, bool)
    mask[4, 100:130, 60:90] = True
    assert error(refill(stack, mask), stack, mask) < 0.014


@pytest.mark.parametrize(
    ("count", "side", "limit"), [(3, 72, 0.1), (150, 30, 0.014), (200, 7, 0.06)]
)
@pytest.mark.slow
def test_few_and_many_slices(count, side, limit):
    stack = seasons(count, side)
    mask = np.resize(clouds((min(count, 37), side, side), 0.2), stack.shape)
    assert error(refill(stack, mask), stack, mask) < limit


@pytest.mark.slow
def test_an_outline_does_not_show():
    haze = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=STACK.shape), (0, 8, 8))
    errors = refill(STACK + 3 * haze, MASK) - STACK - 3 * haze
    is_edge = MASK & ~ndimage.binary_erosion(MASK, np.ones((1, 3, 3)), border_value=1)
    assert np.std(errors[is_edge]) < np.std(errors[MASK & ~is_edge]) / 3


def test_a_scene_that_moves_keeps_its_fill(monkeypatch):
    video = np.array([photograph("camera")[k : k + 64, 90:154] for k in range(16)])
    mask = clouds(video.shape, 0.1)
    result = refill(video, mask)
    monkeypatch.setattr(adaptive.stacks, "suits", lambda _: False)
    assert error(result, video, mask) <= error(refill(video, mask), video, mask)
    assert error(result, video, mask) < error(linear_in_time(video, mask), video, mask)


@pytest.mark.slow
def test_options():
    assert error(refill(STACK, MASK, periodic=2)) < 0.014
    assert error(refill(STACK, MASK, periodic=0)) < 0.014
    assert refill(STACK, MASK, clip=(None, 1))[MASK].max() == 1
    result = refill(STACK.astype(np.float32), MASK, max_gap=1)
    assert result.dtype == np.float32
    assert_array_equal(np.isnan(result), ndimage.binary_opening(MASK, np.ones((2, 2, 2))))
    assert error(result, mask=MASK & ~np.isnan(result)) < 0.014


@pytest.mark.slow
@pytest.mark.parametrize("channel_axis", [None, 0])
def test_lazily(channel_axis):
    stack = seasons(10, 220)
    mask = clouds(stack.shape)
    mask[3, 60:160, 60:160] = True
    mask[4] = False
    lazy = inpaint_nonuniform(
        da.from_array(wipe(stack, mask), (1, 110, 110)), mask, channel_axis=channel_axis
    )
    assert error(lazy.compute(), stack, mask) < 1.1 * error(refill(stack, mask), stack, mask)


@pytest.mark.parametrize(("width", "nodata"), [(9, -9999), (50, -3.4e38), (20, 999)])
def test_undeclared_nodata_along_the_edge_of_a_date_spoils_no_cloud(width, nodata):
    stack, mask = STACK.copy(), MASK.copy()
    stack[5, :, :width], mask[5, :, :width] = nodata, False
    assert np.abs(refill(stack, mask) - STACK)[mask].max() < 0.08


def test_many_small_slices_are_filled_in_batches(monkeypatch):
    stack = seasons(300, 12)
    mask = np.resize(clouds((37, 12, 12), 0.15), stack.shape)
    calls, find = [], window_gaps.Gaps.__init__
    monkeypatch.setattr(
        window_gaps.Gaps, "__init__", lambda *given: calls.append(1) or find(*given)
    )
    assert error(refill(stack, mask), stack, mask) < 0.02
    assert len(calls) < 150


@pytest.mark.slow
def test_under_dask_each_item_decides_whether_its_channels_are_a_stack():
    stack = seasons(6, 200)
    unrelated = np.array([smooth_field((200, 200), 3, seed) for seed in range(6)])
    mask = clouds(stack.shape, 0.1)
    mask[3, 40:160, 40:160] = True
    items = wipe(np.array([unrelated, stack]), mask)

    def fill(array):
        lazy = da.from_array(array, (-1, -1, 100, 100))
        return inpaint_nonuniform(lazy, channel_axis=1, axes=(2, 3)).compute()

    assert_array_equal(fill(items), np.concatenate([fill(items[:1]), fill(items[1:])]))


@pytest.mark.parametrize("phase", [np.exp(0.7j), np.exp(0.1j * np.arange(24))[:, None, None]])
@pytest.mark.slow
def test_a_complex_stack_is_filled_as_well_as_a_real_one(phase):
    errors = abs(refill(STACK * phase, MASK) - STACK * phase)
    assert np.sqrt(np.mean(errors[MASK] ** 2)) < 1.15 * error(refill(STACK, MASK)) < 0.015


@pytest.mark.slow
def test_a_stack_of_few_dates_gets_a_wider_trial(monkeypatch):
    shapes, predict = [], stacks.StackModel.predict
    monkeypatch.setattr(
        stacks.StackModel, "predict", lambda *a: shapes.append(a[1].values.shape) or predict(*a)
    )
    refill(seasons(6, 250), clouds((6, 250, 250)))
    assert shapes == [(1, 6, 96, 96)]
