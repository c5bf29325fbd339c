"""Dask arrays: fill overlapping chunks, and refuse the holes that the overlap cannot serve."""

import dataclasses
import math
from typing import Any

import dask.array as da
import numpy as np
from dask.graph_manipulation import clone
from scipy import ndimage

from . import inputs
from .in_memory import Settings, inpaint_in_memory

# By the number of spatial axes, in pixels. In volumes a wide overlap would multiply the work.
_OVERLAPS = (1024, 64, 24)
# A cut's influence falls about 70-fold per width of a gap, so a gap half as wide as the overlap is
# safe. Along one axis it falls only fourfold per known pixel.
_SAFE_WIDTHS = (128, 32, 12)


def inpaint_lazily(image: Any, mask: Any, gradient: list[Any] | None, settings: Settings) -> Any:
    image, channel_axis = da.asanyarray(image), settings.channel_axis
    spatial = [axis for axis in range(image.ndim) if axis != channel_axis]
    rank = min(max(sum(image.shape[axis] > 1 for axis in spatial), 1), 3) - 1
    unit = settings.block_size or 1  # chunks must start where blocks do
    overlap = unit * math.ceil(_OVERLAPS[rank] / unit)
    chunks = tuple(
        _merge_chunks(sizes, overlap, unit) if axis in spatial else (sum(sizes),)
        for axis, sizes in enumerate(image.chunks)
    )
    if mask is not None and mask.shape != image.shape:
        mask = np.expand_dims(mask, channel_axis or 0)
    arrays = [
        _chunk_like(array, chunks)
        for array in (image, mask, *(gradient or ()))
        if array is not None
    ]
    dtype = inputs.float_dtype(image.dtype)
    stays_masked = mask is not None and np.ma.isMaskedArray(image._meta)
    meta = (np.ma.empty if stays_masked else np.empty)((0,) * image.ndim, dtype)
    job = _Job(
        dataclasses.replace(settings, clip=False), mask is not None, overlap, _SAFE_WIDTHS[rank]
    )

    depth = {axis: overlap * (len(sizes) > 1) for axis, sizes in enumerate(chunks)}
    filled = da.map_overlap(
        job.fill, *arrays, depth=depth, boundary="none", align_arrays=False, meta=meta
    )
    if not settings.clip:
        return filled
    # The known range is that of the whole image. Reading a clone of the input for it keeps Dask
    # from holding every chunk in memory until that range is known.
    ranges = da.map_blocks(
        job.known_range,
        *map(clone, arrays[: 1 + job.has_mask]),
        chunks=(
            (2,),
            *[
                sizes if axis == channel_axis else (1,) * len(sizes)
                for axis, sizes in enumerate(chunks)
            ],
        ),
        new_axis=0,
        meta=np.empty((0,) * (1 + image.ndim), dtype),
    )
    low, high = (
        ranges[0].min(tuple(spatial), keepdims=True),
        ranges[1].max(tuple(spatial), keepdims=True),
    )
    return da.map_blocks(_clip, filled, low, high, meta=meta)


def _merge_chunks(sizes: tuple[int, ...], least: int, unit: int) -> tuple[int, ...]:
    """Chunks of at least `least` that start at multiples of `unit`, as near `sizes` as may be."""
    edges, total = [0], sum(sizes)
    for edge in (np.cumsum(sizes) // unit * unit).tolist():
        if edge - edges[-1] >= least and total - edge >= least:
            edges.append(edge)
    return tuple(np.diff([*edges, total]).tolist())


def _chunk_like(array: Any, chunks: tuple[tuple[int, ...], ...]) -> Any:
    fitting = tuple(
        sizes if size > 1 else (size,) for size, sizes in zip(array.shape, chunks, strict=True)
    )
    return (
        array.rechunk(fitting)
        if inputs.is_dask(array)
        else da.from_array(array, fitting, asarray=False)
    )


def _clip(block: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    clipped = block.copy()
    values = np.asarray(clipped)
    np.clip(values, low, high, out=values, where=np.isfinite(values) & ~np.ma.getmaskarray(block))
    return clipped


@dataclasses.dataclass(frozen=True)
class _Job:
    """What runs on each chunk. Blocks come in the order image, mask, gradient."""

    settings: Settings
    has_mask: bool
    overlap: int
    safe_width: int

    def _prepare(self, image: np.ndarray, mask: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mask = None if mask is None else np.broadcast_to(mask, image.shape)
        return inputs.prepare(image, mask, self.settings.channel_axis, self.settings.preserve_range)

    def known_range(self, image: np.ndarray, mask: Any = None) -> np.ndarray:
        planes, missing, _ = self._prepare(image, mask)
        options: dict[str, Any] = {
            "axis": tuple(range(1, planes.ndim)),
            "keepdims": True,
            "where": ~missing,
        }
        ends = planes.min(initial=np.inf, **options), planes.max(initial=-np.inf, **options)
        return np.array([inputs.restore_layout(end, self.settings.channel_axis) for end in ends])

    def fill(self, image: np.ndarray, *others: np.ndarray, block_info: Any = None) -> np.ndarray:
        channel_axis = self.settings.channel_axis
        place, counts = (
            inputs.spatial_shape(block_info[0][key], channel_axis)
            for key in ("chunk-location", "num-chunks")
        )
        cuts = [(index > 0, index < count - 1) for index, count in zip(place, counts, strict=True)]
        core = tuple(
            slice(self.overlap * before, -self.overlap if after else None) for before, after in cuts
        )
        _, missing, anywhere = self._prepare(image, others[0] if self.has_mask else None)
        wanted = np.zeros_like(anywhere)
        wanted[:, *core] = anywhere[:, *core]
        for unknown, targets in zip(missing, wanted, strict=True):
            if targets.any() and self._is_cut_off(unknown, targets, cuts):
                raise ValueError(
                    f"A hole over {self.safe_width} pixels wide runs past the {self.overlap}-pixel "
                    f"overlap of chunk {place}. Call `image.rechunk` so that the hole lies "
                    "within one chunk, or pass that region as a NumPy array."
                )
        # The overlap's missing pixels are hidden, not wanted, so an idle chunk costs nothing.
        hidden, mask = (inputs.restore_layout(flags, channel_axis) for flags in (missing, wanted))
        gradient = list(others[self.has_mask :]) or None
        filled = inpaint_in_memory(np.ma.masked_array(image, hidden), mask, gradient, self.settings)
        return filled if self.has_mask and np.ma.isMaskedArray(image) else np.asarray(filled)

    def _is_cut_off(
        self, unknown: np.ndarray, targets: np.ndarray, cuts: list[tuple[bool, bool]]
    ) -> bool:
        """Whether a wide hole reaches from `targets` to an edge where the image goes on."""
        side = self.safe_width + 1
        cores = ndimage.minimum_filter(unknown, side)
        if not cores.any():
            return False
        holes, _ = ndimage.label(ndimage.maximum_filter(cores, side))
        edges = [
            holes.take(end, axis)
            for axis, pair in enumerate(cuts)
            for end, cut in zip((0, -1), pair, strict=True)
            if cut
        ]
        touched = np.unique(holes[targets])
        return any(np.isin(edge, touched[touched > 0]).any() for edge in edges)
