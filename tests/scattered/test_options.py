"""Error bars, bounds, many columns, and the kinds of input."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, ndimage
from support.layouts import ridge, survey
from support.scenes import photograph

from skinterp import griddata
from skinterp._scattered import surface

POINTS, VALUES, TARGETS, TRUTH = survey("stations", ridge)


@pytest.mark.parametrize(
    "count", [150, *(pytest.param(n, marks=pytest.mark.slow) for n in (2000, 12_000))]
)
def test_two_std_cover_most_errors(count):
    covered = []
    for seed, name in enumerate(["camera", "coins"]):
        points = np.random.default_rng(seed).uniform(0, 255, (count + 1500, 2))
        values = ndimage.map_coordinates(ndimage.gaussian_filter(photograph(name), 2), points.T)
        arguments = points[:count], values[:count], points[count:]
        result, std = griddata(*arguments, return_std=True)
        covered.append(np.mean(np.abs(result - values[count:]) < 2 * std))
    assert_array_equal(result, griddata(*arguments))
    assert 0.9 < np.mean(covered) < 0.99


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_std_grows_away_from_the_samples(ndim):
    points = np.random.default_rng(0).random((60, ndim))
    last = points[points[:, 0].argmax()]
    ray = last + np.outer([0, 0.02, 0.1, 0.4], np.eye(ndim)[0])
    _, std = griddata(points, np.sin(5 * points).sum(axis=1), ray, return_std=True)
    assert std[0] < 1e-3
    assert (np.diff(std) > 0).all()


def test_the_std_includes_the_noise_and_follows_the_result_s_shape():
    noisy = np.random.default_rng(0).normal(VALUES, 0.1)
    targets = np.vstack([POINTS, [9, 9]])
    values = np.column_stack([noisy, 1j * noisy])
    _, std = griddata(POINTS, values, targets, return_std=True, max_distance=1)
    assert_allclose(np.median(std[:-1], axis=0), 0.12, rtol=0.3)
    assert np.isnan(std[-1]).all()


def test_clip():
    rain = np.maximum(VALUES - 0.9, 0)
    free = griddata(POINTS, rain, TARGETS)
    assert free.min() < 0
    assert_array_equal(griddata(POINTS, rain, TARGETS, clip=(0, None)), free.clip(0))
    assert_array_equal(griddata(POINTS, rain, TARGETS, clip=True), free.clip(0, rain.max()))
    far = griddata(POINTS, rain, [[9, 9]], clip=True, max_distance=1, fill_value=-9)
    assert_array_equal(far, [-9])
    assert np.abs(griddata(POINTS, 1j * VALUES, TARGETS, clip=(None, 0.5))).max() < 0.5 + 1e-12


def test_many_unlike_columns_are_each_about_as_good_as_alone():
    rng = np.random.default_rng(0)
    kinds = [ridge, lambda p: np.sin(9 * p[:, 0]), lambda p: np.hypot(*(p - 0.5).T), ridge]
    values, truth = (np.column_stack([f(p) for f in kinds * 3]) for p in (POINTS, TARGETS))
    values[:, 3::4] += rng.normal(0, 0.2, (80, 3))
    values[rng.random(values.shape) < 0.05] = np.nan
    values[20:, 0], values[:, 1], truth[:, 1] = np.nan, 7, 7
    units = 10.0 ** np.arange(12)
    together = griddata(POINTS, values * units, TARGETS) / units
    alone = np.transpose([griddata(POINTS, column, TARGETS) for column in values.T])
    errors = [np.sqrt(np.mean((x - truth) ** 2, axis=0)) for x in (together, alone)]
    assert (errors[0] < 1.3 * errors[1] + 1e-3).all()


def test_max_distance_counts_each_column_s_own_samples():
    values = np.tile(VALUES, (6, 1)).T
    values[POINTS[:, 0] > 0.7, 2] = np.nan
    result = griddata(POINTS.repeat(500, 0), values.repeat(500, 0), [0.99, 0.5], max_distance=0.25)
    assert_array_equal(np.isnan(result[0]), np.arange(6) == 2)


def test_object_arrays():
    values = VALUES.astype(object)
    values[3] = None
    expected = griddata(POINTS, values.astype(float), TARGETS)
    assert_array_equal(griddata(POINTS.astype(object), values, TARGETS.astype(object)), expected)
    with pytest.raises(TypeError, match="must hold numbers"):
        griddata(POINTS, np.array(["a"] * 80, object), TARGETS)


SECONDS, LATER = (np.rint(1e7 * p[:, 0]).astype(int) for p in (POINTS, TARGETS))


@pytest.mark.parametrize(
    "convert",
    [
        lambda s: np.datetime64("2024-01-01", "ns") + s.astype("m8[s]"),
        lambda s: s.astype("m8[s]"),
        lambda s: pd.Series(pd.to_datetime(s, unit="s", utc=True)).dt.tz_convert("Asia/Tokyo"),
        lambda s: [datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=int(x)) for x in s],
    ],
)
def test_dates_as_a_coordinate(convert):
    expected = griddata((SECONDS, POINTS[:, 1]), VALUES, (LATER, TARGETS[:, 1]))
    result = griddata((convert(SECONDS), POINTS[:, 1]), VALUES, (convert(LATER), TARGETS[:, 1]))
    assert_allclose(result, expected, atol=1e-6)


def test_dates_in_a_table_and_in_unlike_units():
    table = pd.DataFrame({"time": SECONDS.astype("M8[s]"), "depth": POINTS[:, 1]})
    result = griddata(table, VALUES, (LATER.astype("M8[s]").astype("M8[ms]"), TARGETS[:, 1]))
    assert_allclose(result, TRUTH, atol=0.05)
    with pytest.raises(TypeError, match=r"Coordinate 0.*alike"):
        griddata(table, VALUES, TARGETS)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("readings", [3, 10])
def test_two_std_cover_new_readings_where_points_repeat(readings, ndim):
    rng = np.random.default_rng(0)
    points, targets = rng.random((60, ndim)).repeat(readings, axis=0), rng.random((2000, ndim))
    values, new = (rng.normal(np.sin(3 * at).sum(axis=1), 0.2) for at in (points, targets))
    result, std = map(np.ravel, griddata(points, values, targets, return_std=True))
    assert 0.9 < np.mean(abs(result - new) < 2 * std) < 0.99


@pytest.mark.parametrize("seed", [3, 5, 40])
def test_the_peaks_of_skewed_samples_do_not_swamp_their_calm_parts(seed):
    rng = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 10)
    field, points = np.exp(2 * field / field.std()), rng.integers(0, 200, (300, 2))
    targets = np.mgrid[20:180:4, 20:180:4].reshape(2, -1).T
    fills = (fill(points, field[*points.T], targets) for fill in (griddata, interpolate.griddata))
    ours, linear = (np.nanmedian(abs(fill - field[*targets.T])) for fill in fills)
    assert ours < 0.8 * linear


@pytest.mark.slow
@pytest.mark.parametrize(("blur", "pays"), [(1, False), (2, True)])
def test_many_samples_are_kriged_only_for_a_clear_gain(monkeypatch, blur, pays):
    counts, krige = [], surface._krige
    monkeypatch.setattr(surface, "_krige", lambda *a: counts.append(len(a[1].targets)) or krige(*a))
    points = np.random.default_rng(0).uniform(0, 255, (12_000, 2))
    values = ndimage.map_coordinates(ndimage.gaussian_filter(photograph("gravel"), blur), points.T)
    result = griddata(points, values, tuple(np.indices((64, 64))))
    assert (result.size in counts) == pays
