"""The filters on cells, beside SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skinterp._grid.cells import reduce_around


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
