"""The guarantees on the paths that only large arrays take."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.strategies import cases, families, large_shapes

from skinterp import inpaint_nonuniform
from skinterp._inpaint import fill as stack
from skinterp._inpaint import inputs
from skinterp._jit import threads
from skinterp._methods import atlas, categorical, uncertainty

METHODS = "auto", "biharmonic", "gn1", "gn2", "categorical"
FEWER = settings(max_examples=max(settings().max_examples // 4, 1))
LIGHT = cases(large_shapes(), ("specks",))
# Sizes that only divide the work. They are too large to reach, so the tests lower them.
DIVIDERS = (
    (inputs, "_LARGE"),
    (inputs, "_SLAB"),
    (threads, "_LARGE_SIZE"),
    (stack, "BATCH"),
    (uncertainty, "_SLAB"),
    (categorical, "_CHUNK"),
)
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is filled as a volume")


@pytest.mark.parametrize("method", METHODS)
@FEWER
@given(case=st.one_of(LIGHT, cases(large_shapes())))
def test_a_large_array_is_filled_in_range_whatever_its_axes_of_length_one(method, case):
    fill = functools.partial(inpaint_nonuniform, method=method, clip=True)
    result = fill(case.damaged)
    assert_array_equal(result[~case.mask], case.known)
    assert case.known.min() <= result.min() <= result.max() <= case.known.max()
    assert_array_equal(result.squeeze(), fill(case.damaged.squeeze()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["biharmonic", "gn1"])
@FEWER
@given(case=LIGHT, largest=st.sampled_from([2**10, 2**22]))
def test_gaps_that_are_cut_out_get_the_fill_of_the_whole(method, case, largest):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(atlas, "_LARGEST_ATLAS", largest)
        cut_out = inpaint_nonuniform(case.damaged, None, method)
        patch.setattr(atlas, "_LEAST_SIZE", np.inf)
        whole = inpaint_nonuniform(case.damaged, None, method)
    errors = [np.sqrt(np.mean((x - case.truth)[case.mask] ** 2)) for x in (cut_out, whole)]
    assert errors[0] <= 1.25 * errors[1] + 0.01 * np.ptp(case.truth) + case.rounding


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@FEWER
@given(family=families(), size=st.sampled_from([200, 3000]))
def test_the_division_of_the_work_has_no_influence(method, family, size):
    image = np.array([case.damaged for case in family])
    options = {"axes": range(1, image.ndim), "return_std": method == "auto"}
    expected = inpaint_nonuniform(image, None, method, **options)
    with pytest.MonkeyPatch.context() as patch:
        for module, name in DIVIDERS:
            patch.setattr(module, name, size)
        assert_allclose(inpaint_nonuniform(image, None, method, **options), expected, 1e-5)
