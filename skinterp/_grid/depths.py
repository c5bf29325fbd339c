"""How deep each pixel lies in its gap."""

from collections.abc import Sequence

import numpy as np

from .boxes import box_around
from .cells import along

# What lies deeper than this is mostly a few holes, so the work goes on in the box around them.
_SHALLOW = 3


def _erode(flags: np.ndarray, square: bool, axes: Sequence[int]) -> np.ndarray:
    """Clear each flag that touches a cleared one: at a side or, if `square`, at a corner too."""
    eroded = flags
    for axis in axes:
        beside, before = eroded if square else flags, eroded
        eroded = np.empty_like(flags) if square or eroded is flags else eroded
        first, later, earlier = along(axis, 0, 1), along(axis, 1, None), along(axis, 0, -1)
        eroded[first] = before[first]
        np.logical_and(before[later], beside[earlier], out=eroded[later])
        eroded[earlier] &= beside[later]
    return eroded


def depth(flags: np.ndarray, limit: int, axes: Sequence[int] | None = None) -> np.ndarray:
    """The octagonal distance from each set flag to a cleared one, up to `limit`."""
    distances = inner = flags.astype(np.uint8)
    for done in range(1, limit):
        flags = _erode(flags, done % 2 == 1, axes or range(flags.ndim))
        if not flags.any():
            break
        inner += flags.view(np.uint8)
        if done == _SHALLOW:
            box = box_around(flags, margin=1, unit=1)
            flags, inner = flags[box], inner[box]
    return distances
