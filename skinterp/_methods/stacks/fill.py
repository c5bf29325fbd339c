"""Fill a stack, ``(slice, row, column)``: across the slices, and then what is left in space.

A missing pixel gets its mean under the Gaussian model, given its known slices. That model's
residual at the known pixels of the same slice is carried into the gap by the windows, and fades
there. So a cloud's outline does not show.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.depths import depth
from ..._grid.grouping import selected
from ..._grid.rounding import TINY
from ..._grid.sampling import BATCH, Sample, choose, rows_in_batch, spread_sample
from ..._grid.scaling import Scale
from ..._jit import for_each
from ..one_mask import fill_batch
from .gaussian import Gaussian, fill_series, learn

# All by hand, on stacks of vegetation and of spectral bands.
# Slices are modelled in runs of at most this many.
_LONGEST_RUN = 64
# A model is learnt from this many pixels, and needs this many of them for each slice.
_LEARNT_PIXELS, _PIXELS_PER_SLICE = 2500, 5
# A slice needs this many known pixels among those. The others are left to the local model.
_LEAST_KNOWN = 12
# Values this many standard deviations from a slice's median would rule the covariance.
_FURTHEST = 30.0
# The residual has faded at this depth, in pixels.
_FADED = 20


class Stack(NamedTuple):
    """Views of the slices. A list serves any number of axes without a copy."""

    planes: list[np.ndarray]
    missing: list[np.ndarray]


class Run(NamedTuple):
    """The model of some consecutive slices."""

    slices: np.ndarray
    scale: Scale  # by slice
    model: Gaussian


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

    def learn_run(slices: np.ndarray) -> Run:
        scale = _measure_slices(values[slices], missing[slices])
        return Run(slices, scale, learn(*_standardise(values[slices].T, missing[slices].T, scale)))

    return list(map(learn_run, np.array_split(usable, -(-len(usable) // length))))


def find_usable(stack: Stack, run: Run) -> Iterator[np.ndarray]:
    """For each slice of a `run`, the pixels that some slice saw, and that are no outliers."""
    is_seen = ~_in_every_slice([stack.missing[number] for number in run.slices])
    for number, centre, unit in zip(run.slices, *run.scale, strict=True):
        is_near = np.abs(stack.planes[number] - centre) <= _FURTHEST * unit
        yield is_seen & (is_near | stack.missing[number])


def _in_every_slice(masks: list[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.logical_and, masks)


def _measure_slices(values: np.ndarray, missing: np.ndarray) -> Scale:
    """By slice, that which gives the bulk of ``values[slice, pixel]`` a variance of about one."""
    known = choose(~missing, values.shape[1])
    centres = Sample(values, known).median()
    sizes = Sample(np.abs(values - centres[:, np.newaxis]), known)
    units = np.where(sizes.quantile(0.9) > 0, sizes.quantile(0.9), sizes.quantile(1))
    # A level slice is given a unit far below its level, so that it stays level.
    return Scale(centres, np.where(units > 0, 0.6 * units, 1e-30))


def _standardise(
    values: np.ndarray, missing: np.ndarray, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """``(pixel, slice)``: scaled and zero in the gaps; and those, outliers included."""
    scaled = (values - scale.centre) / scale.unit
    missing = missing | (np.abs(scaled) > _FURTHEST)
    return np.where(missing, 0, scaled), missing


def fill_slices(
    stack: Stack, run: Run, wanted: list[np.ndarray], std: list[np.ndarray] | None
) -> None:
    """Fill in place each of the `run`'s slices that has a `wanted` pixel, and set its `std`."""
    chosen = [k for k, number in enumerate(run.slices) if wanted[number].any()]
    if not chosen:
        return
    height, width = shape = stack.planes[0].shape
    # One array holds the means in the gaps and the residuals elsewhere.
    fields = np.empty((len(chosen), *shape), np.float32)
    step = max(4 * BATCH // (width * len(run.slices)), 1)
    for rows in (slice(top, top + step) for top in range(0, height, step)):
        values, missing = (np.array([x[k][rows].ravel() for k in run.slices]).T for x in stack)
        series = fill_series(run.model, *_standardise(values, missing, run.scale), std is not None)
        both = np.where(missing, series.values, series.residuals)
        fields[:, rows] = both.T[chosen].reshape(len(chosen), -1, width)
        if std is not None:
            for k in chosen:
                errors = np.sqrt(series.variances[:, k]) * run.scale.unit[k]
                std[run.slices[k]][rows] = errors.reshape(-1, width)
    is_unseen = _in_every_slice([stack.missing[k] for k in run.slices])

    def finish(batch: slice) -> None:
        numbers = run.slices[chosen[batch]]
        missing = np.array([stack.missing[number] for number in numbers])
        gaps = missing & ~is_unseen
        is_near = gaps & (depth(gaps, _FADED + 1, (1, 2)) <= _FADED)
        values = fields[batch] + _fill_residuals(np.where(missing, 0, fields[batch]), is_near)
        for k, plane, flags in zip(chosen[batch], values, missing, strict=True):
            plane = run.scale.centre[k] + run.scale.unit[k] * plane
            np.copyto(stack.planes[run.slices[k]], plane, "same_kind", flags)

    size = min(rows_in_batch(height * width, height * width), -(-len(chosen) // 2))
    for_each(finish, (slice(start, start + size) for start in range(0, len(chosen), size)))


def _fill_residuals(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy of ``(slice, row, column)``, each filled on its own by the windows."""
    units = np.abs(planes).max(axis=(1, 2), keepdims=True).astype(float) + TINY
    planes = planes / units
    if len(damaged := np.flatnonzero(missing.any(axis=(1, 2)) & ~missing.all(axis=(1, 2)))):
        with selected(planes[np.newaxis], damaged) as part:
            fill_batch(part, missing[damaged])
    return units * planes
