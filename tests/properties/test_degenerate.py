"""Flat, partly flat and extreme data. `.ci/run` repeats these with bounds checks in the kernels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from support.strategies import MASKS, Case, shapes

from skinterp import fill_gaps, griddata, inpaint_nonuniform, resample

pytestmark = pytest.mark.filterwarnings("error", "ignore:Nothing is filled")
SCALES = st.sampled_from([1, 1, 1e-300, 1e300])


def cases(shape):
    kinds = st.sampled_from(["constant", "partly flat", "peaks", "steps"])
    gaps = st.sampled_from(list(MASKS))
    return st.builds(Case, shape, kinds, gaps, st.integers(2, 30), st.integers(0, 2**16))


def pairs(axes):
    return shapes(axes=axes).flatmap(lambda s: st.tuples(cases(st.just(s)), cases(st.just(s))))


def check(filled, damaged, is_served=True):
    is_known = ~np.isnan(damaged)
    assert_array_equal(filled[is_known], damaged[is_known])
    assert np.isfinite(filled[np.broadcast_to(is_served, filled.shape)]).all()
    if damaged[is_known].min() == damaged[is_known].max():
        assert np.nanmin(filled) == np.nanmax(filled)


@pytest.mark.parametrize("method", ["auto", "exemplar", "biharmonic", "gn2"])
@given(case=cases(shapes(axes=(2,))), scale=SCALES)
@example(case=Case((42, 36), "constant", "all but one", 2, 0), scale=1e-300)
def test_images(method, case, scale):
    check(inpaint_nonuniform(scale * case.damaged, method=method), scale * case.damaged)


@given(pair=pairs((1, 2, 2, 3)), scale=SCALES, kind=st.sampled_from(["noise", "truth", "damaged"]))
def test_a_guide_of_numbers(pair, scale, kind):
    case, other = pair
    noise = np.random.default_rng(0).random(case.shape)
    guide = noise if kind == "noise" else scale * getattr(other, kind)
    damaged, axes = scale * case.damaged, range(guide.ndim)
    check(inpaint_nonuniform(damaged, axes=axes, guide=guide), damaged)


@given(pair=pairs((1, 2, 2)))
def test_a_boolean_guide(pair):
    case, guide = pair[0], pair[1].mask
    filled = inpaint_nonuniform(case.damaged, guide=guide)
    regions = np.where(guide, ndimage.label(guide)[0], -ndimage.label(~guide)[0])
    check(filled, case.damaged, np.isin(regions, regions[~case.mask]))


@given(pair=pairs((1,)), scale=SCALES, jitter=st.sampled_from([0, 0.4]))
def test_related_columns(pair, scale, jitter):
    table = np.c_[scale * pair[0].damaged, pair[1].damaged]
    index = np.arange(len(table)) + np.random.default_rng(0).uniform(0, jitter, len(table))
    filled = fill_gaps(pd.DataFrame(table, index), channel_dim="columns").to_numpy()
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    for own, damaged in zip(filled.T, table.T, strict=True):
        check(own, damaged, (index[rows[0]] <= index) & (index <= index[rows[-1]]))


@given(case=cases(st.tuples(st.integers(3, 30), st.integers(3, 30))), scale=SCALES)
def test_scattered_and_irregular_samples(case, scale):
    points, values = np.argwhere(~case.mask), scale * case.known
    assert np.isfinite(griddata(points, values, tuple(np.indices(case.shape)))).all()
    times = np.flatnonzero(~case.mask)
    assert np.isfinite(resample(times, values, 50, adaptive=True)).all()
