"""What the manual guarantees of `griddata`, on awkward spreads of points."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate
from support.layouts import LAYOUTS, ridge, survey, thermocline, turn
from support.strategies import UNITS

from skinterp import griddata

pytestmark = pytest.mark.filterwarnings("error")
FEWER = settings(max_examples=settings().max_examples // 5)

# Each takes uniform points.
SPREADS = {
    "even": lambda points: points,
    "clustered": lambda points: (2 * points - 1) ** 5,
    "lattice": lambda points: np.rint(12 * points) / 12,
    "tracks": lambda points: np.column_stack([np.rint(4 * points[:, 0]) / 4, points[:, 1:]]),
    "line": lambda points: points[:, :1] * np.arange(1, points.shape[1] + 1),
    "stray": lambda points: np.vstack([points[1:], 1e3 * points[0]]),
}


@st.composite
def surveys(draw, axes=(1, 2, 2, 2)):
    """Points, values and targets."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = draw(st.sampled_from([1, 2, 3, 30, 300, 1500])), draw(st.sampled_from(axes))
    points = SPREADS[draw(st.sampled_from(list(SPREADS)))](rng.random(shape))
    waves = np.sin(points @ rng.normal(0, 6, shape[1]))
    values = draw(st.sampled_from([waves, np.sign(waves), rng.normal(waves, 0.3)]))
    return points, values, rng.uniform(-0.5, 1.5, (200, shape[1]))


def check_order_and_other_targets(points, values, targets):
    copies = points.copy(), values.copy(), targets.copy()
    expected = griddata(points, values, targets)
    for given_array, copy in zip((points, values, targets), copies, strict=True):
        assert_array_equal(given_array, copy)
    assert np.abs(expected - (values.max() + values.min()) / 2).max() <= np.ptp(values) + 1e-12
    order = np.random.default_rng(0).permutation(len(points))
    assert_array_equal(griddata(points[order], values[order], targets[:7]), expected[:7])


@pytest.mark.slow
@FEWER
@given(surveys())
def test_the_order_and_other_targets_have_no_influence(case):
    check_order_and_other_targets(*case)


@pytest.mark.slow
@FEWER
@given(surveys(axes=(3,)))
def test_nor_do_they_in_a_volume(case):
    check_order_and_other_targets(*case)


@pytest.mark.slow
@FEWER
@given(surveys(), UNITS, st.sampled_from([(1e-9, 0), (700, 5e6), (3, -40)]))
def test_units_have_no_influence(case, unit, frame):
    points, values, targets = case
    moved = (
        frame[0] * points + frame[1],
        unit[0] * values + unit[1],
        frame[0] * targets + frame[1],
    )
    result = (griddata(*moved) - unit[1]) / unit[0]
    assert_allclose(result, griddata(*case), rtol=0, atol=2e-3 * np.ptp(values) + 1e-9)


@FEWER
@given(
    name=st.sampled_from(list(LAYOUTS)),
    function=st.sampled_from([thermocline, ridge]),
    seed=st.integers(0, 2**16),
    noise=st.sampled_from([0, 0.03]),
    stretch=st.sampled_from([None, (1, 1), (1, 300)]),
)
@example(name="casts", function=ridge, seed=237, noise=0.03, stretch=None)
def test_no_layout_is_behind_linear_interpolation(name, function, seed, noise, stretch):
    points, values, targets, truth = survey(name, function, seed, noise)
    if stretch and points.shape[1] == 2:
        points, targets = (x @ np.diag(stretch) @ turn(seed) for x in (points, targets))
    linear = interpolate.griddata(points, values, targets)
    inside = np.isfinite(linear)
    ours, theirs = (
        np.mean((x - truth)[inside] ** 2) for x in (griddata(points, values, targets), linear)
    )
    assert ours < 1.26 * theirs  # 1 dB
