"""Build the graph: one pass surveys the chunks, and a second fills them."""

import math
import operator
from typing import Any

import dask.array as da
import numpy as np

from ..._methods.table import Reach
from ..inputs.arrays import float_dtype, is_dask
from ..inputs.settings import Settings
from ..pipeline import stays_masked
from . import on_demand
from .reread import read_again
from .tasks import Job

# The coarse copy is filled in chunks of about this many pixels.
_COARSE_CHUNK_SIZE = 2**20

Chunks = tuple[tuple[int, ...], ...]


def inpaint_lazily(
    image: Any,
    mask: Any,
    gradient: list[Any] | None,
    settings: Settings,
    is_coarse: bool = False,
    guide: Any = None,
) -> Any:
    """The lazy result for checked arguments. `is_coarse` marks the coarse copy of another call."""
    image = da.asanyarray(image)
    axes = settings.axes
    if settings.method.finish and max(axes.spatial_part(image.numblocks)) > 1:
        raise ValueError(
            f"method={settings.method.name!r} needs each image in one chunk. Call `image.rechunk` "
            "with -1 along the spatial axes, or pass the region around the hole as a NumPy array."
        )
    reach = _choose_reach(axes.spatial_part(image.shape), settings)
    chunks = _choose_chunks(image.chunks, reach, settings)
    arrays = [
        _chunk_like(a, chunks) for a in (image, mask, guide, *(gradient or ())) if a is not None
    ]
    dtype = image.dtype if settings.method.fills_classes else float_dtype(image.dtype)
    is_masked = stays_masked(image._meta, mask is not None, settings)
    meta = (np.ma.empty if is_masked else np.empty)((0,) * image.ndim, dtype)
    is_cut = [axis in axes.spatial and len(sizes) > 1 for axis, sizes in enumerate(chunks)]
    may_be_wide = settings.max_gap is None or settings.max_gap > reach.widest
    if not (any(is_cut) and may_be_wide):
        reach = reach._replace(factor=1)
    job = Job(settings, chunks, reach, mask is not None, guide is not None, is_coarse)

    depth = {axis: reach.overlap * cut for axis, cut in enumerate(is_cut)}
    blocks = [
        da.overlap.overlap(array, depth, "none") if any(is_cut) else array for array in arrays
    ]
    known_range, coarse = None, [None, None]
    if any(is_cut) and (settings.clip or reach.factor > 1):
        known_range, coarse = _survey(job, arrays[: 1 + job.has_mask], dtype)

    def hand_out(cells: Any) -> Any:
        # Clipping surveys every chunk anyway. Without it, only a wide hole should.
        if not (settings.clip or is_coarse) and on_demand.is_available():
            return on_demand.defer(cells, axes.spatial)
        coarse_depth = {axis: pixels // reach.factor for axis, pixels in depth.items()}
        return da.overlap.overlap(cells, coarse_depth, "none")

    surveyed = *(c if c is None else hand_out(c) for c in coarse), *(known_range or (None, None))
    filled = da.map_blocks(_fill, job, *surveyed, *blocks, chunks=chunks, meta=meta, dtype=dtype)
    if not settings.returns_std:
        return filled
    # Each block of `filled` is a pair.
    return tuple(
        da.map_blocks(operator.getitem, filled, number, meta=own, dtype=own.dtype)
        for number, own in enumerate([meta, np.asarray(meta).real])
    )


def _fill(job: Job, *blocks: Any, block_id: Any = None) -> Any:
    """`Job.fill`, in the form that `map_blocks` calls."""
    return job.fill(block_id, *blocks)


def _choose_reach(shape: tuple[int, ...], settings: Settings) -> Reach:
    """For an image with these spatial axes."""
    rank = min(max(sum(size > 1 for size in shape), 1), 3) - 1
    reach = settings.method.reaches[rank]
    unit = settings.block_size or reach.factor  # chunks must start where blocks and cells do
    # Whether a hole is wider than `max_gap` shows only from that far away.
    overlap = reach.overlap + min(settings.max_gap or 0, max(shape))
    return reach._replace(overlap=unit * math.ceil(overlap / unit))


def _choose_chunks(given: Chunks, reach: Reach, settings: Settings) -> Chunks:
    """The `given` chunks, but none smaller than the overlap, and whole in channels and periods."""
    chunks, axes = list(given), settings.axes
    for axis in axes.spatial:
        chunks[axis] = _merge_chunks(given[axis], reach.overlap, settings.block_size or 1)
    for axis in settings.periodic + (() if axes.channel is None else (axes.channel,)):
        chunks[axis] = (sum(given[axis]),)
    return tuple(chunks)


def _survey(job: Job, arrays: list[Any], dtype: np.dtype) -> tuple[Any, Any]:
    """The least and greatest known value if the job clips, and the filled coarse image and std.

    Those have one block for each of the image's, or are None.
    """
    axes, factor = job.settings.axes, job.reach.factor
    # A cell belongs to the chunk in which it starts.
    aligned, cells = list(job.chunks), list(job.chunks)
    for axis in axes.spatial:
        edges = -(-np.cumsum([0, *job.chunks[axis]]) // factor)
        cells[axis] = tuple(np.diff(edges).tolist())
        aligned[axis] = tuple(np.diff(np.minimum(edges * factor, sum(job.chunks[axis]))).tolist())
    sources = [read_again(_chunk_like(array, tuple(aligned))) for array in arrays]
    single = tuple((1,) * len(s) if a in axes.spatial else s for a, s in enumerate(job.chunks))
    meta = np.empty((0,) * len(single), dtype)
    # Each block of `surveys` is a `Survey`.
    surveys = da.map_blocks(Job.survey, job, *sources, chunks=single, meta=meta, dtype=dtype)

    def part(field: str, chunks: Chunks) -> Any:
        own = meta if field == "coarse" else meta.real
        return da.map_blocks(getattr, surveys, field, chunks=chunks, meta=own, dtype=own.dtype)

    known_range = coarse = doubt = None
    if job.settings.clip:
        lows, highs = part("low", single), part("high", single)
        known_range = lows.min(axes.spatial, keepdims=True), highs.max(axes.spatial, keepdims=True)
    if factor > 1:
        side = round(_COARSE_CHUNK_SIZE ** (1 / len(axes.spatial)))
        merged = tuple(
            _merge_chunks(s, side, 1) if a in axes.spatial else s for a, s in enumerate(cells)
        )
        settings = job.settings._replace(preserve_range=True, clip=False, bounds=None, max_gap=None)
        coarse = inpaint_lazily(
            part("coarse", tuple(cells)).rechunk(merged), None, None, settings, True
        )
        if settings.returns_std:
            grain = part("grain", tuple(cells)).rechunk(merged)
            grain = inpaint_lazily(grain, None, None, settings._replace(returns_std=False), True)
            coarse, doubt = coarse[0], da.hypot(coarse[1], grain).rechunk(tuple(cells))
        coarse = coarse.rechunk(tuple(cells))
    return known_range, [coarse, doubt]


def _merge_chunks(sizes: tuple[int, ...], least: int, unit: int) -> tuple[int, ...]:
    """Chunks of at least `least` that start at multiples of `unit`, as near `sizes` as may be."""
    edges, total = [0], sum(sizes)
    for edge in (np.cumsum(sizes) // unit * unit).tolist():
        if edge - edges[-1] >= least and total - edge >= least:
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())


def _chunk_like(array: Any, chunks: Chunks) -> Any:
    """`array` in these `chunks`, except along axes of length one, which broadcast."""
    fitting = tuple(
        sizes if size > 1 else (size,) for size, sizes in zip(array.shape, chunks, strict=True)
    )
    if is_dask(array):
        return array.rechunk(fitting)
    return da.from_array(array, fitting, asarray=False)
