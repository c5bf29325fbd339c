"""Where the windows go, and which of them may run at the same time."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.scenes import make_mask

from skinterp._methods.kriging.gaps import Gaps
from skinterp._methods.kriging.kernels.algebra import LANES
from skinterp._methods.kriging.kernels.tables import layout
from skinterp._methods.kriging.placing import place_on_gaps
from skinterp._methods.kriging.recipes import DOTS, list_recipes


def find_centres(missing, shift):
    """``(window, axis)``, for the last pass over dots."""
    gaps = Gaps(missing[np.newaxis])
    assert gaps.kinds == [DOTS]
    window = list_recipes(missing.ndim, DOTS)[-1].window
    corners = np.unravel_index(place_on_gaps(window, DOTS, shift, gaps).corners, gaps.labels.shape)
    inset = (window.patch - window.step) // 2
    return np.transpose(corners[1:]) - gaps.geometry.margin + inset + (window.step - 1) / 2


@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("shape", [(43, 50), (22, 23, 24)])
def test_a_lone_pixel_is_at_the_centre_of_its_window(shape, shift):
    missing = np.zeros(shape, bool)
    missing[(slice(None, None, 7),) * len(shape)] = True
    centres, pixels = find_centres(missing, shift), np.argwhere(missing)
    assert len(centres) == len(pixels)
    assert abs(centres[:, np.newaxis] - pixels).max(axis=2).min(axis=0).max() <= 0.5


def test_windows_stay_beside_a_missing_slice():
    missing = np.zeros((24, 24, 24), bool)
    missing[12] = True
    assert_array_equal(find_centres(missing, 0)[:, 0], 13)


@pytest.mark.parametrize("kind", ["random3", "random15", "random50", "random90"])
@pytest.mark.parametrize("shape", [(2, 70, 900), (1, 400, 60), (1, 40, 50, 60)])
def test_bands_of_one_turn_write_to_no_common_pixel(shape, kind):
    gaps = Gaps(make_mask(kind, shape))
    for own in gaps.kinds:
        for number, recipe in enumerate(list_recipes(gaps.ndim, own)):
            placed = place_on_gaps(recipe.window, own, number % 2 * (recipe.window.step // 2), gaps)
            ends = sorted(band for turn in placed.turns for band in turn)
            assert np.concatenate([np.arange(*band) for band in ends]).tolist() == [
                *range(len(placed.corners))
            ]
            offsets = layout(recipe, gaps.labels.strides[1:]).runs.offsets
            written = np.add.outer(offsets, np.arange(LANES)).ravel()
            for turn in placed.turns:
                writers = np.zeros(gaps.labels.size, int)
                for start, stop in turn:
                    writers[np.add.outer(placed.corners[start:stop], written)] += 1
                assert writers.max() <= 1
