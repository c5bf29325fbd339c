"""The global models for an item that comes with a guide."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # which loads its larger parts on first use
import skimage
from scipy import ndimage

from .._grid import cells
from .._grid.grouping import split_by_mask
from .._grid.morphology import Box, box_around
from .._grid.rounding import TINY
from .._grid.sampling import spread_sample
from .._jit import kernel
from . import local
from .damaged import Damaged
from .scene import Change, Scene, cut_scene
from .trial import (
    Fill,
    Fold,
    Trial,
    calibrate_by_height,
    hide,
    number_cells,
    shift_holes,
    weigh_absolutely,
)

# --------------------------------------------------------------------------------------------------
# Fill with the help of a guide: by barriers if it is boolean, and else by diffusion.

# All by hand, on depth maps. The budget: the trial's window has this many pixels.
_WINDOW_SIZE = 50_000
# Few of the hidden pixels lie on an edge. So from the first of these weights in the trial, a guide
# that does about as well as the local model gets the second.
_WEIGHTS = (0, 0.25, 0.5, 0.8), (0, 0.25, 0.9, 1)
# Errors are alike within cells of this side.
_CELL = 8
# The box holds at least this many pixels around the gaps, so that there is room to hide some.
_CONTEXT = 64


def fill(item: Damaged, guide: np.ndarray) -> list[Change]:
    """By barriers if the `guide` is unsigned. Else it is floats, ``(*spatial, channel)``."""
    wanted = np.logical_or.reduce(item.wanted)
    if not wanted.any():
        return []
    if guide.dtype.kind != "u":
        box = box_around(wanted, _CONTEXT, _CELL)
        return _fill_by_diffusion(cut_scene(item, box), guide[box])
    # A boolean guide is an instruction, so there is no trial.
    is_near = _find_gaps_near_outlines(guide, wanted)
    if not is_near.any():
        return []
    scene = cut_scene(item, wild_jump=np.inf)  # whole, as a region's known pixels may lie anywhere
    scene = scene._replace(wanted=scene.wanted & is_near)
    return [scene.restore(fill_regions(scene, guide))]


def _find_gaps_near_outlines(guide: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The others are left to the later models."""
    has_gap, has_outline = (
        cells.reduce_in_cells(x, np.logical_or, _CELL) for x in (wanted, find_outlines(guide))
    )
    starts = has_gap & cells.reduce_around(has_outline, REACH // _CELL, np.logical_or)
    is_near = ndimage.binary_propagation(starts, np.ones((3,) * guide.ndim), has_gap)
    return wanted & cells.to_pixels(is_near, wanted.shape, _CELL)


def _fill_by_diffusion(scene: Scene, guide: np.ndarray) -> list[Change]:
    """With one weight for all gaps. The std is the local model's, scaled by the trial."""
    factors = measure_guide(guide)
    if not factors.any():
        return []
    trial = Trial([_hide(scene)])
    of_local = trial.run(functools.partial(local.fill_fold, returns_std=scene.returns_std))
    own = trial.run(
        lambda fold: _diffuse_planes(fold.values, fold.missing, guide[fold.window[1:]], factors)
    )
    weight = weigh_absolutely(of_local.errors, own.errors, trial.groups)
    weight = float(np.interp(weight, *_WEIGHTS))
    if not weight:
        return []
    fill = _diffuse_planes(scene.values, scene.missing, guide, factors)
    if scene.returns_std:
        blend = of_local.errors + weight * (own.errors - of_local.errors)
        factor = calibrate_by_height(blend, of_local.std, 0 * of_local.std)[1, 0]
        # The std is blended too, so this one makes up for the local model's share.
        factor = max(1 + (factor - 1) / weight, 0.1)
        std = local.fill_copy(scene.values, scene.missing, True, scene.wanted).std
        fill = fill._replace(std=factor * np.asarray(std))
    return [scene.restore(fill, weight)]


def _hide(scene: Scene) -> Fold:
    """The gaps, shifted within a window around the cell that has the most known rim."""
    values, missing, wanted = scene.values, scene.missing, scene.wanted
    gaps = np.logical_or.reduce(wanted)
    side = round(_WINDOW_SIZE ** (1 / gaps.ndim))
    some, every = (cells.reduce_in_cells(gaps, m, _CELL) for m in (np.logical_or, np.logical_and))
    counts = ndimage.uniform_filter(1.0 * (some & ~every), side // _CELL, mode="constant").round(6)
    middle = np.unravel_index(counts.argmax(), counts.shape)
    starts = np.clip(
        _CELL * np.array(middle) - side // 2, 0, np.maximum(np.array(gaps.shape) - side, 0)
    )
    window = slice(None), *(slice(start, start + side) for start in starts)
    hidden = shift_holes(missing[window], wanted[window], np.random.default_rng(0))
    groups = number_cells(hidden.shape[1:], (_CELL,) * gaps.ndim)
    return hide(values, missing, window, hidden, groups)


def _diffuse_planes(
    values: np.ndarray, missing: np.ndarray, guide: np.ndarray, factors: np.ndarray
) -> Fill:
    """A filled copy. It has no share in a channel with no known pixel."""
    planes = values.astype(float, order="C")
    has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
    for group, flags in split_by_mask(planes, missing & has_known):
        diffuse(group, flags, guide, factors)
    return Fill(planes, None, np.asarray(has_known))


# --------------------------------------------------------------------------------------------------
# Fill each region of a boolean guide from its own known pixels alone.
#
# The local model takes one region at a time, with all else missing. It could still see across a
# spit or a fault that has the same region on both sides. So tiles beside one are filled again, from
# the pixels that a short walk within the region reaches.

# All by hand, on coasts and faults. The local model sees about this far beyond a gap.
REACH = 24
# The side of the tiles that are filled again beside a barrier.
_TILE = 16
# A walk from a tile takes at least this many steps.
_WALK = 12
# A walk is lengthened until it finds this many known pixels.
_ENOUGH = 40


def find_outlines(guide: np.ndarray) -> np.ndarray:
    """The pixels that differ from the next one along some axis."""
    is_outline = np.zeros(guide.shape, bool)
    for axis in range(guide.ndim):
        before, after = cells.along(axis, 0, -1), cells.along(axis, 1, None)
        is_outline[before] |= guide[before] != guide[after]
    return is_outline


def find_cut_off(guide: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(channel, *spatial)``: the pixels whose region has no known one in that channel."""
    regions, lines = _label_regions(guide)
    return np.array([~(_reach(regions, ~flags) | _reach(lines, ~flags)) for flags in missing])


def _label_regions(guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the regions from one; and apart from them the thin lines, with zero elsewhere.

    Pixels that share only a corner are parted by the other two, or an oblique line would leak. But
    the pieces of such a line, which have no inner pixel, belong together.
    """
    values = guide.astype(np.int64) + 1
    regions = skimage.measure.label(values, connectivity=1)
    is_inner = cells.maximum_around(values, 1) == -cells.maximum_around(-values, 1)
    return regions, skimage.measure.label(values * ~_reach(regions, is_inner))


def _reach(labels: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The pixels that have the nonzero label of one of the `seeds`."""
    is_seeded = np.bincount(labels[seeds], minlength=labels.max() + 1) > 0
    is_seeded[0] = False
    return np.asarray(is_seeded[labels])


def fill_regions(scene: Scene, guide: np.ndarray) -> Fill:
    """The fill of the wanted pixels, none of which `find_cut_off` marks."""
    values, share = scene.values.astype(float), np.zeros(scene.values.shape, bool)
    result = Fill(values, np.zeros(values.shape) if scene.returns_std else None, share)
    regions, lines = _label_regions(guide)
    is_served = np.array([_reach(regions, ~flags) for flags in scene.missing])
    _fill_each(scene, lines, (scene.wanted & ~is_served).any(axis=0), result)
    wanted, is_known = (scene.wanted & is_served).any(axis=0), ~np.logical_and.reduce(scene.missing)
    _fill_each(scene, regions, wanted, result)
    for box, piece, domain in _list_shielded(regions, wanted, is_known):
        _fill_from(scene, box, piece, domain, result)
    return result


def _fill_each(scene: Scene, regions: np.ndarray, wanted: np.ndarray, result: Fill) -> None:
    for number, box in enumerate(ndimage.find_objects(regions * wanted), 1):
        if box is None:
            continue
        reach, wide = REACH, _widen(box, REACH)
        # Each channel that has a gap here must see a known pixel.
        spatial = tuple(range(1, scene.missing.ndim))
        has_gap = (scene.wanted[:, *box] & (regions[box] == number)).any(axis=spatial)
        while reach <= max(regions.shape):
            if (~scene.missing[has_gap, *wide] & (regions[wide] == number)).any(axis=spatial).all():
                break
            reach *= 4
            wide = _widen(box, reach)
        domain = regions[wide] == number
        _fill_from(scene, wide, domain & wanted[wide], domain, result)


def _fill_from(scene: Scene, box: Box, piece: np.ndarray, domain: np.ndarray, result: Fill) -> None:
    """In one `box`, fill the `piece` from what is known within the `domain`."""
    inner = box_around(domain, 0, 1)  # all else would be one wide hole, which is slow to fill
    piece, domain = piece[inner], domain[inner]
    box = tuple(slice(b.start + i.start, b.start + i.stop) for b, i in zip(box, inner, strict=True))
    missing = scene.missing[:, *box] | ~domain
    has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
    if (wanted := scene.wanted[:, *box] & piece & has_known).any():
        own = local.fill_copy(scene.values[:, *box], missing, scene.returns_std, wanted)
        for out, part in zip(result, (own.values, own.std, True), strict=True):
            if out is not None:
                np.copyto(np.asarray(out)[:, *box], np.asarray(part), where=wanted)


def _list_shielded(
    regions: np.ndarray, wanted: np.ndarray, is_known: np.ndarray
) -> Iterator[tuple[Box, np.ndarray, np.ndarray]]:
    """The pieces of tiles that have their own region behind a barrier, and what each may see."""
    has_gap, has_outline = (
        cells.reduce_in_cells(x, np.logical_or, _TILE) for x in (wanted, find_outlines(regions))
    )
    for cell in np.argwhere(has_gap & cells.reduce_around(has_outline, 1, np.logical_or)):
        tile = tuple(slice(_TILE * at, _TILE * (at + 1)) for at in cell)
        pieces = skimage.measure.label(regions[tile], connectivity=1)
        for number in np.unique(pieces[wanted[tile]]):
            region = regions[tile][pieces == number][0]
            for walk in _WALK, 2 * _WALK, 4 * _WALK, 8 * _WALK:
                box = _widen(tile, walk)
                inner = tuple(
                    slice(t.start - b.start, t.stop - b.start)
                    for t, b in zip(tile, box, strict=True)
                )
                is_own, piece = regions[box] == region, np.zeros(regions[box].shape, bool)
                piece[inner] = pieces == number
                domain = ndimage.binary_dilation(piece, iterations=2 * walk, mask=is_own)
                if np.count_nonzero(domain & is_known[box]) >= _ENOUGH * walk / _WALK:
                    break
            is_near = cells.maximum_around(piece, walk // 2)
            if (is_near & is_own & ~domain).any():
                yield box, piece, domain


def _widen(box: Box, margin: int) -> Box:
    return tuple(slice(max(axis.start - margin, 0), axis.stop + margin) for axis in box)


# --------------------------------------------------------------------------------------------------
# Let values flow into the gaps, freely where the guide is alike and hardly across its edges.
#
# Each missing pixel is the weighted mean of its neighbours. With ``g`` the guide, ``s`` its usual
# step and ``r`` the distance, the weight is ``exp(-|g - g'| / s) / r^2``, and never quite zero. A
# second solve divides that by ``1 + |u - u'| / t`` for the first fill ``u``, which sharpens steps.

# All by hand, on depth maps with photographs.
# ``s`` is this many times the mean step between neighbours in the guide.
_SOFTNESS = 0.5
# ``s`` is at least this share of the guide's range.
_LEAST_SOFTNESS = 0.01
_LEAST_WEIGHT = 1e-5
# ``t``, as a share of the values' standard deviation.
_SHARPNESS = 0.05
# The solver's tolerance in each solve, as a share of the values' standard deviation.
_TOLERANCES = (3e-3, 5e-4)
_SAMPLE_SIZE = 8192


def measure_guide(guide: np.ndarray) -> np.ndarray:
    """For ``(*spatial, channel)``: the factor on each channel that makes ``s`` the unit."""
    places = np.unravel_index(spread_sample(guide[..., 0].size, _SAMPLE_SIZE), guide.shape[:-1])
    here = np.ma.masked_invalid(guide[places].astype(float) / 4)
    ordered, counts = np.sort(here.filled(np.inf), axis=0), here.count(axis=0)
    ranks = np.array([[1], [99]]) * np.maximum(counts - 1, 0) // 100
    with np.errstate(invalid="ignore"):
        ranges = np.diff(np.take_along_axis(ordered, ranks, axis=0), axis=0)[0]
    ranges = np.where(ranges > 0, ranges, np.ma.filled(np.ma.ptp(here, axis=0), 0))
    factors, steps = np.divide(1, ranges, out=np.zeros(len(ranges)), where=ranges > 0), []
    for axis, length in enumerate(guide.shape[:-1]):
        beside = (*places[:axis], np.minimum(places[axis] + 1, length - 1), *places[axis + 1 :])
        changes = (np.ma.masked_invalid(guide[beside] / 4) - here).filled(0) * factors
        steps.append(np.linalg.norm(changes.clip(-1, 1), axis=1).mean())
    return factors / 4 / max(_SOFTNESS * float(np.mean(steps)), _LEAST_SOFTNESS)


def diffuse(
    planes: np.ndarray, missing: np.ndarray, guide: np.ndarray, factors: np.ndarray
) -> None:
    """Fill C-ordered ``(channel, *spatial)`` in place. The channels share `missing`."""
    pixels = np.flatnonzero(missing)
    neighbours, weights = _join_pixels(pixels, missing.shape, guide, factors)
    numbers = np.full(missing.size, -1, np.int32)
    numbers[pixels] = np.arange(len(pixels))
    columns = numbers[neighbours]
    is_known, is_entry = columns < 0, columns >= 0
    starts, columns = np.r_[0, is_entry.sum(axis=1).cumsum()], columns[is_entry]
    for plane in planes.reshape(len(planes), -1):
        known = plane[~missing.ravel()]
        low, span = known.min(), np.ptp(known)
        if span == 0:
            plane[pixels] = low
            continue
        # Within [0, 1], no step is so many times the spread that its weight would vanish.
        scaled = (np.where(missing.ravel(), low, plane) - low) / span
        known = scaled[~missing.ravel()]
        spread, x, own = float(known.std()), np.full(len(pixels), known.mean()), weights
        for tolerance in _TOLERANCES:
            entries = -own.astype(float)
            load = -np.einsum("ij,ij->i", entries * is_known, scaled[neighbours])
            entries[:, 0] = -entries.sum(axis=1)
            matrix = scipy.sparse.csr_matrix((entries[is_entry], columns, starts), (len(x), len(x)))
            Multigrid(matrix).solve(load, x, tolerance * spread)
            scaled[pixels] = x
            if tolerance != _TOLERANCES[-1]:
                steps = np.abs(scaled[neighbours] - x[:, np.newaxis])
                own = weights / (1 + steps / (_SHARPNESS * spread))
        plane[pixels] = low + span * x


def _join_pixels(
    pixels: np.ndarray, shape: tuple[int, ...], guide: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``(pixel, neighbour)``: their flat indices and weights. The first is the pixel itself.

    In a volume, neighbours share a face. One beyond a border has no weight.
    """
    offsets = sorted(itertools.product((0, -1, 1), repeat=len(shape)), key=np.count_nonzero)
    offsets = offsets if len(shape) < 3 else offsets[: 1 + 2 * len(shape)]
    places, rows = np.array(np.unravel_index(pixels, shape)), guide.reshape(-1, len(factors))
    strides, ends = np.cumprod((1, *shape[:0:-1]))[::-1], np.array(shape) - 1
    neighbours = np.empty((len(offsets), len(pixels)), np.intp)
    weights, here = np.zeros(neighbours.shape, np.float32), rows.take(pixels, axis=0)
    neighbours[0] = pixels
    for offset, others, out in zip(offsets[1:], neighbours[1:], weights[1:], strict=True):
        is_inside = np.ones(len(pixels), bool)
        for axis in np.flatnonzero(offset):
            is_inside &= places[axis] != (ends[axis] if offset[axis] > 0 else 0)
        others[:] = pixels + is_inside * (strides @ offset)
        with np.errstate(over="ignore", invalid="ignore"):
            changes = ((rows.take(others, axis=0) - here) * factors).astype(np.float32)
            changes[np.isnan(changes)] = 0  # where the guide is NaN, it says nothing
            sizes = np.sqrt(np.einsum("ij,ij->i", changes, changes))
        out[:] = is_inside * (
            np.exp(-np.minimum(sizes, 30)) / np.count_nonzero(offset) + _LEAST_WEIGHT
        )
    return np.ascontiguousarray(neighbours.T), np.ascontiguousarray(weights.T)


# --------------------------------------------------------------------------------------------------
# Solve a graph's Laplace equation, whose weights may differ by many orders of magnitude.
#
# Conjugate gradients are preconditioned by algebraic multigrid. A coarse unknown stands for some
# fine ones that are strongly joined, so no level mixes the two sides of an edge.
#
# Y. Notay, "An aggregation-based algebraic multigrid method", ETNA 37, 2010.

# All by hand, on depth maps. A join is strong if it has this share of both ends' strongest.
_STRONG = 0.25
# An unknown needs no coarse one if this share of its weight joins it to known values.
_HELD = 0.2
# Sums over aggregates make a coarse level too stiff, so its correction is stretched.
_STRETCH = 1.4
_MOST_STEPS = 100


class Matrix(NamedTuple):
    """A sparse one, by rows."""

    starts: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    diagonal: np.ndarray


@kernel
def _aggregate(matrix: Matrix, strongest: np.ndarray, owners: np.ndarray) -> int:
    """Set the `owners`, which start as -1, to each unknown's aggregate. Returns their number."""
    starts, columns, entries, diagonal = matrix
    count = 0
    for i in range(len(owners)):
        total = most = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += entries[k]
            most = -entries[k] if -entries[k] > most else most
        strongest[i] = most if total < _HELD * diagonal[i] else np.inf
    for i in range(len(owners)):
        if owners[i] >= 0 or strongest[i] == np.inf:
            continue
        owners[i], size, nearest, most = count, 1, -1, 0.0
        for k in range(starts[i], starts[i + 1]):
            j, weight = columns[k], -entries[k]
            # Rounding can turn a diagonal negative, and no unknown may join itself.
            if j != i and weight >= _STRONG * strongest[i] and weight > 0:
                if owners[j] < 0 and weight >= _STRONG * strongest[j]:
                    owners[j], size = count, size + 1
                elif owners[j] >= 0 and weight > most:
                    nearest, most = j, weight
        if size == 1:  # it joins a neighbour's, or else follows its neighbours by smoothing alone
            owners[i] = owners[nearest] if nearest >= 0 else -1
        else:
            count += 1
    return count


@kernel
def _sweep(matrix: Matrix, load: np.ndarray, x: np.ndarray, first: int, step: int) -> None:
    """One pass of Gauss-Seidel."""
    starts, columns, entries, diagonal = matrix
    for number in range(len(x)):
        i = np.uintp(first + step * number)
        rest = load[i]
        for k in range(np.uintp(starts[i]), np.uintp(starts[i + 1])):
            rest -= entries[k] * x[np.uintp(columns[k])]
        x[i] += rest / diagonal[i]


class Multigrid:
    """For a symmetric matrix with no positive entry off the diagonal, and a dominant one."""

    def __init__(self, matrix: scipy.sparse.csr_matrix) -> None:
        self._matrix, size = matrix, matrix.shape[0]
        indices = (array.astype(np.int32, copy=False) for array in (matrix.indptr, matrix.indices))
        self._rows = Matrix(next(indices), next(indices), matrix.data, matrix.diagonal())
        owners = np.full(size, -1, np.int32)
        count = _aggregate(self._rows, np.empty(size), owners)
        self._coarser = None
        if count:
            has_owner = owners >= 0
            parts = np.ones(has_owner.sum()), owners[has_owner], np.r_[0, has_owner.cumsum()]
            self._spread = scipy.sparse.csr_matrix(parts, (size, count))
            self._gather = self._spread.T.tocsr()
            self._coarser = Multigrid(self._gather @ (matrix @ self._spread))

    def _cycle(self, load: np.ndarray) -> np.ndarray:
        x = np.zeros(len(load))
        _sweep(self._rows, load, x, 0, 1)
        if self._coarser is not None:
            coarse = self._coarser._cycle(self._gather @ (load - self._matrix @ x))
            x += self._spread @ (_STRETCH * coarse)
        _sweep(self._rows, load, x, len(x) - 1, -1)
        return x

    def solve(self, load: np.ndarray, x: np.ndarray, tolerance: float) -> None:
        """Improve `x` in place, until the steps have a root mean square under the `tolerance`."""
        residual, direction, last = load - self._matrix @ x, np.zeros(len(x)), np.inf
        for _ in range(_MOST_STEPS):
            descent = self._cycle(residual)
            size = np.einsum("i,i", residual, descent)
            direction = descent + size / last * direction
            response = self._matrix @ direction
            length = size / (np.einsum("i,i", direction, response) + TINY)
            x += length * direction
            residual -= length * response
            if not length**2 * np.einsum("i,i", direction, direction) > len(x) * tolerance**2:
                return
            last = size
