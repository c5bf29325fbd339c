"""A second picture that shows where the edges are."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skimage import data
from support.damage import refill, wipe
from support.scenes import disc, make_mask, smooth_field

from skinterp import fill_gaps, inpaint_nonuniform
from skinterp._methods.guided import Matrix, Multigrid, _aggregate

Y, X = np.indices((128, 128))
ROOMS = np.digitize(smooth_field(X.shape, 7), np.quantile(smooth_field(X.shape, 7), [0.3, 0.6]))
DEPTH = np.array([5.0, 1, 3])[ROOMS] + X / 200
PHOTO = np.random.default_rng(0).normal(np.array([[9, 2, 2], [3, 8, 4], [5, 5, 9]])[ROOMS], 0.1)
SPARSE = make_mask("random90", X.shape)
# An oblique strip of land, one pixel wide, parts a sea from a lake.
LAND = X == Y
WATER = np.where(LAND, np.nan, np.where(X > Y, 35, 0) + np.sin(X / 9) * np.cos(Y / 11))
SHORE = disc(X.shape, (60, 66), 14) & ~LAND


def error(truth=DEPTH, mask=SPARSE, **options):
    return abs(np.asarray(refill(truth, mask, **options)) - truth)[..., mask].mean()


def test_multigrid_matches_a_direct_solve_under_extreme_weights():
    rng = np.random.default_rng(0)
    steps = sparse.diags([-1.0, 1.0], [0, 1], (59, 60))
    edges = sparse.vstack([sparse.kron(steps, sparse.eye(60)), sparse.kron(sparse.eye(60), steps)])
    matrix = edges.T @ sparse.diags(10 ** (-5.0 * (rng.random(edges.shape[0]) < 0.3))) @ edges
    matrix = (matrix + sparse.diags(1.0 * (rng.random(3600) < 0.002))).tocsr()
    load, x = matrix @ rng.normal(size=3600), np.zeros(3600)
    Multigrid(matrix).solve(load, x, 1e-8)
    assert_allclose(x, spsolve(matrix.tocsc(), load), atol=1e-4)


@pytest.mark.parametrize("kind", ["random90", "blocks"])
def test_edges_follow_the_guide(kind):
    mask = make_mask(kind, X.shape)
    assert error(mask=mask, guide=PHOTO) < error(mask=mask) / 3


def test_a_real_depth_map():
    left, _, disparity = (x[::3, ::3] for x in data.stereo_motorcycle())
    mask = make_mask("random90", disparity.shape) & np.isfinite(disparity)
    with np.errstate(invalid="ignore"):
        plain = error(disparity, mask)
        assert error(disparity, mask, guide=left) < 0.8 * plain
        assert error(disparity, mask, guide=left[::-1, ::-1]) < 1.05 * plain


@pytest.mark.parametrize("guide", [PHOTO[::-1], np.ones(X.shape), np.full(X.shape, np.nan)])
def test_a_guide_that_says_nothing_does_no_harm(guide):
    assert error(np.sin(X / 9), guide=guide) < 1.03 * error(np.sin(X / 9))


def test_units_and_nan_in_the_guide():
    expected, holed = refill(DEPTH, SPARSE, guide=PHOTO), np.where(X[..., None] < 20, np.nan, PHOTO)
    assert_allclose(
        refill(DEPTH, SPARSE, guide=PHOTO * [1e-9, -3, 1e200] + [0, 1e6, 0]), expected, atol=0.02
    )
    assert error(guide=holed) < error() / 2
    assert error(guide=ROOMS.astype(np.uint8)) < error() / 3


@pytest.mark.parametrize("mask", [SHORE, make_mask("random50", X.shape) & ~LAND])
def test_nothing_crosses_a_thin_oblique_barrier(mask):
    assert abs(refill(WATER, mask, guide=LAND) - WATER)[mask].max() < 0.7
    smooth = WATER - 35 * (X > Y)
    assert error(WATER, mask, guide=LAND) < 4 * error(smooth, mask)


def test_nor_a_fault_that_ends():
    fault, mask = (X == 64) & (Y < 100), disc(X.shape, (40, 64), 9) & (X != 64)
    beds = np.where(fault, np.nan, np.arctan2(X - 64, Y - 100.5))
    assert abs(refill(beds, mask, guide=fault) - beds)[mask].max() < 0.1


def test_a_region_with_no_known_pixel_stays_missing():
    pond, gap = disc(X.shape, (40, 40), 4), disc(X.shape, (40, 48), 3)
    filled, std = refill(X / 9, pond | gap, guide=pond, return_std=True)
    assert_array_equal(np.isnan(filled), pond)
    assert_array_equal(np.isnan(std), pond)
    assert_allclose(filled[gap], X[gap] / 9, atol=0.05)
    masked = inpaint_nonuniform(np.ma.masked_array(X / 9, pond | gap), pond | gap, guide=pond)
    assert_array_equal(masked.mask, pond)


def test_nor_does_it_take_values_across_an_oblique_dyke():
    assert np.isnan(refill(WATER, X < Y, guide=LAND)[X < Y]).all()


def test_a_region_may_be_known_in_one_channel_only():
    pond = disc(X.shape, (40, 40), 6)
    mask = np.array([pond, disc(X.shape, (40, 40), 2)])
    filled = refill(np.array([X, 1.0 * Y]), mask, guide=pond, channel_axis=0)
    assert_array_equal(np.isnan(filled), [pond, 0 * pond])


@pytest.mark.slow
def test_lazily_no_region_gets_another_s_values():
    y, x = np.indices((400, 420))
    radius = np.hypot(y - 200, x - 200)
    land = (abs(radius - 150) < 1) | disc(x.shape, (30, 30), 9)
    truth = np.where(radius < 150, 0.0, 35) + x / 1000
    # The lake's readings lie far from most of its chunks.
    mask = ((radius < 150) & (x > 70)) | ((radius < 190) & (x > 300)) | land
    lazy = da.from_array(wipe(truth, mask), 100)
    filled = inpaint_nonuniform(lazy, guide=land).compute()
    assert_array_equal(np.isnan(filled), land)
    assert_allclose(filled[~land], truth[~land], atol=0.5)
    empty = da.from_array(wipe(truth, mask | (radius < 150)), 100)
    assert np.isnan(inpaint_nonuniform(empty, guide=land).compute()[radius < 150]).all()


def test_a_trial_on_a_flat_part():
    rng, field = np.random.default_rng(2), np.full((300, 600), 0.3)
    field[:, 450:] = rng.random((300, 150))
    field[rng.random(field.shape) < 0.3] = np.nan
    field[:, :300][rng.random((300, 300)) < 0.5] = np.nan
    filled = inpaint_nonuniform(field, guide=rng.random(field.shape))
    assert_allclose(filled[:, :400], 0.3, atol=1e-3)


def test_no_unknown_joins_itself():
    rows = sparse.csr_matrix([[-1e-300, -1e-310], [-1e-310, -1e-300]])
    matrix, owners = Matrix(rows.indptr, rows.indices, rows.data, np.ones(2)), np.int32([-1, -1])
    count = _aggregate(matrix, np.empty(2), owners)
    assert owners.max() < count


@pytest.mark.parametrize("guide", [PHOTO, ROOMS == 0])
@pytest.mark.slow
def test_stacks_channels_and_options(guide):
    truth, limit = np.where(ROOMS == 0, 5.0, 1) + X / 200, 0.03
    assert error(np.array([truth, -truth]), axes=(1, 2), guide=guide) < limit
    assert error(np.array([truth, 2 * truth]), channel_axis=0, guide=guide) < 2 * limit
    assert error(truth, periodic=1, guide=guide) < 2 * limit
    filled, std = refill(truth + PHOTO[..., 0] % 0.05, SPARSE, guide=guide, return_std=True)
    assert np.mean((abs(filled - truth - PHOTO[..., 0] % 0.05) <= 2 * std)[SPARSE]) > 0.88
    assert_array_equal(filled[~SPARSE], (truth + PHOTO[..., 0] % 0.05)[~SPARSE])
    assert refill(truth, SPARSE, guide=guide, clip=(2, 4))[SPARSE].max() == 4
    assert np.isnan(refill(truth, disc(X.shape, (60, 60), 9), guide=guide, max_gap=5)).any()


@pytest.mark.parametrize("is_boolean", [False, True])
def test_a_volume(is_boolean):
    tissue = np.sum((np.indices((36, 36, 36)) - 17.5) ** 2, axis=0) < 150
    mask, guide = make_mask("random80", tissue.shape), tissue if is_boolean else 40.0 * tissue
    assert error(1.0 * tissue, mask, guide=guide) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("guide", [PHOTO, ROOMS == 0])
def test_lazily(guide):
    truth, mask = (np.tile(x, (2, 2)) for x in (np.where(ROOMS == 0, 5.0, 1), SPARSE))
    guide = da.from_array(np.tile(guide, (2, 2, 1)[: guide.ndim]), 70)
    lazy = inpaint_nonuniform(da.from_array(wipe(truth, mask), 128), guide=guide)
    assert abs(lazy.compute() - truth)[mask].mean() < 0.03


@pytest.mark.parametrize("chunks", [None, -1])
def test_xarray_matches_the_guide_by_its_labels(chunks):
    coords = {"y": np.arange(128), "x": np.arange(128)}
    field, photo = (
        xr.DataArray(wipe(DEPTH, SPARSE), coords),
        xr.DataArray(PHOTO, coords, [*coords, "rgb"]),
    )
    filled = fill_gaps(field.chunk(chunks) if chunks else field, guide=photo[::-1].T)
    assert_allclose(filled, refill(DEPTH, SPARSE, guide=PHOTO))
    assert_allclose(fill_gaps(field.to_dataset(name="z"), guide=PHOTO)["z"], filled)
    for options, message in ({"dims": "x"}, "two or three"), ({"guide": photo[1:]}, "sizes"):
        with pytest.raises(ValueError, match=message):
            fill_gaps(field, **{"guide": photo} | options)


def test_a_plain_guide_is_never_transposed():
    field = xr.DataArray(wipe(DEPTH, SPARSE), dims=("y", "x"))
    data = xr.Dataset({"a": field, "b": field.T})
    with pytest.raises(ValueError, match="Pass it as a DataArray"):
        fill_gaps(data, guide=PHOTO)
    filled = fill_gaps(data.isel(x=slice(100)), guide=PHOTO[:, :100])
    assert abs(filled.b.T - DEPTH[:, :100]).mean() < error() / 3


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match="'biharmonic' does not take `guide`"):
        refill(DEPTH, SPARSE, "biharmonic", guide=PHOTO)
    with pytest.raises(ValueError, match=r"spatial shape, \(128, 128\)"):
        refill(DEPTH, SPARSE, guide=PHOTO[1:])
