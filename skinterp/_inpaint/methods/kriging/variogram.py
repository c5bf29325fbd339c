"""Learn the level of the noise, cell by cell, from pairs of known pixels."""

import numpy as np

from .... import _simd
from ...._jit import kernel, run_parallel
from ...grid.cells import CELL, reduce_around
from ...grid.rounding import TINY32
from .gaps import Gaps
from .kernels.algebra import LANES

# Averages run over this many cells around, which hold some hundred pairs.
_SPREAD = 4


class Variogram:
    """Half the mean squared difference of known pixels near each cell, summed over the channels.

    Attributes
    ----------
    near, far : ndarray
        For pixels one and two apart along an axis; zero where there is no such pair.
    adjacency : ndarray
        The share of the known pixels whose next pixel is known too.
    """

    def __init__(self, estimate: np.ndarray, gaps: Gaps) -> None:
        shape = gaps.cell_kinds.shape
        strides = np.array(gaps.labels.strides)
        known = np.zeros(gaps.labels.shape, bool)
        np.logical_not(gaps.missing, out=known[gaps.inside])
        rows, lines = (
            strides[:-1] @ np.indices(counts).reshape(len(counts), -1)
            for counts in (shape[:-1], (CELL,) * (len(shape) - 1))
        )
        firsts = gaps.inside[0].start * strides.sum() + CELL * rows
        sums = np.empty((5, len(rows), -(-shape[-1] * CELL // LANES) * LANES), np.float32)
        images = estimate.reshape(len(estimate), -1), known.ravel()
        cost = len(lines) * sums.shape[2] * len(estimate)
        run_parallel(_sum_pairs, len(rows), firsts, lines, strides, *images, sums, cost=cost)
        sums = sums[..., : shape[-1] * CELL].reshape(len(sums), *shape, CELL)
        sums = sum((sums[..., x] for x in range(1, CELL)), sums[..., 0])
        near, far, near_pairs, far_pairs, counts = (reduce_around(total, _SPREAD) for total in sums)
        self.near = near / (2 * near_pairs + TINY32)
        self.far = far / (2 * far_pairs + TINY32)
        self.adjacency = near_pairs / (len(shape) * counts + TINY32)

    def noise(self) -> np.ndarray:
        """The variance of the noise: what is left when the variogram is extended to lag zero.

        Texture leaves a little too, so the figure is discounted by its share of the variogram.
        """
        shares = np.clip(2 * self.near - self.far, 0, self.near) / (self.near + TINY32)
        return self.near * shares**2 * (self.far > 0)


@kernel
def _sum_pairs(
    start: int,
    stop: int,
    firsts: np.ndarray,
    lines: np.ndarray,
    strides: np.ndarray,
    planes: np.ndarray,
    known: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set ``sums[quantity, row of cells, x]``, over the `lines` of pixels from each of `firsts`.

    The quantities are the squared differences of near and far pairs, their counts, and the count of
    known pixels. `planes` are ``(channel, flat)``.
    """
    for row in range(start, stop):
        for x in range(0, sums.shape[2], LANES):
            near = far = near_pairs = far_pairs = count = zero = _simd.zeros(planes)
            for line in range(len(lines)):
                at = firsts[row] + lines[line] + x
                count += _simd.keep(known, at, zero + 1.0)
                for axis in range(len(strides)):
                    before, after = at - strides[axis], at + strides[axis]
                    ahead = _simd.keep(known, after, zero + 1.0)
                    is_near = _simd.keep(known, at, ahead)
                    is_far = _simd.keep(known, before, ahead)
                    near_pairs += is_near
                    far_pairs += is_far
                    for channel in range(len(planes)):
                        value = _simd.load(planes[channel], after)
                        step = value - _simd.load(planes[channel], at)
                        leap = value - _simd.load(planes[channel], before)
                        near += is_near * step * step
                        far += is_far * leap * leap
            totals = near, far, near_pairs, far_pairs, count
            for quantity in range(len(totals)):
                _simd.store(sums[quantity, row], x, totals[quantity])
