"""Stage: local statistics of the known pixels, which are their nugget and their adjacency.

With ``g(h)`` the variogram at lag ``h`` along the axes, noise is what is left at lag zero. Its
share of ``g(1)`` is ``s = (2 g(1) - g(2)) / g(1)``, times ``isotropy g_calmest / g(1)`` if that is
under one, since noise has no direction. The nugget is ``s^2 g(1)``.

The variogram is a robust one, as in N. Cressie, Statistics for Spatial Data, 1993, p. 75, though
from absolute differences and not from their roots. Parameter: `isotropy`.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from ... import _simd
from ..._grid.cells import CELL
from ..._grid.rounding import TINY32
from ..._jit import kernel, run_parallel
from .gaps import CellList, Gaps
from .kernels.algebra import LANES
from .kernels.rings import FAR, KNOWN

# All by hand, on noisy photographs and volumes under every kind of mask.
# By the number of axes: pairs are counted in the blocks of this side that hold a gap, and in their
# neighbours that do.
_SIDES = {2: 4 * CELL, 3: 2 * CELL}
# A direction needs this many pairs to be judged.
_LEAST_PAIRS = 12
# Where no known pixels are adjacent, lags count in the first of these steps that has pairs.
_LATTICE_STEPS = (2, 3, 4)


class Statistics(NamedTuple):
    """One value for each listed cell."""

    nugget: np.ndarray  # the variance of the noise, summed over the channels
    adjacency: np.ndarray  # the share of the known pixels whose next pixel is known too


@functools.cache
def _list_lags(ndim: int) -> np.ndarray:
    """``(lag, axis)``: none, one and two steps along each axis, and then the oblique ones."""
    axes = np.eye(ndim, dtype=np.intp)
    moves = [(1, 1), (1, -1)] + [(1, 2), (1, -2), (2, 1), (2, -1)] * (ndim == 2)
    oblique = [a * u + b * v for u, v in itertools.combinations(axes, 2) for a, b in moves]
    return np.array([0 * axes[0], *axes, *2 * axes, *oblique])


def local_statistics(estimate: np.ndarray, gaps: Gaps) -> Statistics:
    """Measure the known pixels of a working copy."""
    ndim = gaps.ndim
    flat, shape = gaps.cells.locate(_SIDES[ndim] // CELL)
    has_gap = np.zeros(shape, bool)
    has_gap.put(flat, True)
    blocks = CellList(has_gap)
    sums, pairs = _sum_differences(estimate, gaps, blocks, _list_lags(ndim))
    nugget = _nugget(sums, pairs, gaps)
    adjacency = pairs[1 : 1 + ndim].sum(axis=0) / ndim / (pairs[0] + TINY32)
    is_sparse = (adjacency == 0) & (pairs[0] > 0) & (ndim == 2)
    for step in _LATTICE_STEPS:
        if is_sparse.any():
            sums, pairs = _sum_differences(estimate, gaps, blocks, step * _list_lags(ndim))
            np.copyto(nugget, _nugget(sums, pairs, gaps), where=is_sparse)
            is_sparse &= pairs[1 : 1 + ndim].sum(axis=0) == 0
    owners = blocks.find(flat)
    return Statistics(nugget.take(owners), adjacency.take(owners))


def _nugget(sums: np.ndarray, pairs: np.ndarray, gaps: Gaps) -> np.ndarray:
    """What is left of the variogram at lag zero, as far as that is all, and has no direction."""

    def variogram(sums: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        # From the mean absolute difference, in which a few lines or stars count for little.
        return np.float32(math.pi / 4) * (sums / (pairs + TINY32)) ** 2

    ndim = gaps.ndim
    near, far = (
        variogram(sums[lags].sum(axis=0), pairs[lags].sum(axis=0))
        for lags in (slice(1, 1 + ndim), slice(1 + ndim, 1 + 2 * ndim))
    )
    calmest = np.where(pairs < _LEAST_PAIRS, near, variogram(sums, pairs))[1:].min(axis=0)
    shares = np.minimum(np.maximum(2 * near - far, 0), near) / (near + TINY32) * (far > 0)
    shares *= np.minimum(gaps.model.isotropy * calmest, near) / (near + TINY32)
    return near * shares**2


def _sum_differences(
    estimate: np.ndarray, gaps: Gaps, blocks: CellList, lags: np.ndarray
) -> np.ndarray:
    """``(sum or count, lag, block)``, of the absolute differences of known pairs nearby."""
    side, margin = _SIDES[gaps.ndim], gaps.geometry.margin
    between, *strides = gaps.labels.strides
    items, *places = np.unravel_index(blocks.flat, blocks.shape)
    corners = items * between + np.array(strides) @ (side * np.array(places) + margin)
    runs, lanes = _list_runs(side, tuple(strides))
    # This lies in the last margin, as far from the end as any lag reaches.
    last = gaps.labels.size - LANES - int((lags @ strides).max())
    sums = np.empty((2, len(lags), len(corners)), np.float32)
    images = estimate.reshape(len(estimate), -1), gaps.labels.ravel()
    work = Blocks(corners, runs, lanes, last), lags @ strides, *images, sums
    run_parallel(sum_pairs, len(corners), *work, cost=2 * len(runs) * len(estimate) * len(lags))
    return blocks.sum_around(sums)


@functools.lru_cache(32)
def _list_runs(side: int, strides: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """`Blocks.runs` and `Blocks.lanes`."""
    lines = [np.arange(side) * stride for stride in strides[:-1]]
    runs = functools.reduce(np.add.outer, [*lines, np.arange(0, side, LANES)]).ravel()
    return runs, (np.arange(LANES) < side).astype(np.float32)


# --------------------------------------------------------------------------------------------------
# Sums over pairs of known pixels, from which a variogram is made.


class Blocks(NamedTuple):
    """Squares or cubes of a flat array."""

    corners: np.ndarray  # (block,)
    runs: np.ndarray  # from a corner to each vector's worth of its pixels
    lanes: np.ndarray  # one in those that lie within a block, else zero
    last: int  # a block that the border cuts must read no run beyond this one


@kernel
def sum_pairs(
    start: int,
    stop: int,
    blocks: Blocks,
    lags: np.ndarray,
    planes: np.ndarray,
    labels: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set ``sums[distance or count, lag, block]``.

    `planes` are ``(channel, flat)``, and `lags` are flat steps.
    """
    ones = _simd.load(blocks.lanes, 0)
    for block in range(start, stop):
        for lag in range(len(lags)):
            total = count = _simd.zeros(planes)
            for run in range(len(blocks.runs)):
                at = _simd.lesser(blocks.corners[block] + blocks.runs[run], blocks.last)
                other = at + lags[lag]
                is_pair = _simd.keep(labels, at, KNOWN, FAR, ones)
                is_pair = _simd.keep(labels, other, KNOWN, FAR, is_pair)
                step = _simd.load(planes, other) - _simd.load(planes, at)
                distance = _simd.absolute(step)
                if len(planes) > 1:
                    square = step * step
                    for channel in range(1, len(planes)):
                        step = _simd.load(planes[channel], other) - _simd.load(planes[channel], at)
                        square += step * step
                    distance = _simd.sqrt(square)
                total += is_pair * distance
                count += is_pair
            sums[0, lag, block] = _simd.total(total)
            sums[1, lag, block] = _simd.total(count)
