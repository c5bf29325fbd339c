"""Stacks of independent items, and masks that the input carries."""

import dask.array as da
import numpy as np
import pytest
from astropy import nddata
from astropy.utils.masked import Masked
from numpy.testing import assert_array_equal
from support.scenes import make_mask, smooth_field

from skinterp import find_impulses, inpaint_nonuniform, resample

STACK = (smooth_field((5, 20, 24, 3), 1.5) > 0.5) * np.arange(1.0, 6).reshape(5, 1, 1, 1)
MASK = make_mask("random30", STACK.shape)


@pytest.mark.parametrize("mask", [MASK, MASK[..., 0], MASK[0, ..., 0]])
def test_each_item_is_filled_as_in_a_call_of_its_own(inpaint, mask):
    masks = mask if mask.ndim > 2 else [mask] * 5
    expected = [inpaint(*pair, channel_axis=-1) for pair in zip(STACK, masks, strict=True)]
    assert_array_equal(inpaint(STACK, mask, axes=(1, -2), channel_axis=-1), expected)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_gap": 6}])
@pytest.mark.parametrize("shape", [(46,), (1500,), (41, 38), (9, 10, 11)])
def test_unlike_neighbours_in_a_batch_have_no_influence(shape, options):
    rng = np.random.default_rng(0)
    smooth, noise = smooth_field(shape, 4), rng.normal(size=shape)
    wild = np.where(rng.random(shape) < 0.004, -3e38, smooth)
    kinds = smooth, 1e9 * noise, np.exp(14 * smooth), noise**7, smooth > 0.5, wild, 0 * noise
    distances = np.abs(np.indices(shape).T / shape - 0.45).T.max(axis=0)
    masks = [rng.random(shape) < share for share in (0, 0.05, 0.5, 0.9)]
    masks += [distances < 0.12, distances < 0.3]
    stack = np.array([np.where(mask, np.nan, kind) for kind in kinds for mask in masks])
    result = inpaint_nonuniform(stack, axes=range(1, stack.ndim), **options)
    assert_array_equal(result, [inpaint_nonuniform(item, **options) for item in stack])


def test_columns_of_a_table_with_several_item_axes(inpaint):
    table = np.where(MASK, np.nan, STACK)[:2, :, :3]
    assert_array_equal(inpaint(table, axes=1), np.apply_along_axis(inpaint, 1, table))


@pytest.mark.parametrize("shape", [(5, 1, 20, 24), (1, 1, 20, 24), (5, 3, 1, 24), (3, 20, 24)])
def test_a_mask_broadcasts(inpaint, shape):
    batch, mask = np.moveaxis(STACK, -1, 1), make_mask("random30", shape)
    options = {"channel_axis": 1, "axes": (2, 3)}
    expected = inpaint(batch, np.broadcast_to(mask, batch.shape), **options)
    assert_array_equal(inpaint(batch, mask, **options), expected)
    assert_array_equal(inpaint(batch, da.from_array(mask), **options), expected)


def test_a_gradient_follows_the_order_of_axes():
    stack, mask = smooth_field((3, 20, 20), 2), make_mask("random30", (20, 20))
    result = inpaint_nonuniform(
        stack, mask, "gn2", axes=(2, 1), gradient=np.gradient(stack, axis=(2, 1))
    )
    assert_array_equal(
        result[1], inpaint_nonuniform(stack[1], mask, "gn2", gradient=np.gradient(stack[1]))
    )


def test_empty_items_stay_nan_with_one_warning():
    mask = MASK[..., 0].copy()
    mask[[1, 3]] = True
    with pytest.warns(UserWarning, match="2 of 5 items") as caught:
        result = inpaint_nonuniform(STACK[..., 0], mask, axes=(1, 2))
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(np.isnan(result).mean(axis=(1, 2)), [0, 1, 0, 1, 0])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"axes": (1, 1)}, ValueError, "once each"),
        ({"axes": ()}, ValueError, "one or more"),
        ({"axes": 4}, ValueError, "4 axes"),
        ({"axes": ("y", "x")}, TypeError, "fill_gaps"),
        ({"axes": (1, 3), "channel_axis": -1}, ValueError, "includes `channel_axis"),
        ({"axes": (1, 2), "mask": MASK[0, 0]}, ValueError, r"shape \(20, 24\)"),
        ({"max_gap": -1}, ValueError, "max_gap.*at least 0"),
        ({"max_gap": 2.5}, TypeError, "max_gap.*integer"),
    ],
)
def test_errors_name_the_cause(options, error, message):
    with pytest.raises(error, match=message):
        inpaint_nonuniform(STACK, **options)


@pytest.mark.parametrize(
    "carry",
    [
        lambda values, mask: nddata.CCDData(values, mask=mask, unit="adu"),
        lambda values, mask: nddata.NDData(values, mask=mask),
        Masked,
        lambda values, mask: list(np.ma.masked_array(values, mask)),
        lambda values, mask: tuple(map(Masked, values, mask)),
    ],
)
def test_a_mask_that_the_input_carries_counts(carry):
    frame, bad = smooth_field((20, 24), 2), np.zeros((20, 24), bool)
    frame[:, 7], bad[:, 7] = 60_000, True
    assert_array_equal(inpaint_nonuniform(carry(frame, bad)), inpaint_nonuniform(frame, bad))
    assert_array_equal(
        inpaint_nonuniform(carry(frame, bad), np.eye(20, 24)).mask, bad & (np.eye(20, 24) == 0)
    )
    assert not find_impulses(carry(frame, bad)).any()
    assert resample(np.arange(24), carry(frame, bad), 50, axis=1).max() < 2
