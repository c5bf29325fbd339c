"""One pass of windows over the image: choose their pixels, batch them, and blend their results."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import intp, uintp

from ... import _simd
from ..._jit import Tickets, helper, kernel, plan_launches, run_parallel, take_ticket
from .. import cells
from . import algebra, flat_spectrum, kriging, solid_spectrum
from .algebra import LANES
from .gaps import KNOWN, Gaps
from .recipes import DISC, Recipe
from .tables import (
    MEAN_VARIANCE,
    Batch,
    Layout,
    Spectral,
    Spots,
    layout,
    new_batches,
    spectral_tables,
)

# Enough to fill the batches, and few enough to keep many threads busy.
_LEAST_WINDOWS_IN_A_BAND = 8 * 16
# The variance given to an unused sample slot, which removes its influence.
_ABSENT = 1e12
# The largest ratio of noise to variance. It can exceed one, since filled pixels carry no noise.
_MOST_NOISE = 1.5


class Windows(NamedTuple):
    """The windows of one pass, in the order of the image's pixels."""

    corners: np.ndarray  # the flat index at which each patch starts, in the padded image
    noise: np.ndarray  # the variance of the noise there


def add_corrections(
    recipe: Recipe,
    kind: int,
    shift: int,
    gaps: Gaps,
    noise: np.ndarray,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add weighted corrections for one `kind` of pixel to `totals`, whose last row gets weights."""
    ndim = gaps.labels.ndim
    windows, tops = _place_windows(recipe, kind, shift, gaps, noise)
    bands = _cut_bands(tops, math.ceil(2 * recipe.radius))
    spectral, pixels = spectral_tables(recipe, ndim), layout(recipe, gaps.labels.strides)
    window_cost = (recipe.samples**2 + recipe.patch**ndim) * (1 + len(estimate)) / 2
    cost = window_cost * len(tops) / max(len(bands), 1)
    batches = None
    # Neighbouring bands write to the same pixels, so even and odd ones take turns.
    for apart in (bands[::2], bands[1::2])[: len(bands)]:
        for start, stop, workers in plan_launches(len(apart), cost):
            batches = batches or new_batches(
                recipe, ndim, len(estimate), len(pixels.blend), workers
            )
            tickets = Tickets()
            work = tickets.address, apart[start:stop].copy(), windows, kind
            arguments = *work, recipe, spectral, pixels, batches, gaps.labels, estimate, totals
            run_parallel(_run_bands, len(batches.counts), *arguments, cost=cost)


def _place_windows(
    recipe: Recipe, kind: int, shift: int, gaps: Gaps, noise: np.ndarray
) -> tuple[Windows, np.ndarray]:
    """A window on each step of a grid that holds this `kind`, and its place along axis 0."""
    first, step = gaps.inside[0].start - shift, recipe.step
    is_target = gaps.labels[tuple(slice(first, axis.stop) for axis in gaps.inside)] == kind
    holds = cells.reduce_in_cells(is_target, np.logical_or, step)
    chosen = np.flatnonzero(holds)
    places = [step * np.arange(count) for count in holds.shape]
    inset = (recipe.patch - step) // 2  # from a patch's corner to the step at its centre
    offsets = [(first - inset + p) * s for p, s in zip(places, gaps.labels.strides, strict=True)]
    for axis, place in enumerate(places):
        noise = noise.take((place + step // 2 - shift) // cells.CELL, axis, mode="clip")
    windows = Windows(
        functools.reduce(np.add.outer, offsets).ravel()[chosen], noise.ravel()[chosen]
    )
    return windows, chosen // holds[0].size * step


def _cut_bands(tops: np.ndarray, least_height: int) -> np.ndarray:
    """``(start, stop)`` of runs of windows, such that only neighbouring runs share pixels."""
    edges = [0]
    while edges[-1] < len(tops):
        past_reach = tops.searchsorted(tops[edges[-1]] + least_height, "right")
        count = max(past_reach - edges[-1], _LEAST_WINDOWS_IN_A_BAND)
        edges.append(min(edges[-1] + -(-count // 16) * 16, len(tops)))
    return np.array(list(itertools.pairwise(edges)), np.intp)


@helper
def _list_samples(labels: np.ndarray, pixels: Spots, ring: int, batch: Batch, lane: int) -> int:
    """List a window's nearest known pixels within `ring` of a gap, and return how many slots."""
    corner, samples, diagonal = uintp(batch.corners[lane]), batch.samples, batch.diagonal
    count, limit = uintp(0), uintp(len(samples) - 1)
    if ring == DISC:
        for rank in range(limit):
            samples[rank, uintp(lane)] = pixels.places[rank]
            label = labels.flat[corner + pixels.offsets[rank]]
            diagonal[rank, uintp(lane)] = _ABSENT * (uintp(label - KNOWN) >= uintp(KNOWN))
        return intp(limit)
    for rank in range(len(pixels.offsets)):  # no branch on the mask: it would be mispredicted
        samples[count, uintp(lane)] = pixels.places[rank]
        count += uintp(uintp(labels.flat[corner + pixels.offsets[rank]] - KNOWN) < uintp(ring))
        if count == limit:
            break
    for unused in range(count, limit):  # nothing may linger from another window
        samples[unused, uintp(lane)] = 0
        diagonal[unused, uintp(lane)] = _ABSENT
    return intp(count)


@helper
def _list_targets(
    labels: np.ndarray, corner: int, pixels: Spots, kind: int, targets: np.ndarray, lane: int
) -> int:
    count = uintp(0)
    for rank in range(len(pixels.offsets)):
        targets[0, count, uintp(lane)], targets[1, count, uintp(lane)] = pixels.places[rank], rank
        count += uintp(labels.flat[uintp(corner) + pixels.offsets[rank]] == kind)
    return intp(count)


@helper
def _blend(
    corner: int,
    weight: float,
    gain: float,
    ranks: np.ndarray,
    corrections: np.ndarray,
    pixels: Layout,
    totals: np.ndarray,
) -> None:
    for target in range(len(ranks)):
        rank = uintp(ranks[target])
        at, share = uintp(corner) + pixels.targets.offsets[rank], weight * pixels.blend[rank]
        totals[uintp(len(corrections)), at] += share
        for channel in range(len(corrections)):
            totals[channel, at] += gain * share * corrections[channel, target]


@helper
def _run_batch(
    lanes: int,
    kind: int,
    recipe: Recipe,
    spectral: Spectral,
    pixels: Layout,
    batch: Batch,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Predict in the windows at `batch.corners`, and add those of the first `lanes` to `totals`."""
    (
        corners,
        noise,
        counts,
        samples,
        diagonal,
        targets,
        patch,
        scratch,
        covariance,
        matrix,
        corrections,
    ) = batch
    for i in range(recipe.samples):
        _simd.store(diagonal, i * LANES, 0.0)
    size = most_targets = intp(0)
    for lane in range(lanes):
        size = max(
            size, (_list_samples(labels, pixels.samples, recipe.ring, batch, lane) + 3) // 4 * 4
        )
        counts[lane] = _list_targets(labels, corners[lane], pixels.targets, kind, targets, lane)
        most_targets = max(most_targets, counts[lane])
    centre, lag_zero = spectral.centre, spectral.lag_zero
    for channel in range(len(estimate)):  # channels share one spectrum and one factorisation
        if estimate.ndim == 3:  # decided when compiling
            flat_spectrum.read_patches(
                estimate[channel], corners, recipe.patch, spectral.pitch, patch
            )
            flat_spectrum.add_power(patch, spectral, scratch, channel > 0)
        else:
            solid_spectrum.read_patches(
                estimate[channel], corners, recipe.patch, spectral.pitch, patch
            )
            solid_spectrum.add_power(patch, spectral, scratch, channel > 0)
        kriging.pick(patch, centre, samples, size, matrix, (size + channel) * matrix.shape[1])
        kriging.pick(patch, centre, targets[0], most_targets, corrections[channel], intp(0))
    if estimate.ndim == 3:
        variance = flat_spectrum.fill_covariance(spectral, scratch, covariance)
    else:
        variance = solid_spectrum.fill_covariance(spectral, scratch, covariance)
    noise_share = 0.0 - _simd.maximum(0.0 - _simd.load(noise, 0) / variance, -_MOST_NOISE)
    own = 1 + MEAN_VARIANCE + recipe.noise * noise_share * noise_share
    for i in range(size):
        _simd.store(diagonal, i * LANES, _simd.load(diagonal, i * LANES) + own + pixels.ridges[i])
    kriging.fill_matrix(covariance, lag_zero, samples, diagonal, size, recipe.ring == DISC, matrix)
    algebra.solve(matrix, matrix.shape[1], size, len(estimate), recipe.ridge / 2)
    kriging.predict(
        covariance, lag_zero, samples, size, targets[0], most_targets, matrix, corrections
    )
    # Calm windows predict better than busy ones, and keep a bright spot from ringing outward.
    _simd.store(patch, 0, variance)
    for lane in range(lanes):
        weight, ranks = patch[lane] ** -recipe.calm, targets[1, : counts[lane], lane]
        _blend(corners[lane], weight, recipe.gain, ranks, corrections[:, :, lane], pixels, totals)


@kernel
def _run_bands(
    start: int,
    stop: int,
    tickets: int,
    bands: np.ndarray,
    windows: Windows,
    kind: int,
    recipe: Recipe,
    spectral: Spectral,
    pixels: Layout,
    batches: Batch,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Each worker from `start` to `stop` draws `bands` of `windows`, and runs them in its batch."""
    for worker in range(start, stop):
        batch = Batch(
            batches.corners[worker],
            batches.noise[worker],
            batches.counts[worker],
            batches.samples[worker],
            batches.diagonal[worker],
            batches.targets[worker],
            batches.patch[worker],
            batches.scratch[worker],
            batches.covariance[worker],
            batches.matrix[worker],
            batches.corrections[worker],
        )
        for _ in range(len(bands)):
            band = take_ticket(tickets)
            if band >= len(bands):
                break
            for first in range(bands[band, 0], bands[band, 1], LANES):
                lanes = min(LANES, bands[band, 1] - first)
                for lane in range(LANES):  # idle lanes repeat the last window
                    batch.corners[lane] = windows.corners[first + min(lane, lanes - 1)]
                    batch.noise[lane] = windows.noise[first + min(lane, lanes - 1)]
                _run_batch(lanes, kind, recipe, spectral, pixels, batch, labels, estimate, totals)
