"""Fill the data of a layer, a few slices at a time, so that the caller can report and stop."""

import itertools
import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from .._inpaint.api import inpaint_nonuniform
from .._inpaint.growing import grow_mask
from .._inpaint.impulses import find_impulses
from .._methods.table import METHODS

NAMED_MASKS = NOT_FINITE, ZEROS, IMPULSES = "NaN pixels", "zero pixels", "found impulses"
# A step takes slices of about this many values in all, which is a fraction of a second.
_STEP = 2**19


class Job(NamedTuple):
    """What the user chose."""

    data: Any  # any array that can be sliced; it is only read
    is_rgb: bool
    # Makes a mask with the last spatial axes of `data`; or is one of `NAMED_MASKS`.
    mask: Callable[[], np.ndarray] | str
    guide: Callable[[], np.ndarray] | None  # likewise, with one more axis of channels
    plane: tuple[int, ...]  # the two axes of a slice, counted from the last spatial one
    on_every_slice: bool  # what is marked in one slice counts in all
    grows: bool  # the mask is grown over the damage's halo
    method: str
    as_volume: bool
    with_errors: bool


class FilledLayer(NamedTuple):
    """The filled data, in their own dtype."""

    filled: np.ndarray
    errors: np.ndarray | None  # by pixel
    pixels: int  # how many were filled
    slices: tuple[int, int]  # in how many slices, and of how many
    empty: int  # of the slices that had nothing to fill from, and are as they were


def run(job: Job) -> Generator[float, None, FilledLayer]:
    """Yields the share that is done."""
    shape = job.data.shape[: len(job.data.shape) - job.is_rgb]
    plane = [axis + len(shape) for axis in job.plane]
    across = [axis for axis in range(len(shape)) if axis not in plane]
    spatial = sorted(plane + across[-1:]) if job.as_volume else plane
    ndim = len(spatial)
    _check(job, ndim)
    drawn = None if isinstance(job.mask, str) else job.mask()
    if drawn is not None:
        if job.on_every_slice:
            others = tuple(axis for axis in range(-drawn.ndim, 0) if axis not in job.plane)
            drawn = np.logical_or.reduce(drawn, others, keepdims=True)
        drawn = np.broadcast_to(drawn, shape)
    guide = None if job.guide is None else job.guide()
    if guide is not None:
        guide = np.broadcast_to(guide, shape + guide.shape[-1:])
    area = math.prod(shape[axis] for axis in spatial)
    filled = np.empty(job.data.shape, job.data.dtype)
    errors = np.zeros(shape, np.float32) if job.with_errors else None
    indices, count, slices, empty = _list_items(shape, spatial), 0, 0, 0
    for start in range(0, len(indices), step := max(_STEP // max(area, 1), 1)):
        batch = indices[start : start + step]
        stack = np.array([np.asarray(job.data[index]) for index in batch])
        colours = stack[..., :3] if job.is_rgb else stack[..., np.newaxis]  # alpha is kept
        options: dict[str, Any] = {"axes": range(1, ndim + 1), "channel_axis": -1}
        if drawn is not None:
            mask = np.array([drawn[index] for index in batch])[..., np.newaxis]
        elif job.mask == IMPULSES:
            mask = find_impulses(colours, **options)
        elif job.mask == ZEROS:
            mask = np.logical_and.reduce(colours == 0, -1, keepdims=True)
        else:
            mask = ~np.isfinite(colours)
        if job.grows:
            pairs = zip(colours, mask, strict=True)
            mask = np.array([grow_mask(*pair, channel_axis=-1) for pair in pairs])
        inner = tuple(range(1, ndim + 1))
        is_empty = np.logical_and.reduce(mask | ~np.isfinite(colours), inner, keepdims=True)
        empty += int((is_empty & mask).reshape(len(batch), -1).any(axis=1).sum())
        mask = mask & ~is_empty
        count += int(mask.any(axis=-1).sum())
        slices += int(mask.any(axis=(*(1 + spatial.index(axis) for axis in plane), -1)).sum())
        if guide is not None:
            options["guide"] = np.array([guide[index] for index in batch])
        result = inpaint_nonuniform(
            colours, mask, job.method, preserve_range=True, return_std=job.with_errors, **options
        )
        values, std = result if job.with_errors else (result, None)
        is_rounded = values.dtype.kind == "f" and stack.dtype.kind != "f"
        if is_rounded:  # a region that a barrier cuts off stays as it is
            values = np.where(np.isnan(values), colours, np.rint(values))
        np.copyto(colours, values, "unsafe", mask)
        for number, index in enumerate(batch):
            filled[index] = stack[number]
            if errors is not None and std is not None:
                errors[index] = std[number].max(axis=-1)
        yield (start + len(batch)) / len(indices)
    if not count:
        raise ValueError(_explain_idle(job, bool(empty)))
    total = math.prod(shape[axis] for axis in across)
    return FilledLayer(filled, errors, count, (slices, total), empty)


def _list_items(shape: tuple[int, ...], spatial: list[int]) -> list[tuple]:
    """The index of each slice or volume."""
    entries = [[slice(None)] if a in spatial else range(size) for a, size in enumerate(shape)]
    return list(itertools.product(*entries))


def _check(job: Job, ndim: int) -> None:
    """Refuse in the widget's words what the library would in its own."""
    if job.with_errors and not METHODS[job.method].has_std:
        raise ValueError(f"The method {job.method} has no error map. Choose auto, or untick it.")
    if job.guide is not None and "guide" not in METHODS[job.method].options:
        raise ValueError(f"The method {job.method} takes no guide. Choose auto, or no guide.")
    if ndim > 2 and 3 not in METHODS[job.method].axes:
        raise ValueError(f"The method {job.method} fills no volume. Choose slice by slice.")


def _explain_idle(job: Job, is_covered: bool) -> str:
    if is_covered:
        return (
            "The mask covers everything, so there is nothing to fill from. Paint only the damage."
        )
    if isinstance(job.mask, str):
        return f"There are no {job.mask}. Add a labels or shapes layer, and paint the damage."
    return "The mask marks no pixel of this image. Paint the damage first."
