"""The kernel of a pass, which takes one window in each vector lane through four steps.

`labels` are those of `Gaps`, flat, and `estimate` is ``(channel, *spatial)`` with the same margin.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import intp, uintp

from .... import _simd
from ...._grid.rounding import TINY32
from ...._jit import helper, kernel
from ..recipes import DISC, Recipe
from . import algebra, spectrum_2d, spectrum_3d
from .algebra import LANES, load_four, store_four
from .rings import FAR, KNOWN
from .tables import MEAN_VARIANCE, Runs, Spectral, Spots, WindowLayout

# Derived: the variance given to an unused sample slot, which removes its influence.
_ABSENT = 1e12
# By hand, on noisy photographs: the largest ratio of noise to variance. It can exceed one, since
# filled pixels carry no noise.
_MOST_NOISE = 1.5
# By its label, that variance for a pixel of a disc.
_UNUSABLE = np.full(256, _ABSENT, np.float32)
_UNUSABLE[KNOWN : FAR + 1] = 0
_WORD = 32  # pixels are tested this many at a time
_VECTORS = LANES * np.arange(LANES)
_SQUARE = LANES * LANES


class Pass(NamedTuple):
    """What all windows of a pass share."""

    recipe: Recipe
    spectral: Spectral
    layout: WindowLayout


class Windows(NamedTuple):
    """The windows of one pass, in the order of the image's pixels."""

    kinds: np.ndarray  # flat: those of the pixels of the padded image
    kind: int  # of the pixels that they predict
    corners: np.ndarray  # the flat index at which each patch starts, in the padded image
    noise: np.ndarray  # the variance of the noise there


class OffGridSamples(NamedTuple):
    """Samples between the nodes, in one channel. The labels are then those of their finer grid."""

    corners: np.ndarray  # where each window's patch starts in that grid
    rests: np.ndarray  # flat: each value less the mean of the two nodes that it lies between
    table: np.ndarray  # from `locate_sites`


class Batch(NamedTuple):
    """Working space for one window per lane. Flat arrays have the lane last, too."""

    corners: np.ndarray  # (lane,), as in `Windows`
    noise: np.ndarray  # (lane,)
    variances: np.ndarray  # (lane,) of the patches
    samples: np.ndarray  # (sample, lane): the places of known pixels in `patch`
    diagonal: np.ndarray  # (sample, lane): their variances
    used: np.ndarray  # (word,): a bit for each pixel within reach that any lane has as a sample
    places: np.ndarray  # flat: their places
    patch: np.ndarray  # flat: one channel's pixels
    scratch: np.ndarray  # (row, flat): the spectrum's modules name the rows
    covariance: np.ndarray  # flat, by lag
    matrix: np.ndarray  # (sample and then channel, flat): the equations and their right sides
    corrections: np.ndarray  # (channel, target, lane)


def new_batches(plan: Pass, ndim: int, channels: int, count: int) -> Batch:
    """`count` batches, stacked along a new first axis of each field."""
    recipe, spectral, layout = plan
    targets = len(layout.targets) + LANES
    rows, row_length = (spectrum_2d if ndim == 2 else spectrum_3d).scratch_shape(spectral)

    # Lists have a spare slot to write to. Odd row lengths spread rows over the cache's sets.
    samples = recipe.window.samples
    pixels = recipe.window.fineness * recipe.window.patch * spectral.pitch ** (ndim - 1) + LANES
    shapes = {
        "corners": (LANES,),
        "noise": (LANES,),
        "variances": (LANES,),
        "samples": (samples + 1, LANES),
        "diagonal": (samples, LANES),
        "used": (-(-len(layout.samples.places) // _WORD),),
        "places": (len(layout.samples.places),),
        "patch": (max(pixels * LANES, len(layout.runs.firsts) * _SQUARE),),
        "scratch": (rows, (row_length + 1) * LANES),
        "covariance": (2 * spectral.lag_zero + LANES,),
        "matrix": (samples + channels + 1, (samples + 1) * LANES),
        "corrections": (channels, targets, LANES),
    }
    integers = {"corners": np.intp, "samples": np.int32, "used": np.uint64, "places": np.int32}
    kinds = [(integers.get(name, np.float32), (count, *shapes[name])) for name in Batch._fields]
    batches = Batch(*_simd.aligned_arrays(tuple(kinds)))
    # These are the samples of a disc. They also keep idle lanes within reach.
    batches.samples[:, :-1] = layout.samples.places[:samples, np.newaxis]
    return batches


@kernel
def run_bands(
    start: int,
    stop: int,
    bands: np.ndarray,
    windows: Windows,
    plan: Pass,
    batches: Batch,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: Totals,
    sites: OffGridSamples | None,
) -> None:
    """Each worker adds its share of `bands`, ``(start, stop)`` in `windows`, to `totals`."""
    # Helpers get little that they do not use, since each array that is passed slows compiling.
    recipe, layout, lag_zero = plan.recipe, plan.layout, plan.spectral.lag_zero
    for worker in range(start, stop):
        batch = Batch(
            batches.corners[worker],
            batches.noise[worker],
            batches.variances[worker],
            batches.samples[worker],
            batches.diagonal[worker],
            batches.used[worker],
            batches.places[worker],
            batches.patch[worker],
            batches.scratch[worker],
            batches.covariance[worker],
            batches.matrix[worker],
            batches.corrections[worker],
        )
        for band in range(worker, len(bands), len(batches.corners)):
            for first in range(bands[band, 0], bands[band, 1], LANES):
                lanes = _simd.lesser(LANES, bands[band, 1] - first)
                for lane in range(LANES):  # idle lanes repeat the last window
                    batch.corners[lane] = windows.corners[first + _simd.lesser(lane, lanes - 1)]
                    batch.noise[lane] = windows.noise[first + _simd.lesser(lane, lanes - 1)]
                corners = batch.corners if sites is None else sites.corners[first:]
                if recipe.window.ring == DISC:
                    size = _weigh_disc(layout.samples.offsets, labels, corners, batch.diagonal)
                else:
                    lists = batch.samples, batch.diagonal, batch.used
                    ring = recipe.window.ring
                    size = _list_samples(layout.samples, ring, labels, corners, lanes, *lists)
                if sites is None:
                    _learn_covariance(plan, estimate, batch, size)
                else:
                    _learn_covariance(plan, estimate, batch, intp(0))
                    _pick_sites(sites, first, lanes, batch, size)
                _factorise(recipe, layout.nuggets, lag_zero, batch, size)
                if totals.innovations.size:
                    _measure(batch.matrix, batch.patch, size, first, lanes, totals.innovations)
                else:
                    _predict(recipe, layout.samples.places, layout.targets, lag_zero, batch, size)
                    _blend(recipe, layout.runs, batch, lanes, windows.kinds, windows.kind, totals)


@helper
def _weigh_disc(
    offsets: np.ndarray, labels: np.ndarray, corners: np.ndarray, diagonal: np.ndarray
) -> int:
    """Remove the influence of the pixels that are not known. Returns the size of the equations."""
    for lane in range(LANES):
        corner = uintp(corners[lane])
        for rank in range(len(diagonal)):
            diagonal[rank, lane] = _UNUSABLE[labels[corner + offsets[rank]]]
    return len(diagonal)


@helper
def _list_samples(
    pixels: Spots,
    ring: int,
    labels: np.ndarray,
    corners: np.ndarray,
    lanes: int,
    samples: np.ndarray,
    diagonal: np.ndarray,
    used: np.ndarray,
) -> int:
    """List the nearest known pixels within a `ring` of a gap. Returns the size of the equations."""
    offsets, places = pixels
    limit, size = uintp(len(diagonal)), uintp(0)
    for i in range(len(diagonal)):
        _simd.store(diagonal, i * LANES, 0.0)
    for word in range(len(used)):
        used[word] = 0
    for lane in range(uintp(lanes)):
        corner, count = uintp(corners[lane]), uintp(0)
        # A branch on each label would be mispredicted, and a store that waits for it would stall.
        for word in range(len(used)):
            first, bits = uintp(word * _WORD), uintp(0)
            for bit in range(uintp(_simd.lesser(_WORD, len(offsets) - word * _WORD))):
                label = labels[corner + offsets[first + bit]]
                bits |= uintp(uintp(label - KNOWN) < uintp(ring)) << bit
            left = bits
            while left and count < limit:
                samples[count, lane] = places[first + _simd.lowest_bit(left)]
                left &= left - uintp(1)
                count += uintp(1)
            used[word] |= bits ^ left
            if count == limit:
                break
        for unused in range(count, limit):  # nothing may linger from another window
            samples[unused, lane] = places[0]
            diagonal[unused, lane] = _ABSENT
        size = count if count > size else size
    return (intp(size) + 3) // 4 * 4


@helper
def _learn_covariance(plan: Pass, estimate: np.ndarray, batch: Batch, size: int) -> None:
    """Set the covariance from all channels' patches, and pick out their samples and targets."""
    spectral = plan.spectral
    side = plan.recipe.window.patch
    patch = batch.patch
    scratch = batch.scratch
    targets, is_disc = plan.layout.targets, plan.recipe.window.ring == DISC
    for channel in range(len(estimate)):
        plane = estimate[channel]
        if estimate.ndim == 3:  # decided when compiling
            spectrum_2d.read_patches(plane, batch.corners, side, spectral.pitch, patch)
            spectrum_2d.add_power(patch, spectral, scratch, channel > 0)
        else:
            spectrum_3d.read_patches(plane, batch.corners, side, spectral.pitch, patch)
            spectrum_3d.add_power(patch, spectral, scratch, channel > 0)
        pick(patch, batch.samples, size, is_disc, batch.matrix[size + channel])
        for k in range(len(targets)):
            current = _simd.load(patch, targets[k] >> (plan.recipe.window.fineness - 1))
            _simd.store(batch.corrections[channel], k * LANES, 0.0 - current)
    if estimate.ndim == 3:
        variances = spectrum_2d.fill_covariance(spectral, scratch, batch.covariance)
    else:
        variances = spectrum_3d.fill_covariance(spectral, scratch, batch.covariance)
    _simd.store(batch.variances, 0, variances)


@helper
def _pick_sites(sites: OffGridSamples, first: int, lanes: int, batch: Batch, size: int) -> None:
    """Set the right-hand side from samples between the nodes, less the patch's plane."""
    for i in range(size):
        _simd.store(batch.matrix[size], i * LANES, 0.0)
        for lane in range(lanes):
            site = sites.table[batch.samples[i, lane] // LANES]
            between = (batch.patch[site[1] + lane] + batch.patch[site[2] + lane]) / 2
            rest = sites.rests[sites.corners[first + lane] + site[0]]
            batch.matrix[size, i * LANES + lane] = between + rest


@helper
def _factorise(recipe: Recipe, nuggets: np.ndarray, lag_zero: int, batch: Batch, size: int) -> None:
    """Set up the kriging equations, and solve their first half. Channels share the factor."""
    covariance, matrix = batch.covariance, batch.matrix
    samples = batch.samples
    diagonal = batch.diagonal
    corrections = batch.corrections
    noise_share = _simd.load(batch.noise, 0) / _simd.load(batch.variances, 0)
    noise_share = _simd.minimum(noise_share, _MOST_NOISE)
    own = 1 + MEAN_VARIANCE + recipe.noise_nugget * noise_share * noise_share
    for i in range(size):
        variance = _simd.load(diagonal, i * LANES) + own + nuggets[i]
        _simd.store(diagonal, i * LANES, variance)
    fill_matrix(covariance, lag_zero, samples, diagonal, size, recipe.window.ring == DISC, matrix)
    algebra.factorise(matrix, matrix.shape[1], size, len(corrections), recipe.nugget / 2)


@helper
def _measure(
    matrix: np.ndarray,
    spare: np.ndarray,
    size: int,
    first: int,
    lanes: int,
    innovations: np.ndarray,
) -> None:
    """The squared errors of predicting each sample from the earlier ones, weighed by precision.

    They are negative for a window with too few samples.
    """
    stride = matrix.shape[1]
    for channel in range(len(innovations)):
        squares = precisions = _simd.zeros(matrix)
        for i in range(size):
            error = _simd.load(matrix, (size + channel) * stride + i * LANES)
            inverse_pivot = _simd.load(matrix, i * (stride + LANES))
            squares += error * error
            precisions += inverse_pivot * inverse_pivot
        _simd.store(spare, 0, squares / precisions)
        _simd.store(spare, LANES, precisions)
        for lane in range(lanes):
            innovations[channel, first + lane] = spare[lane] if spare[LANES + lane] > 1 else -1


@helper
def _predict(
    recipe: Recipe, reach: np.ndarray, targets: np.ndarray, lag_zero: int, batch: Batch, size: int
) -> None:
    """Solve for the amplitudes of the samples within `reach`, and set the `corrections`."""
    covariance, matrix, is_disc = batch.covariance, batch.matrix, recipe.window.ring == DISC
    samples, corrections = batch.samples, batch.corrections
    places = reach[:size]
    if not is_disc:
        places = batch.places[: list_places(batch.used, _WORD, reach, batch.places)]
    for channel in range(len(corrections)):
        algebra.substitute_back(matrix, matrix.shape[1], size, (size + channel) * matrix.shape[1])
        spread(matrix[size + channel], samples, size, places, is_disc, batch.patch)
        predict(covariance, lag_zero, batch.patch, places, targets, corrections[channel])


@helper
def _blend(
    recipe: Recipe,
    runs: Runs,
    batch: Batch,
    lanes: int,
    kinds: np.ndarray,
    kind: int,
    totals: Totals,
) -> None:
    """Add the corrections of the first `lanes` to `totals`, at the pixels of this `kind`."""
    by_lane = batch.patch
    for channel in range(len(batch.corrections)):
        corrections, sums = batch.corrections[channel], totals.corrections[channel]
        for run in range(len(runs.firsts)):
            _simd.transpose(corrections, runs.firsts[run] * LANES, _VECTORS, by_lane, run * _SQUARE)
        # Neighbouring lanes overlap, and a load that follows a store there at once would stall.
        for lane in range(lanes):
            # Windows of low variance predict better, and keep a bright spot from ringing outward.
            precision = batch.variances[lane] ** np.float32(-recipe.inverse_variance)
            for run in range(len(runs.firsts)):
                at = batch.corners[lane] + runs.offsets[run]
                weights = _simd.load(runs.weights, run * LANES) * precision
                weights = _simd.keep(kinds, at, kind, kind, weights)
                if channel == 0:
                    _simd.store(totals.weights, at, _simd.load(totals.weights, at) + weights)
                change = recipe.gain * weights * _simd.load(by_lane, run * _SQUARE + lane * LANES)
                _simd.store(sums, at, _simd.load(sums, at) + change)


# --------------------------------------------------------------------------------------------------
# The steps that every window takes, for a batch of them at once.
#
# A covariance is a flat table by lag, with lag zero at `centre`. The other arrays are the fields of
# `Batch` of the same name.

_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


@helper
def pick(patch: np.ndarray, places: np.ndarray, count: int, is_disc: bool, out: np.ndarray) -> None:
    """Copy the pixels at each lane's own `places` to `out`."""
    for i in range(count):
        if is_disc:
            _simd.store(out, i * LANES, _simd.load(patch, places[i, 0]))
        else:
            pixels = _simd.gather(patch, _simd.load(_LANE_NUMBERS, 0), places, i * LANES)
            _simd.store(out, i * LANES, pixels)


@helper
def fill_matrix(
    covariance: np.ndarray,
    centre: int,
    samples: np.ndarray,
    diagonal: np.ndarray,
    size: int,
    is_disc: bool,
    matrix: np.ndarray,
) -> None:
    """The covariances between samples. In a disc all lanes have the same, and none is gathered."""
    for i in range(size):
        row = i * matrix.shape[1]
        if is_disc:
            origin = centre - samples[i, 0]
            for j in range(uintp(i)):
                _simd.store(matrix, row, _simd.load(covariance, origin + samples[j, 0]))
                row += LANES
        else:
            origins = _simd.load(_LANE_NUMBERS, 0) + centre - _simd.load(samples, i * LANES)
            for j in range(i):
                _simd.store(matrix, row, _simd.gather(covariance, origins, samples, j * LANES))
                row += LANES
        _simd.store(matrix, row, _simd.load(diagonal, i * LANES))


@helper
def list_places(used: np.ndarray, word_size: int, reach: np.ndarray, places: np.ndarray) -> int:
    """List those `places` within `reach` whose bit is set in `used`, and return how many."""
    count = 0
    for word in range(len(used)):
        left = used[word]
        while left:
            places[count] = reach[uintp(word * word_size) + _simd.lowest_bit(left)]
            left &= left - uintp(1)
            count += 1
    return count


@helper
def spread(
    amplitudes: np.ndarray,
    samples: np.ndarray,
    size: int,
    places: np.ndarray,
    is_disc: bool,
    patch: np.ndarray,
) -> None:
    """Put each lane's `amplitudes` at its `samples` in `patch`, and zero at other `places`."""
    if is_disc:
        for rank in range(size):
            _simd.store(patch, places[rank], _simd.load(amplitudes, rank * LANES))
        return
    for rank in range(len(places)):
        _simd.store(patch, places[rank], 0.0)
    for back in range(size):  # unused slots come last, and must not overwrite a sample
        i = uintp(size - 1 - back)
        for lane in range(uintp(LANES)):
            patch[uintp(samples[i, lane]) + lane] = amplitudes[i * uintp(LANES) + lane]


@helper
def predict(
    covariance: np.ndarray,
    centre: int,
    patch: np.ndarray,
    places: np.ndarray,
    targets: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Add to `corrections` the convolution of the amplitudes in `patch` with the covariance.

    It runs over all `places` and `targets`, which the lanes share. That is faster than to gather
    each lane's own few.
    """
    for k in range(0, len(targets), 4):
        a, b, c, d = load_four(corrections, k * LANES, LANES)
        for rank in range(len(places)):
            amplitude, at = _simd.load(patch, places[rank]), centre - places[rank]
            a += amplitude * _simd.load(covariance, at + targets[k])
            b += amplitude * _simd.load(covariance, at + targets[k + 1])
            c += amplitude * _simd.load(covariance, at + targets[k + 2])
            d += amplitude * _simd.load(covariance, at + targets[k + 3])
        store_four(corrections, k * LANES, (a, b, c, d))


# --------------------------------------------------------------------------------------------------
# What the windows of a pass add up, and the move of each pixel that this calls for.


class Totals(NamedTuple):
    """What a pass makes: sums over the windows that predict each pixel, or else `innovations`."""

    # (channel, pixel) of the flat, padded image, each times its weight
    corrections: np.ndarray = np.empty((0, 0), np.float32)
    weights: np.ndarray = np.empty(0, np.float32)  # (pixel,)
    innovations: np.ndarray = np.empty((0, 0), np.float32)  # (channel, window)


@kernel
def settle(
    spots: np.ndarray, corrections: np.ndarray, weights: np.ndarray, planes: np.ndarray
) -> None:
    """Move the `spots` of `planes`, ``(channel, flat)``, by the mean of the sums; clear those."""
    for i in range(len(spots)):
        at = uintp(spots[i])
        for channel in range(len(planes)):
            planes[channel, at] += corrections[channel, at] / (weights[at] + TINY32)
            corrections[channel, at] = 0
        weights[at] = 0
