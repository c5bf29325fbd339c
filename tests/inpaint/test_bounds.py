"""By default a fill keeps the bounds that the data show, and no others."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data, img_as_ubyte
from support.damage import refill, wipe
from support.scenes import make_mask, smooth_field

from skinterp import fill_gaps, griddata, inpaint_nonuniform, resample
from skinterp._bounds import find_extremes, merge_extremes

Y, X = np.indices((101, 101))
RADIUS = np.hypot(Y - 50, X - 50)
HILL = 1000 * np.exp(-((RADIUS / 25) ** 2))
T = np.arange(200.0)
PEAK = 100 * np.exp(-(((T - 100) / 20) ** 2))
FIELD, SPECKS = smooth_field(X.shape, 2), make_mask("random50", X.shape)
FIELD = (FIELD - FIELD.mean()) / FIELD.std()


@pytest.mark.parametrize("summit", [HILL, HILL.round(), HILL.round().astype("i2")])
def test_a_hidden_summit_rises_above_the_known_heights(summit):
    hole = RADIUS < 10
    assert refill(summit, hole, preserve_range=True).max() > 930
    assert refill(summit, hole, preserve_range=True, clip=True).max() == summit[~hole].max()
    assert refill(summit, hole, "biharmonic", preserve_range=True).max() == summit[~hole].max()


@pytest.mark.parametrize("index", [T, T + np.sin(T) / 3])
def test_so_does_a_hidden_peak_and_a_cut_shows_in_the_std(index):
    truth = pd.Series(100 * np.exp(-(((index - 100) / 20) ** 2)), index)
    gappy = truth.mask(abs(T - 100) < 10)
    assert fill_gaps(gappy).max() > 95
    for clip in True, (0, 80):
        filled, std = fill_gaps(gappy, clip=clip, return_std=True)
        assert filled.max() <= 80
        assert (abs(filled - truth) <= 2 * std).all()


def test_a_peak_that_a_related_column_saw():
    outside = np.random.default_rng(0).normal(10 + PEAK / 6, 0.5)
    table = pd.DataFrame({"a": np.where(abs(T - 100) < 25, np.nan, outside), "b": 2 * outside})
    assert_allclose(fill_gaps(table, channel_dim="columns").a, outside, atol=0.05)
    filled, std = fill_gaps(table, channel_dim="columns", clip=True, return_std=True)
    assert (abs(filled.a - outside) <= 2 * std.a + 0.05).all()


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    ("truth", "low", "high"),
    [
        ((2000 * FIELD).clip(-700.5, 4095.5 / 4), -700.5, 4095.5 / 4),
        (np.where(FIELD > 0, 30.5, -7.0), -7, 30.5),
        (50 * abs(FIELD), 0, np.inf),
        (np.tanh(3 * FIELD), -1, 1),
        ((128 + 127 * np.tanh(FIELD**3)).round(), 0, 255),
    ],
    ids=["saturated", "two levels", "positive", "unit", "bytes"],
)
def test_the_bounds_that_the_data_show_hold(truth, low, high, is_lazy):
    free = refill(truth, SPECKS, clip=False)
    assert free.min() < low or free.max() > high
    gappy = wipe(truth, SPECKS)
    if is_lazy:  # the first chunks show nothing
        gappy = da.from_array(
            np.pad(gappy, [(200, 0), (0, 0)], constant_values=np.median(truth)), 100
        )
    filled = np.asarray(inpaint_nonuniform(gappy))
    assert low <= filled.min() and filled.max() <= high
    assert filled.min() == low or filled.max() == high


@pytest.mark.parametrize("dtype", ["i1", "u2", "i2", "i8", "f2"])
def test_a_cast_never_wraps(dtype):
    largest = float((np.finfo if dtype == "f2" else np.iinfo)(dtype).max)
    hole = RADIUS < 14
    truth = (np.minimum(HILL / HILL[~hole].max(), 1) * 0.99 * largest).astype(dtype)
    filled = refill(truth, hole, preserve_range=True)
    assert filled.max() > 0.999 * largest
    assert (
        filled.astype(dtype)[hole].min() > 0.9 * largest and np.isfinite(filled.astype(dtype)).all()
    )


@pytest.mark.parametrize("method", ["auto", "exemplar"])
@pytest.mark.parametrize("scale", [1, 1 / 255])
def test_a_picture_goes_into_img_as_ubyte(method, scale):
    picture = data.astronaut()[::2, ::2] * (np.uint8(1) if scale == 1 else scale)
    filled = refill(picture, make_mask("mixed", picture.shape[:2]), method, channel_axis=-1)
    assert filled.min() >= 0 and filled.max() <= 1
    assert img_as_ubyte(filled).max() == 255


def test_resample_and_griddata_take_none_too():
    t, y = T[::4], np.maximum(np.sin(T[::4] / 9), 0)
    assert resample(t, y, T[:190]).min() < 0
    assert resample(t, y, T[:190], clip=None).min() == 0
    points = np.random.default_rng(0).random((200, 2))
    rain = np.maximum(points[:, 0] - 0.5, 0)
    assert griddata(points, rain, (Y / 100, X / 100), clip=None).min() == 0


def test_the_extremes_of_parts_merge_into_those_of_the_whole():
    values = np.random.default_rng(0).poisson(3, (5, 2, 30)).astype(float)
    missing = np.random.default_rng(1).random(values.shape) < 0.3
    missing[0] = True
    whole = find_extremes(values, missing, (0, 2))
    assert_array_equal(merge_extremes(find_extremes(values, missing, (2,)), (0,)), whole)
    distinct, counts = np.unique(values[:, 1][~missing[:, 1]], return_counts=True)
    expected = [-distinct[-1], counts[-1], -distinct[-2], counts[-2], 0]
    assert_array_equal(np.array(whole)[:, 1, 0, 1, 0], expected)


def test_a_wild_value_in_a_channel_without_a_gap():
    image = np.arange(18.0).reshape(3, 3, 2)
    image[1, 1, 0], image[0, 0, 1] = np.nan, 1e30
    assert inpaint_nonuniform(image, channel_axis=-1)[1, 1, 0] == pytest.approx(8, abs=1)
