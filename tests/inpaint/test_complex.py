"""Interferograms and other complex images."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.damage import refill
from support.scenes import make_mask, smooth_field

from skinterp import find_impulses, inpaint_nonuniform

SHAPE = (200, 230)
FRINGES = np.exp(40j * smooth_field(SHAPE, 25)) * (1 + smooth_field(SHAPE, 9, 1))


@pytest.mark.parametrize("kind", ["random50", "scratches"])
def test_fringes_are_carried_on(kind):
    mask = make_mask(kind, SHAPE)
    result = refill(FRINGES.astype(np.complex64), mask)
    assert result.dtype == np.complex64
    assert_array_equal(result[~mask], FRINGES.astype(np.complex64)[~mask])
    plates = [refill(p, mask, "biharmonic") for p in (FRINGES.real, FRINGES.imag)]
    errors = [np.std((x - FRINGES)[mask]) for x in (result, plates[0] + 1j * plates[1])]
    assert errors[0] < errors[1]


def test_biharmonic_fills_each_part():
    mask = make_mask("mixed", SHAPE)
    whole, real = (refill(z, mask, "biharmonic", clip=False) for z in (FRINGES, FRINGES.real))
    assert_allclose(whole.real, real, atol=1e-4)


@pytest.mark.parametrize("phase", [0, 0.7, np.pi / 2])
def test_data_of_one_phase_are_filled_like_real_ones(phase):
    real, mask = smooth_field(SHAPE, 1.5) + 1, make_mask("random30", SHAPE)
    result = refill(real * np.exp(1j * phase), mask, clip=False) / np.exp(1j * phase)
    assert_allclose(result, refill(real, mask, clip=False), atol=1e-4)


@pytest.mark.parametrize("wrap", [np.asarray, lambda z: da.from_array(z, 100)])
@pytest.mark.parametrize("kind", ["hole", "random0.1"])
def test_clipping_limits_the_magnitude_and_keeps_the_phase(wrap, kind):
    mask, phasors = make_mask(kind, SHAPE), FRINGES / abs(FRINGES)
    free, usual, unit = (
        np.asarray(inpaint_nonuniform(wrap(phasors), mask, clip=c)) for c in (False, True, (1, 1))
    )
    assert abs(free).max() > 1 + 1e-6
    assert_allclose(usual, free / np.maximum(abs(free), 1), atol=1e-12)
    assert_allclose(unit, free / abs(free), atol=1e-12)


def test_a_part_that_is_mostly_zero_does_not_tie_the_fill_to_a_phase():
    image = smooth_field(SHAPE, 4) + 1 + 1j * (smooth_field(SHAPE, 9, 1) > 0.8)
    mask = make_mask("random30", SHAPE)
    turned = refill(image * np.exp(1j), mask) / np.exp(1j)
    assert_allclose(turned, refill(image, mask), atol=1e-4)


def test_either_part_marks_a_sample_as_missing():
    result = inpaint_nonuniform([1j, complex(np.nan, 7), 3j, complex(7, np.inf), 5j])
    assert_allclose(result, 1j * np.arange(1, 6), atol=1e-6)


def test_what_cannot_work_is_refused():
    mask = make_mask("hole", SHAPE)
    with pytest.raises(ValueError, match=r"complex.*two channels"):
        inpaint_nonuniform(FRINGES, mask, "exemplar")
    with pytest.raises(ValueError, match="magnitude"):
        inpaint_nonuniform(FRINGES, mask, clip=(-2, -1))
    with pytest.raises(TypeError, match=r"complex.*magnitude"):
        find_impulses(FRINGES)


@pytest.mark.parametrize("kind", ["random50", "hole"])
@pytest.mark.parametrize("offset", [1000, 3e6 - 4e6j])
def test_an_offset_has_no_influence(kind, offset):
    mask = make_mask(kind, SHAPE)
    moved = refill(FRINGES + offset, mask, clip=False) - offset
    assert_allclose(moved, refill(FRINGES, mask, clip=False), atol=1e-3)
