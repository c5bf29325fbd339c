"""Channels that miss different pixels, and so can guide each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._grid import cells, pyramid
from .._grid.grouping import group_by_mask, split_by_mask
from .._grid.morphology import depth
from .._grid.rounding import TINY
from .._grid.sampling import spread_sample
from .biharmonic.solver import Plate
from .kriging.plate import ROUGH_TOLERANCE
from .kriging.recipes import GEOMETRIES
from .one_mask import fill_planes

# --------------------------------------------------------------------------------------------------
# Co-kriging of channels that miss different pixels: fill what the others cannot explain.
#
# It is done by a local regression on those secondary channels, and not by the joint equations of
# D. E. Myers, "Matrix formulation of co-kriging", Mathematical Geology 14(3), 1982.

# Both by hand, on colour mosaics.
# Cheap rounds pass detail between the channels before the last, adaptive one.
_SMOOTH_ROUNDS = 3
# Later regressions would only find the detail that earlier ones put there.
_LEARNING_ROUNDS = 2


def fill_channels(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill `planes`, each of which has its own plane of `missing`."""
    primaries = {}
    # Signals inform each other by the model in `tables`.
    if planes.ndim > 2 and len(group_by_mask(missing)) > 1:
        for group in split_by_mask(planes, missing):
            Plate(group[1]).guess(group[0])
            _improve_roughly(*group)
        primaries = choose_secondaries(planes, missing)
    alone = [channel for channel in range(len(planes)) if channel not in primaries]
    for group in split_by_mask(planes, missing, alone):
        fill_planes(*group)
    if not primaries:
        return
    related = sorted(set(primaries).union(*(guides.channels for guides in primaries.values())))
    free = _fill_wide_holes(planes, missing, primaries, related)
    # The fullest channels go first, since they make the best secondaries.
    order = sorted(primaries, key=lambda channel: np.count_nonzero(missing[channel]))
    weights = {}
    for done, fill in enumerate([_improve_roughly] * _SMOOTH_ROUNDS + [fill_planes]):
        for channel in order:
            guides = primaries[channel]
            if done < _LEARNING_ROUNDS:
                weights[channel] = weigh_secondaries(planes, channel, ~missing[channel], guides)
            explained = predict_detail(weights[channel], [planes[c] for c in guides.channels])
            rest = planes[channel] - explained
            fill(rest[np.newaxis], free[channel])
            np.add(rest, explained, out=planes[channel], where=free[channel])
    # What no channel saw has now more neighbours to go by.
    unseen = missing[related].all(axis=0)
    for group in split_by_mask(planes, np.broadcast_to(unseen, planes.shape), related):
        fill_planes(*group)


def _improve_roughly(planes: np.ndarray, missing: np.ndarray) -> None:
    """A quick biharmonic fill, from the values that are there."""
    Plate(missing).solve(planes, ROUGH_TOLERANCE)


def _fill_wide_holes(
    planes: np.ndarray, missing: np.ndarray, primaries: dict[int, Secondaries], related: list[int]
) -> dict[int, np.ndarray]:
    """Where secondaries saw deep into a hole, add their detail to a fill at half the resolution.

    Returns the pixels of each primary channel that are left to fill.
    """
    wide = GEOMETRIES[planes.ndim - 1].wide
    free = {channel: missing[channel] for channel in primaries}
    deep = {}
    for channel, secondaries in primaries.items():
        depths = depth(missing[channel], wide + 1) * ~missing[secondaries.channels].all(axis=0)
        if depths.max() > wide:
            deep[channel] = depths > wide // 2
    if not deep:
        return free
    halves = [pyramid.halve(planes[c : c + 1], missing[c]) for c in related]
    coarse = np.concatenate([plane for plane, _ in halves])
    fill_channels(coarse, np.array([flags for _, flags in halves]))

    def enlarged(channel: int) -> np.ndarray:
        return pyramid.enlarge(coarse[related.index(channel)], planes.shape[1:])

    for channel, where in deep.items():
        secondaries = primaries[channel]
        weights = weigh_secondaries(planes, channel, ~missing[channel], secondaries)
        details = [(planes[c] - enlarged(c)) * ~missing[c] for c in secondaries.channels]
        np.add(enlarged(channel), predict(weights, details), out=planes[channel], where=where)
        free[channel] = missing[channel] & ~where
    return free


# --------------------------------------------------------------------------------------------------
# Predict the detail of one channel from secondary ones, which have seen what it misses.
#
# The detail ``d`` of a channel is each pixel less the mean of its neighbourhood. In each cell,
# weights ``w`` minimise ``sum (d - w . d_secondaries)^2`` over the known pixels nearby, with a
# ridge.

# All by hand, on colour mosaics and spectral bands.
# A fixed number keeps the cost linear. Further channels still help, through their own.
_MOST_SECONDARIES = 3
# By the number of axes, the share of a channel's detail that a secondary must explain. Among
# signals it is larger, as the model of tables serves the loosely related ones.
_LEAST_SHARES = {1: 0.6, 2: 0.03, 3: 0.03}
# A secondary must also explain this many times what chance would.
_LEAST_SIGNIFICANCE = 30
# By the number of axes, the side of the cells in which the regression is fitted.
_SIDES = {1: 256, 2: 8, 3: 4}
# The regression of a cell is fitted over this many cells around it.
_SPREAD = 2
# The image's typical relation counts this much. It stands in where little is known, as in a hole.
_TYPICAL_WEIGHT = 0.2
# Steadies the regression between similar secondaries, as a share of their energy.
_RIDGE = 0.06
# Weights vanish where they explain no more than this share.
_CHANCE_SHARE = 0.03
# Channels are compared at this many pixels.
_COMPARED_PIXELS = 8192
# A channel's gaps are judged by this many of their pixels.
_JUDGED_PIXELS = 256
# Detail beyond this quantile is capped, so that no outlier decides which channels are related.
_CAPPED_FROM = 0.98


class Secondaries(NamedTuple):
    """The secondaries of one channel, the most useful first."""

    channels: list[int]
    units: np.ndarray  # the size of the channel's own detail over that of each secondary's


def detail(plane: np.ndarray) -> np.ndarray:
    """Each pixel less the mean of its neighbourhood."""
    return plane - cells.mean_around(plane)


def choose_secondaries(planes: np.ndarray, missing: np.ndarray) -> dict[int, Secondaries]:
    """The secondaries of each channel that has any, judged from smoothly filled `planes`."""
    compared = spread_sample(planes[0].size, _COMPARED_PIXELS)
    details = np.array([detail(plane).ravel()[compared] for plane in planes])
    for line in details:
        cap = np.quantile(np.abs(line), _CAPPED_FROM) or np.inf
        line.clip(-cap, cap, out=line)
    sizes = np.linalg.norm(details, axis=1) + TINY
    details /= sizes[:, np.newaxis]
    explained = (details @ details.T) ** 2
    explained[
        explained < max(_LEAST_SHARES[planes.ndim - 1], _LEAST_SIGNIFICANCE / len(compared))
    ] = 0
    flat = missing.reshape(len(missing), -1)
    chosen = {}
    for channel, shares in enumerate(explained):
        gaps = np.flatnonzero(flat[channel])
        seen = ~flat[:, gaps[spread_sample(len(gaps), _JUDGED_PIXELS)]]
        if best := _most_useful(seen * shares[:, np.newaxis]):
            chosen[channel] = Secondaries(best, sizes[channel] / sizes[best])
    return chosen


def _most_useful(explained: np.ndarray) -> list[int]:
    """Pick rows of ``explained[channel, pixel]`` in turn, each for what the others leave."""
    best: list[int] = []
    left = np.ones(explained.shape[1])
    while len(best) < _MOST_SECONDARIES and (uses := (explained * left).sum(axis=1)).any():
        best.append(int(uses.argmax()))
        left *= 1 - 0.9 * explained[best[-1]]
        explained[best[-1]] = 0
    return best


def weigh_secondaries(
    planes: np.ndarray, channel: int, known: np.ndarray, secondaries: Secondaries
) -> np.ndarray:
    """``(secondary, *cells)``: the local regression of a channel's detail on theirs."""
    details = [detail(planes[other]) * unit for other, unit in zip(*secondaries, strict=True)]
    details.append(detail(planes[channel]))
    count = len(details)
    side = _SIDES[known.ndim]
    moments = np.empty((*(-(-size // side) for size in known.shape), count, count))
    for i in range(count):
        at_known = details[i] * known
        for j in range(i + 1):
            sums = cells.reduce_in_cells(at_known * details[j], side=side)
            moments[..., i, j] = moments[..., j, i] = cells.reduce_around(sums, _SPREAD)
    energies = _trace(moments)
    typical = np.mean(moments / energies, axis=tuple(range(known.ndim)))
    if (busy := energies[energies > TINY]).size:
        moments += _TYPICAL_WEIGHT * np.median(busy) * typical
    moments /= _trace(moments)
    weights = _regress(moments[..., :-1, :-1], moments[..., :-1, -1:], moments[..., -1:, -1:])
    return np.moveaxis(weights[..., 0] * secondaries.units, -1, 0)


def _trace(matrices: np.ndarray) -> np.ndarray:
    """The traces of a stack of matrices, never zero, in a shape that broadcasts with it."""
    return np.einsum("...ii", matrices)[..., np.newaxis, np.newaxis] + TINY


def _regress(gram: np.ndarray, products: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Least squares, steadied between similar secondaries and shrunk where they explain little."""
    ridge = _RIDGE * (_trace(gram) + energy / 4) + 1e-9
    direction = np.linalg.solve(gram + ridge * np.eye(gram.shape[-1]), products)
    along, spread = (
        np.sum(direction * x, axis=-2, keepdims=True) for x in (products, gram @ direction)
    )
    # The ridge only chooses the direction. Its length is fitted freely.
    length = np.minimum(along / (spread + TINY), 2)
    explained = length * along
    shrinkage = 1 - _CHANCE_SHARE * (energy - explained) / (explained + 1e-12)
    return direction * length * shrinkage.clip(0, 1)


def predict(weights: np.ndarray, secondaries: list[np.ndarray], factor: int = 1) -> np.ndarray:
    """The sum of planes under `weights` that vary by cell, learnt `factor` times coarser."""
    total = np.zeros(secondaries[0].shape)
    for weight, secondary in zip(weights, secondaries, strict=True):
        total += (
            pyramid.enlarge(weight, secondary.shape, factor * _SIDES[secondary.ndim]) * secondary
        )
    return total


def predict_detail(weights: np.ndarray, secondaries: list[np.ndarray]) -> np.ndarray:
    """`predict`, less its local mean: weights that vary must not turn an offset into a pattern."""
    shape = secondaries[0].shape
    side = _SIDES[secondaries[0].ndim]
    areas, *sums = (
        cells.reduce_around(cells.reduce_in_cells(plane, side=side))
        for plane in (np.ones(shape, np.float32), *secondaries)
    )
    offset = np.sum(weights * sums, axis=0) / areas
    return predict(weights, secondaries) - pyramid.enlarge(offset, shape, side)
