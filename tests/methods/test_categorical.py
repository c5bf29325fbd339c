"""Maps of classes."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, spatial
from support.damage import refill
from support.scenes import make_mask, smooth_field
from support.simple_fills import harmonic

from skinterp import inpaint_nonuniform

CODES = np.array([11, 82, 41, 21, 95], np.uint8)


def land_cover(shape=(120, 120), seed=0):
    return CODES[np.argmax([smooth_field(shape, 6, 5 * seed + k) for k in range(5)], axis=0)]


def fill(classes, mask=None, **options):
    return inpaint_nonuniform(classes, mask, "categorical", **options)


@pytest.mark.parametrize("kind", ["random10", "random50"])
def test_under_scattered_loss_it_agrees_with_the_largest_harmonic_indicator(kind):
    classes, mask = land_cover(), make_mask(kind, (120, 120))
    chances = np.array([harmonic(1.0 * (classes == code), mask) for code in CODES])
    chosen = np.sum(chances * (fill(classes * ~mask, mask) == CODES[:, None, None]), axis=0)
    assert (chances.max(axis=0) - chosen).max() < 0.07


@pytest.mark.parametrize("kind", ["random90", "scratches", "blocks", "hole"])
@pytest.mark.slow
def test_elsewhere_it_is_about_as_good(kind):
    wrong = []
    for seed in range(6):
        classes, mask = land_cover(seed=seed), make_mask(kind, (120, 120))
        chances = [harmonic(1.0 * (classes == code), mask) for code in CODES]
        results = fill(classes * ~mask, mask), CODES[np.argmax(chances, axis=0)]
        wrong.append([np.count_nonzero(result != classes) for result in results])
    assert np.divide(*np.sum(wrong, axis=0)) < 1.1


def overlap(shape, mask):
    result = fill(shape & ~mask, mask)
    return (result & shape)[mask].sum() / (result | shape)[mask].sum()


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("growth", "drift", "least"), [(0, 0, 1), (0.4, 0, 0.95), (-0.1, 0, 0.85), (0, 0.2, 0.9)]
)
@pytest.mark.slow
def test_an_object_goes_on_between_slices(growth, drift, least, axis):
    z, y, x = np.moveaxis(np.indices((41, 64, 64)), 1, 1 + axis)
    assert overlap(np.hypot(y - 32, x - 28 - drift * z) < 8 + growth * z, z % 20 > 0) >= least


@pytest.mark.parametrize(("angle", "least"), [(0, 1), (0.35, 0.7), (-0.6, 0.7), (0.8, 0.7)])
def test_a_road_goes_on_through_a_gap(angle, least):
    y, x = np.indices((100, 100)) - 49.5
    road = abs(x * np.cos(angle) + y * np.sin(angle)) < 2
    assert overlap(road, abs(y) < 7) >= least
    assert overlap(road.T, ((abs(y) < 7) & (abs(x) < 20)).T) >= least


def test_borders_in_a_wide_hole_are_smooth():
    y, x = np.indices((300, 300))
    classes, hole = (x > y) + 2 * (x + y > 300), np.hypot(y - 140, x - 160) < 110
    result = refill(classes, hole, "categorical")
    assert np.mean((result == classes)[hole]) > 0.8
    assert [ndimage.label(result == k)[1] for k in range(4)] == [1] * 4
    for k in range(4):
        assert np.sum(ndimage.median_filter(result == k, 5) != (result == k)) < 30


@pytest.mark.parametrize("dtype", [bool, "i1", ">u2", "i8", "u8", "f2", "f8"])
def test_the_dtype_and_every_bit_are_kept(dtype):
    high = np.iinfo(dtype).max if np.dtype(dtype).kind in "iu" else 1
    classes = np.array([high, high, high, high - 1, high - 1, high - 1], dtype)
    result = fill(classes[[0, 5, 2, 3, 0, 5]], [0, 1, 0, 0, 1, 0])
    assert result.dtype == classes.dtype
    assert_array_equal(result, classes)


def test_ten_thousand_labels():
    rng = np.random.default_rng(0)
    labels = np.kron(rng.permutation(10_000).reshape(100, 100), np.ones((4, 4), int))
    mask = make_mask("random70", labels.shape)
    assert np.mean(fill(labels * ~mask, mask) == labels) > 0.7


def test_a_colour_is_a_class():
    classes, mask = land_cover(), make_mask("mixed", (120, 120))
    table = np.random.default_rng(1).integers(0, 2, (256, 8))
    assert_array_equal(fill(table[classes], mask, channel_axis=-1), table[fill(classes, mask)])
    with pytest.raises(ValueError, match=r"missing together.*`axes`"):
        fill(table[classes], make_mask("random10", (120, 120, 8)), channel_axis=-1)


def test_what_is_not_filled_keeps_its_value_and_mask():
    row = np.array([5, 0, 5, 0, 0, 0, 7])
    assert_array_equal(fill(row, row == 0, max_gap=2), [5, 5, 5, 0, 0, 0, 7])
    assert_array_equal(fill(1.0 * row, row == 0, max_gap=2), [5, 5, 5, *[np.nan] * 3, 7])
    assert fill(np.ma.masked_equal(row, 0), max_gap=2).tolist() == [5, 5, 5, *[None] * 3, 7]
    with pytest.warns(UserWarning, match="1 of 2 items.*unfilled"):
        result = fill(np.ma.masked_equal([row, 0 * row], 0), axes=1)
    assert_array_equal(result.mask, [[False] * 7, [True] * 7])


def test_a_pixel_amid_nodata_gets_the_class_beyond():
    row = np.array([3, np.nan, np.nan, np.nan, np.nan, np.nan, 8])
    assert_array_equal(fill(row, np.arange(7) == 4), [3, *[np.nan] * 3, 8, np.nan, 8])


def test_lazily():
    classes, mask = land_cover((200, 260)), make_mask("scratches", (200, 260))
    lazy = fill(da.ma.masked_array(da.from_array(classes, 100), mask))
    assert lazy.dtype == np.uint8
    assert np.mean(lazy.compute() == fill(classes, mask)) > 0.999


def test_bounds_are_refused():
    with pytest.raises(ValueError, match="no order"):
        fill(CODES, CODES == 41, clip=(0, 50))


@pytest.mark.parametrize(("dtype", "code"), [("Int64", 2**53 + 1), ("UInt64", 2**64 - 1)])
def test_a_table_keeps_integers_that_floats_lack(dtype, code):
    column = pd.Series([code, None, code, 7, None, 7], dtype=dtype)
    expected = [code] * 3 + [7] * 3
    assert fill(column).tolist() == expected
    both = pd.DataFrame({"codes": column, "plain": np.arange(6)})
    assert fill(both, axes=0).T.tolist() == [expected, list(range(6))]
    with pytest.raises(ValueError, match="each column on its own"):
        fill(both.assign(plain=0.5), axes=0)


def test_only_the_outlines_near_a_gap_take_any_work(monkeypatch):
    found, build = [], spatial.KDTree
    monkeypatch.setattr(spatial, "KDTree", lambda at, **how: found.append(len(at)) or build(at))
    mask = np.zeros((1200, 1200), bool)
    mask[56:64, 56:64] = True
    large = refill(np.tile(land_cover(), (10, 10)), mask, "categorical")
    assert_array_equal(large[:120, :120], refill(land_cover(), mask[:120, :120], "categorical"))
    assert found[0] == found[1]
