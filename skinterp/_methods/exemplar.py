"""Invent texture: copy patches of the known pixels into wide holes, and grain into thin gaps.

Matching and voting alternate from coarse to fine (Wexler and others 2007), with PatchMatch for the
search (Barnes and others 2009) and measures of texture in the distance (Newson and others 2017).
The default method's fill is the start.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import intp, uint32
from scipy import ndimage

from .. import _simd
from .._grid import pyramid
from .._grid.cells import CELL, along, mean_around, reduce_around, reduce_in_cells, to_pixels
from .._grid.morphology import box_around, corners_of_boxes, covered_by_boxes, depth
from .._grid.rounding import PAST_TIES, TINY
from .._grid.sampling import spread_sample
from .._grid.scaling import Scale
from .._jit import helper, kernel, run_parallel, serial
from . import local
from .damaged import Damaged
from .grain import add_grain
from .one_mask import fill_planes

# --------------------------------------------------------------------------------------------------
# Find the wide holes of an image that the default method has filled, and give them texture.

# A hole is wide where it holds a square of this side. In thinner gaps the default loses only grain.
_WIDE = 11
# The outer part of a round hole, which no square covers, is up to this many pixels thick.
_OUTER_PART = 3
# Holes are grouped in cells of this side.
_CELL = 16
# Patches are sought within a hole's own width around it, and at least this many cells.
_LEAST_REACH = 8
# A speck of the removed object reaches at most this many pixels from the hole.
_SPECK_DEPTH = 4
# A speck is compared with the pixels further out, within this many of it.
_SPECK_CONTEXT = 12
# A speck leaves the range of those pixels by this share of it.
_SPECK_EXCESS = 0.5
# A speck leaves that range by this share of the typical range around the hole, too.
_LEAST_SPECK = 0.25 * PAST_TIES
# If this share of a rim is unlike what lies further out, that is a label or frame around the hole.
_MOST_SPECKS = 0.1


def fill(item: Damaged) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel."""
    is_lost = local.fill(item)
    if item.values.ndim != 3:
        return is_lost
    planes, missing, wanted = item.values, item.missing, item.wanted
    is_live = np.broadcast_to(~missing.all(axis=(1, 2)), len(planes))
    if not is_live.all():
        planes, missing, wanted = np.broadcast_arrays(planes, missing, wanted)
        planes, missing, wanted = planes[is_live], missing[is_live], wanted[is_live]
    if len(planes):
        # A pixel that any channel saw keeps the default's fill, which has its true detail.
        targets = functools.reduce(np.logical_and, wanted)
        thin = targets & ~add_texture(planes, missing, wanted, targets)
        add_grain(planes, np.logical_or.reduce(missing), thin)
    if not is_live.all():
        item.values[is_live] = planes
    return is_lost


def find_wide_holes(missing: np.ndarray) -> np.ndarray | None:
    """The pixels that get texture, or None if there are none."""
    core = covered_by_boxes(missing, (_WIDE, _WIDE))
    return None if core is None else missing & reduce_around(core, _OUTER_PART, np.logical_or)


def add_texture(
    planes: np.ndarray, missing: np.ndarray, wanted: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Rewrite the wide holes among the `targets` of ``(channel, row, column)``, and return them.

    The other masks may have one plane for all channels.
    """
    textured = np.zeros(targets.shape, bool)
    for box, is_own in _list_boxes(targets):
        part, flags = planes[:, *box], missing[:, *box]
        wide = find_wide_holes(np.logical_and.reduce(flags))
        if wide is None or not (hole := wide & targets[box] & is_own).any():
            continue
        is_known = ~np.logical_or.reduce(flags)
        specks = find_specks(part, hole, is_known)
        is_known &= ~specks
        if not has_sources(is_known):
            continue
        # Nodata that was left alone takes the nearest value, and is made up along with the hole.
        is_blank = (flags & ~wanted[:, *box]).any(axis=0)
        redone = hole | specks | (is_blank & reduce_around(hole, PATCH, np.logical_or))
        filled = part
        if is_blank.any():
            filled = part[:, *ndimage.distance_transform_edt(is_blank, None, False, True)]
        if specks.any():
            filled = local.fill_copy(filled, (hole | specks)[np.newaxis]).values
        values = synthesise(filled, redone, is_known)[:, hole[redone]]
        largest = np.finfo(planes.dtype).max
        part[:, hole] = values.clip(-largest, largest)
        textured[box] |= hole
    return textured


def find_specks(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """What is left of the removed object on the rim of a `hole`, with the pixels that touch it.

    Unlike a line or an edge that enters the hole, its colour is not found further out.
    """
    specks, box = np.zeros(hole.shape, bool), box_around(hole, _SPECK_CONTEXT, CELL)
    planes, hole, is_known = planes[:, *box], hole[box], is_known[box]
    rim = reduce_around(hole, _SPECK_DEPTH, np.logical_or) & is_known
    is_outer = is_known & ~reduce_around(rim, 1, np.logical_or)
    if not (rim.any() and is_outer.any()):
        return specks
    colours = scale_typical(planes, hole, is_outer).apply(planes).clip(-FURTHEST, FURTHEST)
    colours = np.concatenate([colours, np.diff(colours, axis=0)], dtype=np.float32)  # with hues
    outer = np.where(is_outer, colours, np.nan)
    low, high = (
        reduce_around(reduce_in_cells(outer, end, axes=_AXES), _SPECK_CONTEXT // CELL, end, _AXES)
        for end in (np.fmin, np.fmax)
    )
    cell = slice(None), *(place // CELL for place in rim.nonzero())
    low, high, values = low[cell], high[cell], colours[:, rim]
    excess = np.fmax(values - high, low - values) - _SPECK_EXCESS * (high - low)
    is_odd = np.zeros(hole.shape, bool)
    is_odd[rim] = (excess > _LEAST_SPECK).any(axis=0)
    innermost = rim & reduce_around(hole, 1, np.logical_or)
    if not (is_odd & innermost).any():
        return specks
    usual = np.median(colours[:, innermost], axis=1, keepdims=True)
    is_odd[rim] &= (abs(values - usual) > _LEAST_SPECK).any(axis=0)  # a plain label has no specks
    touching = is_odd & innermost
    if 0 < touching[innermost].mean() < _MOST_SPECKS:
        whole = ndimage.binary_propagation(touching, np.ones((3, 3)), is_odd)
        specks[box] = reduce_around(whole, 1, np.logical_or) & is_known
    return specks


def _list_boxes(targets: np.ndarray) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """The surroundings of each group of holes, and the part of them that is the group's own."""
    # Each wide hole covers a cell of four a side, and lies within a larger cell of one such.
    cores = reduce_in_cells(reduce_in_cells(targets, np.logical_and), np.logical_or, _CELL // 4)
    owned = reduce_around(cores, 1, np.logical_or)
    labels, _ = ndimage.label(reduce_around(owned, _LEAST_REACH // 4, np.logical_or))
    for label, extent in enumerate(ndimage.find_objects(labels * owned), 1):
        reach = max(min(axis.stop - axis.start for axis in extent) - 2, _LEAST_REACH)
        around = tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in extent)
        box = tuple(slice(_CELL * axis.start, _CELL * axis.stop) for axis in around)
        yield box, to_pixels(labels[around] == label, targets[box].shape, _CELL)


# --------------------------------------------------------------------------------------------------
# Fill the holes of one box, from coarse to fine.

# With fewer whole patches than this, there is too little to copy from.
_LEAST_SOURCES = 100
# The coarsest level is the first at which no hole is deeper than this.
_COARSEST_DEPTH = 10
# Rounds of search and vote, from the finest level up. The coarsest always takes the last figure.
_ROUNDS = (1, 2, 5)
# The sigma in pixels of the taper on a patch's vote, while patches are matched.
_TAPER = 1.7
# The sigma of the taper in the last vote on the shading.
_SHADING_TAPER = 4.0
# The sigma of the taper in the last vote on the detail, which a wide one would blur.
_DETAIL_TAPER = 0.45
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


def _new_level(layer: _Layer) -> Resolution:
    """A layer in the layout of the kernels."""
    is_source, is_clear = (
        corners_of_boxes(f, (PATCH, PATCH)) for f in (layer.is_known, ~layer.hole)
    )
    assert is_source is not None and is_clear is not None  # by `has_sources`
    is_source, is_target = (np.pad(flags, (0, PATCH - 1)) for flags in (is_source, ~is_clear))
    return Resolution(
        _interleave(layer.features), is_source, np.flatnonzero(is_source), np.flatnonzero(is_target)
    )


def _enlarge_matches(coarse: np.ndarray, shape: tuple[int, ...], level: Resolution) -> np.ndarray:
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


def _search(level: Resolution, matches: np.ndarray, done: int) -> tuple[np.ndarray, np.ndarray]:
    """Better matches after `done` rounds, and the weight of each target's vote."""
    distances = np.empty(len(level.targets))
    for sweep in 2 * done, 2 * done + 1:
        previous, matches = matches, matches.copy()
        runs = -(-len(distances) // RUN)
        run_parallel(search, runs, level, sweep, previous, matches, distances, cost=RUN * 500)
    return matches, (1 + distances / (np.median(distances) + 1e-12)) ** -2 + 1e-12


def _vote(
    level: Resolution, image: np.ndarray, matches: np.ndarray, weights: np.ndarray, sigma: float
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


# --------------------------------------------------------------------------------------------------
# What patches are compared by: up to three colours, and how much texture they have.

_MOST_COLOURS = 3
# Texture is the size of the steps along each axis within this many pixels, and counts this much.
# Without it, the blurred start would find its match in flat areas.
TEXTURES = 2
_TEXTURE_REACH = 3
_TEXTURE_WEIGHT = 4.0
# Values beyond this many spreads are clipped, so that a far value cannot drown the rest.
FURTHEST = 30.0
# The spread widens up to this many times to take in what enters the hole, such as a thin line.
_MOST_WIDENING = 1e3
_SAMPLE_SIZE = 10_000


def scale_typical(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> Scale:
    """For each channel, the scale that gives its typical range a length of one."""
    known = np.flatnonzero(is_known)
    rows, columns = np.divmod(known[spread_sample(len(known), _SAMPLE_SIZE)], is_known.shape[1])
    # Halved, since the range of float64 data can exceed float64.
    halves = planes[:, rows, columns].astype(float) / 2
    ends = np.quantile(halves, [0, 0.02, 0.5, 0.98, 1], axis=1)[..., np.newaxis, np.newaxis]
    least, low, middles, high, greatest = ends
    spreads = np.where(high > low, high - low, greatest - least)
    spreads = np.where(spreads > 0, spreads, 1)
    near = planes[:, np.newaxis, reduce_around(hole, 1, np.logical_or)]
    peaks = np.abs(near / 2 - middles).max(axis=2, keepdims=True)
    with np.errstate(over="ignore"):
        units = 2 * np.clip(peaks / FURTHEST, spreads, spreads * _MOST_WIDENING)
    return Scale(2 * middles, np.minimum(units, np.finfo(float).max))


def describe(planes: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The colours of scaled ``(channel, row, column)``, then the `TEXTURES` of its known pixels."""
    colours = planes.astype(np.float32)
    if len(colours) > _MOST_COLOURS:
        components = np.linalg.eigh(np.cov(colours[:, is_known]))[1][:, -_MOST_COLOURS:]
        colours = np.einsum("ck,cyx->kyx", components.astype(np.float32), colours)
    textures = []
    for axis in range(TEXTURES):
        pairs = (is_known[along(axis, 1, None)] & is_known[along(axis, 0, -1)]).astype(np.float32)
        squares = np.sum(np.diff(colours, axis=1 + axis) ** 2, axis=0) * pairs
        ends = [(0, int(other == axis)) for other in range(2)]
        total, count = (reduce_around(np.pad(x, ends), _TEXTURE_REACH) for x in (squares, pairs))
        textures.append(_TEXTURE_WEIGHT * np.sqrt(total / np.maximum(count, 1)))
    return np.concatenate([colours, textures])


# --------------------------------------------------------------------------------------------------
# Match the brightness and the grain of copied texture to its surroundings.

# The copy moves this far toward the shading of the smooth fill, which is the better estimate.
_SHADING_SHARE = 0.45
# Shading that differs by under this share of the typical range is no structure, and is removed.
_FAINT = 0.1
# The copy is compared with the known pixels up to this many from the hole.
_RIM = 2
# Where they differ this many times more than usual, an object ends, and must not bleed in.
_ODD = 3.0
# In the membrane, the next coarser level counts as much as this share of a pixel.
_STIFFNESS = 0.5
# Matching prefers calm patches, so their grain is scaled by a factor within these limits.
_GRAIN_GAINS = (0.9, 1.8)
# Grain is scaled to that of the known pixels within this many cells.
_GRAIN_CELLS = 2
# A copy that strays this many times more than the rim of its hole varies is of something else.
_FOREIGN = 5.0
# All values are ``(channel, row, column)``.
_AXES = (-2, -1)


def blend(
    copy: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> np.ndarray:
    """`smooth`, with its `hole` taken from `copy`, which also covers the rim."""

    def sum_nearby(values: np.ndarray) -> np.ndarray:
        return reduce_around(reduce_in_cells(values, axes=_AXES), 2, axes=_AXES)

    rim = reduce_around(hole, _RIM, np.logical_or) & is_known
    misfit = np.where(hole | rim, smooth - copy, 0)
    areas = sum_nearby(np.ones(hole.shape))
    means, sizes = sum_nearby(misfit) / areas, sum_nearby(misfit**2) / areas
    shares = _SHADING_SHARE + (1 - _SHADING_SHARE) / (1 + (sizes / _FAINT**2) ** 2)
    shading = np.ascontiguousarray(pyramid.enlarge(shares * means, hole.shape, CELL))
    on_rim = _pick(misfit, rim) - _pick(shading, rim)
    usual = _ODD * np.abs(on_rim).sum(axis=1, keepdims=True) / max(on_rim.shape[1], 1)
    weights = 1 / (1 + (on_rim / np.where(usual > 0, usual, 1)) ** 2) ** 2
    totals = np.zeros((2, *smooth.shape))
    totals[..., rim] = on_rim * weights, weights
    return np.where(hole, copy + shading + _membrane(totals), smooth)


def match_grain(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> None:
    """Scale the fine detail in the `hole`, by one factor for all channels."""
    near = reduce_around(reduce_in_cells(hole, np.logical_or), _GRAIN_CELLS, np.logical_or)
    ring = to_pixels(near, hole.shape) & is_known
    if ring.any():
        grain = planes - mean_around(planes, 2, _AXES)
        around, inside = (np.mean(_pick(grain, where) ** 2) + TINY for where in (ring, hole))
        planes += grain * (hole * (np.clip(np.sqrt(around / inside), *_GRAIN_GAINS) - 1))


def keep_flat_holes(
    planes: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> None:
    """Move each hole back to the `smooth` fill, as far as its own rim lacks the copied contrast."""
    labels, count = ndimage.label(reduce_around(hole, 1, np.logical_or))
    on_rims = is_known & (labels > 0)

    def mean_by_hole(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        owners = labels[where]
        return np.bincount(owners, values, count + 1) / np.bincount(owners, minlength=count + 1)

    with np.errstate(invalid="ignore"):  # a hole amid nodata has no rim, and keeps its copy
        rims = _pick(smooth, on_rims)
        rims -= [mean_by_hole(values, on_rims).take(labels[on_rims]) for values in rims]
        spreads = mean_by_hole(np.sum(rims**2, axis=0), on_rims)
        strays = mean_by_hole(np.sum(_pick(planes - smooth, hole) ** 2, axis=0), hole)
    # That NaN becomes one, and so does the NaN of label zero, which lies outside the holes.
    shares = np.fmin(_FOREIGN**2 * spreads / (strays + TINY), 1)
    if (shares < 1).any():
        planes += (1 - shares).take(labels * hole) * (smooth - planes)


def _pick(planes: np.ndarray, where: np.ndarray) -> np.ndarray:
    """``planes[:, where]``, several times faster."""
    return planes.reshape(len(planes), -1).take(np.flatnonzero(where), axis=1)


def _membrane(totals: np.ndarray) -> np.ndarray:
    """Spread weighted values: their local mean, or where there are none a wider one.

    `totals` holds the values times their weights, and then the weights.
    """
    sums, weights = totals
    if sums[0].size == 1:
        return sums / (weights + TINY)
    halved = mean_around(reduce_in_cells(totals, side=2, axes=_AXES), axes=_AXES)
    wider = pyramid.enlarge(_membrane(halved), sums.shape[1:])
    return (sums + _STIFFNESS * wider) / (weights + _STIFFNESS)


# --------------------------------------------------------------------------------------------------
# Find a similar known patch for each patch that touches a hole, and let those patches vote.
#
# An image is flat, with its features last. A patch is named by the pixel at its top left corner.

LANES = _simd.FLOAT32_LANES
# With an even number of features, each row of a patch is a whole number of vectors.
PATCH = 8
# Matches spread from patch to patch within runs of this many, and between runs once per sweep.
RUN = 512
# A random source must be this many times closer than one that continues a neighbour's. That makes
# for large copied pieces, and few joins.
_LOYALTY = 1.25
# A source on the far side of the box counts as this many times more distant than one nearby.
_NEARNESS = 10.0


class Resolution(NamedTuple):
    """One resolution of the image."""

    features: np.ndarray  # (row, column, feature)
    is_source: np.ndarray  # (row, column): whether the patch there is wholly known
    sources: np.ndarray  # the flat indices of those patches
    targets: np.ndarray  # and of the patches that touch a hole


@helper
def _distance(features: np.ndarray, one: int, other: int, limit: float) -> float:
    """The squared difference between two patches, raised the further apart they lie.

    Most candidates are poor, so it gives up with infinity once it must exceed the `limit`.
    """
    height, width, count = features.shape
    rows = int(other / width) - int(one / width)
    columns = other - one - rows * width
    factor = 1 + _NEARNESS * (rows**2 + columns**2) / max(height, width) ** 2
    total = _simd.zeros(features)
    for done in range(PATCH):
        row = 3 * done % PATCH  # spread out, so that the first few tell the most
        first, second = (one + row * width) * count, (other + row * width) * count
        of_row = _simd.zeros(features)  # so that no row waits for the one before
        for at in range(0, PATCH * count, LANES):
            difference = _simd.load(features, first + at) - _simd.load(features, second + at)
            of_row += difference * difference
        total += of_row
        if done == 2 and _simd.total(total) * factor > limit:
            return np.inf
    return _simd.total(total) * factor


@helper
def _scramble(state: int) -> int:
    """The next of a series of 31-bit random numbers, which depends on `state` alone."""
    state = ((state ^ state >> 15) * 0x2C1B3C6D + 12345) & 0x7FFFFFFF
    return ((state ^ state >> 13) * 0x297A2D39 >> 8) & 0x7FFFFFFF


@kernel
def search(
    start: int,
    stop: int,
    level: Resolution,
    sweep: int,
    previous: np.ndarray,
    matches: np.ndarray,
    distances: np.ndarray,
) -> None:
    """One sweep of PatchMatch over these runs of targets. Odd sweeps go backward.

    `matches` holds each pixel's source, or -1, and starts as a copy of `previous`.
    """
    features = level.features
    targets = level.targets
    width = level.features.shape[1]
    size = len(matches)
    direction = 1 - 2 * (sweep % 2)
    for run in range(start, stop):
        first = run * RUN
        last = min((run + 1) * RUN, len(targets)) - 1
        for done in range(last + 1 - first):
            number = first + done if direction > 0 else last - done
            target = targets[number]
            best, least = previous[target], np.inf
            if best >= 0 and level.is_source.flat[best]:
                least = _distance(features, target, best, least)
            for step in (-direction, -direction * width, direction, direction * width):
                beside = min(max(target + step, 0), size - 1)
                is_ours = targets[first] <= beside <= targets[last]
                source = (matches[beside] if is_ours else previous[beside]) - step
                if source != best and 0 <= source < size and level.is_source.flat[source]:
                    distance = _distance(features, target, source, least)
                    if distance < least:
                        best, least = source, distance
            state = _scramble(_scramble(target) + sweep)
            radius = max(level.is_source.shape) // 4
            source = level.sources[state % len(level.sources)]
            while radius > 0:
                if 0 <= source < size and level.is_source.flat[source]:
                    distance = _distance(features, target, source, least / _LOYALTY)
                    if distance * _LOYALTY < least:
                        best, least = source, distance
                state = _scramble(state)
                side = uint32(2 * radius + 1)  # unsigned remainders are faster
                rows = intp(uint32(state) % side) - radius
                columns = intp(uint32(state >> 14) % side) - radius
                source = best + rows * width + columns
                radius = radius // 2
            if best < 0:  # no distance was finite, and `vote` needs a patch all the same
                best = level.sources[0]
            matches[target], distances[number] = best, least


@kernel
def vote(
    start: int,
    stop: int,
    targets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    taper: np.ndarray,
    image: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each source patch of `image` to `sums` at its target, times its weight and `taper`.

    `taper` is ``(PATCH, PATCH, feature)``. Targets overlap, so this must run on one thread.
    """
    width, count = image.shape[1], image.shape[2]
    for number in range(start, stop):
        for row in range(PATCH):
            source = (sources[number] + row * width) * count
            target = (targets[number] + row * width) * count
            for at in range(0, PATCH * count, LANES):
                share = weights[number] * _simd.load(taper, row * PATCH * count + at)
                total = _simd.load(sums, target + at) + share * _simd.load(image, source + at)
                _simd.store(sums, target + at, total)
