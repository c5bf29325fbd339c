"""Label the known pixels by their distance from a gap."""

import functools
import itertools

import numpy as np
from numba import uintp

from ...._jit import kernel

# The label of a known pixel is this plus its distance from a gap, less one.
KNOWN = 8
# The label of a pixel that no window uses.
IGNORED = 255
FAR = KNOWN + 2  # also stands for any distance beyond


@functools.lru_cache(32)
def list_rings(strides: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The flat steps to the pixels at an octagonal distance of one, and of two."""
    steps = np.array([*itertools.product(range(-2, 3), repeat=len(strides))])
    leaps = np.count_nonzero(abs(steps) == 2, axis=1)
    return steps[(leaps == 0) & steps.any(axis=1)] @ strides, steps[leaps == 1] @ strides


@kernel
def mark_rings(
    spots: np.ndarray, near: np.ndarray, far: np.ndarray, kind: int, labels: np.ndarray
) -> bool:
    """Label the `spots` as of this `kind`, and the `near` and `far` steps from them as rings.

    The `labels` come as `FAR` or `IGNORED`. Returns whether every spot touches a known pixel.
    """
    for i in range(len(spots)):
        labels[uintp(spots[i])] = kind
    is_thin = True
    for i in range(len(spots)):
        touches = False
        for k in range(len(near)):
            at = uintp(spots[i] + near[k])
            is_known = (labels[at] >= KNOWN) & (labels[at] <= FAR)
            labels[at] = KNOWN if is_known else labels[at]
            touches |= is_known
        is_thin &= touches
        for k in range(len(far)):
            at = uintp(spots[i] + far[k])
            labels[at] -= labels[at] == FAR
    return is_thin
