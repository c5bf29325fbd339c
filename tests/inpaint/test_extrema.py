import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.printed_recipe import simultaneous_crt
from support.scenes import random_case

from skinterp import correct_extrema


@pytest.mark.parametrize("seed", range(12))
def test_equals_the_papers_iteration(seed):
    image, mask = random_case(seed, axes=2 + seed % 2)
    assert_array_equal(correct_extrema(image, mask), simultaneous_crt(image, mask))
    assert_array_equal(correct_extrema(image), simultaneous_crt(image, True))


def test_a_zigzag_converges():
    once = correct_extrema(np.arange(50) % 2)
    assert_array_equal(correct_extrema(once, max_num_iter=1), once)


def test_keeps_the_dtype_and_the_input_and_separates_channels():
    image = np.random.default_rng(0).integers(0, 256, (9, 3, 8), dtype=np.uint8)
    image.flags.writeable = False
    result = correct_extrema(image, channel_axis=1)
    assert result.dtype == np.uint8
    for channel in range(3):
        assert_array_equal(result[:, channel], simultaneous_crt(image[:, channel] * 1.0, True))


def test_nan_is_neither_changed_nor_a_neighbour():
    image = np.array([[1, np.nan, 2], [1, 9, 2], [1, 1, 2]])
    assert_array_equal(correct_extrema(image), [[1, np.nan, 2], [1, 2, 2], [1, 1, 2]])


def test_a_lone_pixel_stays():
    assert_array_equal(correct_extrema([[5]]), [[5]])


def test_the_bound_is_checked():
    with pytest.raises(ValueError, match="max_num_iter"):
        correct_extrema(np.ones((3, 3)), max_num_iter=0)
