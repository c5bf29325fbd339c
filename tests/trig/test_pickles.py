"""The pickle was written by commit fd813f7. Each of its polynomials is ``cos(2 t)``."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.processes import run

import skinterp

RELEASED = Path(__file__).with_name("released.pickle")


class WithoutFunctions(pickle.Unpickler):
    """That pickle also names the public functions, which are no stored data."""

    def find_class(self, module, name):
        if name.islower() and name in skinterp.__all__:
            return None
        return super().find_class(module, name)


@pytest.fixture
def stored():
    with RELEASED.open("rb") as file:
        return WithoutFunctions(file).load()


@pytest.mark.parametrize("name", ["interpolate", "dydt", "fit", "recurrent"])
def test_a_stored_polynomial_works(stored, name):
    polynomial, t = stored["polynomials"][name], np.linspace(-1, 7, 9)
    assert_allclose(polynomial(t), np.cos(2 * t), atol=1e-12)
    assert_allclose(polynomial.derivative()(t), -2 * np.sin(2 * t), atol=1e-12)


def test_a_stored_polynomial_of_dates_works(stored):
    assert stored["polynomials"]["dates"](np.datetime64("2020-03-01T06")) == pytest.approx(-1)


def test_loading_needs_no_earlier_import(stored):
    today = pickle.dumps(stored["polynomials"]["dates"], protocol=0)
    former = today.replace(b"_trig.paper.", b"_trig.").replace(b"_trig.inputs.", b"_trig.")
    assert former != today
    for written in today, former:
        code = f"import pickle; print(type(pickle.loads({written!r})).__name__)"
        assert run(code) == "TrigPolynomial"
