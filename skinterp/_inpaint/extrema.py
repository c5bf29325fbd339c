"""The paper's correction operation, CRT."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .._jit import range_kernel, run_parallel
from .inputs import arrays
from .inputs.axes import check_axes


def correct_extrema(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    max_num_iter: int = 100,
) -> np.ndarray:
    """Clamp isolated extrema to the range of their neighbours: the CRT of Cheng and Kou.

    A pixel above all the others in its 3 x 3 neighbourhood (3 along each axis, cut off at the
    borders) takes the largest of their values, and one below them all takes the smallest.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        Real values. Pixels that are not finite, or are masked by ``np.ma``, are ignored.
    mask : (M[, N[, ...]][, C]) array_like, optional
        Nonzero marks the pixels that may change. By default all may.
    channel_axis : int, optional
        The axis that holds the channels, which are corrected separately.
    max_num_iter : int, optional
        The correction repeats until nothing changes, but at most this often.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`.

    Notes
    -----
    Pixels are visited in order along the last axis. With two or more axes and finite values, that
    equals the paper's simultaneous update. In one dimension it lets a zigzag converge.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import correct_extrema
    >>> correct_extrema(np.array([[1, 1, 2], [1, 9, 2], [1, 3, 2]]))
    array([[1, 1, 2],
           [1, 3, 2],
           [1, 3, 2]])
    """
    max_num_iter = check_count(max_num_iter, "max_num_iter", 1)
    pixels = arrays.as_pixels(image)
    axes = check_axes(None, channel_axis, pixels.ndim)
    corrected = pixels.copy()
    values = np.array(np.asarray(pixels), dtype=np.float64)
    if (invalid := arrays.find_invalid(pixels, values)) is not None:
        values[invalid] = np.nan
    movable = np.isfinite(values)
    if mask is not None:
        movable &= arrays.as_flags(axes.expand(arrays.as_pixels(mask, "mask"), pixels.shape))
    planes, movable = (np.ascontiguousarray(axes.arrange(array)) for array in (values, movable))
    for plane, flags, out in zip(planes, movable, axes.arrange(np.asarray(corrected)), strict=True):
        for _ in range(max_num_iter if flags.any() else 0):
            changed = flags & (clamp_extrema(plane, flags) != plane)
            if not changed.any():
                break
            out[changed] = plane[changed]
    return corrected


def clamp_extrema(plane: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """Run one sweep of CRT in place, and return the plane as it was.

    One sweep converges on finite data: a clamped pixel ties with a neighbour that does not move.
    """
    before = plane.copy()
    width = plane.shape[-1]
    neighbours = _neighbour_rows(plane.shape[:-1])
    rows = (array.reshape(-1, width) for array in (before, movable, plane))
    cost = width * (2 + neighbours.shape[1])
    run_parallel(_clamp_rows, len(neighbours), neighbours, *rows, cost=cost)
    return before


def _neighbour_rows(shape: tuple[int, ...]) -> np.ndarray:
    """For each row, the indices of the rows that touch it, with -1 beyond the border."""
    steps = [step for step in itertools.product(range(3), repeat=len(shape)) if set(step) - {1}]
    table = np.empty((int(np.prod(shape)), len(steps)), np.intp)
    if steps:
        rows = np.pad(np.arange(len(table)).reshape(shape), 1, constant_values=-1)
        for column, step in enumerate(steps):
            view = tuple(
                slice(start, start + size) for start, size in zip(step, shape, strict=True)
            )
            table[:, column] = rows[view].ravel()
    return table


@range_kernel(allocates=True)
def _clamp_rows(
    start: int,
    stop: int,
    neighbours: np.ndarray,
    before: np.ndarray,
    movable: np.ndarray,
    out: np.ndarray,
) -> None:
    """Clamp the `movable` extrema of these rows into `out`. Images are ``(row, column)``.

    `neighbours` comes from `_neighbour_rows`. Within a row, a pixel sees the clamped one before it.
    """
    width = before.shape[1]
    lows, highs = np.empty(width + 2), np.empty(width + 2)
    for row in range(start, stop):
        lows[:], highs[:] = np.inf, -np.inf
        for other in neighbours[row]:
            if other >= 0:
                for x in range(width):
                    value = before[other, x]
                    lows[x + 1] = value if value < lows[x + 1] else lows[x + 1]
                    highs[x + 1] = value if value > highs[x + 1] else highs[x + 1]
        left = np.nan  # NaN fails every comparison, so absent neighbours drop out
        for x in range(width):
            right = before[row, x + 1] if x + 1 < width else np.nan
            low = min(lows[x], lows[x + 1], lows[x + 2])
            high = max(highs[x], highs[x + 1], highs[x + 2])
            for beside in (right, left):
                low = beside if beside < low else low
                high = beside if beside > high else high
            left = before[row, x]
            if movable[row, x] & (low <= high) & ((left < low) | (left > high)):
                left = low if left < low else high
                out[row, x] = left
