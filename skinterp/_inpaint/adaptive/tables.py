"""What the kernels need for one recipe: constant tables, and working space."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ... import _simd
from .algebra import LANES
from .recipes import Recipe

# The share of a spectrum given to a generic image's power law, so that no frequency is ruled out.
FLOOR = 0.01
# The variance of the patch's mean, relative to that of its pixels.
MEAN_VARIANCE = 0.3
# Extra noise on the furthest sample, where the window's spectrum holds less well.
FAR_RIDGE = 0.015
SCRATCH_ROWS = 7


class Spectral(NamedTuple):
    """From a patch to a covariance. Frequencies and pixels cover one quadrant."""

    analysis: np.ndarray  # (cosine or sine, frequency, pixel, lane), tapered
    synthesis: np.ndarray  # (cosine or sine, lag, frequency, lane), smeared
    shapes: np.ndarray  # (mean or slope, pixel): the terms of a plane, folded
    plane_fit: np.ndarray  # (mean or slope, pixel): the weights that fit them
    floor: np.ndarray  # (frequency,)
    tilt: np.ndarray  # (frequency,)
    pitch: int  # row length of both the patch and the covariance, so that lags are differences
    power: float


class Layout(NamedTuple):
    """The pixels within a window's reach, nearest its centre first."""

    offsets: np.ndarray  # from the corner of the patch, in the image
    places: np.ndarray  # from its centre, in `Batch.patch`
    blend: np.ndarray  # the weight of each that is near enough to be predicted
    ridges: np.ndarray  # the noise assumed on each sample in turn


class Batch(NamedTuple):
    """Working space for one window per lane. Flat arrays have the lane last, too."""

    corners: np.ndarray  # (lane,): where each patch starts in the padded image
    noise: np.ndarray  # (lane,)
    counts: np.ndarray  # (lane,) of targets
    samples: np.ndarray  # (sample, lane): places of known pixels
    diagonal: np.ndarray  # (sample, lane): their variances
    targets: np.ndarray  # (place or index into `Layout`, target, lane) of missing pixels
    patch: np.ndarray
    scratch: np.ndarray  # (row, flat)
    covariance: np.ndarray  # by lag, with lag zero in the middle
    matrix: np.ndarray  # (sample or channel, flat)
    corrections: np.ndarray  # (channel, target, lane)


def _in_every_lane(array: np.ndarray) -> np.ndarray:
    lanes = _simd.aligned_zeros((*array.shape, LANES), np.float32)
    lanes[...] = array[..., np.newaxis]
    return lanes


@functools.cache
def _nearest_first(patch: int, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and distances of the pixels within `reach` of a patch's centre."""
    squares = ((np.indices((patch, patch)) - (patch - 1) / 2) ** 2).sum(axis=0).ravel()
    order = np.argsort(squares, kind="stable")[: np.count_nonzero(squares <= reach**2)]
    return order // patch, order % patch, np.sqrt(squares[order])


@functools.cache
def spectral_tables(recipe: Recipe) -> Spectral:
    half = recipe.patch // 2
    places = np.arange(half) + 0.5
    frequencies = np.pi * places / half
    taper = np.exp(-0.5 * (places / recipe.taper) ** 2)
    lags = np.arange(4 * math.ceil((np.ptp(_nearest_first(recipe.patch, recipe.reach)[0]) + 1) / 4))
    smear = np.exp(-0.5 * (recipe.smear * lags[:, np.newaxis]) ** 2)
    analysis, synthesis = np.outer(frequencies, places), np.outer(lags, frequencies)

    shapes = np.array([np.ones(half**2), np.tile(places, half), places.repeat(half)])
    weighted = shapes * np.outer(taper, taper).ravel()
    squared = np.add.outer(frequencies**2, frequencies**2).ravel()
    # With this scale, the powers of half the frequencies add up to the patch's variance.
    tapered = np.array([np.cos(analysis), np.sin(analysis)]) * taper
    tapered /= (2**1.5 * half * np.sum(taper**2)) ** 0.5
    return Spectral(
        analysis=_in_every_lane(tapered),
        synthesis=_in_every_lane(np.array([np.cos(synthesis), np.sin(synthesis)]) * smear),
        shapes=np.array(4 * shapes, np.float32),
        plane_fit=np.array(
            weighted / (4 * weighted * shapes).sum(axis=1, keepdims=True), np.float32
        ),
        floor=np.array(FLOOR * squared**-1.5 / np.sum(squared**-1.5), np.float32),
        tilt=np.array(squared**-recipe.tilt, np.float32),
        pitch=max(recipe.patch + 1, 2 * len(lags) - 1),
        power=recipe.power,
    )


@functools.lru_cache(64)
def layout(recipe: Recipe, strides: tuple[int, ...]) -> Layout:
    rows, columns, distances = _nearest_first(recipe.patch, recipe.reach)
    pitch, centre = spectral_tables(recipe).pitch, recipe.patch // 2 - 1
    return Layout(
        offsets=(rows * strides[0] + columns).astype(np.uintp),
        places=(((rows - centre) * pitch + columns - centre) * LANES).astype(np.int32),
        blend=np.exp(-0.5 * (distances[distances <= recipe.radius] / recipe.blend) ** 2),
        ridges=recipe.ridge + FAR_RIDGE * np.linspace(0, 1, recipe.samples) ** 2,
    )


def new_batches(recipe: Recipe, channels: int, targets: int, count: int) -> Batch:
    """`count` batches, stacked along a new first axis of each field."""
    spectral = spectral_tables(recipe)
    lags, half = spectral.synthesis.shape[1:3]

    def room(*shape: int, dtype: type = np.float32) -> np.ndarray:
        return _simd.aligned_zeros((count, *shape), dtype)

    # Lists have a spare slot to write to. Odd row lengths spread rows over the cache's sets.
    return Batch(
        corners=room(LANES, dtype=np.intp),
        noise=room(LANES),
        counts=room(LANES, dtype=np.int32),
        samples=room(recipe.samples + 1, LANES, dtype=np.int32),
        diagonal=room(recipe.samples, LANES),
        targets=room(2, targets + 1, LANES, dtype=np.int32),
        patch=room(recipe.patch * spectral.pitch * LANES),
        scratch=room(SCRATCH_ROWS, (max(half, lags) ** 2 + 1) * LANES),
        covariance=room((2 * lags * spectral.pitch + 1) * LANES),
        matrix=room(recipe.samples + channels + 1, (recipe.samples + 1) * LANES),
        corrections=room(channels, targets, LANES),
    )
