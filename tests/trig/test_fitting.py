import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense import jittered, waves

from skinterp import IllConditionedWarning, fit, resample
from skinterp._trig import fitting


@pytest.fixture(params=["dense", "iterative"])
def solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr(fitting, "_DENSE_WORK", 0)


@pytest.mark.parametrize("with_slopes", [False, True])
@pytest.mark.parametrize("degree", [0, 1, 20])
def test_matches_weighted_lstsq(solver, degree, with_slopes):
    rng = np.random.default_rng(0)
    t, weights = np.repeat(rng.uniform(-9, 9, 150), 2), rng.uniform(0.1, 5, 300)
    y, dydt = rng.normal(size=(2, 300, 4)).view(complex)
    harmonics, scale = np.arange(-degree, degree + 1), 5 / (2 * np.pi * max(degree, 1))
    rows = slice(600 if with_slopes else 300)
    roots = np.tile(np.sqrt(weights), 2)[rows, np.newaxis]
    matrix = np.vstack([waves(t, harmonics, 5), scale * waves(t, harmonics, 5, order=1)])[rows]
    expected = np.linalg.lstsq(
        roots * matrix, roots * np.vstack([y, scale * dydt])[rows], rcond=None
    )
    p = fit(t, y, degree, dydt=dydt if with_slopes else None, weights=weights, period=5)
    assert_allclose(p.coefficients, expected[0], atol=1e-10)


def test_finufft_and_direct_sums_agree(monkeypatch):
    pytest.importorskip("finufft")
    t, y = jittered(12_000), np.random.default_rng(0).normal(size=(12_000, 2))
    fast = fit(t, y, 4000)(t + 1e-4)
    monkeypatch.setitem(sys.modules, "finufft", None)
    assert_allclose(fit(t, y, 4000)(t + 1e-4), fast, atol=1e-9)


@pytest.mark.slow
def test_a_million_samples():
    t, t_new = jittered(10**6), np.random.default_rng(1).uniform(0, 6, 1000)
    result = resample(t, np.sin(399_999 * t), t_new, period=2 * np.pi, degree=400_000)
    assert_allclose(result, np.sin(399_999 * t_new), atol=1e-6, rtol=0)


def test_without_finufft_a_huge_fit_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "finufft", None)
    with pytest.raises(ValueError, match=r"limit.*pip install finufft"):
        fit(jittered(10**6), np.ones(10**6), 400_000)


def test_a_wide_gap_warns(solver):
    t = np.linspace(0, 5, 400)
    with pytest.warns(IllConditionedWarning) as caught:
        fit(t, np.sin(t), 30)
    assert any("factor of" in str(w.message) and "Lower `degree`" in str(w.message) for w in caught)


@pytest.mark.slow
def test_failure_to_converge_is_reported():
    t = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
    with pytest.warns(IllConditionedWarning) as caught:
        fit(t, np.sin(1e6 * t), 1400)
    assert any("did not converge" in str(w.message) for w in caught)


def test_zero_weight_drops_a_sample():
    t = jittered(9)
    p = fit(t, np.r_[1e9, np.cos(t[1:])], 1, weights=np.arange(9))
    assert p(0.0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 2}, "Lower `degree` to 1"),
        ({"degree": -1}, "at least 0"),
        ({"degree": 1, "weights": [1, 1]}, "one number per time"),
        ({"degree": 1, "weights": [1, 1, 1, 1, -1]}, "non-negative"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fit([0, 1, 1, 2, 2], np.ones(5), **options)
