"""What the manual guarantees of every method, on structured data and masks."""

import functools

import dask.array as da
import numba
import numpy as np
import pandas as pd
import pytest
import xarray
from astropy import nddata, table, units
from astropy.utils.masked import Masked
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.strategies import UNITS, Case, cases, families, shapes

from skinterp import inpaint_nonuniform

METHODS = ("auto", "biharmonic", "gn1", "gn2", "exemplar")
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is filled as a volume")


def each_method(*, but=(), fewer=1, draw=cases):
    """Give a test each `method` and a `case` that it takes, and `fewer` times the usual number."""

    def decorate(test):
        @pytest.mark.parametrize("method", [m for m in METHODS if m not in but])
        @settings(max_examples=max(settings().max_examples // fewer, 1))
        @given(data=st.data())
        def run(method, data):
            case = data.draw(draw(shapes(axes=(2,)) if method == "exemplar" else None))
            test(method, case, data)

        return run

    return decorate


@each_method()
def test_only_masked_pixels_change_and_their_values_have_no_influence(method, case, data):
    image, mask = case.truth.copy(), case.mask.copy()
    result = inpaint_nonuniform(image, mask, method)
    assert_array_equal(image, case.truth)
    assert_array_equal(mask, case.mask)
    assert_array_equal(result[~mask], case.known)
    held = inpaint_nonuniform(image, mask, method, clip=True)
    assert case.known.min() <= held.min() <= held.max() <= case.known.max()
    assert result.min() >= 0 or case.known.min() < 0
    assert abs(result).max() <= 1 or abs(case.known).max() > 1
    image[mask] = data.draw(st.sampled_from([np.nan, np.inf, -3.4e38]))
    assert_array_equal(inpaint_nonuniform(image, mask, method), result)


@each_method()
def test_a_fill_without_clipping_is_finite_and_near_the_range(method, case, data):
    result = inpaint_nonuniform(case.damaged, None, method, clip=False)
    is_learnt = method in ("auto", "exemplar") and sum(n > 1 for n in case.shape) < 4
    # The multiples of the range that the manual states.
    spans = np.ptp(np.nonzero(~case.mask), axis=1) + 1
    multiple = (3 if (2 * spans > case.shape).all() else 20) if is_learnt else max(case.shape)
    slack = multiple * np.ptp(case.known) + case.rounding
    assert case.known.min() - slack <= result.min() <= result.max() <= case.known.max() + slack


@given(case=cases(st.tuples(st.integers(2000, 6000)), gaps=("every n-th", "rate drop")))
@example(case=Case((2401,), "tone", "every n-th", 24, 1))
@example(case=Case((2000,), "far from zero", "rate drop", 2, 1776))
def test_a_slow_record_on_a_fine_grid_is_about_as_good_as_straight_lines(case):
    t = np.arange(np.flatnonzero(~case.mask)[-1] + 1)
    lines = np.interp(t, np.flatnonzero(~case.mask), case.known)
    errors = [np.std(x[t] - case.truth[t]) for x in (inpaint_nonuniform(case.damaged), lines)]
    # A faster tone is taken for its alias.
    assume(case.data not in ("tone", "far from zero") or errors[1] < 0.35)
    assert errors[0] <= 1.5 * errors[1] + 0.01 * np.ptp(case.truth) + case.rounding


@each_method(but=["exemplar"])
def test_units_have_no_influence(method, case, data):
    scale, offset = data.draw(UNITS)
    fill = functools.partial(inpaint_nonuniform, method=method, clip=True)
    result, expected = (fill(scale * case.damaged + offset) - offset) / scale, fill(case.damaged)
    assert_allclose(result, expected, rtol=0, atol=1e-3 * np.ptp(case.known) + case.rounding)


@pytest.mark.parametrize(
    "case",
    [Case((12, 8, 3), "ramp", "every n-th", 2, 1), Case((4, 8, 13), "tone", "all but two", 2, 78)],
)
def test_units_have_no_influence_where_the_means_lie_on_a_plane(case):
    image = case.damaged
    result = (inpaint_nonuniform(0.1 * image + 5, clip=True) - 5) / 0.1
    assert_allclose(result, inpaint_nonuniform(image, clip=True), rtol=0, atol=1e-5)


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
@each_method(fewer=3)
def test_threads_have_no_influence(method, case, data):
    threads, expected = numba.get_num_threads(), inpaint_nonuniform(case.damaged, None, method)
    numba.set_num_threads(1)
    try:
        assert_array_equal(inpaint_nonuniform(case.damaged, None, method), expected)
    finally:
        numba.set_num_threads(threads)


@each_method(fewer=3, draw=families)
def test_an_item_of_a_stack_equals_a_call_of_its_own(method, family, data):
    items = [case.damaged for case in family]
    axis = data.draw(st.integers(0, items[0].ndim))
    axes = [a for a in range(items[0].ndim + 1) if a != axis]
    result = inpaint_nonuniform(np.stack(items, axis), None, method, axes=axes)
    assert_array_equal(result, np.stack([inpaint_nonuniform(i, None, method) for i in items], axis))


def test_the_holes_of_earlier_items_have_no_influence():
    items = [Case((36, 36), "tone", "specks", 2, seed).damaged for seed in (0, 1)]
    items.append(Case((36, 36), "steps", "lattice", 11, 47).damaged)
    assert_array_equal(inpaint_nonuniform(items, axes=(1, 2))[-1], inpaint_nonuniform(items[-1]))


@each_method(but=["exemplar"], fewer=2, draw=families)
def test_channels_are_filled_and_each_has_its_own_unit(method, family, data):
    image = np.stack([case.damaged for case in family], -1)
    # Some channels show the same thing, and so guide each other.
    image[..., 0] = np.where(family[0].mask, np.nan, family[-1].truth)
    scales, offsets = np.transpose([data.draw(UNITS) for _ in family])
    expected = inpaint_nonuniform(image, None, method, channel_axis=-1, clip=True)
    assert np.isfinite(expected).all()
    result = inpaint_nonuniform(scales * image + offsets, None, method, channel_axis=-1, clip=True)
    for channel, plane in enumerate(np.moveaxis((result - offsets) / scales, -1, 0)):
        truth = expected[..., channel]
        limit = 1e-3 * np.ptp(truth) + 1e-9 * np.abs(truth).max() + 1e-12
        assert_allclose(plane, truth, rtol=0, atol=limit)


@each_method(fewer=2)
def test_max_gap_leaves_the_holes_that_hold_a_box(method, case, data):
    max_gap = data.draw(st.integers(0, 12))
    box = np.ones(np.minimum(max_gap + 1, case.shape), bool)
    result = inpaint_nonuniform(case.damaged, None, method, max_gap=max_gap)
    assert_array_equal(np.isnan(result), ndimage.binary_opening(case.mask, box))


@each_method(fewer=3)
def test_bounds_clip_the_filled_pixels_alone(method, case, data):
    low, high = np.quantile(case.known, [0.3, 0.6])
    bounds = data.draw(st.sampled_from([(low, high), (None, high), (low, None)]))
    image = data.draw(st.sampled_from([case.damaged, da.from_array(case.damaged, -1)]))
    free = inpaint_nonuniform(case.damaged, None, method, clip=False)
    result = inpaint_nonuniform(image, None, method, clip=bounds)
    assert_array_equal(result, np.where(case.mask, free.clip(*bounds), free))


@each_method(but=["exemplar"], fewer=3, draw=families)
def test_the_origin_of_the_phase_has_no_influence(method, family, data):
    image = family[0].damaged + 1j * family[1].truth
    turn = np.exp(1j * data.draw(st.floats(0, 7)))
    result, expected = (
        inpaint_nonuniform(image * t, None, method, clip=True) / t for t in (turn, 1)
    )
    known = image[~family[0].mask]
    limit = 2e-3 * np.abs(known - known.mean()).max() + 1e-9 * np.abs(known).max()
    assert_allclose(result, expected, rtol=0, atol=limit)
    assert np.abs(result).max() <= np.abs(known).max() * (1 + 1e-12)


@each_method(but=["exemplar"], fewer=3, draw=families)
def test_a_complex_offset_has_no_influence(method, family, data):
    image = family[0].damaged + 1j * family[1].truth
    known = image[~family[0].mask]
    spread = np.abs(known - known.mean()).max()
    offset = spread * data.draw(st.sampled_from([1000, 3 - 40j]))
    result, expected = (
        inpaint_nonuniform(image + c, None, method, clip=False) for c in (offset, 0)
    )
    assert_allclose(result - offset, expected, 0, 5e-3 * spread + 1e-9 * np.abs(known).max())


@each_method(fewer=5, draw=families)
def test_periodic_items_are_filled_each_as_alone_and_within_its_range(method, family, data):
    stack, ndim = np.array([case.damaged for case in family]), len(family[0].shape)
    axis = data.draw(st.integers(-ndim, -1))
    result = inpaint_nonuniform(stack, None, method, axes=range(-ndim, 0), periodic=axis, clip=True)
    for item, case in zip(result, family, strict=True):
        assert_array_equal(
            item, inpaint_nonuniform(case.damaged, None, method, periodic=axis, clip=True)
        )
        assert_array_equal(item[~case.mask], case.known)
        assert case.known.min() <= item.min() <= item.max() <= case.known.max()


@given(case=cases(), count=st.integers(2, 50))
def test_classes_come_from_the_rim_however_they_are_numbered(case, count):
    classes = np.unique(case.truth, return_inverse=True)[1].reshape(case.shape) % count
    result = inpaint_nonuniform(classes, case.mask, "categorical")
    assert_array_equal(result[~case.mask], classes[~case.mask])
    gaps, _ = ndimage.label(case.mask)
    on_rim = set()
    for axis in range(gaps.ndim):
        numbers, values, mask = (np.moveaxis(a, axis, 0) for a in (gaps, classes, case.mask))
        for one, other in np.s_[1:, :-1], np.s_[:-1, 1:]:
            on_rim.update((count * numbers[one] + values[other])[~mask[other]].tolist())
    assert set((count * gaps + result)[case.mask].tolist()) <= on_rim
    names = np.random.default_rng(case.seed).permutation(count)
    stack = np.array([names[classes], classes])
    both = inpaint_nonuniform(stack, case.mask, "categorical", axes=range(1, stack.ndim))
    assert_array_equal(both, [names[result], result])


@given(family=families(), unit=UNITS, lacks=st.sampled_from([None, 3]))
def test_the_std_leaves_the_result_alone_and_has_its_units(family, unit, lacks):
    stack = np.array([case.damaged for case in family])
    options = {"axes": range(1, stack.ndim), "max_gap": lacks, "clip": True}
    result, std = inpaint_nonuniform(stack, return_std=True, **options)
    assert_array_equal(result, inpaint_nonuniform(stack, **options))
    assert_array_equal(np.isfinite(std), np.isfinite(result))
    assert not (std < 0).any()
    assert not std[~np.isnan(stack)].any()
    for own, case in zip(std, family, strict=True):
        scaled = unit[0] * case.damaged + unit[1]
        alone = inpaint_nonuniform(scaled, max_gap=lacks, clip=True, return_std=True)[1] / abs(
            unit[0]
        )
        assert_allclose(alone, own, 0.05, 1e-3 * np.ptp(case.known) + case.rounding)


def _table(values, mask, dtype):
    kind = pd.Series if values.ndim == 1 else pd.DataFrame
    return kind(np.where(mask, np.nan, values)).astype(dtype)


# Each takes whole numbers and a mask, and says how many axes it can hold.
CONTAINERS = {
    "masked": (lambda values, mask: np.ma.masked_array(1.0 * values, mask), 4),
    "list": (lambda values, mask: np.where(mask, np.nan, values).tolist(), 4),
    "xarray": (lambda values, mask: xarray.DataArray(values).where(~mask), 4),
    "Quantity": (lambda values, mask: np.where(mask, np.nan, values) * units.K, 4),
    "Masked": (lambda values, mask: Masked(values * units.K, mask), 4),
    "NDData": (lambda values, mask: nddata.NDData(1.0 * values, mask=mask), 4),
    "column": (lambda values, mask: table.MaskedColumn(values, mask=mask), 1),
    "pandas": (lambda values, mask: _table(values, mask, float), 2),
    "Int64": (lambda values, mask: _table(values, mask, "Int64"), 2),
    "Float64": (lambda values, mask: _table(values, mask, "Float64"), 2),
    "Dask": (lambda values, mask: da.from_array(np.where(mask, np.nan, values), -1), 4),
}


@each_method()
def test_the_container_has_no_influence(method, case, data):
    names = [name for name, (_, axes) in CONTAINERS.items() if len(case.shape) <= axes]
    wrap, _ = CONTAINERS[data.draw(st.sampled_from(names))]
    values = np.rint(10 * case.truth).astype(int)
    expected = inpaint_nonuniform(1.0 * values, case.mask, method)
    result = inpaint_nonuniform(wrap(values, case.mask), None, method, axes=range(values.ndim))
    assert_array_equal(np.asarray(result), expected)


LARGE = st.sampled_from([(12_000,), (230, 210), (3, 400), (60, 50, 12), (50, 6, 5, 4)])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "biharmonic", "gn1"])
@settings(max_examples=max(settings().max_examples // 4, 1))
@given(case=cases(LARGE), with_guide=st.booleans(), parts=st.integers(2, 3))
@example(case=Case((230, 210), "noise", "box", 2, 3), with_guide=True, parts=2)
@example(case=Case((12_000,), "tone", "margin", 2, 0), with_guide=False, parts=2)
def test_a_lazy_fill_is_as_accurate(method, case, with_guide, parts):
    image = np.stack([case.damaged, 2 * case.truth][: 1 + with_guide])
    chunks = (1, *(-(-n // parts) for n in case.shape))
    try:
        lazy = inpaint_nonuniform(da.from_array(image, chunks), None, method, channel_axis=0)
        lazy = lazy.compute()
    except ValueError as error:  # which the manual foretells for all but the adaptive method
        assume("past the overlap" not in str(error) or (method == "auto" and len(case.shape) < 4))
        raise
    eager = inpaint_nonuniform(image, None, method, channel_axis=0)
    errors = [np.sqrt(np.mean((x[0] - case.truth) ** 2)) for x in (lazy, eager)]
    assert errors[0] <= 1.25 * errors[1] + 0.01 * np.ptp(case.truth) + case.rounding
