"""Label the known pixels by their distance from a gap."""

import functools
import itertools

import numpy as np
from numba import uintp

from ...._jit import kernel

# Labels besides the kinds of gap. A known pixel has `KNOWN` plus its distance from a gap, less one.
KNOWN, IGNORED = 8, 255
FAR = KNOWN + 2  # also stands for any distance beyond


@functools.lru_cache(32)
def list_rings(strides: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The flat steps to the pixels at an octagonal distance of one, and of two."""
    steps = np.array([*itertools.product(range(-2, 3), repeat=len(strides))])
    leaps = np.count_nonzero(abs(steps) == 2, axis=1)
    return steps[(leaps == 0) & steps.any(axis=1)] @ strides, steps[leaps == 1] @ strides


@kernel
def mark_rings(spots: np.ndarray, near: np.ndarray, far: np.ndarray, labels: np.ndarray) -> int:
    """Lower the `labels` around the missing `spots`. Returns how many of them touch no known pixel.

    The labels are signed, so that those of gaps and of the margin both lie below `KNOWN`.
    """
    enclosed = 0
    for spot in spots:
        most = np.int8(0)
        for step in near:
            label = labels[uintp(spot + step)]
            most = max(most, label)
            labels[uintp(spot + step)] = min(label, np.int8(KNOWN))
        if most < KNOWN:
            enclosed += 1
            continue
        for step in far:
            labels[uintp(spot + step)] = min(labels[uintp(spot + step)], np.int8(KNOWN + 1))
    return enclosed
