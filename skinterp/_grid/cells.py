"""Local statistics, kept cheap by working on square or cubic cells of pixels."""

import functools
import math
from collections.abc import Sequence

import numpy as np

CELL = 4
# Up to this side, whole slices merge faster than NumPy reduces short runs.
_LONGEST_LOOP = 16


@functools.lru_cache(4096)
def along(axis: int, start: int | None, stop: int | None, step: int | None = None) -> tuple:
    """The index that slices one axis and keeps the others whole."""
    if axis < 0:
        return (..., slice(start, stop, step), *[slice(None)] * (-1 - axis))
    return (*[slice(None)] * axis, slice(start, stop, step))


def reduce_in_cells(
    values: np.ndarray,
    merge: np.ufunc = np.add,
    side: int = CELL,
    axes: Sequence[int] | None = None,
) -> np.ndarray:
    """The sum, or another `merge`, over each cell. Those that the border cuts off hold less."""
    for axis in axes or range(values.ndim):
        if merge is np.logical_or and _has_words(values, axis, side):
            values = values.view(f"u{side}") != 0
            continue
        if side > _LONGEST_LOOP:
            values = merge.reduceat(
                values, np.arange(0, values.shape[axis], side), axis, values.dtype
            )
            continue
        merged = values[along(axis, 0, None, side)].copy()
        for start in range(1, side):
            part = values[along(axis, start, None, side)]
            whole = merged if part.size == merged.size else merged[along(axis, 0, -1)]
            merge(whole, part, out=whole)
        values = merged
    return values


def _has_words(flags: np.ndarray, axis: int, side: int) -> bool:
    """Whether the `flags` of a cell along this `axis` can be read as one integer."""
    is_dense = flags.dtype == bool and axis in (-1, flags.ndim - 1) and flags.strides[-1] == 1
    return is_dense and side in (2, 4, 8) and flags.shape[-1] % side == 0


def reduce_around(
    cells: np.ndarray, times: int = 1, merge: np.ufunc = np.add, axes: Sequence[int] | None = None
) -> np.ndarray:
    """The sum, or another `merge`, over each cell and those that touch it, `times` over.

    The borders are mirrors.
    """
    for axis in list(axes or range(cells.ndim)) * times:
        cells = _merge_neighbours(np.ascontiguousarray(cells), merge, axis)
    return cells


def _merge_neighbours(cells: np.ndarray, merge: np.ufunc, axis: int) -> np.ndarray:
    """``merge(merge(before, cell), after)`` along one `axis`.

    NumPy is fastest on one long run, so the flat array is merged, and its borders are mended.
    """
    first, last = along(axis, 0, 1), along(axis, -1, None)
    step = math.prod(cells.shape[axis:][1:])
    merged = np.empty_like(cells)
    flat, out = cells.ravel(), merged.ravel()
    merge(flat[:-step], flat[step:], out=out[step:])
    merge(cells[first], cells[first], out=merged[first])
    border = merge(merged[last], cells[last])
    merge(out[:-step], flat[step:], out=out[:-step])
    merged[last] = border
    return merged


def maximum_around(cells: np.ndarray, reach: int, axes: Sequence[int] | None = None) -> np.ndarray:
    """The greatest value within this `reach` along the `axes`, in steps that grow."""
    for axis in axes or range(cells.ndim):
        done = 0
        while step := min(done + 1, reach - done):
            earlier, later = along(axis, 0, -step), along(axis, step, None)
            wider = cells.copy()
            np.maximum(wider[earlier], cells[later], out=wider[earlier])
            np.maximum(wider[later], cells[earlier], out=wider[later])
            cells, done = wider, done + step
    return cells


def mean_around(cells: np.ndarray, times: int = 1, axes: Sequence[int] | None = None) -> np.ndarray:
    """The sums of `reduce_around`, as means."""
    return reduce_around(cells, times, np.add, axes) / 3 ** (times * len(axes or cells.shape))


def to_pixels(
    cells: np.ndarray, shape: tuple[int, ...], side: int = CELL, axes: Sequence[int] | None = None
) -> np.ndarray:
    """Repeat each cell's value over its pixels, in an array of this `shape`."""
    for axis in reversed(axes or range(cells.ndim)):
        cells = cells.repeat(side, axis)[along(axis, 0, shape[axis])]
    return cells


def smooth_to_pixels(cells: np.ndarray, shape: tuple[int, ...], axes: Sequence[int]) -> np.ndarray:
    """`to_pixels`, smoothed so that the cells do not show. The `axes` count from the end."""
    return to_pixels(smooth_to_pairs(cells, shape, axes), shape, 2, axes)


def smooth_to_pairs(cells: np.ndarray, shape: tuple[int, ...], axes: Sequence[int]) -> np.ndarray:
    """`smooth_to_pixels` at half the resolution, which is all that it has."""
    halves = to_pixels(cells, tuple(-(-size // 2) for size in shape), CELL // 2, axes)
    return mean_around(halves, 1, axes)


def count_pixels_around(shape: tuple[int, ...]) -> np.ndarray:
    """How many pixels lie in and around each cell."""
    return functools.reduce(np.multiply.outer, map(_count_along, shape))


@functools.lru_cache(64)
def _count_along(length: int) -> np.ndarray:
    return reduce_around(reduce_in_cells(np.ones(length, np.float32)))
