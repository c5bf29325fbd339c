"""One pass of windows over the image: choose their pixels, batch them, and blend their results."""

import math

import numpy as np
from numba import intp, uintp

from ... import _simd
from ..._jit import Tickets, inlined, leaf, leaf_kernel, plan_launches, run_parallel, take_ticket
from . import algebra, kriging, spectrum
from .algebra import LANES
from .gaps import KNOWN, MARGIN
from .recipes import Recipe
from .tables import Batch, Layout, Spectral, layout, new_batches, spectral_tables

# Tall enough to fill batches on a sparse mask, and low enough to keep many threads busy.
_LEAST_BAND_HEIGHT = 16


def add_corrections(
    recipe: Recipe,
    kind: int,
    shift: int,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add weighted corrections for one `kind` of pixel to `totals`, whose last row gets weights."""
    height, width = (size - 2 * MARGIN for size in labels.shape)
    spectral, pixels = spectral_tables(recipe), layout(recipe, labels.shape[1])
    band_height = recipe.step * math.ceil(max(_LEAST_BAND_HEIGHT, 2 * recipe.radius) / recipe.step)
    window_cost = (recipe.samples**2 + recipe.patch**2) * (1 + len(estimate))
    cost = band_height * width / recipe.step**2 * window_cost
    batches = None
    # Neighbouring bands write to the same pixels, so even and odd ones take turns.
    for parity in range(2):
        tops = np.arange(MARGIN - shift + parity * band_height, MARGIN + height, 2 * band_height)
        for start, stop, workers in plan_launches(len(tops), cost):
            batches = batches or new_batches(recipe, len(estimate), len(pixels.blend), workers)
            tickets = Tickets()
            bands = tickets.address, tops[start:stop], band_height, shift, kind
            arguments = *bands, recipe, spectral, pixels, batches, labels, estimate, totals
            run_parallel(_run_bands, len(batches.corners), *arguments, cost=cost)


@leaf
def _holds(labels: np.ndarray, kind: int, top: int, left: int, side: int) -> bool:
    for y in range(side):
        for x in range(side):
            if labels[uintp(top + y), uintp(left + x)] == kind:
                return True
    return False


@leaf
def _list_samples(
    labels: np.ndarray, corner: int, pixels: Layout, ring: int, samples: np.ndarray, lane: int
) -> int:
    count, limit = uintp(0), uintp(len(samples) - 1)
    for rank in range(len(pixels.offsets)):  # no branch on the mask: it would be mispredicted
        samples[count, uintp(lane)] = pixels.places[rank]
        count += uintp(
            uintp(labels.flat[uintp(corner) + pixels.offsets[rank]] - KNOWN) < uintp(ring)
        )
        if count == limit:
            break
    for unused in range(count, limit):  # nothing may linger from another window
        samples[unused, uintp(lane)] = 0
    return intp(count)


@leaf
def _list_targets(
    labels: np.ndarray, corner: int, pixels: Layout, kind: int, targets: np.ndarray, lane: int
) -> int:
    count = uintp(0)
    for rank in range(len(pixels.blend)):
        targets[0, count, uintp(lane)], targets[1, count, uintp(lane)] = pixels.places[rank], rank
        count += uintp(labels.flat[uintp(corner) + pixels.offsets[rank]] == kind)
    return intp(count)


@leaf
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
        at, share = uintp(corner) + pixels.offsets[rank], weight * pixels.blend[rank]
        totals[uintp(len(corrections)), at] += share
        for channel in range(len(corrections)):
            totals[channel, at] += gain * share * corrections[channel, target]


@inlined
def _run_batch(
    lanes: int,
    origin: int,
    recipe: Recipe,
    spectral: Spectral,
    pixels: Layout,
    batch: Batch,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    corners, counts, samples, targets, patch, scratch, covariance, matrix, corrections = batch
    size, most_targets = intp(0), intp(0)
    for lane in range(lanes):
        size, most_targets = (
            max(size, (counts[0, lane] + 3) // 4 * 4),
            max(most_targets, counts[1, lane]),
        )
    for lane in range(lanes, LANES):  # idle lanes must not keep a corner from a taller band
        corners[lane] = 0
    centre = (recipe.patch // 2 - 1) * (spectral.pitch + 1) * LANES
    for channel in range(len(estimate)):  # channels share one spectrum and one factorisation
        kriging.read_patches(
            estimate[channel], origin, corners, recipe.patch, spectral.pitch, patch
        )
        plane = spectrum.add_power(patch, spectral, scratch, channel > 0)
        kriging.remove_plane(patch, recipe.patch, spectral.pitch, plane)
        kriging.pick(patch, centre, samples, size, matrix, (size + channel) * matrix.shape[1])
        kriging.pick(patch, centre, targets[0], most_targets, corrections[channel], intp(0))
    energies = spectrum.fill_covariance(spectral, scratch, covariance)
    kriging.fill_matrix(covariance, samples, counts[0], pixels.ridges, size, matrix)
    algebra.solve(matrix, matrix.shape[1], size, len(estimate), recipe.ridge / 2)
    kriging.predict(covariance, samples, size, targets[0], most_targets, matrix, corrections)
    _simd.store(patch, 0, energies)
    for lane in range(lanes):
        # Calm windows predict better than busy ones, and keep a bright spot from ringing outward.
        weight, ranks = patch[lane] ** -recipe.calm, targets[1, : counts[1, lane], lane]
        _blend(
            origin + corners[lane],
            weight,
            recipe.gain,
            ranks,
            corrections[:, :, lane],
            pixels,
            totals,
        )


@leaf_kernel
def _run_bands(
    start: int,
    stop: int,
    tickets: int,
    tops: np.ndarray,
    band_height: int,
    shift: int,
    kind: int,
    recipe: Recipe,
    spectral: Spectral,
    pixels: Layout,
    batches: Batch,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Each worker from `start` to `stop` draws bands, and runs them in its own batch."""
    step, pitch = recipe.step, labels.shape[1]
    inset = (recipe.patch - step) // 2  # from a patch's corner to the cell at its centre
    for w in range(start, stop):
        corners, counts, samples, targets = (
            batches[0][w],
            batches[1][w],
            batches[2][w],
            batches[3][w],
        )
        floats = batches[4][w], batches[5][w], batches[6][w], batches[7][w], batches[8][w]
        batch = Batch(corners, counts, samples, targets, *floats)
        for _ in range(len(tops)):
            band = take_ticket(tickets)
            if band >= len(tops):
                break
            top, bottom = tops[band], min(tops[band] + band_height, len(labels) - MARGIN)
            origin, lanes = (top - inset) * pitch, intp(0)
            for y in range(top, bottom, step):
                for x in range(MARGIN - shift, pitch - MARGIN, step):
                    if _holds(labels, kind, y, x, step):
                        corners[lanes] = (y - top) * pitch + x - inset
                        corner = origin + corners[lanes]
                        counts[0, lanes] = _list_samples(
                            labels, corner, pixels, recipe.ring, samples, lanes
                        )
                        counts[1, lanes] = _list_targets(
                            labels, corner, pixels, kind, targets, lanes
                        )
                        lanes += 1
                    is_last = y + step >= bottom and x + step >= pitch - MARGIN
                    if lanes == LANES or (lanes and is_last):
                        _run_batch(lanes, origin, recipe, spectral, pixels, batch, estimate, totals)
                        lanes = intp(0)
