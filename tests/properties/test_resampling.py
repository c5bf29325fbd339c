"""What the manual guarantees of `resample`, on structured data and masks."""

import numpy as np
import pandas as pd
import pytest
import xarray
from astropy import units
from astropy.utils.masked import Masked
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.strategies import UNITS, Case, cases, families, shapes

from skinterp import resample

SIGNALS = shapes(axes=(1,))
JITTERS = st.sampled_from([0, 0.3])
pytestmark = [
    pytest.mark.filterwarnings("error", "ignore::skinterp.IllConditionedWarning"),
    pytest.mark.parametrize("adaptive", [False, True]),
]


def times(case, jitter):
    return np.arange(case.shape[0]) + np.random.default_rng(case.seed).uniform(
        0, jitter, case.shape
    )


@given(case=cases(SIGNALS), jitter=JITTERS)
def test_samples_are_kept_and_their_span_is_filled(adaptive, case, jitter):
    t, y = times(case, jitter), case.damaged
    result = resample(t, y, t, adaptive=adaptive)
    assert_array_equal(y, case.damaged)
    assert_array_equal(t, times(case, jitter))
    assert_array_equal(result[~case.mask], case.known)
    span = t[~case.mask][[0, -1]]
    assert_array_equal(np.isfinite(result), (span[0] <= t) & (t <= span[1]))
    slack = (3 if adaptive else len(t)) * np.ptp(case.known) + case.rounding
    assert case.known.min() - slack <= np.nanmin(result)
    assert np.nanmax(result) <= case.known.max() + slack


@given(case=cases(SIGNALS), jitter=JITTERS, unit=UNITS, seed=st.integers(0, 9))
@example(case=Case((1666,), "steps", "slices", 2, 1), jitter=0.3, unit=(0.1, 5), seed=0)
@example(case=Case((1666,), "steps", "every n-th", 3, 156), jitter=0, unit=(0.1, 5), seed=0)
def test_units_and_order_have_no_influence(adaptive, case, jitter, unit, seed):
    t, (scale, offset) = times(case, jitter), unit
    order = np.random.default_rng(seed).permutation(len(t))
    result = resample(t[order], scale * case.damaged[order] + offset, t, adaptive=adaptive)
    expected = resample(t, case.damaged, t, adaptive=adaptive)
    limit = 1e-3 * np.ptp(case.known) + case.rounding
    assert_allclose((result - offset) / scale, expected, rtol=0, atol=limit)


@given(case=cases(SIGNALS), jitter=JITTERS)
@example(case=Case((1666,), "steps", "random", 2, 1666), jitter=0)
def test_the_unit_of_time_has_no_influence(adaptive, case, jitter):
    t = times(case, jitter)
    result = resample(t * units.min, case.damaged, t / 60 * units.h, adaptive=adaptive)
    expected = resample(t, case.damaged, t, adaptive=adaptive)
    limit = 1e-3 * np.ptp(case.known) + case.rounding
    assert_allclose(result, expected, rtol=0, atol=limit)
    assert_allclose(resample(t / 7, case.damaged, t / 7, adaptive=adaptive), expected, 0, limit)


@given(family=families(SIGNALS), jitter=JITTERS)
def test_a_column_equals_a_call_of_its_own(adaptive, family, jitter):
    t = times(family[0], jitter)
    result = resample(t, [case.damaged for case in family], t, axis=1, adaptive=adaptive)
    for row, case in zip(result, family, strict=True):
        assert_array_equal(row, resample(t, case.damaged, t, adaptive=adaptive))


CONTAINERS = {
    "masked": np.ma.masked_array,
    "Masked": Masked,
    "NaN": lambda values, mask: np.where(mask, np.nan, values),
    "pandas": lambda values, mask: pd.Series(values).mask(mask),
    "xarray": lambda values, mask: xarray.DataArray(values).where(~mask),
}


@given(case=cases(SIGNALS), container=st.sampled_from(list(CONTAINERS)), is_complex=st.booleans())
def test_a_missing_sample_is_left_out_in_any_container(adaptive, case, container, is_complex):
    t, y = times(case, 0), case.truth * (3 - 4j if is_complex else 1)
    result = resample(t, CONTAINERS[container](y, case.mask), t, adaptive=adaptive)
    assert_array_equal(result, resample(t[~case.mask], y[~case.mask], t, adaptive=adaptive))
