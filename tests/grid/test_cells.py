"""The filters on cells, and the depths of gaps, beside SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skinterp._grid.cells import reduce_around
from skinterp._grid.morphology import depth


@pytest.mark.parametrize(
    "shape", [(1,), (9,), (1, 5), (5, 1), (2, 2), (3, 6, 7), (4, 1, 3), (0, 4)]
)
@pytest.mark.parametrize("order", "CF")
def test_sums_and_maxima_around_mirror_at_the_borders(shape, order):
    cells = np.random.default_rng(0).integers(-99, 99, shape).copy(order)
    cells.flags.writeable = False
    for axes in tuple(range(len(shape))), (-1,), (0,):
        sums = cells
        for axis in axes * 2:
            sums = ndimage.convolve1d(sums, [1, 1, 1], axis)
        assert_array_equal(reduce_around(cells, 2, axes=axes), sums)
        maxima = ndimage.maximum_filter(cells, 5, axes=axes)
        assert_array_equal(reduce_around(cells, 2, np.maximum, axes), maxima)


@pytest.mark.parametrize("hole", [np.s_[20:45, 30:61], np.s_[:17, 50:], np.s_[25:]], ids=str)
def test_depth_counts_erosions_by_a_square_and_a_cross_in_turn(hole):
    flags = np.random.default_rng(0).random((60, 70)) < 0.2
    flags[hole] = True
    expected, left = np.zeros(flags.shape, int), flags
    for done in range(12):
        expected += left
        structure = ndimage.generate_binary_structure(2, 2 - done % 2)
        left = ndimage.binary_erosion(left, structure, border_value=1)
    assert_array_equal(depth(flags, 12), expected)
    assert_array_equal(depth(np.array([flags, ~flags]), 12, (1, 2))[0], expected)
