"""Scattered samples, against known functions and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, ndimage
from support.scenes import photograph

from skinterp import griddata
from skinterp._scattered import patches
from skinterp._scattered.nodes import read_between

POINTS, TARGETS = np.random.default_rng(0).uniform([[[0]], [[0.1]]], [[[1]], [[0.9]]], (2, 600, 2))


def hills(points):
    return np.sin(5 * points[..., 0]) * np.cos(4 * points[..., -1]) + points[..., 1]


def lead(points, values, targets, truth, method="linear"):
    """How many times smaller the error is than SciPy's."""
    peer = interpolate.griddata(points, values, targets, method)
    errors = (x - truth for x in (peer, griddata(points, values, targets)))
    return np.divide(*(np.sqrt(np.mean(error[np.isfinite(peer)] ** 2)) for error in errors))


@pytest.mark.parametrize("ndim", [2, 3])
def test_reading_between_nodes_is_exact_for_quintics(ndim):
    places = np.random.default_rng(0).uniform(0, 8, (50, ndim))
    grid = np.prod((np.indices((9,) * ndim) - 3.0) ** 5, axis=0)
    assert_allclose(read_between(grid, places), np.prod((places - 3) ** 5, axis=1), atol=1e-5)


@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_beats_scipy_on_a_photograph(method):
    points, targets = np.random.default_rng(0).uniform(0, 127, (2, 5000, 2))
    values, truth = (ndimage.map_coordinates(photograph("camera"), p.T) for p in (points, targets))
    assert lead(points, values, targets, truth, method) > 1.1


def test_smooth_functions_and_planes():
    assert lead(POINTS, hills(POINTS), TARGETS, hills(TARGETS)) > 8
    assert_allclose(griddata(POINTS, POINTS @ [2, -7], TARGETS), TARGETS @ [2, -7], atol=1e-6)


@pytest.mark.slow
def test_a_volume():
    points, targets = np.random.default_rng(0).random((2, 8000, 3))
    assert lead(points, hills(points), targets, hills(targets)) > 3


def test_tracks_that_disagree_where_they_cross_do_not_ring():
    along, across = np.meshgrid(np.linspace(0, 1, 300), np.linspace(0.05, 0.95, 15))
    points = np.column_stack([np.r_[along, across].ravel(), np.r_[across, along].ravel()])
    values = np.repeat([1.0, -1.0], along.size)
    assert np.abs(griddata(points, values, tuple(np.mgrid[0:1:300j, 0:1:300j]))).max() < 1.9


def test_noise_is_smoothed():
    rng = np.random.default_rng(0)
    points = rng.random((8000, 2))
    assert np.std(griddata(points, rng.normal(hills(points), 0.1), points) - hills(points)) < 0.07


def test_patches_meet_without_a_seam(monkeypatch):
    monkeypatch.setitem(patches._SIZES, 2, patches._SIZES[2]._replace(patch=64))
    points = np.random.default_rng(0).random((6000, 2))
    line = np.linspace([0.1, 0.2], [0.9, 0.7], 20_000)
    errors = griddata(points, hills(points), line) - hills(line)
    assert np.abs(errors).max() < 1e-3
    assert np.abs(np.diff(errors)).max() < 1e-5


def test_a_dense_cluster_shows_its_detail():
    rng = np.random.default_rng(0)
    points = np.vstack([POINTS, rng.uniform(0.5, 0.53, (2000, 2))])
    targets = rng.uniform(0.505, 0.525, (500, 2))
    values, truth = (
        hills(p) + hills(80 * p) * (abs(p - 0.515) < 0.02).all(1) for p in (points, targets)
    )
    assert lead(points, values, targets, truth) > 3


def test_tracks():
    along, across = np.meshgrid(np.linspace(0, 1, 1500), np.linspace(0, 1, 12))
    points = np.column_stack([along.ravel(), (across + 0.01 * np.sin(9 * along)).ravel()])
    assert lead(points, hills(points), TARGETS, hills(TARGETS)) > 2


@pytest.mark.parametrize("far", [30, 1e6, 1e12, 3.4e38])
def test_a_stray_point(far):
    points = np.vstack([POINTS, [far, -far]])
    result = griddata(points, np.append(hills(POINTS), 0), np.vstack([TARGETS, points[-1]]))
    assert_allclose(result, np.append(hills(TARGETS), 0), atol=0.03)


def test_repeated_missing_and_masked_rows():
    values, expected = hills(POINTS), griddata(POINTS, hills(POINTS), TARGETS)
    points = np.vstack([POINTS, POINTS, [[np.nan, 0], [0.5, 0.5], [0.2, 0.2]]])
    values = np.ma.masked_equal([*values - 1, *values + 1, 5, np.nan, -9999], -9999)
    assert_allclose(griddata(points, values, TARGETS), expected, atol=1e-4)


def test_stations_that_repeat_with_jitter():
    rng = np.random.default_rng(0)
    points = rng.normal(POINTS.repeat(12, axis=0), 1e-6)
    assert (
        np.std(griddata(points, rng.normal(hills(points), 0.03), TARGETS) - hills(TARGETS)) < 0.03
    )


@pytest.mark.parametrize("count", [1, 2, 3, 40])
@pytest.mark.parametrize("direction", [[1], [1, 0], [1, 2]])
def test_few_points_on_a_line(count, direction):
    points, values = np.outer(np.arange(count), direction), np.sin(np.arange(count) / 4)
    assert_allclose(griddata(points, values, points).ravel(), values, atol=0.02)
    assert np.abs(griddata(points, values, 1e9 * np.array([direction]) + 5)).max() < 2


def test_outside_the_hull_it_settles():
    ray = np.outer([3, 10, 1e300], [1, 0.7])
    assert np.ptp(griddata(POINTS, hills(POINTS), ray)) == 0
    targets = [[0.5, 0.5], [1.3, 0.5], [np.nan, 0]]
    result = griddata(POINTS, hills(POINTS), targets, max_distance=0.2, fill_value=-9)
    assert_allclose(result, [hills(np.array(targets[0])), -9, -9], atol=0.01)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("fill_value", [-999, np.nan])
def test_a_fill_value_marks_the_outside_of_the_hull(ndim, fill_value):
    rng = np.random.default_rng(0)
    points = rng.random((60, ndim)) * [1, 1e4, 1e-3][:ndim]
    targets = np.r_[points, rng.uniform(-0.2, 1.2, (300, ndim)) * [1, 1e4, 1e-3][:ndim]]
    peer = interpolate.griddata(points, points[:, 0], targets, rescale=ndim > 1).ravel()
    peer[:60] = 0
    free = griddata(points, points[:, 0], targets)
    result = griddata(points, points[:, 0], targets, fill_value=fill_value)
    assert_array_equal(result.ravel(), np.where(np.isnan(peer), fill_value, free.ravel()))


def test_the_hull_of_a_line():
    line = np.outer(np.arange(5), [1, 2])
    result = griddata(line, np.arange(5), [[1.5, 3], [1.5, 3.1], [5, 10]], fill_value=-9)
    assert_allclose(result, [1.5, -9, -9], atol=0.01)


def test_rescale():
    stretch, values = np.array([1e5, 1e-3]), hills(POINTS)
    result = griddata(POINTS * stretch, values, TARGETS * stretch, rescale=True)
    assert_allclose(result, griddata(POINTS, values, TARGETS, rescale=True), atol=1e-4)


AXIS = np.linspace(0.2, 0.8, 4)


@pytest.mark.parametrize(
    ("points", "xi"),
    [
        (POINTS, TARGETS.reshape(20, 30, 2)),
        (tuple(POINTS.T), tuple(np.meshgrid(AXIS, AXIS[:3]))),
        (POINTS.tolist(), tuple(np.meshgrid(AXIS, AXIS[:3], sparse=True))),
        (POINTS, (0.5, 0.5)),
        (POINTS, [0.5, 0.5]),
        (POINTS, (AXIS, 0.5)),
        (POINTS, np.empty((0, 2))),
        (POINTS[:, 0], AXIS),
        (POINTS[:, :1], AXIS[:, np.newaxis]),
        ((POINTS[:, 0],), (AXIS,)),
        (POINTS[:, 0], 0.5),
    ],
)
@pytest.mark.parametrize("factors", [2, [1j, 3], [[1], [2]]])
def test_every_form_that_scipy_takes(points, xi, factors):
    values = np.multiply.outer(POINTS[:, 0], factors)
    result, expected = griddata(points, values, xi), interpolate.griddata(points, values, xi)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert_allclose(result, expected, atol=1e-4)


def test_each_column_is_as_alone():
    values = np.column_stack([hills(POINTS), np.where(POINTS[:, 0] < 0.3, np.nan, POINTS[:, 1])])
    alone = [griddata(POINTS, column, TARGETS) for column in values.T]
    assert_array_equal(griddata(POINTS, values, TARGETS).T, alone)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"method": "cubic"}, TypeError, "no `method`.*Drop it"),
        ({"points": np.ones((600, 4))}, ValueError, "one to three"),
        ({"values": np.ones(5)}, ValueError, "600 `points`"),
        ({"values": np.full(600, np.nan)}, ValueError, "no sample"),
        ({"xi": np.ones((5, 3))}, ValueError, "last axis has length 2"),
        ({"xi": (AXIS, AXIS[:3])}, ValueError, "meshgrid"),
        ({"max_distance": -1}, ValueError, "zero or more"),
    ],
)
def test_errors_name_the_cause(change, error, message):
    with pytest.raises(error, match=message):
        griddata(**{"points": POINTS, "values": POINTS[:, 0], "xi": TARGETS} | change)
