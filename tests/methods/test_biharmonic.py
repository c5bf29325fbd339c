import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.restoration import inpaint_biharmonic
from support.damage import refill, restore
from support.scenes import MASK_KINDS, make_mask, photograph, psnr, random_case

from skinterp import inpaint_nonuniform
from skinterp._methods.biharmonic import narrow, solver
from skinterp._methods.biharmonic.multigrid import MultigridSolver


def assert_equals_scikit_image(image, mask, tolerance=1e-5):
    ours = restore(inpaint_nonuniform, image, mask, method="biharmonic")
    assert_allclose(ours, restore(inpaint_biharmonic, image, mask), atol=tolerance, rtol=0)


@pytest.mark.parametrize("kind", [*MASK_KINDS, "random99", "lines", "lattice", "mixed"])
def test_every_mask_kind(kind):
    assert_equals_scikit_image(photograph("astronaut", 151)[:, 1:], make_mask(kind, (151, 150)))


@pytest.mark.parametrize("seed", range(60))
def test_random_shapes_and_masks(seed):
    assert_equals_scikit_image(*random_case(seed, axes=1 + seed % 4))


@pytest.mark.parametrize(
    "shape", [(20_000,), (3, 900), (900, 2), (17, 22, 19), (40, 41, 3), (100, 77)]
)
def test_holes_along_the_borders(shape):
    image = np.random.default_rng(0).random(shape)
    mask = make_mask("random60", shape)
    mask[tuple(slice(min(size // 2 + 1, 200)) for size in shape)] = True
    mask[tuple(slice(-min(size // 3 + 1, 200), None) for size in shape)] = True
    assert_equals_scikit_image(image, mask)


@pytest.mark.parametrize(
    ("shape", "box"),
    [
        ((130, 140), np.s_[34:62, 66:126]),  # just two pixels from the ends of the solver's box
        ((130, 140), np.s_[33:63, 65:127]),
        ((67, 99), np.s_[66:, 40:]),
        ((70, 12, 69), np.s_[34:42, 2:10, 54:62]),
    ],
)
def test_a_hole_far_from_the_borders(shape, box):
    image, mask = np.random.default_rng(0).random(shape), np.zeros(shape, bool)
    mask[box] = True
    plane = np.where(mask, 0, image)
    changes = MultigridSolver(mask).improve(plane, 50)
    assert any(change < 1e-9 for change in changes)
    changes.close()
    expected = inpaint_biharmonic(image, mask)
    assert_allclose(plane.clip(image[~mask].min(), image[~mask].max()), expected, atol=1e-7)


@pytest.mark.parametrize("rows", [np.s_[:], np.s_[:2], np.s_[30:33]], ids=str)
def test_seams_join_strips_however_short(rows, monkeypatch):
    monkeypatch.setattr(narrow, "_LEAST_STRIP", 10)
    monkeypatch.setattr(narrow, "_LEAST_ROWS", 2)
    image, mask = np.random.default_rng(0).random((64, 150)), np.zeros((64, 150), bool)
    mask[rows] = make_mask("random50", mask.shape)[rows]
    assert_equals_scikit_image(image, mask, 1e-5 if mask.sum() > 2000 else 1e-11)


@pytest.mark.parametrize("shape", [(2,), (7,), (2, 2), (1, 6), (3, 5), (4, 4), (8, 9), (2, 3, 4)])
def test_tiny_arrays_agree_to_rounding(shape):
    for seed in range(10):
        mask = make_mask("random50", shape, seed)
        mask.flat[0], mask.flat[-1] = True, False
        assert_equals_scikit_image(np.random.default_rng(seed).random(shape), mask, 1e-12)


def test_iterations_do_not_grow_with_the_hole():
    counts = []
    for side in 128, 1023:
        mask = make_mask("hole", (side, side))
        plane = np.random.default_rng(0).uniform(-1, 1, mask.shape)
        changes = MultigridSolver(mask).improve(plane, 50)
        counts.append(next(step for step, change in enumerate(changes) if change < 1e-6))
    assert counts[1] <= min(20, 1.6 * counts[0])


@pytest.mark.parametrize("kind", ["random10", "hole"])
def test_failure_to_converge_warns(monkeypatch, kind):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 2)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        refill(photograph("camera"), make_mask(kind, (256, 256)), "biharmonic")


@pytest.mark.parametrize("method", ["gn1", "gn2"])
def test_line_methods_leave_wide_holes_to_it(method):
    image, mask = photograph("camera"), make_mask("blocks", (256, 256))
    ours = restore(inpaint_nonuniform, image, mask, method=method)
    assert psnr(image, ours) > psnr(image, restore(inpaint_biharmonic, image, mask)) - 0.1


@pytest.mark.parametrize("gap", [2000, 20_000, 1_000_000])
def test_a_long_gap_in_a_signal_is_exact(gap):
    cubic = np.polyval([1, -2, 0.5, 0], np.linspace(0, 1, gap + 200))
    mask = np.pad(np.ones(gap, bool), 100)
    assert_allclose(refill(cubic, mask, "biharmonic", clip=False), cubic, atol=1e-9)


@pytest.mark.parametrize("shape", [(3, 2200), (3, 20_200), (5000, 8), (4, 4, 3000)])
def test_long_thin_strips_converge_or_warn(shape):
    places = np.indices(shape)[np.argmax(shape)] / max(shape)
    mask = np.abs(places - 0.5) < 0.49
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = refill(places**2, mask, "biharmonic", clip=False)
    assert bool(caught) == (np.abs(result - places**2).max() > 1e-4)


def test_warnings_point_at_the_caller_in_every_method(inpaint, monkeypatch):
    monkeypatch.setattr(solver, "_MAX_ITERATIONS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge") as caught:
        inpaint(photograph("camera", 128), make_mask("hole", (128, 128)))
    assert {warning.filename for warning in caught} == {__file__}
