"""The weights that cross-validation gives."""

import numpy as np
import pytest

from skinterp._methods.trial.weights import calibrate, weigh

FIRST, OTHER = np.random.default_rng(0).normal(size=(2, 4000))
GROUPS = np.arange(4000) // 20


def test_independent_errors_are_weighed_by_their_precision():
    assert weigh(FIRST, OTHER / 2, GROUPS) == pytest.approx(0.8, abs=0.03)
    assert weigh(FIRST, 0 * FIRST, GROUPS) == pytest.approx(1)


def test_with_no_clear_winner_the_first_stays():
    assert weigh(FIRST, FIRST, GROUPS) == 0
    assert weigh(FIRST, FIRST + 0.1 * OTHER, GROUPS) == 0
    assert weigh(FIRST, 3 * OTHER, GROUPS, least_gain=0.2) == 0
    assert weigh(FIRST[:0], OTHER[:0], GROUPS[:0]) == 0


def test_a_few_stars_do_not_decide():
    stars = 300.0 * (np.arange(4000) % 500 == 0)
    assert weigh(FIRST + stars, FIRST + OTHER + stars / 2, GROUPS) < 0.3


def test_calibration():
    assert calibrate(3 * FIRST, np.ones(4000)) == pytest.approx(3, rel=0.05)
