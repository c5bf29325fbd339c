"""The pickle was written by commit fd813f7. Each of its polynomials is ``cos(2 t)``."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.processes import run

import skinterp

RELEASED = Path(__file__).with_name("released.pickle")


@pytest.fixture
def stored():
    return pickle.loads(RELEASED.read_bytes())


@pytest.mark.parametrize("name", ["interpolate", "dydt", "fit", "recurrent"])
def test_a_stored_polynomial_works(stored, name):
    polynomial, t = stored["polynomials"][name], np.linspace(-1, 7, 9)
    assert_allclose(polynomial(t), np.cos(2 * t), atol=1e-12)
    assert_allclose(polynomial.derivative()(t), -2 * np.sin(2 * t), atol=1e-12)


def test_a_stored_polynomial_of_dates_works(stored):
    assert stored["polynomials"]["dates"](np.datetime64("2020-03-01T06")) == pytest.approx(-1)


def test_stored_functions_are_today_s(stored):
    assert len(stored["names"]) == 13
    assert all(value is getattr(skinterp, name) for name, value in stored["names"].items())


def test_loading_needs_no_earlier_import():
    code = (
        "import pickle; print(pickle.loads(b'cskinterp._trig.generic\\ninterpolate\\n.').__name__)"
    )
    assert run(code) == "interpolate"
