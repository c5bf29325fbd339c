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
def mark(spots: np.ndarray, steps: np.ndarray, label: int, labels: np.ndarray) -> None:
    """Set the `labels` at these flat `steps` from each of the `spots`."""
    for spot in spots:
        for step in steps:
            labels[uintp(spot + step)] = label


@kernel
def has_core(spots: np.ndarray, steps: np.ndarray, labels: np.ndarray) -> bool:
    """Whether any of the `spots` has no pixel of a rim at these flat `steps`."""
    for spot in spots:
        is_on_rim = False
        for step in steps:
            is_on_rim |= labels[uintp(spot + step)] == KNOWN
        if not is_on_rim:
            return True
    return False
