import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from support.scenes import make_mask, photograph, psnr

from skinterp import inpaint_nonuniform

IMAGE = photograph("camera", 384)


@pytest.mark.parametrize("kind", ["random50", "mixed", "blocks"])
def test_matches_the_result_in_memory_without_seams(inpaint, kind):
    mask = make_mask(kind, IMAGE.shape)
    expected, result = (
        inpaint(IMAGE, mask),
        inpaint(da.from_array(IMAGE, (131, 200)), mask).compute(),
    )
    assert psnr(IMAGE, result) == pytest.approx(psnr(IMAGE, expected), abs=0.05)
    seams = np.s_[[*range(128, 134), *range(259, 265)]]
    assert psnr(IMAGE[seams], result[seams]) > psnr(IMAGE[seams], expected[seams]) - 0.3
    assert_array_equal(result[~mask], IMAGE[~mask])


def test_nothing_is_computed_until_asked():
    def explode(block):
        raise AssertionError("computed")

    image = da.ones((300, 300), chunks=100, dtype=np.float32).map_blocks(
        explode, meta=np.float32([[]])
    )
    result = inpaint_nonuniform(image, image > 2)
    assert (type(result), result.dtype, result.chunks) == (da.Array, np.float32, image.chunks)


@pytest.mark.parametrize("full_mask", [False, True])
def test_integer_colour_in_small_chunks_with_a_lazy_mask(full_mask):
    image = (photograph("astronaut", 200) * 255).astype(np.uint8).transpose(2, 0, 1)
    mask = make_mask("random50", image.shape if full_mask else image.shape[1:])
    options = {"method": "biharmonic", "channel_axis": 0}
    result = inpaint_nonuniform(
        da.from_array(image, (1, 30, 70)), da.from_array(mask, 50), **options
    )
    assert_allclose(result.compute(), inpaint_nonuniform(image, mask, **options), atol=1e-5)


@pytest.mark.parametrize(("shape", "chunks"), [((5000,), 1500), ((60, 50, 20), 25)])
def test_nan_in_signals_and_volumes(shape, chunks):
    image = np.where(make_mask("random60", shape), np.nan, np.random.default_rng(0).random(shape))
    assert_allclose(
        inpaint_nonuniform(da.from_array(image, chunks)), inpaint_nonuniform(image), atol=1e-5
    )


def test_gradients_and_masked_arrays():
    mask, image = make_mask("random30", IMAGE.shape), np.ma.masked_array(IMAGE.copy())
    image[5, 5], mask[5, 5] = 99, False
    image[5, 5] = np.ma.masked
    options = {"method": "gn2", "gradient": np.gradient(IMAGE)}
    result = inpaint_nonuniform(da.from_array(image, 128, asarray=False), mask, **options).compute()
    expected = inpaint_nonuniform(image, mask, **options)
    assert_array_equal(result.mask, expected.mask)
    assert_allclose(result.data, expected.data, atol=1e-9)


def test_a_wide_hole_within_reach_of_one_chunk_is_filled():
    mask = np.zeros(IMAGE.shape, bool)
    mask[30:150, 30:150] = mask[170:215, 250:300] = True
    result = inpaint_nonuniform(da.from_array(IMAGE, 192), mask, "biharmonic")
    assert_allclose(result, inpaint_nonuniform(IMAGE, mask, "biharmonic"), atol=1e-5)


@pytest.mark.parametrize("hole", [np.s_[100:300, 100:160], np.s_[:256, :256]])
def test_a_hole_past_the_overlap_is_refused(hole):
    image = IMAGE.copy()
    image[hole] = np.nan
    with pytest.raises(ValueError, match=r"overlap.*rechunk"):
        inpaint_nonuniform(da.from_array(image, 128)).compute()
    assert np.isfinite(inpaint_nonuniform(da.from_array(image, 320)).compute()).all()


def test_chunks_of_nodata_outside_the_mask_are_passed_through():
    image, mask = IMAGE.copy(), np.zeros(IMAGE.shape, bool)
    image[:200, :200], mask[350, 350] = np.nan, True
    result = inpaint_nonuniform(da.from_array(image, 128), mask).compute()
    assert_array_equal(np.isnan(result), np.isnan(image))


def test_on_a_distributed_cluster():
    mask = make_mask("random50", IMAGE.shape)
    expected = inpaint_nonuniform(IMAGE, mask)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        result = inpaint_nonuniform(da.from_array(IMAGE, 128), mask).compute()
    assert psnr(IMAGE, result) == pytest.approx(psnr(IMAGE, expected), abs=0.05)
