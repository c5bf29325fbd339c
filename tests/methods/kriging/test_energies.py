"""The kernels that measure a fill for its error bars, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from skinterp._grid import cells
from skinterp._grid.bends import square_bends
from skinterp._methods import uncertainty
from skinterp._methods.kriging.volumes import learn_anisotropy

# (item, *spatial), with sides that cut cells and pairs, and that are too short to bend
SHAPES = [(3, 2), (2, 3), (2, 37), (1, 2, 9), (3, 13, 2), (2, 21, 30), (1, 9, 14, 11), (1, 2, 5, 3)]


def mean_of_three(array, times, axes):
    for axis in axes * times:
        array = ndimage.uniform_filter1d(array, 3, axis, mode="reflect")
    return array


@pytest.fixture(params=[*SHAPES, (1, 700, 500)], ids=str)
def fill(request):
    """Two channels, their mask, its spatial axes and their spacing."""
    rng, shape = np.random.default_rng(0), request.param
    planes, missing = rng.normal(size=(2, *shape)).cumsum(axis=-1) / 5, rng.random(shape) < 0.3
    missing.reshape(len(missing), -1)[:, :2] = True, False
    axes = tuple(range(1 - len(shape), 0))
    if len(axes) == 3:
        return planes, missing, axes, learn_anisotropy(planes[:, 0], missing[0]).spacing
    return planes, missing, axes, (1.0,) * len(axes)


def test_shading_and_slope(fill):
    planes, missing, axes, spacing = fill

    def local_mean(array):
        sums = cells.reduce_around(cells.reduce_in_cells(array, axes=axes), axes=axes)
        means = sums / cells.count_pixels_around(missing.shape[1:])
        return cells.smooth_to_pixels(means, missing.shape, axes)

    squares = sum(
        (ndimage.correlate1d(planes, step, axis, mode="nearest") / length) ** 2
        for axis, length in zip(axes, spacing, strict=True)
        for step in ([1, -1, 0], [0, -1, 1])
    )
    expected = local_mean(abs(planes - local_mean(planes))), mean_of_three(squares**0.5, 2, axes)
    found = uncertainty.measure_energies(planes, missing)[0][1:3]
    assert_allclose(found, np.square(expected)[..., missing], rtol=1e-4)


def test_measures_of_the_rim(fill):
    planes, missing, axes, spacing = fill
    known = 1.0 * ~missing

    def widen(array, weight):
        totals = cells.reduce_in_cells(np.array([*array * known, known]), axes=axes)
        return uncertainty._widen(totals, axes, 1, weight)

    def at_gaps(by_cell):
        return cells.smooth_to_pixels(by_cell, missing.shape, axes)[:, missing]

    bends = np.stack([square_bends(plane[np.newaxis], spacing) for plane in planes], axis=1) ** 0.5
    on_rim, finest = (at_gaps(widen(sizes, uncertainty._WIDER_WINDOWS)) for sizes in bends)
    share, near = (mean_of_three(x, 3, axes)[..., missing] for x in (known, known * bends[0]))
    near = (near + uncertainty._RIM_SHARE * on_rim) / (share + uncertainty._RIM_SHARE)
    means, squares = (widen(planes**power, uncertainty._WIDER_PIXELS) for power in (1, 2))
    expected = near**2, at_gaps(squares - means**2), (finest * near / (on_rim + 1e-30)) ** 2
    found, (_, shares) = uncertainty.measure_energies(planes, missing)
    assert_allclose(found[[3, 5, 6]], expected, rtol=1e-4, atol=1e-6)
    assert_allclose(shares, share, rtol=1e-5, atol=1e-9)
