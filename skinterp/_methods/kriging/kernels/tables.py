"""The constant tables that the kernels need for one recipe."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .... import _simd
from ..recipes import Recipe
from .algebra import LANES

# The variance of the patch's mean, relative to that of its pixels.
MEAN_VARIANCE = 0.3
# Keeps a constant patch from dividing by zero, and is far below the rounding of any other.
LEAST_ENERGY = 1e-24


class Spectral(NamedTuple):
    """From a patch to a covariance.

    Frequencies are the positive ones. In an image, pixels and lags are too, and cosines and sines
    have a matrix each. In a volume one matrix holds both.
    """

    analysis: np.ndarray  # (matrix, frequency, pixel, lane), tapered
    synthesis: np.ndarray  # (matrix, lag, frequency, lane), under the lag window
    shapes: np.ndarray  # (mean or slope, pixel): the terms of a plane
    plane_fit: np.ndarray  # (mean or slope, pixel): the weights that fit them
    floor: np.ndarray  # (frequency,)
    tilt: np.ndarray  # (frequency,)
    power: float
    pitch: int  # row length of both the patch and the covariance, so that lags are differences
    lag_zero: int  # in `Batch.covariance`


class Spots(NamedTuple):
    """Some pixels of a window."""

    offsets: np.ndarray  # from the corner of the patch, in the image
    places: np.ndarray  # from the same corner, in `Batch.patch`


class Runs(NamedTuple):
    """A window's targets, in runs along the last axis that each fit in a vector."""

    firsts: np.ndarray  # (run,): the index of its first target
    offsets: np.ndarray  # (run,): from the corner of the patch, in the image
    weights: np.ndarray  # (run, lane): those of the targets, and then zeros


class WindowLayout(NamedTuple):
    """Where a window looks and predicts."""

    samples: Spots  # within its reach, nearest the centre first
    targets: np.ndarray  # the places within its radius; by symmetry, a multiple of four
    runs: Runs
    nuggets: np.ndarray  # the noise assumed on each sample in turn


def _in_every_lane(array: np.ndarray) -> np.ndarray:
    """`array` with a last axis that repeats it in each lane."""
    lanes = _simd.aligned_zeros((*array.shape, LANES), np.float32)
    lanes[...] = array[..., np.newaxis]
    return lanes


def _grid(line: np.ndarray, ndim: int) -> np.ndarray:
    """``(axis, point)``: all points whose coordinates come from `line`, the last axis first."""
    return np.array(np.meshgrid(*[line] * ndim, indexing="ij")).reshape(ndim, -1)[::-1]


@functools.lru_cache(64)
def spectral_tables(recipe: Recipe, ndim: int) -> Spectral:
    """The transforms and weights of a `recipe` in two or three dimensions."""
    half = recipe.window.patch // 2
    frequencies = np.pi * (np.arange(half) + 0.5) / half
    longest_lag = 2 * min(math.ceil(recipe.window.reach - 0.5), half) - 1
    if ndim == 2:
        folds, places = 2, np.arange(half) + 0.5
        if (fineness := recipe.window.fineness) > 1:
            longest_lag = int(2 * fineness * recipe.window.reach)
        lags = np.arange(4 * math.ceil((longest_lag + 1) / 4)) / fineness
        pitch = max(recipe.window.patch + 1, 2 * len(lags) - 1)
        lag_zero = len(lags) * pitch
    else:
        folds = 1
        places = np.arange(-half, half) + 0.5
        pitch = max(recipe.window.patch, 2 * longest_lag + 2)
        lags = np.arange(float(pitch)) - pitch // 2
        lag_zero = pitch // 2 * (pitch**2 + pitch + 1)
    taper = np.exp(-0.5 * (places / recipe.taper) ** 2)
    # With this scale, the powers of half the frequencies add up to the patch's variance.
    taper *= 2 ** (0.5 / ndim) / (recipe.window.patch * folds * np.sum(taper**2)) ** 0.5
    lag_window = np.exp(-0.5 * (recipe.lag_window * lags[:, np.newaxis]) ** 2)
    waves = np.array([np.cos(np.outer(frequencies, places)), np.sin(np.outer(frequencies, places))])
    echoes = np.array([np.cos(np.outer(lags, frequencies)), np.sin(np.outer(lags, frequencies))])
    if folds == 1:
        waves = np.vstack(list(waves))[np.newaxis]
        echoes = np.hstack(list(echoes))[np.newaxis]

    shapes = np.vstack([np.ones(len(places) ** ndim), _grid(places, ndim)]) * folds**ndim
    weighted = shapes * _grid(taper, ndim).prod(axis=0)
    squared = np.sum(_grid(frequencies, ndim) ** 2, axis=0)
    floor = squared ** (-(ndim + 1) / 2)
    return Spectral(
        analysis=_in_every_lane(waves * taper),
        synthesis=_in_every_lane(echoes * lag_window),
        shapes=np.array(shapes, np.float32),
        plane_fit=np.array(weighted / (weighted * shapes).sum(axis=1, keepdims=True), np.float32),
        floor=np.array(recipe.floor * floor / floor.sum(), np.float32),
        tilt=np.array(squared**-recipe.tilt, np.float32),
        power=recipe.power,
        pitch=pitch,
        lag_zero=lag_zero * LANES,
    )


def _list_spots(side: int, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """``(axis, spot)`` for a square or cube, and the distance of each from its centre."""
    spots = _grid(np.arange(side), ndim)[::-1]
    return spots, np.sqrt(np.sum((spots - (side - 1) / 2) ** 2, axis=0))


@functools.lru_cache(64)
def locate_sites(recipe: Recipe, strides: tuple[int, ...]) -> np.ndarray:
    """By the place of a sample: its offset, and the places of the two nodes around it."""
    samples, fineness = layout(recipe, strides).samples, recipe.window.fineness
    shape = (spectral_tables(recipe, len(strides)).pitch,) * len(strides)
    sites = np.array(np.unravel_index(samples.places // LANES, shape))
    table = np.zeros((samples.places.max() // LANES + 1, 3), np.intp)
    table[samples.places // LANES, 0] = samples.offsets
    for column, shift in enumerate((0, fineness - 1), 1):
        nodes = np.ravel_multi_index(tuple((sites + shift) // fineness), shape)
        table[samples.places // LANES, column] = LANES * nodes
    return table


@functools.lru_cache(64)
def layout(recipe: Recipe, strides: tuple[int, ...]) -> WindowLayout:
    """For a padded image with these `strides`."""
    window, ndim = recipe.window, len(strides)
    steps = spectral_tables(recipe, ndim).pitch ** np.arange(ndim)[::-1] * LANES
    pixels, distances = _list_spots(window.patch, ndim)
    offsets, places = np.array(strides) @ pixels, steps @ pixels
    targets = np.flatnonzero(distances <= window.radius)
    sites, reaches = _list_spots(window.fineness * (window.patch - 1) + 1, ndim)
    order = np.argsort(reaches, kind="stable")
    sites = sites[:, order[reaches[order] <= window.fineness * window.reach]]
    site_strides = np.array(strides) * window.fineness ** np.arange(ndim)[::-1]
    samples = Spots((site_strides @ sites).astype(np.uintp), (steps @ sites).astype(np.int32))
    rows = np.flatnonzero(np.diff(targets, prepend=-2, append=-2) != 1)
    firsts = np.concatenate([np.arange(*row, LANES) for row in itertools.pairwise(rows)])
    weights = np.zeros((len(firsts), LANES), np.float32)
    bell = np.exp(-0.5 * (distances[targets] / recipe.overlap) ** 2)
    for run, part in zip(weights, np.split(bell, firsts[1:]), strict=True):
        run[: len(part)] = part
    return WindowLayout(
        samples=samples,
        targets=(window.fineness * places[targets]).astype(np.int32),
        runs=Runs(firsts, offsets[targets[firsts]], weights),
        nuggets=recipe.nugget + recipe.far_nugget * np.linspace(0, 1, recipe.window.samples) ** 2,
    )
