"""Axes whose last pixel is followed by the first."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from support.damage import refill, wipe
from support.scenes import make_mask

from skinterp import inpaint_nonuniform


def globe(shape, sigma=5, seed=0):
    field = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap"
    )
    return field / np.ptp(field)


def across_the_seam(kind, shape):
    y, x = np.indices(shape)
    disc = np.hypot(y - shape[0] / 2, np.minimum(x, shape[1] - x)) < shape[0] / 4
    return {"disc": disc, "cap": y < 12, "scatter": disc | make_mask("random30", shape)}[kind]


def periodic_plate(image, mask):
    rows, columns = (
        sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)).tolil() for n in mask.shape
    )
    rows[0, 0] = rows[-1, -1] = 1
    columns[0, -1] = columns[-1, 0] = -1
    laplacian = sparse.kronsum(columns, rows).tocsr()
    equations, filled = (laplacian @ laplacian)[mask.ravel()], image * ~mask
    filled[mask] = spsolve(equations[:, mask.ravel()].tocsc(), -equations @ filled.ravel())
    return filled


@pytest.mark.parametrize("kind", ["disc", "cap", "scatter"])
@pytest.mark.parametrize("shape", [(60, 121), (80, 300)])
def test_biharmonic_solves_the_periodic_equations(shape, kind):
    image, mask = globe(shape), across_the_seam(kind, shape)
    result = refill(image, mask, "biharmonic", periodic=-1, clip=False)
    assert_allclose(result, periodic_plate(image, mask), atol=1e-4)


@pytest.mark.parametrize("kind", ["disc", "scatter"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda image: da.from_array(image, 100)])
def test_a_hole_on_the_seam_is_filled_as_well_as_in_the_middle(kind, wrap):
    mask, errors = across_the_seam(kind, (80, 300)), []
    for seed in range(4):
        image = globe(mask.shape, 3, seed) / 9 + globe(mask.shape, 12, seed)
        middle = refill(np.roll(image, 150, 1), np.roll(mask, 150, 1))
        result = np.asarray(inpaint_nonuniform(wrap(wipe(image, mask)), mask, periodic=1))
        level = np.where(mask, image.mean(), image)
        errors.append([np.std(x - image) for x in (result, np.roll(middle, 150, 1), level)])
    on_seam, in_middle, of_level = np.mean(errors, axis=0)
    assert on_seam < min(1.05 * in_middle, of_level / 2)


def test_a_gap_all_around_shows_no_seam():
    image, mask = globe((80, 300), 2), across_the_seam("cap", (80, 300))
    cap = refill(image, mask, periodic=1)[:6]
    bends = np.abs(np.roll(cap, 1, 1) + np.roll(cap, -1, 1) - 2 * cap).max(axis=0)
    assert bends.max() < 4 * np.quantile(bends, 0.9)


def test_two_periodic_axes():
    image = globe((150, 140), 8)
    corner = np.roll(np.pad(np.ones((10, 10), bool), [(0, 140), (0, 130)]), (-5, -5), (0, 1))
    assert_allclose(refill(image, corner, periodic=(0, 1)), image, atol=0.01)


def test_the_months_of_many_years():
    months = np.cos(2 * np.pi * (np.arange(12)[:, np.newaxis] / 12 + np.linspace(0, 1, 50)))
    result = refill(months, np.c_[np.arange(12) == 0], axes=0, periodic=0, clip=False)
    assert_allclose(result, months, atol=0.03)


def test_max_gap_and_classes_see_across_the_seam():
    row = [np.nan, np.nan, 1, 1, 1, 2, np.nan]
    assert_array_equal(inpaint_nonuniform(row, max_gap=2, periodic=0), row)
    assert_array_equal(
        inpaint_nonuniform([np.nan] * 3 + [1, 2], None, "categorical", periodic=0)[0], 2
    )


@pytest.mark.parametrize(
    ("periodic", "error", "message"),
    [(2, ValueError, "spatial axes"), (3, ValueError, "periodic=3"), (True, TypeError, "integers")],
)
def test_errors_name_the_cause(periodic, error, message):
    with pytest.raises(error, match=message):
        inpaint_nonuniform(np.ones((5, 6, 3)), channel_axis=-1, periodic=periodic)
