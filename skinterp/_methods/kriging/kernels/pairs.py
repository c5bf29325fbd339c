"""Sums over pairs of known pixels, from which a variogram is made."""

import numpy as np

from .... import _simd
from ...._jit import range_kernel
from .algebra import LANES


@range_kernel
def sum_pairs(
    start: int,
    stop: int,
    firsts: np.ndarray,
    lines: np.ndarray,
    lags: np.ndarray,
    planes: np.ndarray,
    known: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set ``sums[distance or count, lag, row of cells, x]`` over the `lines` from each of `firsts`.

    `planes` are ``(channel, flat)``, and `lags` are flat steps.
    """
    for row in range(start, stop):
        for x in range(0, sums.shape[3], LANES):
            for lag in range(len(lags)):
                total = count = zero = _simd.zeros(planes)
                for line in range(len(lines)):
                    at = firsts[row] + lines[line] + x
                    other = at + lags[lag]
                    is_pair = _simd.keep(known, at, _simd.keep(known, other, zero + 1.0))
                    square = zero
                    for channel in range(len(planes)):
                        step = _simd.load(planes[channel], other) - _simd.load(planes[channel], at)
                        square += step * step
                    total += is_pair * _simd.sqrt(square)
                    count += is_pair
                _simd.store(sums[0, lag, row], x, total)
                _simd.store(sums[1, lag, row], x, count)
