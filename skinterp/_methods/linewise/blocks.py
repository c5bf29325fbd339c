"""GN1 and GN2 in disjoint blocks, each one period long: the recipe printed in the paper."""

import math

import numpy as np

from ..._jit import kernel, run_parallel
from ..._trig.paper.product_form import real_kernels

# Targets are evaluated this many at a time, which bounds the memory of very long blocks.
_TARGETS_AT_ONCE = 1024
# Long blocks extrapolate wildly. Past this, an estimate is noise that could overflow later sums.
_LARGEST_ESTIMATE = 1e100


@kernel(allocates=True)
def _add_block_estimates(
    start: int,
    stop: int,
    values: np.ndarray,
    slopes: np.ndarray,
    missing: np.ndarray,
    sums: np.ndarray,
    weights: np.ndarray,
    block_size: int,
    with_slopes: bool,
) -> None:
    """Add the estimates along the middle axis of ``(outer, length, inner)`` arrays.

    An item is one block of one line. A line's last block may be shorter, and so is its period.
    """
    _, length, inner = values.shape
    blocks = -(-length // block_size)
    known = np.empty(block_size, np.intp)
    holes = np.empty(block_size, np.intp)
    nodes, targets = np.empty(block_size), np.empty(block_size)
    for item in range(start, stop):
        outer = item // inner // blocks
        k = item % inner
        first = item // inner % blocks * block_size
        size = min(block_size, length - first)
        to_angle = 2 * math.pi / size
        count = 0
        for step in range(size):
            if missing[outer, first + step, k]:
                holes[step - count] = first + step
                targets[step - count] = step * to_angle
            else:
                known[count] = first + step
                nodes[count] = step * to_angle
                count += 1
        for done in range(0, size - count if count else 0, _TARGETS_AT_ONCE):
            part = targets[done : min(done + _TARGETS_AT_ONCE, size - count)]
            of_values, of_slopes = real_kernels(nodes[:count], part, with_slopes)
            for j in range(part.size):
                estimate = 0.0
                for p in range(count):
                    at = (outer, known[p], k)
                    of_slope = of_slopes[j, p] * slopes[at] / to_angle
                    estimate += of_values[j, p] * values[at] + of_slope
                if abs(estimate) < _LARGEST_ESTIMATE:
                    sums[outer, holes[done + j], k] += estimate
                    weights[outer, holes[done + j], k] += 1.0


def fill_by_blocks(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None, block_size: int
) -> np.ndarray:
    """Fill `plane` by GN1, or by GN2 given `slopes`, and return the pixels that no axis reaches."""
    sums, weights = np.zeros(plane.shape), np.zeros(plane.shape)
    for axis, length in enumerate(plane.shape):
        outer = math.prod(plane.shape[:axis])
        inner = math.prod(plane.shape[axis + 1 :])
        slope = plane if slopes is None else slopes[axis]  # GN1 gives it no weight
        lines = [a.reshape(outer, length, inner) for a in (plane, slope, missing, sums, weights)]
        size = min(block_size, length)
        blocks = outer * inner * -(-length // size)
        cost = 500 + 4 * size**2
        run_parallel(_add_block_estimates, blocks, *lines, size, slopes is not None, cost=cost)
    np.divide(sums, weights, out=plane, where=weights > 0)
    return missing & (weights == 0)
