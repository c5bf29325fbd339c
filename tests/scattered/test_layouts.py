"""The fitted covariance, on casts, tables and a few stations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate
from scipy.spatial.distance import cdist
from support.layouts import LAYOUTS, even, mesh, ridge, survey, thermocline, turn

from skinterp import griddata
from skinterp._methods.matern import equations
from skinterp._methods.matern.covariance import THREE_HALVES, Covariance, list_charts
from skinterp._methods.matern.likelihood import Likelihood


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def matern(one, other):
    scaled = 3**0.5 * cdist(one, other)
    return (1 + scaled) * np.exp(-scaled)


def test_the_deviance_is_that_of_the_contrasts():
    rng = np.random.default_rng(0)
    points, values = rng.random((40, 2)), rng.normal(size=(40, 1))
    model = Covariance(list_charts(points)[0], 0.5, (0.25, -0.5), THREE_HALVES, -2.0)
    contrasts = np.linalg.svd(np.c_[np.ones(40), points])[0][:, 3:]
    places = model.place(points)
    matrix = contrasts.T @ (matern(places, places) + model.nugget() * np.eye(40)) @ contrasts
    seen = contrasts.T @ values[:, 0]
    expected = 37 * np.log(seen @ np.linalg.solve(matrix, seen) / 37) + np.linalg.slogdet(matrix)[1]
    assert_allclose(Likelihood(points, values, [np.arange(40)]).deviances(model), expected, 1e-6)


def test_kriging_is_the_conditional_mean_and_boxes_agree_with_it(monkeypatch):
    rng = np.random.default_rng(0)
    points, targets = rng.random((1200, 2)), rng.random((300, 2))
    values, model = (
        ridge(points),
        Covariance(list_charts(points)[0], 0.0, (0.0, 0.0), THREE_HALVES, -4.0),
    )

    def covariance(one):  # with a vague prior on the plane
        return matern(model.place(one), model.place(points)) + 1e3 * (1 + one @ points.T)

    matrix = covariance(points) + model.nugget() * np.eye(1200)
    expected = covariance(targets) @ np.linalg.solve(matrix, values)
    arguments = model, points, values[:, np.newaxis], targets
    assert_allclose(equations.krige(*arguments)[:, 0], expected, atol=2e-5)
    monkeypatch.setattr(equations, "DENSE_LIMIT", 100)
    assert_allclose(equations.krige(*arguments)[:, 0], expected, atol=2e-3)


@pytest.mark.parametrize("name", LAYOUTS)
def test_far_ahead_of_linear_interpolation_and_through_the_samples(name):
    points, values, targets, truth = survey(name, thermocline)
    result = griddata(points, values, np.vstack([targets, points]))
    linear = interpolate.griddata(points, values, targets)
    assert rms(result[:500] - truth + 0 * linear) < rms(linear - truth) / 3
    assert_allclose(result[500:], values, atol=2e-3)


def test_a_plane_in_a_corridor_is_exact():
    points, targets = np.random.default_rng(0).random((2, 30, 2)) * [1000, 20] @ turn(0.4)
    assert_allclose(griddata(points, points @ [1, 3], targets), targets @ [1, 3], atol=1e-6)


def test_three_samples_give_their_plane():
    assert_allclose(griddata([[0, 0], [9, 0], [0, 1]], [1, 4, 2], [[3, 0.5]]), 2.5)


@pytest.mark.parametrize("matrix", [turn(0.7), np.diag([1e4, 1]), turn(1) @ np.diag([1, 1e-3])])
def test_turning_and_stretching_change_little(matrix):
    points, values, targets, _ = survey("stations", ridge)
    moved = griddata(points @ matrix, values, targets @ matrix)
    assert rms(moved - griddata(points, values, targets)) < 0.003


def test_a_table_on_a_logarithmic_axis():
    points = mesh(np.geomspace(1, 1e4, 15), even(6))
    targets = mesh(np.geomspace(1.3, 9e3, 20), even(9))
    values, truth = (np.log(p[:, 0]) * (1 + p[:, 1]) for p in (points, targets))
    assert rms(griddata(points, values, targets) - truth) < 0.02


def test_a_hot_spot_keeps_its_peak():
    points, targets = np.random.default_rng(1).random((2, 250, 2))
    points[0] = 0.5
    targets = 0.4 + targets / 5
    values, truth = (np.exp(-np.sum((p - 0.5) ** 2, axis=1) / 0.004) for p in (points, targets))
    assert rms(griddata(points, values, targets) - truth) < 0.01


@pytest.mark.parametrize("levels", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_noisy_casts_are_smoothed(levels):
    rng = np.random.default_rng(0)
    points, targets = mesh(even(10), even(levels)), rng.random((200, 2))
    result = griddata(
        points * [1e5, 300], rng.normal(thermocline(points), 0.05), targets * [1e5, 300]
    )
    assert rms(result - thermocline(targets)) < 0.02


@pytest.mark.parametrize("limit", [256, 500, 1500, pytest.param(10_000, marks=pytest.mark.slow)])
def test_there_is_no_jump_where_solvers_hand_over(limit):
    points, targets = np.random.default_rng(0).random((2, limit + 1, 2))
    values, truth = (np.hypot(*(np.sin(9 * p) - 0.3).T) for p in (points, targets))
    errors = [
        rms(griddata(points[:n], values[:n], targets) - truth) for n in (limit - 1, limit + 1)
    ]
    assert 0.7 < errors[0] / errors[1] < 1.4


def test_boxes_meet_without_a_seam():
    points, line = np.random.default_rng(0).random((4000, 2)), np.linspace([0, 0.2], [1, 0.7], 9000)
    errors = griddata(points, thermocline(points), line) - thermocline(line)
    assert np.abs(errors).max() < 1e-3
    assert np.abs(np.diff(errors)).max() < 1e-5
