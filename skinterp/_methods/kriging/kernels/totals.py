"""What the windows of a pass add up, and the move of each pixel that this calls for."""

from typing import NamedTuple

import numpy as np
from numba import uintp

from ...._grid.rounding import TINY32
from ...._jit import kernel


class Totals(NamedTuple):
    """What a pass makes: sums over the windows that predict each pixel, or else `innovations`."""

    # (channel, pixel) of the flat, padded image, each times its weight
    corrections: np.ndarray = np.empty((0, 0), np.float32)
    weights: np.ndarray = np.empty(0, np.float32)  # (pixel,)
    innovations: np.ndarray = np.empty((0, 0), np.float32)  # (channel, window)


@kernel
def settle(
    spots: np.ndarray, corrections: np.ndarray, weights: np.ndarray, planes: np.ndarray
) -> None:
    """Move the `spots` of `planes`, ``(channel, flat)``, by the mean of the sums; clear those."""
    for i in range(len(spots)):
        at = uintp(spots[i])
        for channel in range(len(planes)):
            planes[channel, at] += corrections[channel, at] / (weights[at] + TINY32)
            corrections[channel, at] = 0
        weights[at] = 0
