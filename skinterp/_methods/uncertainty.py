"""The variance of the default's error. Start at `variances`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from .. import _simd
from .._grid import cells
from .._grid.bends import laplace
from .._grid.cells import CELL, count_pixels_around
from .._grid.grouping import group_by_mask, is_mask_shared
from .._grid.morphology import depth
from .._grid.rounding import TINY32
from .._jit import helper, kernel, run_parallel
from .channels import choose_secondaries, predict, predict_detail, weigh_secondaries
from .kriging.gaps import find_gaps
from .kriging.parameters import ERRORS, UNEXPLAINED
from .kriging.passes import measure_innovations
from .kriging.volumes import learn_anisotropy
from .records.fill import fill_signals

# --------------------------------------------------------------------------------------------------
# Stage: the variance of the fill's error, from the finished fill.
#
# The windows' own variance is too small as it stands, since their spectrum was learnt from the same
# samples, and it cannot tell an edge from the flat area beside it. So it is averaged geometrically
# with the energies of the fill and of its rim, under weights that change with the depth. With
# ``v`` the windows' variance, ``e`` those energies and ``z = 1 - depth^(-1/2)``::
#
#     log variance = log v + offset(z, sparseness) + sum (power + z deep_power) log(e / v)
#
# Arrays are ``(channel, item, *spatial)``, or lack the first axis. Parameters: `ERRORS`.

# Both by hand, on flat areas.
# No energy counts as less than this share of the windows' and the shading's.
_LEAST_SHARE = 1e-3
# No energy counts as less than this share of all of them.
_LEAST_OF_ALL = 1e-7
# This many pixels stay in the cache.
_SLAB = 2**14


def predict_errors(
    planes: np.ndarray, missing: np.ndarray, unmeasured: np.ndarray, of_frames: np.ndarray | None
) -> np.ndarray:
    """The variances of filled `planes`. What was `unmeasured` may have counted as known."""
    either = missing | unmeasured
    is_blank = either.all(axis=tuple(range(2, planes.ndim)), keepdims=True)
    missing = np.where(is_blank, missing, either) if is_blank.any() else either
    items = planes.shape[1]
    if is_mask_shared(missing).all() and (planes.ndim < 5 or items == 1):  # volumes come alone
        return predict_variances(planes, missing[0], of_frames)
    variances = np.empty(planes.shape, np.float32)
    for item in range(items):
        variances[:, item] = _predict_for_channels(planes[:, item], missing[:, item].copy())
    return variances


def predict_variances(
    planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None = None
) -> np.ndarray:
    """For channels that share the mask. Signals may come with the variances `of_frames`."""
    variances = np.zeros(planes.shape, np.float32)
    energies, geometry = measure_energies(planes, missing, of_frames)
    factors, places = np.concatenate(ERRORS[missing.ndim - 1]).tolist(), np.flatnonzero(missing)
    for start in range(0, len(places), _SLAB):
        part = slice(start, start + _SLAB)
        logarithms, terms = list_terms(energies[..., part], geometry[:, part])
        for factor, term in zip(factors, terms, strict=True):
            logarithms += factor * term
        is_varied = energies[..., part].max(axis=0) > 0
        for out, values in zip(variances, np.exp(logarithms) * is_varied, strict=True):
            out.reshape(-1)[places[part]] = values
    return variances


def _predict_for_channels(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """For one item, ``(channel, *spatial)``, whose channels have masks of their own."""
    alone = np.zeros(planes.shape, np.float32)
    for group in group_by_mask(missing):
        if missing[group[0]].any():
            alone[group] = predict_variances(planes[group, None], missing[group[:1]])[:, 0]
    variances = alone.copy()
    for channel, secondaries in choose_secondaries(planes, missing).items():
        weights = weigh_secondaries(planes, channel, ~missing[channel], secondaries)
        rest = planes[channel] - predict_detail(weights, [planes[c] for c in secondaries.channels])
        own = predict_variances(rest[np.newaxis, np.newaxis], missing[np.newaxis, channel])[0, 0]
        own += np.abs(predict(weights**2, [alone[c] for c in secondaries.channels]))
        np.minimum(alone[channel], own + UNEXPLAINED * alone[channel], out=variances[channel])
    return variances


def list_terms(energies: np.ndarray, geometry: np.ndarray) -> tuple[np.ndarray, list]:
    """The log of the windows' variance, and the terms to add to it, in the order of `Errors`."""
    least = _LEAST_SHARE * (energies[0] + energies[1]) + _LEAST_OF_ALL * energies.sum(axis=0)
    own, *others = np.log(energies + (least + TINY32))
    ratios = [other - own for other in others]
    deep, sparse = 1 - 1 / np.sqrt(geometry[0]), -np.log(geometry[1] + np.float32(0.1))
    offsets = [np.ones_like(deep), deep, deep * deep, sparse, deep * sparse, sparse * sparse]
    return own, offsets + ratios + [deep * ratio for ratio in ratios]


# --------------------------------------------------------------------------------------------------
# Local energies of a finished fill, ``(channel, item, *spatial)``, which foretell its errors.

# All by hand, for the likelihood of the errors on the tuning corpus.
# Depths are told apart up to here.
_DEEPEST = 128
# In a local mean over pixels, the next wider mean counts as this many of them.
_WIDER_PIXELS = 8.0
# In a local mean over windows, the next wider mean counts as this many of them.
_WIDER_WINDOWS = 0.1
# Among the nearest pixels, the rim further off counts as this share of them.
_RIM_SHARE = 0.01


def measure_energies(
    planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """``(energy, channel, missing pixel)``; and the depth of each, and the share known nearby."""
    survey = _Measures(planes, missing, of_frames)
    of_windows, depths = survey.measure_windows()
    of_fill = survey.measure_fill()
    *of_rim, share = survey.measure_rim()
    return np.array([of_windows, *of_fill, *of_rim], np.float32), np.array([depths, share])


class _Measures:
    """Each measure is a list of arrays, whose last axis runs over the missing pixels."""

    def __init__(
        self, planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None
    ) -> None:
        self._planes, self._missing, self._of_frames = planes, missing, of_frames
        self._axes, self._places = tuple(range(1 - missing.ndim, 0)), np.flatnonzero(missing)
        self._spacing, self._gaps = (1.0,) * len(self._axes), None
        if len(self._axes) == 2:
            self._gaps = find_gaps(missing)
        elif len(self._axes) == 3:
            self._spacing = learn_anisotropy(planes[:, 0], missing[0]).spacing
            self._gaps = find_gaps(missing, self._spacing)
        self._sums, self._curvatures, self._slopes = self._differentiate()

    def _differentiate(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sums of `sum_cells`; and by pixel, the size of the known curvature, and the slope."""
        images, missing = self._as_volumes(self._planes), self._as_volumes(self._missing)
        stiffness = (0.0,) * (3 - len(self._axes)) + tuple(float(h) ** -2 for h in self._spacing)
        bends = laplace(images, self._spacing)
        sizes, slopes = np.empty((2, *self._planes.shape), np.float32)
        counts = (-(-length // CELL) for length in self._missing.shape[1:])
        sums = np.zeros((SUMS, *self._planes.shape[:2], *counts))

        arguments: tuple = images, stiffness, self._as_volumes(slopes)
        _run_on_lines(measure_slopes, images, images, *arguments)
        by_cell = sums.reshape(len(sums), *self._as_volumes(sums[0]).shape)
        twice = laplace(bends, self._spacing)
        arguments = images, missing, bends, twice, self._as_volumes(sizes), by_cell
        _run_on_lines(sum_cells, images, by_cell[0], *arguments)
        return sums, sizes, slopes

    def measure_windows(self) -> list[np.ndarray]:
        """Their variance, and the depth."""
        planes, missing = self._planes, self._missing
        if self._gaps is not None:
            totals = measure_innovations(planes, self._gaps)
            variances = self._spread_to_gaps(_widen(totals, self._axes, 0, _WIDER_WINDOWS))
        elif self._of_frames is not None:
            variances = self._at_gaps(self._of_frames)
        else:
            variances = self._at_gaps(
                np.array([fill_signals(x.copy(), missing).variances for x in planes])
            )
        return [variances, self._at_gaps(depth(missing, _DEEPEST, self._axes))]

    def measure_fill(self) -> list[np.ndarray]:
        """The energies of its shading, which is what a local mean misses, and of its slope."""
        shape, axes = self._missing.shape, self._axes

        def average(sums: np.ndarray) -> np.ndarray:
            return cells.reduce_around(sums, axes=axes) / count_pixels_around(shape[1:])

        means = average(self._sums[FILLED_VALUE].astype(np.float32))
        means = cells.smooth_to_pairs(means, shape, axes)
        deviations = np.zeros(self._sums.shape[1:], np.float32)
        images, means, by_cell = map(self._as_volumes, (self._planes, means, deviations))
        _run_on_lines(sum_deviations, images, by_cell, images, means, by_cell)
        shading = self._spread_to_gaps(average(deviations))
        return [shading**2, self._mean_at_gaps(self._slopes, 2) ** 2]

    def measure_rim(self) -> list[np.ndarray]:
        """At known pixels: the curvature near and far, their variance, bilaplacian and share."""
        axes, (channels, *shape) = self._axes, self._sums.shape[1:]
        counts = self._sums[COUNT, :1]

        def widen(first: int, second: int, weight: float, dtype: type) -> np.ndarray:
            rows = self._sums[first], self._sums[second], counts
            means = _widen(np.concatenate(rows, dtype=dtype), axes, 1, weight)
            return means.reshape(2, channels, *shape)

        on_rim = widen(CURVATURE, BILAPLACIAN, _WIDER_WINDOWS, np.float32)
        means, squares = widen(VALUE, SQUARE, _WIDER_PIXELS, float)
        totals = np.concatenate([self._sums[CURVATURE], counts], dtype=np.float32)
        totals = cells.reduce_around(totals, 4, axes=axes)
        far = (totals[:-1] + _WIDER_WINDOWS * on_rim[0]) / (totals[-1] + _WIDER_WINDOWS)
        by_cell = np.array([*on_rim, far, (squares - means * means).clip(0)], np.float32)
        on_rim, finest, far, variance = self._spread_to_gaps(by_cell)
        share = self._mean_at_gaps((~self._missing).astype(np.float32), 3)
        near = self._mean_at_gaps(self._curvatures, 3)
        near = (near + _RIM_SHARE * on_rim) / (share + _RIM_SHARE)
        return [near**2, far**2, variance, (finest * near / (on_rim + TINY32)) ** 2, share]

    def _as_volumes(self, array: np.ndarray) -> np.ndarray:
        """`array` as the kernels take it."""
        shape = (1,) * (3 - len(self._axes)) + array.shape[-len(self._axes) :]
        return np.ascontiguousarray(array).reshape(-1, *shape)

    def _at_gaps(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(*array.shape[: -self._missing.ndim], -1).take(self._places, axis=-1)

    def _spread_to_gaps(self, by_cell: np.ndarray) -> np.ndarray:
        """`cells.smooth_to_pixels`, at the missing ones."""
        return self._mean_at_gaps(by_cell, 1, are_cells=True)

    def _mean_at_gaps(self, array: np.ndarray, times: int, are_cells: bool = False) -> np.ndarray:
        """`cells.mean_around`, at the missing pixels."""
        fields = self._as_volumes(array.astype(np.float32, copy=False))
        fields = fields.reshape(-1, len(self._missing), *fields.shape[1:])
        shape = self._as_volumes(self._missing).shape[1:]
        taps = tuple(_make_taps(length, times, are_cells) for length in shape)
        means = np.empty((len(fields), len(self._places)), np.float32)
        cost = len(fields) * (4 + times * fields[0].size / max(len(self._places), 1))
        arguments = self._places, shape, taps, fields, means
        run_parallel(average_at, len(self._places), *arguments, cost=cost)
        return means.reshape(*array.shape[: -self._missing.ndim], -1)


def _run_on_lines(function: Callable, images: np.ndarray, out: np.ndarray, *arguments: Any) -> None:
    """Run a kernel that reads the `images` on each line of `out`."""
    lines = math.prod(out.shape[:-1])
    run_parallel(function, lines, *arguments, cost=2 * images.size / lines)


def _make_taps(length: int, times: int, are_cells: bool) -> Taps:
    """The mean of three, `times` over, between mirrors. Cells are first halved into pairs."""
    if length == 1:
        return Taps(np.ones(1, np.float32), np.zeros(1, np.uint32), 0)
    count = -(-length // 2) if are_cells else length
    sources = np.pad(np.arange(count, dtype=np.uint32), times, "symmetric")
    if are_cells:
        sources //= CELL // 2
    weights = functools.reduce(np.convolve, [np.full(3, 1 / 3, np.float32)] * times)
    return Taps(weights, sources, int(are_cells))


def _widen(totals: np.ndarray, axes: tuple[int, ...], reach: int, weight: float) -> np.ndarray:
    """The mean within this `reach` of each cell, which a wider mean joins with this `weight`.

    `totals` are some sums, and lastly the number of their terms.
    """
    if all(totals.shape[axis] == 1 for axis in axes):
        return totals[:-1] / (totals[-1] + TINY32)
    wider = _widen(cells.reduce_in_cells(totals, side=2, axes=axes), axes, 1, weight)
    wider = cells.mean_around(cells.to_pixels(wider, totals.shape, 2, axes), 1, axes)
    totals = cells.reduce_around(totals, reach, axes=axes)
    return (totals[:-1] + weight * wider) / (totals[-1] + weight)


# --------------------------------------------------------------------------------------------------
# The passes over a finished fill that measure it.
#
# Images are ``(image, z, y, x)``, with a length of one along the axes that they lack. Each channel
# has one image for each item of the mask, in turn. A line runs along ``x``.

# The rows of the sums by cell. All but the last are over the known pixels.
SUMS = 6
COUNT, CURVATURE, BILAPLACIAN, VALUE, SQUARE, FILLED_VALUE = range(SUMS)


class Taps(NamedTuple):
    """A mean along one axis. At ``p``, it has ``weights[k]`` on ``sources[(p >> shift) + k]``."""

    weights: np.ndarray
    sources: np.ndarray
    shift: int


@helper
def _pixels_of(cell: int, width: int) -> range:
    """Along a line. They are unsigned, which spares each index a test."""
    return range(uintp(cell * CELL), uintp(_simd.lesser((cell + 1) * CELL, width)))


@helper
def _measure_slope(image: np.ndarray, z: int, y: int, stiffness: tuple, out: np.ndarray) -> None:
    """Along one line, the root of the sum of the squared steps to a pixel's neighbours."""
    line, width = image[z, y], len(out)
    front, back = image[z - (z > 0), y], image[z + (z < image.shape[0] - 1), y]
    above, below = image[z, y - (y > 0)], image[z, y + (y < image.shape[1] - 1)]
    for x in range(width):
        across = (front[x] - line[x]) ** 2 + (back[x] - line[x]) ** 2
        down = (above[x] - line[x]) ** 2 + (below[x] - line[x]) ** 2
        out[x] = stiffness[0] * across + stiffness[1] * down
    for x in range(width - 1):
        out[x] += stiffness[2] * (line[x + 1] - line[x]) ** 2
    for x in range(width - 1):
        out[x + 1] += stiffness[2] * (line[x + 1] - line[x]) ** 2
    for x in range(width):
        out[x] = np.sqrt(out[x])


@kernel
def measure_slopes(
    start: int, stop: int, images: np.ndarray, stiffness: tuple, slopes: np.ndarray
) -> None:
    """Set these lines of `slopes`. `stiffness` is ``spacing^-2`` by axis."""
    _, depth, height, _ = images.shape
    for line in range(start, stop):
        number, z, y = line // (depth * height), line // height % depth, line % height
        _measure_slope(images[number], z, y, stiffness, slopes[number, z, y])


@kernel
def sum_cells(
    start: int,
    stop: int,
    images: np.ndarray,
    missing: np.ndarray,
    curvatures: np.ndarray,
    bilaplacians: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to these lines of cells in `sums`, ``(SUMS, image, z, y, x)``.

    Their pixels' `sizes` become those of the `curvatures`, or zero where `missing`.
    """
    _, depth, height, width = images.shape
    _, _, slabs, rows, _ = sums.shape
    for line in range(start, stop):
        number, slab, row = line // (slabs * rows), line // rows % slabs, line % rows
        for z in range(slab * CELL, _simd.lesser((slab + 1) * CELL, depth)):
            for y in range(row * CELL, _simd.lesser((row + 1) * CELL, height)):
                bends = bilaplacians[number, z, y]
                flags, values = missing[number % len(missing), z, y], images[number, z, y]
                own, out = curvatures[number, z, y], sizes[number, z, y]
                for cell in range(sums.shape[4]):
                    count = curvature = bilaplacian = value = square = filled = 0.0
                    for x in _pixels_of(cell, width):
                        known = 1.0 - flags[x]
                        out[x] = size = known * abs(own[x])
                        count += known
                        curvature += size
                        bilaplacian += known * abs(bends[x])
                        value += known * values[x]
                        square += known * values[x] * values[x]
                        filled += values[x]
                    terms = count, curvature, bilaplacian, value, square, filled
                    for kind in range(SUMS):
                        sums[kind, number, slab, row, cell] += terms[kind]


@kernel
def sum_deviations(
    start: int, stop: int, images: np.ndarray, means: np.ndarray, sums: np.ndarray
) -> None:
    """Add ``|images - means|`` to these lines of cells in `sums`. The `means` are by pair."""
    _, depth, height, width = images.shape
    _, slabs, rows, columns = sums.shape
    for line in range(start, stop):
        number, slab, row = line // (slabs * rows), line // rows % slabs, line % rows
        for z in range(slab * CELL, _simd.lesser((slab + 1) * CELL, depth)):
            for y in range(row * CELL, _simd.lesser((row + 1) * CELL, height)):
                values, pairs = images[number, z, y], means[number, z // 2, y // 2]
                for cell in range(columns):
                    total = 0.0
                    for x in _pixels_of(cell, width):
                        total += abs(values[x] - pairs[x >> uintp(1)])
                    sums[number, slab, row, cell] += total


@kernel(allocates=True)
def average_at(
    start: int,
    stop: int,
    places: np.ndarray,
    shape: tuple[int, int, int],
    taps: tuple[Taps, Taps, Taps],
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set ``out[field, place]`` to a local mean of `fields`, ``(field, item, z, y, x)``.

    The `places` ascend, and are flat indices into items of this `shape`. Only their lines are read.
    """
    depth, height, width = shape
    across, down, along = taps
    merged = np.empty(fields.shape[4], np.float32)
    first = start
    while first < stop:
        line, last = places[first] // width, first
        while last < stop and places[last] < (line + 1) * width:
            last += 1
        item, z, y = line // (depth * height), line // height % depth, line % height
        for field in range(len(fields)):
            for x in range(len(merged)):
                merged[x] = 0.0
            for i in range(len(across.weights)):
                plane = fields[field, item, across.sources[(z >> across.shift) + i]]
                for j in range(len(down.weights)):
                    source = plane[down.sources[(y >> down.shift) + j]]
                    weight = across.weights[i] * down.weights[j]
                    for x in range(len(merged)):
                        merged[x] += weight * source[x]
            for number in range(uintp(first), uintp(last)):
                at, total = uintp((places[number] - line * width) >> along.shift), np.float32(0)
                for k in range(uintp(len(along.weights))):
                    total += along.weights[k] * merged[along.sources[at + k]]
                out[field, number] = total
        first = last
