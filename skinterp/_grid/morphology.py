"""Morphology of masks: the boxes around and within them, and the depth of each pixel."""

from collections.abc import Iterator, Sequence

import numpy as np

from .cells import along

# --------------------------------------------------------------------------------------------------
# Boxes and masks: the one around a mask, and morphology in as many passes as a side's log.

Box = tuple[slice, ...]  # along the spatial axes


def box_around(flags: np.ndarray, margin: int, unit: int) -> tuple[slice, ...]:
    """The box that holds the `flags` and a `margin`. It ends at multiples of `unit` or borders."""
    box: tuple[slice, ...] = ()
    for size in flags.shape:
        (places,) = np.nonzero(flags.any(axis=tuple(range(1, flags.ndim))))
        first, last = places[[0, -1]].tolist() if len(places) else (0, 0)
        start, stop = (first - margin) // unit * unit, (last + margin + unit) // unit * unit
        box += (slice(max(start, 0), min(stop, size)),)
        flags = np.logical_or.reduce(flags[first : last + 1])
    return box


def to_cells(box: tuple[slice, ...], side: int) -> tuple[slice, ...]:
    """The cells of this `side` that a `box` of pixels covers."""
    return tuple(slice(axis.start // side, -(-axis.stop // side)) for axis in box)


def _doublings(side: int) -> Iterator[int]:
    """Shifts that each at most double a run of one, until it is `side` long."""
    length = 1
    while length < side:
        yield (shift := min(length, side - length))
        length += shift


def corners_of_boxes(flags: np.ndarray, sides: tuple[int, ...]) -> np.ndarray | None:
    """Where a box of set `flags` with these `sides` starts, or None if there is none."""
    if any(side > size for side, size in zip(sides, flags.shape, strict=True)):
        return None
    for axis, side in enumerate(sides):
        for shift in _doublings(side):
            flags = flags[along(axis, 0, -shift)] & flags[along(axis, shift, None)]
            if not flags.any():
                return None
    return flags


def covered_by_boxes(flags: np.ndarray, sides: tuple[int, ...]) -> np.ndarray | None:
    """The `flags` that a wholly set box with these `sides` covers, or None if there are none."""
    corners = corners_of_boxes(flags, sides)
    if corners is None:
        return None
    covered = np.pad(corners, [(0, side - 1) for side in sides])
    for axis, side in enumerate(sides):
        for shift in _doublings(side):
            covered[along(axis, shift, None)] |= covered[along(axis, 0, -shift)].copy()
    return covered


# --------------------------------------------------------------------------------------------------
# How deep each pixel lies in its gap.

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
