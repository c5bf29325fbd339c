"""The trial: what it hides, the weights that it gives, and its budget."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.damage import refill

from skinterp._methods import adaptive
from skinterp._methods.patterns.model import Verdict, try_within_budget
from skinterp._methods.scene import cut_scene
from skinterp._methods.trial import Fill, Trial, calibrate, hide, weigh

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


def test_error_bars_shrink_only_so_far():
    assert calibrate(0.01 * FIRST, np.ones(4000)) == pytest.approx(0.7, rel=0.01)


def test_a_rival_cannot_read_what_is_hidden():
    values, missing = np.arange(1.0, 9), np.arange(8) == 2
    fold = hide(values, missing, slice(0, 6), np.arange(6) % 2 == 0, np.array(7))
    trial = Trial([fold])
    assert trial.truth.tolist() == [1, 5]
    assert trial.run(lambda fold: Fill(fold.values)).errors.tolist() == [-1, -5]
    assert trial.work == 6


@pytest.mark.parametrize(("winners", "tried"), [(0, 3), (1, 9), (50, 50)])
def test_losing_trials_end_when_the_budget_is_spent(winners, tried):
    seen = []

    def run(entry):
        seen.append(entry)
        return Verdict(100, (lambda: entry) if entry < winners else None)

    prizes = try_within_budget(range(50), run, np.ones(1200, bool))
    assert [prize() for prize in prizes] == list(range(winners))
    assert len(seen) == tried


def test_a_model_sees_plain_arrays_and_its_fill_comes_back_in_the_item_s_units(monkeypatch):
    """This one knows that the image is symmetric."""

    def mirror(item, sight):
        scene = cut_scene(item)
        assert np.abs(scene.values).max() <= 1
        return [scene.restore(Fill(scene.values[..., ::-1]))]

    monkeypatch.setattr(adaptive.patterns, "fill", mirror)
    half, mask = np.random.default_rng(0).random((48, 24)), np.zeros((48, 48), bool)
    image, mask[4:16, 4:16] = 1e200 * np.exp(1j) * np.hstack([half, half[:, ::-1]]), True
    assert_allclose(refill(image, mask, clip=False), image, 1e-6)
