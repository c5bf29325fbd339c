"""Build the graph: one pass surveys the chunks, and a second fills them."""

import math
import operator
from typing import Any

import dask.array as da
import numpy as np

from ..._bounds import Extremes, find_bounds, merge_extremes
from ..._methods.table import Reach
from ..inputs.arrays import float_dtype, is_dask
from ..inputs.guides import is_barrier
from ..inputs.settings import Settings
from ..pipeline import stays_masked
from .coarse import shrink_barriers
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
    if settings.method.name == "exemplar" and max(axes.spatial_part(image.numblocks)) > 1:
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
    bounds, coarse = [None, None], [None, None]
    if any(is_cut) and (settings.clips_to_data or reach.factor > 1):
        barriers = guide if is_barrier(guide) else None
        bounds, coarse = _survey(job, arrays[: 1 + job.has_mask], barriers, dtype)

    def hand_out(cells: Any) -> Any:
        coarse_depth = {axis: pixels // reach.factor for axis, pixels in depth.items()}
        return da.overlap.overlap(cells, coarse_depth, "none")

    surveyed = *(c if c is None else hand_out(c) for c in coarse), *bounds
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


def _survey(job: Job, arrays: list[Any], barriers: Any, dtype: np.dtype) -> tuple[Any, Any]:
    """The low and high bound if the data set those, and the filled coarse image and std.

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

    bounds, coarse, doubt = [None, None], None, None
    if job.settings.clips_to_data:
        bounds = _find_bounds(surveys, job.settings, dtype)
    if factor > 1:
        side = round(_COARSE_CHUNK_SIZE ** (1 / len(axes.spatial)))
        merged = tuple(
            _merge_chunks(s, side, 1) if a in axes.spatial else s for a, s in enumerate(cells)
        )
        settings = job.settings._replace(preserve_range=True, clip=False, max_gap=None)
        if barriers is not None:
            barriers = _chunk_like(barriers, tuple(aligned))
            own = [cells[a] if a in axes.spatial else s for a, s in enumerate(barriers.chunks)]
            barriers = barriers.map_blocks(
                shrink_barriers, factor, axes.spatial, chunks=own, meta=barriers._meta
            )
        coarse = part("coarse", tuple(cells)).rechunk(merged)
        coarse = inpaint_lazily(coarse, None, None, settings, True, barriers)
        if settings.returns_std:
            grain = part("grain", tuple(cells)).rechunk(merged)
            grain = inpaint_lazily(grain, None, None, settings._replace(returns_std=False), True)
            coarse, doubt = coarse[0], da.hypot(coarse[1], grain).rechunk(tuple(cells))
        coarse = coarse.rechunk(tuple(cells))
    return bounds, [coarse, doubt]


def _find_bounds(surveys: Any, settings: Settings, dtype: np.dtype) -> list[Any]:
    """The low and high bound of each plane, from the `surveys` of its chunks."""
    spatial, fields = settings.axes.spatial, len(Extremes._fields)

    def stack(survey: Any) -> np.ndarray:
        return np.array(survey.extremes)

    def decide(parts: np.ndarray) -> np.ndarray:
        known = merge_extremes(Extremes(*parts), spatial)
        bounds = find_bounds(bool(settings.clip), known, dtype.kind == "c", settings.limits)
        return np.array([np.broadcast_arrays(*bounds)], float)

    meta = np.empty((0,) * (2 + surveys.ndim))
    parts = surveys.map_blocks(
        stack, new_axis=(0, 1), chunks=(fields, 2, *surveys.chunks), meta=meta
    )
    parts = parts.rechunk({2 + axis: -1 for axis in spatial})
    chunks = [(1,) if axis in spatial else sizes for axis, sizes in enumerate(surveys.chunks)]
    return list(parts.map_blocks(decide, chunks=(1, 2, *chunks), meta=meta)[0])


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
