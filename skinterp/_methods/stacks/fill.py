"""Fill a stack, ``(slice, row, column)``: across the slices, and then what is left in space.

A missing pixel gets its mean under the Gaussian model, given its known slices. That model's
residual at the known pixels of the same slice is carried into the gap by the windows, and fades
there. So a cloud's outline does not show.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.depths import depth
from ..._grid.grouping import selected
from ..._grid.rounding import TINY
from ..._grid.sampling import BATCH, rows_in_batch, spread_sample
from ..._grid.scaling import Scale
from ..._jit import for_each
from ..local import fill_locally
from .gaussian import Gaussian, fill_series, learn

# All by hand, on stacks of vegetation and of spectral bands.
# Slices are modelled in runs of at most this many, of which this share at either end is context.
_LONGEST_RUN, _CONTEXT = 64, 0.125
# A model is learnt from this many pixels, and needs this many of them for each slice.
_LEARNT_PIXELS, _PIXELS_PER_SLICE = 2500, 5
# A slice needs this many known pixels among those. The others are left to the local model.
_LEAST_KNOWN = 12
# Values this many times further from a slice's median than nine in ten are left out, as nodata.
_WILD = 30.0
# The residual has faded at this depth, in pixels.
_FADED = 20


class Stack(NamedTuple):
    """Views of the slices. A list serves any number of axes without a copy."""

    planes: list[np.ndarray]
    missing: list[np.ndarray]


class Run(NamedTuple):
    """The model of some consecutive slices."""

    slices: np.ndarray
    is_own: np.ndarray  # the others are context
    scale: Scale  # by slice
    model: Gaussian


class Filled(NamedTuple):
    """One slice, in its own units. Both hold only where it is missing."""

    number: int
    values: np.ndarray
    std: np.ndarray | None


def learn_runs(stack: Stack) -> list[Run]:
    """Models for all slices that have enough known pixels."""
    shape = stack.planes[0].shape
    seen = np.flatnonzero(~_in_every_slice(stack.missing))
    places = np.unravel_index(seen[spread_sample(len(seen), _LEARNT_PIXELS)], shape)
    values, missing = (np.array([plane[places] for plane in planes]) for planes in stack)
    usable = np.flatnonzero(np.count_nonzero(~missing, axis=1) >= _LEAST_KNOWN)
    length = min(_LONGEST_RUN, len(places[0]) // _PIXELS_PER_SLICE, len(usable))
    if length < 2:
        return []
    context = 0 if length == len(usable) else int(_CONTEXT * length)

    def learn_run(own: np.ndarray) -> Run:
        first = min(max((own[0] + own[-1] + 1 - length) // 2, 0), len(usable) - length)
        slices = usable[first : first + length]
        scale = scale_rows(values[slices], missing[slices])
        model = learn(*standardise(values[slices].T, missing[slices].T, scale))
        return Run(slices, np.isin(slices, usable[own]), scale, model)

    count = -(-len(usable) // (length - 2 * context))
    return list(map(learn_run, np.array_split(np.arange(len(usable)), count)))


def _in_every_slice(masks: list[np.ndarray]) -> np.ndarray:
    flags = masks[0].copy()
    for mask in masks:
        flags &= mask
    return flags


def scale_rows(values: np.ndarray, missing: np.ndarray) -> Scale:
    """By slice, that which gives the bulk of ``values[slice, pixel]`` a variance of about one."""
    centres, units = np.zeros((2, len(values)))
    for number, (row, flags) in enumerate(zip(values, missing, strict=True)):
        if flags.all():
            continue
        halves = row[~flags].astype(float) / 2
        # Nodata may cover most of a slice, but among its distinct values it is only one.
        centre, unit = _measure_bulk(np.unique(halves))
        is_tame = np.abs(halves - centre) / _WILD <= unit
        centres[number], units[number] = _measure_bulk(halves[is_tame])
    # A level slice is given a unit far below its level, so that it stays level.
    return Scale(2 * centres, np.where(units > 0, 1.2 * units, 1e-30 * abs(centres) + 1e-300))


def _measure_bulk(values: np.ndarray) -> tuple[float, float]:
    """The median, and the distance from it within which nine in ten lie, if that is not zero."""
    ordered = np.sort(values)
    centre = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    sizes = np.sort(np.abs(ordered - centre))
    return centre, sizes[9 * (len(sizes) - 1) // 10] or sizes[-1]


def standardise(
    values: np.ndarray, missing: np.ndarray, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """``(pixel, slice)``: scaled and zero in the gaps; and those, wild values included."""
    with np.errstate(invalid="ignore"):  # what is masked may be anything
        scaled = scale.apply(values)
    missing = missing | ~(np.abs(scaled) < _WILD)
    return np.where(missing, 0, scaled), missing


def fill_slices(
    stack: Stack, run: Run, wanted: list[np.ndarray], with_std: bool
) -> Iterator[Filled]:
    """Each of the `run`'s own slices that has a `wanted` pixel."""
    chosen = [k for k in np.flatnonzero(run.is_own) if wanted[run.slices[k]].any()]
    if not chosen:
        return
    height, width = shape = stack.planes[0].shape
    # One array holds the means in the gaps and the residuals elsewhere.
    fields = np.empty((len(chosen), *shape), np.float32)
    errors = np.empty(fields.shape if with_std else (0,), np.float16)
    step = max(4 * BATCH // (width * len(run.slices)), 1)
    for rows in (slice(top, top + step) for top in range(0, height, step)):
        values, missing = (np.array([x[k][rows].ravel() for k in run.slices]).T for x in stack)
        series = fill_series(run.model, *standardise(values, missing, run.scale), with_std)
        both = np.where(missing, series.values, series.residuals)
        fields[:, rows] = both.T[chosen].reshape(len(chosen), -1, width)
        if with_std:
            errors[:, rows] = np.sqrt(series.variances.T[chosen]).reshape(len(chosen), -1, width)
    is_unseen = _in_every_slice([stack.missing[k] for k in run.slices])

    def finish(batch: slice) -> list[Filled]:
        numbers = run.slices[chosen[batch]]
        scale = Scale(*(x[chosen[batch], np.newaxis, np.newaxis] for x in run.scale))
        missing = np.array([stack.missing[number] for number in numbers])
        gaps = missing & ~is_unseen
        is_near = gaps & (depth(gaps, _FADED + 1, (1, 2)) <= _FADED)
        values = fields[batch] + _fill_planes(np.where(missing, 0, fields[batch]), is_near)
        if is_unseen.any():  # only its own slice can tell
            planes = np.array([stack.planes[number] for number in numbers])
            own, is_absent = standardise(planes, missing, scale)
            is_due = np.array([(is_unseen & wanted[number]).any() for number in numbers])
            known = np.where(is_absent & missing, values, own)[is_due]
            values[is_due] = _fill_planes(known, np.broadcast_to(is_unseen, known.shape))
        stds = errors[batch].astype(float) * scale.unit if with_std else [None] * len(numbers)
        return list(map(Filled, numbers, scale.undo(values), stds))

    # Small slices go in batches, and few are under way, as each takes the memory of several.
    size = min(rows_in_batch(height * width, height * width), -(-len(chosen) // 2))
    batches = [slice(start, start + size) for start in range(0, len(chosen), size)]
    for start in range(0, len(batches), count := max(4 * BATCH // (size * height * width), 2)):
        for filled in for_each(finish, batches[start : start + count]):
            yield from filled


def _fill_planes(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy of ``(slice, row, column)``, each filled on its own by the windows."""
    planes = np.where(missing, 0, planes.astype(float))
    units = np.abs(planes).max(axis=(1, 2), keepdims=True, initial=0) + TINY
    planes /= units
    if len(damaged := np.flatnonzero(missing.any(axis=(1, 2)) & ~missing.all(axis=(1, 2)))):
        with selected(planes[np.newaxis], damaged) as part:
            fill_locally(part, missing[damaged])
    return units * planes
