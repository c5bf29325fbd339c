import dask.array as da
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.processes import run
from support.scenes import make_mask, photograph, psnr, smooth_field

from skinterp import inpaint_nonuniform
from skinterp._jit import threads

IMAGE = photograph("camera", 384)


@pytest.mark.parametrize("kind", ["random50", "mixed", "blocks"])
def test_matches_the_result_in_memory_without_seams(inpaint, kind):
    mask = make_mask(kind, IMAGE.shape)
    expected = inpaint(IMAGE, mask)
    result = inpaint(da.from_array(IMAGE, (131, 200)), mask).compute()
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
    lazily = inpaint_nonuniform(da.from_array(image, chunks), method="biharmonic")
    assert_allclose(lazily, inpaint_nonuniform(image, method="biharmonic"), atol=1e-5)


@pytest.mark.parametrize(("shape", "chunks"), [((30_000,), 7001), ((70, 60, 20), 30)])
def test_the_default_in_signals_and_volumes(shape, chunks):
    image, mask = smooth_field(shape, 1.2), make_mask("random40", shape)
    lazily = inpaint_nonuniform(da.from_array(image, chunks), mask).compute()
    assert psnr(image, lazily) == pytest.approx(
        psnr(image, inpaint_nonuniform(image, mask)), abs=0.2
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "chunks"), [((60_000,), 5003), ((700, 600), (101, 130)), ((90, 80, 70), 27)]
)
def test_the_default_fills_holes_wider_than_a_chunk_without_a_seam(shape, chunks):
    ramp = np.tensordot(1 / np.array(shape), np.indices(shape), 1)
    image = ramp + np.random.default_rng(0).normal(0, 0.02, shape)
    mask = np.abs(np.indices(shape).T / shape - 0.5).max(axis=-1).T < 0.35
    lazy = inpaint_nonuniform(da.from_array(image, chunks), mask)
    result = lazy.compute()
    inside = ndimage.minimum_filter(mask, 13)
    assert np.abs(result - ramp)[inside].max() < 0.04
    steps = np.abs(np.diff(result - ramp, axis=0)) * inside[1:]
    seams = np.cumsum(lazy.chunks[0][:-1]) - 1
    excess = steps - np.maximum(np.roll(steps, 1, 0), np.roll(steps, -1, 0))
    assert (excess * ndimage.minimum_filter(mask, 23)[1:])[seams].max() < 0.002
    # Nearer the rim, the windows leave a grain on every row.
    assert excess[seams].max() < np.delete(excess, seams, 0).max()


def test_a_wide_hole_in_a_photograph_is_about_as_in_memory():
    mask = make_mask("hole", IMAGE.shape)
    lazily = inpaint_nonuniform(da.from_array(IMAGE, 100), mask).compute()
    assert psnr(IMAGE, lazily) > psnr(IMAGE, inpaint_nonuniform(IMAGE, mask)) - 0.3


@pytest.mark.parametrize("hole", [np.s_[200:300, 200:300], np.s_[100:400, 100:400]])
def test_a_wide_hole_in_one_band_gets_the_detail_of_another(hole):
    bands = np.multiply.outer([1, 2], photograph("camera", 512))
    damaged = bands.copy()
    damaged[0][hole] = np.nan
    eager, lazy = (
        np.std(np.asarray(inpaint_nonuniform(source, channel_axis=0)) - bands)
        for source in (damaged, da.from_array(damaged, 256))
    )
    assert lazy < 1.2 * eager
    assert lazy < np.std(np.where(np.isnan(damaged), np.nanmean(damaged[0]), damaged) - bands) / 2


@pytest.mark.parametrize("method", ["auto", "biharmonic"])
@pytest.mark.parametrize("max_gap", [10, 70])
def test_max_gap_leaves_the_same_pixels(max_gap, method):
    image = np.where(make_mask("random10", IMAGE.shape), np.nan, IMAGE)
    image[:, :150] = image[180:201, 260:330] = np.nan
    expected = inpaint_nonuniform(image, None, method, max_gap=max_gap)
    result = inpaint_nonuniform(da.from_array(image, 192), None, method, max_gap=max_gap).compute()
    assert_array_equal(np.isnan(result), np.isnan(expected))
    assert np.nanmean(np.abs(result - expected)) < 3e-4


def test_items_keep_their_chunks_and_their_own_clipping():
    stack = np.array([(IMAGE[:200, :40] > 0.3) * k for k in range(1, 8)], float)
    mask = make_mask("random30", stack.shape[1:])
    lazy = da.from_array(stack, (2, 100, 40))
    result = inpaint_nonuniform(lazy, mask, "biharmonic", axes=(1, 2))
    assert result.chunks == lazy.chunks
    assert_allclose(result, inpaint_nonuniform(stack, mask, "biharmonic", axes=(1, 2)), atol=1e-4)
    stack[3] = np.nan
    with pytest.warns(UserWarning, match="no known pixel"):
        result = inpaint_nonuniform(da.from_array(stack, (2, 100, 40)), axes=(1, 2)).compute()
    assert_array_equal(result, stack)


def test_equal_calls_have_equal_names():
    image, mask = da.from_array(IMAGE, 128), make_mask("hole", IMAGE.shape)
    calls = [inpaint_nonuniform(image, mask, clip=clip) for clip in (True, True, False)]
    assert calls[0].name == calls[1].name != calls[2].name
    assert set(calls[0].dask) == set(calls[1].dask)


def test_chunks_start_no_threads_of_their_own(monkeypatch):
    monkeypatch.setattr(threads, "_share_out", None)
    lazy = inpaint_nonuniform(da.from_array(IMAGE, 192), make_mask("random50", IMAGE.shape))
    assert np.isfinite(lazy.compute()).all()


@pytest.mark.slow
def test_with_query_planning():
    code = """
        import dask.array as da, numpy as np, skinterp
        image = np.add.outer(np.arange(300.0), np.arange(300))
        damaged = image.copy()
        damaged[60:240, 60:240] = np.nan
        result = skinterp.inpaint_nonuniform(da.from_array(damaged, 100))
        np.testing.assert_allclose(result.compute(), image, atol=1)
    """
    run(code, DASK_ARRAY__QUERY_PLANNING="True")


def test_the_xarray_idiom_keeps_labels_and_laziness():
    values = np.where(make_mask("random20", (4, 30, 40)), np.nan, smooth_field((4, 30, 40), 2))
    field = xarray.DataArray(values, {"time": [3, 5, 8, 9]}, ("time", "y", "x")).chunk(time=1)
    filled = field.copy(data=inpaint_nonuniform(field.data, axes=field.get_axis_num(["y", "x"])))
    assert (filled.chunks, filled.dims) == (field.chunks, field.dims)
    assert_array_equal(filled.sel(time=8), inpaint_nonuniform(values[2]))
    assert type(inpaint_nonuniform(field, axes=(1, 2))) is np.ndarray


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
def test_a_hole_past_the_overlap_is_refused_by_other_methods(hole):
    image = IMAGE.copy()
    image[hole] = np.nan
    with pytest.raises(ValueError, match=r"overlap.*rechunk"):
        inpaint_nonuniform(da.from_array(image, 128), method="biharmonic").compute()
    assert np.isfinite(inpaint_nonuniform(da.from_array(image, 320), method="gn1").compute()).all()


def test_chunks_of_nodata_outside_the_mask_are_passed_through():
    image, mask = IMAGE.copy(), np.zeros(IMAGE.shape, bool)
    image[:200, :200], mask[350, 350] = np.nan, True
    result = inpaint_nonuniform(da.from_array(image, 128), mask).compute()
    assert_array_equal(np.isnan(result), np.isnan(image))


@pytest.mark.slow
def test_on_a_distributed_cluster():
    mask = make_mask("random50", IMAGE.shape)
    expected = inpaint_nonuniform(IMAGE, mask)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    hole = make_mask("hole", IMAGE.shape)
    built_earlier = inpaint_nonuniform(da.from_array(IMAGE, 128), hole, clip=False)
    with cluster, Client(cluster):
        result = inpaint_nonuniform(da.from_array(IMAGE, 128), mask).compute()
        persisted = da.from_array(IMAGE, 128).persist()
        assert_array_equal(inpaint_nonuniform(persisted, mask).compute(), result)
        unclipped = inpaint_nonuniform(persisted, hole, clip=False)
        assert_array_equal(built_earlier.compute(), unclipped.compute())
    assert psnr(IMAGE, result) == pytest.approx(psnr(IMAGE, expected), abs=0.05)


def counting_reads(image, chunks):
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    return da.from_array(image, chunks).map_blocks(read, meta=np.empty((0,) * image.ndim)), reads


def test_other_items_are_not_surveyed():
    stack = np.array([IMAGE] * 3)
    stack[:, :100, :100] = np.nan
    source, reads = counting_reads(stack, (1, 128, 128))
    inpaint_nonuniform(source, axes=(1, 2))[1, 0, 0].compute()
    assert {item for item, *_ in reads} == {1}


@pytest.mark.parametrize("persist", [False, True])
def test_any_graph_is_read_twice_and_not_held(persist):
    mask = make_mask("random10", (300, 200))
    source, reads = counting_reads(IMAGE, 70)
    image = da.concatenate([source[:100, 3:203], source[150:350, 3:203]]).rechunk(100)
    image = image.persist() if persist else image
    expected = inpaint_nonuniform(image.compute(), mask)
    once, reads[:] = len(reads), []
    assert_allclose(inpaint_nonuniform(image, mask), expected, atol=0.15)
    assert len(reads) == (0 if persist else 2 * once)


@pytest.mark.parametrize("nodata", [np.s_[150, 116], np.s_[:, :117], np.s_[:, :106]])
@pytest.mark.parametrize("chunks", [104, 200])
def test_unflagged_nodata_beside_a_wide_hole_stays_out_of_it(nodata, chunks):
    image = 2 * smooth_field((416, 416), 20)
    image[nodata], image[120:180, 120:180] = -9999, np.nan
    lazy = inpaint_nonuniform(da.from_array(image, chunks)).compute()
    assert_allclose(lazy, inpaint_nonuniform(image), atol=0.1)
