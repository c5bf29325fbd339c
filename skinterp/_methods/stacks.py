"""Fill clouds from the other dates or bands: the global model for a stack of images.

Each pixel's series across the slices is one Gaussian vector.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._grid.cells import reduce_around, reduce_in_cells
from .._grid.grouping import selected
from .._grid.morphology import depth
from .._grid.rounding import TINY
from .._grid.sampling import BATCH, Sample, choose, rows_in_batch, spread_sample
from .._grid.scaling import Scale
from .._jit import for_each, helper, kernel, run_parallel, serial
from . import local
from .damaged import Damaged
from .one_mask import fill_batch
from .scene import Change, Scene, cut_scene
from .trial import Fill, Fold, Trial, calibrate, hide, number_cells, weigh

# --------------------------------------------------------------------------------------------------
# Try the stack's model by hiding pixels under borrowed clouds, and fill if it wins.

# All by hand, on satellite stacks, weather and videos.
# The trial's window is at least this many cells wide.
_CELLS = 3
# The side of a cell, in pixels.
_CELL = 16
# The trial takes at most this many slices.
_MOST_SLICES = 48
# With fewer slices the window is wider, up to this share of the stack.
_BUDGET_SHARE = 0.15
# In one of this many slices it hides pixels.
_HIDDEN_EVERY = 3
# The worse model is run too only if that lowers the variance of the errors by this share.
_WORTHWHILE = 0.2
# The model is learnt again if the trial hid over this share of the stack.
_MISSED_SHARE = 0.01
# Nodata in one date would spoil the others, even if it lies only this far out.
_WILD_JUMP = 10.0


def suits(shape: tuple[int, ...]) -> bool:
    """Whether an item of this `shape` has enough axes or channels."""
    return may_be_stack(shape)


def fill(item: Damaged) -> tuple[list[Change], float]:
    """The change to an `item` that is a stack, and a factor on the local model's std.

    The trial stands for all gaps, so it calibrates both models.
    """
    if (axes := find_image_axes(item.values, item.missing)) is None:
        return [], 1.0
    scene = cut_scene(item, plane_axes=axes, wild_jump=_WILD_JUMP)
    model = StackModel(axes, scene)
    trial = Trial(model.hide())
    of_local = trial.run(functools.partial(local.fill_fold, returns_std=scene.returns_std))
    own = trial.run(model.predict)
    # The weight is zero or one unless a blend is worth running both models.
    weight = weigh(of_local.errors, own.errors, trial.groups, _WORTHWHILE)
    if weight > 0.5:
        weight = 1 - weigh(own.errors, of_local.errors, trial.groups, _WORTHWHILE)
    if not weight:
        return [], calibrate(*of_local)
    values, std, share = model.fill()
    if std is not None:
        std *= calibrate(*own)
    return [scene.restore(Fill(values, std, share), weight)], calibrate(*of_local)


class StackModel:
    """For a `scene` whose images lie along these `axes`."""

    def __init__(self, axes: tuple[int, int], scene: Scene) -> None:
        self._axes, self._scene = axes, scene
        self._runs: list[Run] = []
        self._has_seen_all = False

    def hide(self) -> Iterator[Fold]:
        """One window, in which some dates get the clouds of others."""
        axes, values, missing = self._axes, self._scene.values, self._scene.missing
        window = _choose_window(missing, axes)
        hidden = _borrow_clouds(missing[window], axes)
        if not hidden.any():
            return
        # The model is learnt from the whole of the window's images, but not from what is hidden.
        part = tuple(slice(None) if axis in axes else cut for axis, cut in enumerate(window))
        inner = tuple(cut if axis in axes else slice(None) for axis, cut in enumerate(window))
        unseen = missing[part].copy()
        unseen[inner] |= hidden
        self._runs = learn_runs(self._as_stack(values[part], unseen))
        self._has_seen_all = unseen.shape == values.shape
        self._has_seen_all &= hidden.sum() <= _MISSED_SHARE * values.size
        hidden &= self._find_usable(values[window], unseen[inner])
        hidden &= self._find_usable(values[window], missing[window])  # an outlier is no truth
        sides = tuple(_CELL if axis in axes else 1 for axis in range(hidden.ndim))
        yield hide(values, missing, window, hidden, number_cells(hidden.shape, sides))

    def predict(self, fold: Fold) -> Fill:
        """Fill the hidden pixels."""
        return self._fill(fold.values.copy(), fold.missing, fold.hidden)

    def fill(self) -> Fill:
        """Fill the slices that have a model, wherever another slice saw the ground."""
        values, missing, wanted = self._scene.values, self._scene.missing, self._scene.wanted
        if not self._has_seen_all:
            self._runs = learn_runs(self._as_stack(values, missing))
        share = self._find_usable(values, missing)
        return self._fill(values, missing, wanted)._replace(share=share)

    def _fill(self, values: np.ndarray, missing: np.ndarray, wanted: np.ndarray) -> Fill:
        std = np.zeros_like(values) if self._scene.returns_std else None
        stack, errors = self._as_stack(values, missing), None if std is None else self._slices(std)
        for run in self._runs:
            fill_slices(stack, run, self._slices(wanted), errors)
        return Fill(values, std)

    def _find_usable(self, values: np.ndarray, missing: np.ndarray) -> np.ndarray:
        is_usable = np.zeros(missing.shape, bool)
        stack, outs = self._as_stack(values, missing), self._slices(is_usable)
        for run in self._runs:
            for number, flags in zip(run.slices, find_usable(stack, run), strict=True):
                outs[number][...] = flags
        return is_usable

    def _slices(self, array: np.ndarray) -> list[np.ndarray]:
        """Views of the images. The channels of one date are neighbours."""
        others = [axis for axis in range(1, array.ndim) if axis not in self._axes]
        images = array.transpose(*others, 0, *self._axes)
        return [images[index] for index in np.ndindex(images.shape[:-2])]

    def _as_stack(self, values: np.ndarray, missing: np.ndarray) -> Stack:
        return Stack(self._slices(values), self._slices(missing))


def _choose_window(missing: np.ndarray, axes: tuple[int, int]) -> tuple[slice, ...]:
    """The part for the trial: where the most gaps have an edge."""
    others = tuple(axis for axis in range(missing.ndim) if axis not in axes)
    some, every = (
        reduce_in_cells(missing, m, _CELL, axes) for m in (np.logical_or, np.logical_and)
    )
    edges = (some & ~every).astype(np.int32)
    # Pixels that no slice saw have edges too, but teach nothing.
    of_clouds = edges * ~some.all(axis=others, keepdims=True)
    if of_clouds.any():
        edges = of_clouds
    longest = max(others, key=missing.shape.__getitem__)
    rest = math.prod(missing.shape[axis] for axis in others) // missing.shape[longest]
    length = min(max(_MOST_SLICES // rest, 6), missing.shape[longest])
    budget = min(_BUDGET_SHARE * missing.size, _MOST_SLICES * (_CELLS * _CELL) ** 2)
    cells = max(round(math.sqrt(budget / (length * rest)) / _CELL), _CELLS)
    window = [slice(None)] * missing.ndim
    counts = reduce_around(edges.sum(axis=others), cells // 2)
    for axis, cell in zip(axes, np.unravel_index(counts.argmax(), counts.shape), strict=True):
        start = max(min(_CELL * (cell - cells // 2), missing.shape[axis] - cells * _CELL), 0)
        window[axis] = slice(start, start + cells * _CELL)
    by_slice = edges.sum(axis=tuple(a for a in range(missing.ndim) if a != longest))
    start = int(np.convolve(by_slice, np.ones(length, int), "valid").argmax())
    window[longest] = slice(start, start + length)
    return tuple(window)


def _borrow_clouds(missing: np.ndarray, axes: tuple[int, int]) -> np.ndarray:
    """Known pixels to hide: in some dates, those that lie under the clouds of another."""
    hidden = np.zeros(missing.shape, bool)
    # A cloud covers all the channels of its date. Without dates, each channel has its own.
    dates = [axis for axis in range(1, missing.ndim) if axis not in axes] or [0]
    masks, outs = (np.moveaxis(x, dates, range(len(dates))) for x in (missing, hidden))
    indices = list(np.ndindex(masks.shape[: len(dates)]))
    unseen = masks.all(axis=tuple(range(len(dates))))
    donors = [
        masks[i] & ~unseen for i in indices if not masks[i].all() and (masks[i] & ~unseen).any()
    ]
    for turn, index in enumerate(indices[1::_HIDDEN_EVERY] if donors else []):
        cloud = donors[(5 * turn + len(donors) // 2) % len(donors)]
        for own in cloud, np.flip(cloud, (-2, -1)):  # a lone cloud is moved
            if not outs[index].any():
                outs[index] = own & ~masks[index]
    return hidden


# --------------------------------------------------------------------------------------------------
# Tell from a small sample whether an array may be a stack, and which axes its images have.

# All by hand, on satellite stacks against scans, videos and spectral cubes.
_SAMPLE_SIZE = 4000
# Fewer channels than this are left to co-kriging.
_FEWEST_CHANNELS = 5
# An image of a stack has at least this many pixels.
_FEWEST_PIXELS = 30
# Clouds are this many times likelier to end at the next slice than at the next pixel.
_CLOUDY = 2.5
# Data are a stack too if the detail of slices far apart has this squared correlation.
_ALIKE = 0.15


def may_be_stack(shape: tuple[int, ...]) -> bool:
    """Whether an item of this `shape`, ``(channel, *spatial)``, can hold a stack."""
    return len(shape) in (4, 5) or (len(shape) == 3 and shape[0] >= _FEWEST_CHANNELS)


def find_image_axes(planes: np.ndarray, missing: np.ndarray) -> tuple[int, int] | None:
    """The two axes of ``(channel, *spatial)`` along which the images lie, if it seems a stack."""
    if planes.ndim == 3:
        return (1, 2) if len(missing) > 1 and planes[0].size >= _FEWEST_PIXELS else None
    shape, missing = planes.shape, np.broadcast_to(missing, planes.shape)
    pairs = [
        (one, other)
        for one, other in itertools.combinations(range(1, planes.ndim), 2)
        if shape[one] * shape[other] >= _FEWEST_PIXELS
    ]
    sample = np.array(np.unravel_index(spread_sample(planes.size, _SAMPLE_SIZE), shape))
    is_gap = missing[*sample]
    gaps = sample[:, is_gap]
    if gaps.shape[1] < 100:  # so few that listing them all costs little
        gaps = np.array(np.unravel_index(found := np.flatnonzero(missing[0]), shape))
        gaps = gaps[:, spread_sample(len(found), _SAMPLE_SIZE)]
    endings = [np.count_nonzero(~missing[*_moved(gaps, a, 1, shape)]) for a in range(planes.ndim)]
    if planes.ndim > 4:  # clouds never end along an axis of bands
        pairs = [pair for pair in pairs if all(endings[a] for a in pair)] or pairs
    if pairs:
        pair = min(pairs, key=lambda pair: max(endings[a] for a in pair))
        across = max(endings[a] for a in range(1, planes.ndim) if a not in pair)
        # Slices that are wholly missing never end within themselves, and are no clouds.
        if 0 < _CLOUDY * max(endings[a] for a in pair) < across:
            return pair
    likenesses = [_measure_likeness(planes, missing, sample[:, ~is_gap], pair) for pair in pairs]
    if max(likenesses, default=0) > _ALIKE:
        return pairs[int(np.argmax(likenesses))]
    return None


def _moved(places: np.ndarray, axis: int, step: int, shape: tuple[int, ...]) -> np.ndarray:
    """``places[axis, place]`` a `step` further along one `axis`, or back where that is outside."""
    moved = places.copy()
    moved[axis] = np.where(
        places[axis] + step < shape[axis], places[axis] + step, places[axis] - step
    )
    return moved % np.c_[list(shape)]


def _measure_likeness(
    planes: np.ndarray, missing: np.ndarray, places: np.ndarray, pair: tuple[int, int]
) -> float:
    """How well the bends within an image agree with those of an image far along the stack."""
    shape = planes.shape
    axis = max((a for a in range(1, planes.ndim) if a not in pair), key=shape.__getitem__)
    likenesses = []
    for inner in pair:
        signs, is_known = [], np.ones(places.shape[1], bool)
        for start in places, _moved(places, axis, max(shape[axis] // 3, 1), shape):
            three = [_moved(start, inner, step, shape) for step in range(3)]
            is_known &= ~np.any([missing[*at] for at in three], axis=0)
            with np.errstate(invalid="ignore", over="ignore"):  # what is masked may be anything
                first, middle, last = (planes[*at] / 4 for at in three)
                bends = first + last - 2 * middle
                is_bent = abs(bends) > 1e-6 * abs(first - last) + 1e-13 * abs(middle)
                signs.append(np.exp(1j * np.angle(bends)) * is_bent)
        agreement = abs(np.vdot(signs[0][is_known], signs[1][is_known])) / (is_known.sum() + 50)
        # For normal values, the correlation follows from the agreement of their signs.
        likenesses.append(np.sin(np.pi / 2 * agreement) ** 2)
    return float(min(likenesses))


# --------------------------------------------------------------------------------------------------
# Fill a stack, ``(slice, row, column)``: across the slices, and then what is left in space.
#
# A missing pixel gets its mean under the Gaussian model, given its known slices. That model's
# residual at the known pixels of the same slice is carried into the gap by the windows, and fades
# there. So a cloud's outline does not show.

# All by hand, on stacks of vegetation and of spectral bands.
# Slices are modelled in runs of at most this many.
_LONGEST_RUN = 64
# A model is learnt from this many pixels.
_LEARNT_PIXELS = 2500
# A model needs this many pixels for each of its slices.
_PIXELS_PER_SLICE = 5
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


# --------------------------------------------------------------------------------------------------
# Learn the mean and covariance of series that have gaps, by expectation-maximisation.
#
# Each round fills the series ``x`` under the present model. With ``C`` the covariances of those
# fills, the next model has their mean, and the covariance ``mean(x x' + C) + ridge`` around it.
# That creeps on a slice that is mostly clouded, so each fill goes on by a share of its last change.
#
# T. Schneider, "Analysis of incomplete climate data", Journal of Climate 14(5), 2001.

# All by hand, on stacks of vegetation and of spectral bands.
# Learning starts from a fill of this rank.
_RANK = 3
# The number of rounds in which that first fill is found.
_RANK_ROUNDS = 30
# The number of rounds of expectation and maximisation.
_ROUNDS = 10
# The ridge in the first round and in the last. Slices have unit variance.
_RIDGES = (3e-2, 1e-4)
_MOMENTUM = 0.7
_NOTHING = np.empty((0, 0))


class Gaussian(NamedTuple):
    """The law of a pixel's series."""

    mean: np.ndarray
    precision: np.ndarray


def learn(values: np.ndarray, missing: np.ndarray) -> Gaussian:
    """From standardised ``values[pixel, slice]``, which are zero where `missing`."""
    count, size = values.shape
    # Few pixels cannot show the weak modes of many slices.
    ridges = np.geomspace(*_RIDGES, _ROUNDS + 1) + _RIDGES[0] * (size / count) ** 2
    filled = previous = _fill_low_rank(values, missing)
    spreads = np.zeros((size, size))
    for done, ridge in enumerate(ridges):
        mean = filled.mean(axis=0)
        offsets = filled - mean
        covariance = (offsets.T @ offsets + spreads + np.tril(spreads, -1).T) / count
        model = Gaussian(mean, np.linalg.inv(covariance + ridge * np.eye(size)))
        if done < _ROUNDS:
            spreads[...] = 0
            with serial():
                new = fill_series(model, values, missing, False, spreads).values.astype(float)
            momentum = _MOMENTUM if 0 < done < _ROUNDS - 1 else 0
            filled, previous = new + momentum * missing * (new - previous), new
    return model


def _fill_low_rank(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The start: fill the gaps again and again from the leading modes."""
    filled = previous = values
    for _ in range(_RANK_ROUNDS):
        mean = filled.mean(axis=0)
        offsets = filled - mean
        modes = np.linalg.eigh(offsets.T @ offsets)[1][:, -min(_RANK, len(mean) // 3 or 1) :]
        new = np.where(missing, offsets @ modes @ modes.T + mean, values)
        filled, previous = new + _MOMENTUM * (new - previous), new
    return previous


def fill_series(
    model: Gaussian,
    values: np.ndarray,
    missing: np.ndarray,
    with_variances: bool,
    spreads: np.ndarray = _NOTHING,
) -> PixelSeries:
    """``values[pixel, slice]`` under the `model`. See `condition` for the `spreads`."""
    series = PixelSeries(
        np.ascontiguousarray(values - model.mean, np.float32),
        np.ascontiguousarray(missing),
        np.empty(values.shape, np.float32),
        np.zeros(values.shape if with_variances else (0, 0), np.float32),
    )
    cost = 50 + len(model.mean) ** 2
    run_parallel(condition, len(values), series, model.precision, spreads, cost=cost)
    np.add(series.values, model.mean, out=series.values, casting="same_kind")
    return series


# --------------------------------------------------------------------------------------------------
# Condition Gaussian vectors on their known entries, one pixel at a time.
#
# For a vector ``x`` with mean zero and the precision ``Q``, the missing entries ``m`` have the mean
# ``-Q_mm^-1 Q_mk x_k`` and the covariance ``Q_mm^-1``, given the known ones ``k``.

# Both by hand, on clouds that a mask has missed.
# An outlier lies this many standard deviations from what its pixel's other entries say.
_OUTLYING = 15.0
# An outlier also makes up this share of its pixel's whole misfit.
_OUTLIER_SHARE = 0.5
# By hand, on satellite stacks: the degrees of freedom of Student's law, by which pixels differ in
# their spread. It sets their variances.
_FREEDOM = 6.0


class PixelSeries(NamedTuple):
    """``(pixel, slice)``, in float32 but for the flags."""

    values: np.ndarray  # less the mean. The missing ones are set
    missing: np.ndarray
    residuals: np.ndarray  # set to each known value less what the other known ones say of it
    variances: np.ndarray  # set where missing, unless it is empty


@helper
def _factorise(precision: np.ndarray, gaps: np.ndarray, count: int, factor: np.ndarray) -> None:
    """Cholesky's factor of ``Q_mm``, with its diagonal inverted."""
    for i in range(count):
        for j in range(i + 1):
            rest = precision[gaps[i], gaps[j]]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * factor[j, j] if j < i else max(rest, 1e-12) ** -0.5


@helper
def _invert(factor: np.ndarray, count: int, inverse: np.ndarray) -> None:
    """Row ``j`` of `inverse` becomes column ``j`` of the factor's inverse."""
    for j in range(count):
        inverse[j, j] = factor[j, j]
        for i in range(j + 1, count):
            rest = 0.0
            for k in range(j, i):
                rest -= factor[i, k] * inverse[j, k]
            inverse[j, i] = rest * factor[i, i]


@helper
def _add_multiple(total: np.ndarray, factor: float, row: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += factor * row[k]


@helper(large=True)
def _condition(
    precision: np.ndarray, gaps: np.ndarray, count: int, factor: np.ndarray, work: np.ndarray
) -> float:
    """Fill ``x = work[0]``, zero in its `gaps`; set ``work[1] = Q x``; return ``x Q x``."""
    x, slopes, solution = work[0], work[1], work[2]
    for i in range(len(x)):
        slopes[i] = 0.0
    for i in range(len(x)):
        if x[i]:
            _add_multiple(slopes, x[i], precision[i])
    for i in range(count):
        rest = -slopes[gaps[i]]
        for k in range(i):
            rest -= factor[i, k] * solution[k]
        solution[i] = rest * factor[i, i]
    for i in range(count - 1, -1, -1):
        x[gaps[i]] = value = solution[i] * factor[i, i]
        _add_multiple(slopes, value, precision[gaps[i]])
        for k in range(i):
            solution[k] -= value * factor[i, k]
    misfit = 0.0
    for i in range(len(x)):
        misfit += x[i] * slopes[i]
    return max(misfit, 0.0)


@helper(large=True)
def _marginalise(
    precision: np.ndarray,
    gaps: np.ndarray,
    count: int,
    factor: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Lower ``out = diag(Q)`` to the precision of each known entry given the other known ones.

    That is by ``diag(Q_km Q_mm^-1 Q_mk)``. `rows` is working space.
    """
    for i in range(count):
        row = rows[i]
        for k in range(len(row)):
            row[k] = precision[gaps[i], k]
        for j in range(i):
            _add_multiple(row, -factor[i, j], rows[j])
        for k in range(len(row)):
            row[k] *= factor[i, i]
            out[k] -= row[k] * row[k]


@kernel(allocates=True)
def condition(
    start: int, stop: int, series: PixelSeries, precision: np.ndarray, spreads: np.ndarray
) -> None:
    """Fill these pixels of the `series`.

    Unless `spreads` is empty, the pixels' covariances are added to it. That needs one thread.
    """
    size = len(precision)
    gaps, work = np.empty(size, np.intp), np.empty((4, size))
    factor, inverse = np.empty((size, size)), np.empty((size, size))
    for pixel in range(start, stop):
        outlier, count, misfit = -1, 0, 0.0
        for attempt in range(2):
            count = 0
            for i in range(size):
                is_gap = series.missing[pixel, i] or i == outlier
                work[0, i], gaps[count] = 0.0 if is_gap else series.values[pixel, i], i
                count += is_gap
            _factorise(precision, gaps, count, factor)
            misfit = _condition(precision, gaps, count, factor, work)
            worst = max(_OUTLYING**2, _OUTLIER_SHARE * misfit)
            # It takes several known entries to tell which one is wrong.
            for i in range(size if attempt == 0 and size - count > 3 else 0):
                if work[1, i] ** 2 > worst * precision[i, i]:
                    outlier, worst = i, work[1, i] ** 2 / precision[i, i]
            if outlier < 0:
                break
        for i in range(size):
            work[3, i] = precision[i, i]
        if not spreads.size:
            _marginalise(precision, gaps, count, factor, inverse, work[3])
        for i in range(size):
            # An outlier keeps its residual, so that a fill beside it does not show its outline.
            if i == outlier:
                series.residuals[pixel, i] = series.values[pixel, i] - work[0, i]
            else:
                series.residuals[pixel, i] = (
                    0.0 if series.missing[pixel, i] else work[1, i] / work[3, i]
                )
            series.values[pixel, i] = work[0, i]
        spread = (_FREEDOM + misfit) / (_FREEDOM + size - count)
        if series.variances.size or spreads.size:
            _invert(factor, count, inverse)
            for i in range(count):
                for j in range(0 if spreads.size else i, i + 1):
                    total = 0.0
                    for k in range(i, count):
                        total += inverse[i, k] * inverse[j, k]
                    if spreads.size:
                        spreads[gaps[i], gaps[j]] += total
                    else:
                        series.variances[pixel, gaps[i]] = total * spread
