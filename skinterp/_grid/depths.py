"""How deep each pixel lies in its gap."""

from collections.abc import Sequence

import numpy as np

from .cells import along


def _erode(flags: np.ndarray, square: bool, axes: Sequence[int]) -> np.ndarray:
    """Clear each flag that touches a cleared one: at a side or, if `square`, at a corner too."""
    eroded = flags.copy()
    for axis in axes:
        beside = eroded.copy() if square and axis != axes[0] else flags
        eroded[along(axis, 1, None)] &= beside[along(axis, 0, -1)]
        eroded[along(axis, 0, -1)] &= beside[along(axis, 1, None)]
    return eroded


def depth(flags: np.ndarray, limit: int, axes: Sequence[int] | None = None) -> np.ndarray:
    """The octagonal distance from each set flag to a cleared one, up to `limit`."""
    distances = flags.astype(np.uint8)
    for done in range(1, limit):
        flags = _erode(flags, done % 2 == 1, axes or range(flags.ndim))
        if not flags.any():
            break
        distances += flags.view(np.uint8)
    return distances
