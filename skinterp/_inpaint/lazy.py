"""Dask arrays: fill overlapping chunks, and wide holes from a coarse copy of the whole image."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import operator
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.base import clone_key, tokenize
from dask.graph_manipulation import clone
from dask.highlevelgraph import MaterializedLayer
from scipy import ndimage

from .._bounds import Extremes, clip_in_place, find_bounds, find_extremes, merge_extremes
from .._grid import pyramid
from .._grid.cells import reduce_around, reduce_in_cells, to_pixels
from .._grid.morphology import corners_of_boxes, covered_by_boxes
from .._jit import serial
from .._methods.channels import choose_secondaries, predict, weigh_secondaries
from .._methods.damaged import Damaged
from .._methods.scaling import find_wild_values
from .._methods.table import Reach
from . import inputs
from .fill import fill_items, find_filled, keep_mask, leave_wide_holes, report_empty, stays_masked
from .inputs import Settings, float_dtype, is_barrier, is_dask

# --------------------------------------------------------------------------------------------------
# Build the graph: one pass surveys the chunks, and a second fills them.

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
    job = ChunkJob(settings, chunks, reach, mask is not None, guide is not None, is_coarse)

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


def _fill(job: ChunkJob, *blocks: Any, block_id: Any = None) -> Any:
    """`ChunkJob.fill`, in the form that `map_blocks` calls."""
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


def _survey(job: ChunkJob, arrays: list[Any], barriers: Any, dtype: np.dtype) -> tuple[Any, Any]:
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
    surveys = da.map_blocks(ChunkJob.survey, job, *sources, chunks=single, meta=meta, dtype=dtype)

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


# --------------------------------------------------------------------------------------------------
# A second reading of a Dask array, which shares no task with the first.


def read_again(array: Any) -> Any:
    """The same values from tasks of their own, or Dask would hold all chunks between two passes."""
    if dask.config.get("array.query-planning", False):  # its arrays cannot be cloned
        return array
    seed = tokenize(array.name, "again")
    copy = clone(array, seed=seed)
    # `clone` renames the keys of a written-out layer, but not those within its task objects.
    originals = {key for layer in array.dask.layers.values() for key in layer.get_output_keys()}
    for layer in copy.dask.layers.values():
        if not isinstance(layer, MaterializedLayer):
            continue
        for key, task in layer.items():
            # A cluster's future has no dependencies, and is in memory already.
            if hasattr(task, "dependencies") and task.key != key:
                renamed = {
                    old: clone_key(old, seed) for old in task.dependencies if old in originals
                }
                layer.mapping[key] = task.substitute(renamed, key=key)
    return copy


# --------------------------------------------------------------------------------------------------
# What runs on each chunk.


class Survey(NamedTuple):
    """What the first pass learns of a chunk."""

    extremes: Extremes  # of the known values in each plane
    coarse: np.ndarray | None  # the chunk at a lower resolution, NaN in its holes
    grain: np.ndarray | None  # for `return_std`, the standard deviation within its cells


@dataclasses.dataclass(frozen=True)
class ChunkJob:
    """One call. Blocks come in the order image, mask, guide, gradient."""

    settings: Settings
    chunks: tuple[tuple[int, ...], ...]
    reach: Reach
    has_mask: bool
    has_guide: bool
    is_coarse: bool

    def survey(self, image: np.ndarray, mask: Any = None) -> Survey:
        """The first pass over a chunk that has no overlap."""
        values, missing, *_ = inputs.prepare(image, mask, self.settings)
        axes, factor = self.settings.axes, self.reach.factor
        missing = np.broadcast_to(missing, values.shape)
        np.copyto(values, np.nan, where=missing)
        extremes = find_extremes(values, missing, axes.spatial)
        if factor == 1:
            return Survey(extremes, None, None)
        shape = [-(-n // factor) if a in axes.spatial else n for a, n in enumerate(values.shape)]
        coarse = np.empty(shape, values.dtype)
        planes, flags, outs = (axes.arrange(array) for array in (values, missing, coarse))
        grain = np.empty(shape, values.real.dtype) if self.settings.returns_std else None
        for index in np.ndindex(axes.count_planes(values.shape)):
            # In a cell's mean, a wild value would pass for a bright spot.
            is_wild = find_wild_values(planes[index], flags[index])
            planes[index][is_wild] = np.nan
            outs[index] = shrink(planes[index], flags[index] | is_wild, factor)
            if grain is not None:
                axes.arrange(grain)[index] = measure_grain(planes[index], outs[index], factor)
        return Survey(extremes, coarse, grain)

    def fill(
        self, place: tuple[int, ...], coarse: Any, doubt: Any, low: Any, high: Any, *blocks: Any
    ) -> Any:
        """The chunk at this `place`, from overlapping `blocks`, and its std if that is asked for.

        The other arguments may be None. `doubt` is the std of taking a pixel from `coarse`.
        """
        used, core, starts = self._locate(place)
        image, *others = (block[used] for block in blocks)
        settings = self.settings if low is None else self.settings._replace(clip=False)
        mask = others.pop(0) if self.has_mask else None
        guide = others.pop(0) if self.has_guide else None
        if self.is_coarse:
            image = self._without_wild_cells(image)
        damaged = inputs.prepare(image, mask, settings)._replace(guide=guide)
        damaged = leave_wide_holes(damaged, settings)
        values, std = damaged.values, damaged.std
        wanted = np.zeros(values.shape if damaged.missing.size == 1 else damaged.wanted.shape, bool)
        wanted[core] = np.broadcast_to(damaged.wanted, wanted.shape)[core]
        is_lost = np.zeros(settings.axes.count_planes(values.shape), bool)
        if wanted.any():  # an idle chunk costs nothing
            if coarse is None and not settings.method.is_learnt:
                self._refuse_cut_holes(damaged, wanted, place)
            if coarse is not None:
                damaged = self._pin_to_coarse(damaged, coarse, doubt, place, starts)
            if any(len(self.chunks[axis]) > 1 for axis in settings.axes.spatial):
                settings = settings._replace(sight=self.reach.overlap * 5 // 6)
            gradient = inputs.gradient_floats(others, image.dtype, settings.preserve_range) or None
            is_alone = math.prod(map(len, self.chunks)) == 1
            with contextlib.nullcontext() if is_alone else serial():
                is_lost = fill_items(damaged._replace(gradient=gradient), settings)
            if not self.is_coarse:
                report_empty(is_lost, settings)
        result = values[core].copy()
        std = None if std is None else std[core].copy()
        if low is not None:
            clip_in_place(result, low, high, wanted[core], std)
        elif isinstance(settings.clip, tuple):  # for the pixels from the coarse copy
            clip_in_place(result, *settings.clip, wanted[core], std)
        if stays_masked(image, self.has_mask, settings):
            filled = find_filled(damaged._replace(wanted_part=wanted), is_lost, settings)
            result = keep_mask(result, image[core], filled[core])
        return result if std is None else (result, std)

    def _without_wild_cells(self, coarse: np.ndarray) -> np.ndarray:
        """A copy with NaN for the nodata of whole chunks, which had nothing to tell it by."""
        coarse = coarse.copy()
        planes = self.settings.axes.arrange(coarse)
        for index in np.ndindex(self.settings.axes.count_planes(coarse.shape)):
            planes[index][find_wild_values(planes[index], np.isnan(planes[index]))] = np.nan
        return coarse

    def _is_cut(self, place: tuple[int, ...], axis: int) -> tuple[bool, bool]:
        """Whether the image goes on before and after a chunk, along a spatial `axis`."""
        is_spatial = axis in self.settings.axes.spatial
        last = len(self.chunks[axis]) - 1
        return is_spatial and place[axis] > 0, is_spatial and place[axis] < last

    def _locate(self, place: tuple[int, ...]) -> tuple[tuple, tuple, list[int]]:
        """The slices of a block that are used, those of the chunk in that, and where it starts."""
        used, core, starts = [], [], []
        overlap = self.reach.overlap
        for axis, sizes in enumerate(self.chunks):
            before, after = self._is_cut(place, axis)
            first = sum(sizes[: place[axis]]) - overlap * before
            skipped = -first % self.reach.alignment * before
            used.append(slice(skipped, None))
            core.append(slice(overlap * before - skipped, -overlap if after else None))
            starts.append(first + skipped)
        return tuple(used), tuple(core), starts

    def _pin_to_coarse(
        self,
        damaged: Damaged,
        coarse: np.ndarray,
        doubt: np.ndarray | None,
        place: tuple[int, ...],
        starts: list[int],
    ) -> Damaged:
        """Take the pixels deep in wide holes from `coarse`, on which all chunks agree."""
        values, missing, wanted = damaged.values, damaged.missing, damaged.wanted
        axes = self.settings.axes
        widest, factor = self.reach.widest, self.reach.factor
        sides = axes.box(widest // 2 * 2 + 1, values.shape)
        padded = np.pad(missing, [(side // 2,) * 2 for side in sides], constant_values=True)
        deep = corners_of_boxes(padded, sides)
        if deep is None:
            return damaged
        # Nodata outside the mask must come back as it was.
        deep = np.broadcast_to(deep & wanted, values.shape).copy()
        if is_barrier(damaged.guide):  # the coarse cells there show both sides
            deep &= ~find_coasts(damaged.guide, factor, axes.spatial)
        if not deep.any():
            return damaged
        parts = values, np.broadcast_to(missing, values.shape), deep
        planes, gaps, flags = map(axes.arrange, parts)
        smalls = axes.arrange(self._cells_under(coarse, place, starts))
        for index in np.ndindex(planes.shape[: len(axes.items)]):
            if flags[index].any():
                pin(planes[index], gaps[index], flags[index], smalls[index], factor)
        if damaged.std is not None and doubt is not None:
            cells = self._cells_under(doubt, place, starts)
            np.copyto(damaged.std, to_pixels(cells, values.shape, factor, axes.spatial), where=deep)
        return damaged.with_known(deep)._replace(guessed=deep)

    def _cells_under(
        self, coarse: np.ndarray, place: tuple[int, ...], starts: list[int]
    ) -> np.ndarray:
        """The coarse cells from `starts` to the end of the overlap, out of their block."""
        overlap, factor = self.reach.overlap, self.reach.factor
        cells = [slice(None)] * len(place)
        for axis in self.settings.axes.spatial:
            edges = np.cumsum([0, *self.chunks[axis]])[place[axis] : place[axis] + 2]
            first, last = -(-edges // factor) + [-overlap // factor, overlap // factor]
            origin = max(first, 0)
            cells[axis] = slice(starts[axis] // factor - origin, last - origin)
        return coarse[tuple(cells)]

    def _refuse_cut_holes(
        self, damaged: Damaged, wanted: np.ndarray, place: tuple[int, ...]
    ) -> None:
        """Raise if a wide hole reaches from a wanted pixel to an edge where the image goes on."""
        axes, widest = self.settings.axes, self.reach.widest
        unknown = damaged.missing if self.settings.max_gap is None else damaged.wanted
        sides = axes.box(widest + 1, damaged.values.shape)
        margins = [(side // 2, side // 2) for side in sides]
        wide = covered_by_boxes(np.pad(unknown, margins, "symmetric"), sides)
        if wide is None:
            return
        wide = wide[tuple(slice(before, -after or None) for before, after in margins)]
        touching = np.zeros((3,) * wide.ndim, bool)
        for axis in axes.spatial:
            touching[tuple(slice(None) if a == axis else 1 for a in range(wide.ndim))] = True
        holes, _ = ndimage.label(wide, touching)
        touched = np.unique(holes * wanted)
        for axis in axes.spatial:
            for end, is_cut in zip((0, -1), self._is_cut(place, axis), strict=True):
                if is_cut and np.isin(holes.take(end, axis), touched[touched > 0]).any():
                    raise ValueError(
                        f"A hole over {widest} pixels wide runs past the overlap of chunk {place}. "
                        "Leave the hole alone with `max_gap`; call `image.rechunk` so that it lies "
                        "within one chunk; or, unless these are classes, use the default method."
                    )


# --------------------------------------------------------------------------------------------------
# From a chunk to the coarse copy of the image, and back into the chunk's wide holes.

# Values are divided by this while they are averaged, so that the largest floats stay finite.
_HEADROOM = 16
# An enlarged pixel takes from the cells within this many of its own.
_CUBIC_REACH = 2
# In a coarse boolean guide, this marks the cells that an outline runs through.
_MIXED = 2**32 - 1


def shrink(plane: np.ndarray, missing: np.ndarray, factor: int) -> np.ndarray:
    """`plane` at a resolution lower by this `factor`, with NaN in its holes."""
    if plane.dtype.kind == "c":
        return shrink(plane.real, missing, factor) + 1j * shrink(plane.imag, missing, factor)
    means = np.where(missing, 0, plane)[np.newaxis] / np.float64(_HEADROOM)
    for _ in range(round(math.log2(factor))):
        means, missing = pyramid.halve(means, missing)
    return np.where(missing, np.nan, _restore(means[0], plane.dtype))


def shrink_barriers(packed: np.ndarray, factor: int, spatial: tuple[int, ...]) -> np.ndarray:
    """A boolean guide at a resolution lower by this `factor`. No barrier is lost, however thin."""
    least, greatest = _find_range_in_cells(packed, factor, spatial)
    return np.where(least == greatest, least, np.uint32(_MIXED)).view(packed.dtype)


def find_coasts(packed: Any, factor: int, spatial: tuple[int, ...]) -> np.ndarray:
    """The pixels that would take from coarse cells on or beyond an outline of a boolean guide."""
    least, greatest = _find_range_in_cells(packed, factor, spatial)
    least = reduce_around(least, _CUBIC_REACH, np.minimum, spatial)
    greatest = reduce_around(greatest, _CUBIC_REACH, np.maximum, spatial)
    return to_pixels(least < greatest, packed.shape, factor, spatial)


def _find_range_in_cells(packed: np.ndarray, factor: int, spatial: tuple[int, ...]) -> list:
    return [reduce_in_cells(packed["guide"], m, factor, spatial) for m in (np.minimum, np.maximum)]


def measure_grain(plane: np.ndarray, coarse: np.ndarray, factor: int) -> np.ndarray:
    """The standard deviation of `plane`, NaN where missing, around its `coarse` cells."""
    sizes = np.abs(plane / _HEADROOM - to_pixels(coarse, plane.shape, factor) / _HEADROOM)
    # From the mean size, since squares could overflow.
    means = shrink(sizes, np.isnan(sizes), factor)
    return _restore(means * math.sqrt(math.pi / 2), sizes.dtype)


def pin(
    planes: np.ndarray, missing: np.ndarray, deep: np.ndarray, cells: np.ndarray, factor: int
) -> None:
    """Set the `deep` pixels of ``(channel, *spatial)`` from the filled coarse `cells`.

    They get the detail of related channels that saw them. `deep` is cleared where the cells are
    NaN, as in a channel or a region that has no known pixel.
    """
    if planes.dtype.kind == "c":
        for channel in range(len(planes)):  # a regression between parts would depend on the phase
            own = slice(channel, channel + 1)
            for part in np.real, np.imag:
                pin(part(planes[own]), missing[own], deep[own], part(cells[own]), factor)
        return
    long = (slice(None), *(0 if size == 1 else slice(None) for size in planes.shape[1:]))
    planes, missing, deep, cells = (array[long] for array in (planes, missing, deep, cells))
    is_void, spatial = np.isnan(cells), tuple(range(1, cells.ndim))
    cells = cells.astype(float) / _HEADROOM
    if is_void.any():
        is_near = reduce_around(is_void, _CUBIC_REACH, np.logical_or, spatial)
        deep &= ~to_pixels(is_near, deep.shape, factor, spatial)
        cells = np.where(
            is_void, np.nan_to_num(np.fmin.reduce(cells, spatial, keepdims=True)), cells
        )
    smooth = np.ascontiguousarray(pyramid.enlarge(cells, planes.shape[1:], factor))
    if (deep.any(axis=0) & ~missing.all(axis=0)).any():
        details = np.where(missing, 0, planes / np.float64(_HEADROOM) - smooth)
        smooth += _borrow_detail(details, missing, cells, factor)
    np.copyto(planes, _restore(smooth, planes.dtype), where=deep)


def _borrow_detail(
    details: np.ndarray, missing: np.ndarray, cells: np.ndarray, factor: int
) -> np.ndarray:
    """What the `details` of its secondaries say of each channel's.

    The relation is learnt from the `cells`, which hold it even where the chunk has no known pixel.
    """
    cells = cells[:, *(slice(-(-size // factor)) for size in details.shape[1:])]
    spatial = tuple(range(1, cells.ndim))
    units = np.ptp(cells, spatial, keepdims=True)
    units[units <= 1e-12 * np.abs(cells).max(spatial, keepdims=True)] = np.inf
    cells = (cells - cells.min(spatial, keepdims=True)) / units
    borrowed = np.zeros(details.shape)
    unseen = reduce_in_cells(missing, np.logical_and, factor, spatial)
    for channel, secondaries in choose_secondaries(cells, unseen).items():
        weights = weigh_secondaries(cells, channel, np.ones(cells.shape[1:], bool), secondaries)
        seen = [details[other] / units[other] for other in secondaries.channels]
        borrowed[channel] = predict(weights, seen, factor) * units[channel]
    return borrowed


def _restore(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """`values` times the headroom, held within the range of `dtype`."""
    largest = float(np.finfo(dtype).max) / _HEADROOM
    return values.clip(-largest, largest) * _HEADROOM
