"""Fill the holes of one box, from coarse to fine."""

import functools
from typing import NamedTuple

import numpy as np

from ..._grid import pyramid
from ..._grid.boxes import corners_of_boxes
from ..._grid.cells import mean_around, reduce_in_cells
from ..._grid.depths import depth
from ..._jit import run_parallel, serial
from ..one_mask import fill_planes
from .blending import blend, keep_flat_holes, match_grain
from .features import FURTHEST, TEXTURES, describe, scale_typical
from .kernels import PATCH, RUN, Level, search, vote

# With fewer whole patches than this, there is too little to copy from.
_LEAST_SOURCES = 100
# The coarsest level is the first at which no hole is deeper than this.
_COARSEST_DEPTH = 10
# Rounds of search and vote, from the finest level up. The coarsest always takes the last figure.
_ROUNDS = (1, 2, 5)
# The sigma of the taper on a patch's vote: while matching, and in the end for each of two bands.
_TAPER, _SHADING_TAPER, _DETAIL_TAPER = 1.7, 4.0, 0.45
# After each vote, texture returns this far to what the rim suggests, or it would fade.
_KEPT_TEXTURE = 0.3


class _Layer(NamedTuple):
    """One resolution of the box."""

    features: np.ndarray  # (feature, row, column)
    hole: np.ndarray
    is_known: np.ndarray


def has_sources(is_known: np.ndarray) -> bool:
    """Whether enough patches are wholly known to copy from."""
    whole = corners_of_boxes(is_known, (PATCH, PATCH))
    return whole is not None and int(np.count_nonzero(whole)) >= _LEAST_SOURCES


def synthesise(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """``(channel, pixel)``: new values for the `hole` of `planes`, which are filled smoothly."""
    planes = np.ascontiguousarray(planes)  # colour comes last in memory, which slows every step
    scale = scale_typical(planes, hole, is_known)
    smooth = scale.apply(planes).clip(-FURTHEST, FURTHEST)
    layers = _build_pyramid(_Layer(describe(smooth, is_known), hole, is_known))
    matches = np.full(layers[-1].hole.size, -1)
    for number, layer in reversed(list(enumerate(layers))):
        level = _new_level(layer)
        is_coarsest = number == len(layers) - 1
        textures = slice(len(layer.features) - TEXTURES, len(layer.features))
        pixels, inside = level.features.reshape(layer.hole.size, -1), np.flatnonzero(layer.hole)
        expected = pixels.take(inside, axis=0)[:, textures]
        if not is_coarsest:
            matches = _enlarge_matches(matches, layers[number + 1].hole.shape, level)
        weights = np.ones(len(level.targets))
        for done in range(1 + _ROUNDS[-1 if is_coarsest else min(number, len(_ROUNDS) - 1)]):
            if done or not is_coarsest:
                sums = _vote(level, level.features, matches, weights, _TAPER)
                voted = sums.reshape(pixels.shape).take(inside, axis=0)
                voted /= voted[:, -1:].copy()
                voted[:, textures] += _KEPT_TEXTURE * (expected - voted[:, textures])
                pixels[inside] = voted
            matches, weights = _search(level, matches, done)

    # From here on only the surroundings of the hole matter.
    near = tuple(
        slice(max(ends.min() - 2 * PATCH, 0), ends.max() + 2 * PATCH) for ends in np.nonzero(hole)
    )
    # Shading is blended over whole patches, which hides the joins; detail is not, which keeps it.
    shading = mean_around(smooth.astype(np.float32), 2, (1, 2))
    copy = np.zeros(smooth[:, *near].shape, np.float32)
    for band, sigma in (shading, _SHADING_TAPER), (smooth - shading, _DETAIL_TAPER):
        sums = _vote(level, _interleave(band), matches, weights, sigma)[near]
        with np.errstate(invalid="ignore"):  # NaN where no patch reaches
            for channel, plane in enumerate(copy):
                plane += sums[..., channel] / sums[..., -1]
    hole, is_known, smooth = hole[near], is_known[near], smooth[:, *near]
    result = blend(copy, smooth, hole, is_known)
    match_grain(result, hole, is_known)
    keep_flat_holes(result, smooth, hole, is_known)
    return scale.undo(result)[:, hole]


def _build_pyramid(finest: _Layer) -> list[_Layer]:
    """The layers from fine to coarse, with the texture in holes interpolated from their rims."""
    layers = [finest]
    while depth(layers[-1].hole, _COARSEST_DEPTH + 1).max() > _COARSEST_DEPTH:
        features, hole, is_known = layers[-1]
        is_known = reduce_in_cells(is_known, np.logical_and, 2)
        if not has_sources(is_known):
            break
        counts = reduce_in_cells(np.ones(hole.shape, np.float32), side=2)
        features = reduce_in_cells(features, side=2, axes=(1, 2)) / counts
        layers.append(_Layer(features, reduce_in_cells(hole, np.logical_or, 2), is_known))
    textures = layers[-1].features[-TEXTURES:].astype(float)
    fill_planes(textures, layers[-1].hole)  # which carries edges on
    for features, hole, _ in reversed(layers):
        if textures.shape[1:] != hole.shape:
            textures = pyramid.enlarge(textures, hole.shape)
        np.copyto(features[-TEXTURES:], textures.clip(0), where=hole)
        textures = features[-TEXTURES:]
    return layers


def _interleave(planes: np.ndarray) -> np.ndarray:
    """``(row, column, feature)``: `planes`, and ones up to an even count, which sum the weights."""
    features = np.ones((*planes.shape[1:], len(planes) // 2 * 2 + 2), np.float32)
    for number, plane in enumerate(planes):
        features[..., number] = plane
    return features


def _new_level(layer: _Layer) -> Level:
    """A layer in the layout of the kernels."""
    is_source, is_clear = (
        corners_of_boxes(f, (PATCH, PATCH)) for f in (layer.is_known, ~layer.hole)
    )
    assert is_source is not None and is_clear is not None  # by `has_sources`
    is_source, is_target = (np.pad(flags, (0, PATCH - 1)) for flags in (is_source, ~is_clear))
    return Level(
        _interleave(layer.features), is_source, np.flatnonzero(is_source), np.flatnonzero(is_target)
    )


def _enlarge_matches(coarse: np.ndarray, shape: tuple[int, ...], level: Level) -> np.ndarray:
    """Each target keeps twice the shift of the coarse patch with the same centre."""
    width = level.is_source.shape[1]
    places = np.array(np.divmod(level.targets, width))
    parents = ((places - PATCH // 2) // 2).clip(0, np.c_[list(shape)] - PATCH)
    sources = coarse[np.ravel_multi_index(tuple(parents), shape)]
    rows, columns = places + 2 * (np.array(np.divmod(sources, shape[1])) - parents)
    matches = np.full(level.is_source.size, -1)
    # Where that patch is not wholly known, the next one that is stands in.
    matches[level.targets] = level.sources.take(
        level.sources.searchsorted(rows * width + columns), mode="clip"
    )
    return matches


def _search(level: Level, matches: np.ndarray, done: int) -> tuple[np.ndarray, np.ndarray]:
    """Better matches after `done` rounds, and the weight of each target's vote."""
    distances = np.empty(len(level.targets))
    for sweep in 2 * done, 2 * done + 1:
        previous, matches = matches, matches.copy()
        runs = -(-len(distances) // RUN)
        run_parallel(search, runs, level, sweep, previous, matches, distances, cost=RUN * 500)
    return matches, (1 + distances / (np.median(distances) + 1e-12)) ** -2 + 1e-12


def _vote(
    level: Level, image: np.ndarray, matches: np.ndarray, weights: np.ndarray, sigma: float
) -> np.ndarray:
    """The weighted sum of the matched patches of `image`, whose last feature sums the weights."""
    sums = np.zeros_like(image)
    votes = level.targets, matches[level.targets], weights.astype(np.float32)
    taper = _make_taper(sigma, image.shape[2])
    with serial():
        run_parallel(vote, len(weights), *votes, taper, image, sums, cost=20 * image.shape[2])
    return sums


@functools.lru_cache(16)
def _make_taper(sigma: float, features: int) -> np.ndarray:
    bell = np.exp(-0.5 * ((np.arange(PATCH) - (PATCH - 1) / 2) / sigma) ** 2) + 1e-6
    return np.outer(bell, bell)[..., np.newaxis].repeat(features, 2).astype(np.float32)
