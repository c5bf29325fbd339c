"""The stages on lists give what passes over the whole array would."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.scenes import make_mask, photograph

from skinterp import inpaint_nonuniform
from skinterp._grid import cells, pyramid
from skinterp._grid.bends import square_bends
from skinterp._grid.morphology import box_around, depth
from skinterp._jit import serial
from skinterp._methods.kriging import gaps as gaps_module
from skinterp._methods.kriging.gaps import CellList, Gaps
from skinterp._methods.kriging.kernels.rings import IGNORED, KNOWN
from skinterp._methods.kriging.passes import working_copy
from skinterp._methods.kriging.plate import _sum_energies

SHAPES = [(3, 21, 30), (1, 13, 14, 18)]


@pytest.mark.parametrize("shape", SHAPES)
def test_sums_around_listed_cells_stay_within_their_item(shape):
    flags = make_mask("random30", shape)
    values = np.random.default_rng(0).random(shape) * flags
    box = np.ones((1, *[3] * (len(shape) - 1)))
    expected = ndimage.convolve(values, box, mode="constant")[flags]
    assert_allclose(CellList(flags).sum_around(values[flags]), expected)


@pytest.mark.parametrize("reach", [1, 4, 5])
def test_the_maximum_nearby_is_scipy_s(reach):
    values = np.random.default_rng(0).random((3, 9, 40))
    expected = ndimage.maximum_filter(values, 2 * reach + 1)
    assert_array_equal(cells.maximum_around(values, reach), expected)


@pytest.mark.parametrize("side", [2, 4, 8])
@pytest.mark.parametrize("width", [32, 35])
def test_cells_that_hold_a_flag(side, width):
    flags = make_mask("random2", (2, 19, width))
    for view in flags, flags[:, :, ::-1], flags[:, 1:, 3:]:
        counts = cells.reduce_in_cells(view.astype(int), side=side, axes=(-2, -1))
        assert_array_equal(cells.reduce_in_cells(view, np.logical_or, side, (-2, -1)), counts > 0)


def test_the_box_around_some_flags():
    flags = np.zeros((50, 41, 9), bool)
    flags[10, 37, 4] = flags[21, 9, 4] = True
    assert box_around(flags, 0, 1) == np.s_[10:22, 9:38, 4:5]
    assert box_around(flags, 2, 8) == np.s_[8:24, 0:40, 0:8]
    assert box_around(flags, 4, 8) == np.s_[0:32, 0:41, 0:9]


@pytest.mark.parametrize("box", [np.s_[:3, 20:31], np.s_[15:22, 16:21], np.s_[30:, 41:]])
def test_a_coarse_fill_is_enlarged_as_if_whole(box):
    coarse, missing = np.random.default_rng(0).random((2, 19, 25)), np.zeros((37, 50), bool)
    missing[box] = True
    planes = np.zeros((2, *missing.shape))
    pyramid.enlarge_into(coarse, planes, missing)
    assert_allclose(planes, [pyramid.enlarge(x, missing.shape) * missing for x in coarse])


@pytest.mark.parametrize("corner", [0, 1, 2])
@pytest.mark.parametrize("kind", ["random1", "random70"])
@pytest.mark.parametrize("shape", SHAPES)
def test_labels_and_depths(shape, kind, corner):
    missing = make_mask(kind, shape)
    missing[0, *[slice(corner)] * (len(shape) - 1)] = True  # two pixels make a depth of two there
    gaps = Gaps(missing)
    labels = gaps.labels[gaps.inside]
    assert_array_equal(labels[~missing], KNOWN - 1 + depth(~missing, 3, gaps.axes)[~missing])
    assert_array_equal(gaps.depths, depth(missing, 20, gaps.axes))
    assert np.unique(labels[missing]).tolist() == gaps.kinds
    assert np.count_nonzero(gaps.labels == IGNORED) == gaps.labels.size - missing.size


@pytest.mark.parametrize(("shape", "spacing"), [(SHAPES[0], (1, 1)), (SHAPES[1], (2, 1, 1))])
def test_the_energies_on_the_rim(shape, spacing):
    missing = np.zeros(shape, bool)
    inner = missing[:, *[slice(3, -3)] * len(spacing)]
    inner[...] = make_mask("random10", inner.shape)
    planes, gaps = np.random.default_rng(0).normal(size=(2, *shape)), Gaps(missing, spacing)
    curvature, bilaplacian = square_bends(planes, spacing)
    terms = curvature * gaps.is_rim, bilaplacian * gaps.is_rim, bilaplacian * missing, gaps.is_rim
    expected = cells.reduce_in_cells(np.array(terms), axes=gaps.axes).reshape(4, -1)
    expected[1] = np.minimum(expected[1], (4 * len(spacing)) ** 2 * expected[0])
    assert_allclose(_sum_energies(planes, gaps), expected[:, gaps.cells.flat], rtol=1e-5)


@pytest.mark.parametrize("shape", [(5, 5), (5, 23), (14, 6), (3, 17), (18, 2), (5, 6, 7)])
def test_beside_a_border_the_curvature_is_taken_further_in(shape):
    missing = make_mask("random20", (1, *shape))
    plane, gaps = np.random.default_rng(0).normal(size=shape), Gaps(missing)
    long_axes = [axis for axis, size in enumerate(shape) if size > 4]
    curvature = sum(ndimage.convolve1d(plane, [1, -2, 1], axis) for axis in long_axes)
    for axis in long_axes:
        curvature = curvature.take(np.arange(shape[axis]).clip(2, shape[axis] - 3), axis)
    expected = cells.reduce_in_cells(curvature**2 * gaps.is_rim[0]).take(gaps.cells.flat)
    assert_allclose(_sum_energies(plane[np.newaxis, np.newaxis], gaps)[0], expected, rtol=1e-5)


def test_frames_with_one_mask_share_its_work_and_nothing_else():
    frames = np.array(
        [photograph(name, 160, grey=True) for name in ("camera", "coins", "text")] * 2
    )
    mask = make_mask("random2", frames.shape[1:])
    mask[:, 70] = mask[20:40, 100:120] = True
    masks = np.array([mask] * 5 + [mask.T])
    alone = list(map(inpaint_nonuniform, frames, masks))
    with serial(), mock.patch.object(gaps_module, "Gaps", wraps=Gaps) as made:
        assert_array_equal(inpaint_nonuniform(frames, masks, axes=(1, 2)), alone)
    assert sum(call.args[0].shape[1:] == mask.shape for call in made.call_args_list) == 2


@pytest.mark.parametrize("shape", [(2, 23), (24, 25), (60, 5), (7, 8, 9)])
def test_the_margin_of_a_working_copy_mirrors_the_image(shape):
    planes = np.random.default_rng(0).random((2, 1, *shape), np.float32)
    gaps = Gaps(planes[0] < 0.3)
    margins = [(0, 0)] * 2 + [(gaps.geometry.margin,) * 2] * len(shape)
    assert_array_equal(working_copy(planes, gaps), np.pad(planes, margins, "symmetric"))
