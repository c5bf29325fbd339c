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

from ..._grid.cells import CELL, reduce_around, reduce_in_cells, to_pixels
from ..._grid.rounding import TINY32
from ..._jit import run_parallel
from .gaps import Gaps
from .kernels.algebra import LANES
from .kernels.pairs import sum_pairs

# All by hand, on noisy photographs and volumes under every kind of mask.
# By the number of axes: pairs are counted in cells of this side, and within this many of them.
_SIDES, _SPREADS = {2: 2 * CELL, 3: CELL}, {2: 2, 3: 4}
# A direction needs this many pairs to be judged.
_LEAST_PAIRS = 12
# Where no known pixels are adjacent, lags count in the first of these steps that has pairs.
_LATTICE_STEPS = (2, 3, 4)


class Statistics(NamedTuple):
    """One value for each cell."""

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
    sums, pairs = _sum_differences(estimate, gaps, _list_lags(ndim))
    nugget = _nugget(sums, pairs, gaps)
    adjacency = pairs[1 : 1 + ndim].sum(axis=0) / ndim / (pairs[0] + TINY32)
    is_sparse = (adjacency == 0) & (pairs[0] > 0) & (ndim == 2)
    for step in _LATTICE_STEPS:
        if is_sparse.any():
            sums, pairs = _sum_differences(estimate, gaps, step * _list_lags(ndim))
            np.copyto(nugget, _nugget(sums, pairs, gaps), where=is_sparse)
            is_sparse &= pairs[1 : 1 + ndim].sum(axis=0) == 0
    shape, side = gaps.rim_counts.shape, _SIDES[ndim] // CELL
    return Statistics(*(to_pixels(x, shape, side, gaps.axes) for x in (nugget, adjacency)))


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


def _sum_differences(estimate: np.ndarray, gaps: Gaps, lags: np.ndarray) -> np.ndarray:
    """``(sum or count, lag, item, *cells)``, of the absolute differences of known pairs nearby."""
    side, spread = _SIDES[gaps.ndim], _SPREADS[gaps.ndim]
    items, *shape = len(gaps.missing), *(-(-size // side) for size in gaps.missing.shape[1:])
    between, *strides = gaps.labels.strides
    known = np.zeros(gaps.labels.shape, bool)
    np.logical_not(gaps.missing, out=known[gaps.inside])
    corner = gaps.geometry.margin * sum(strides)
    firsts = corner + _offsets((items, *shape[:-1]), (between, *(side * s for s in strides[:-1])))
    lines = _offsets((side,) * (gaps.ndim - 1), tuple(strides[:-1]))
    width = -(-shape[-1] * side // LANES) * LANES
    sums = np.empty((2, len(lags), len(firsts), width), np.float32)
    images = estimate.reshape(len(estimate), -1), known.ravel()
    cost = len(lines) * width * len(estimate) * len(lags) / 8
    run_parallel(sum_pairs, len(firsts), firsts, lines, lags @ strides, *images, sums, cost=cost)
    sums = sums.reshape(2, len(lags), items, *shape[:-1], width)[..., : shape[-1] * side]
    return reduce_around(reduce_in_cells(sums, side=side, axes=[-1]), spread, axes=gaps.axes)


def _offsets(counts: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
    """The flat indices of a grid."""
    lines = (np.arange(0, n * step, step) for n, step in zip(counts, strides, strict=True))
    return functools.reduce(np.add.outer, lines).ravel()
