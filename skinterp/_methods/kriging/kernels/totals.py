"""What the windows of a pass add up, and the move of each pixel that this calls for."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from ...._grid.rounding import TINY32
from ...._jit import range_kernel


class Totals(NamedTuple):
    """What a pass makes: sums over the windows that predict each pixel, or else `innovations`."""

    # (channel, pixel) of the flat, padded image, each times its weight
    corrections: np.ndarray = np.empty((0, 0), np.float32)
    weights: np.ndarray = np.empty(0, np.float32)  # (pixel,)
    innovations: np.ndarray = np.empty((0, 0), np.float32)  # (channel, window)


@range_kernel
def settle(
    start: int, stop: int, spots: np.ndarray, totals: Totals, planes: np.ndarray, values: np.ndarray
) -> None:
    """Move the `spots` of `planes`, ``(channel, flat)``, by their mean correction.

    Copies them to `values`, ``(channel, spot)``, and clears their `totals` for the next pass.
    """
    corrections, weights, _ = totals
    for channel in range(len(planes)):
        for i in range(start, stop):
            at = uintp(spots[i])
            planes[channel, at] += corrections[channel, at] / (weights[at] + TINY32)
            values[channel, i] = planes[channel, at]
            corrections[channel, at] = 0
    for i in range(start, stop):
        weights[uintp(spots[i])] = 0
