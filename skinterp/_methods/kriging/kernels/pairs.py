"""Sums over pairs of known pixels, from which a variogram is made."""

from typing import NamedTuple

import numpy as np

from .... import _simd
from ...._jit import kernel
from .rings import FAR, KNOWN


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
