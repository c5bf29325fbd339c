"""Check the arguments of `griddata`, in every form that SciPy's takes."""

from typing import Any

import numpy as np

from .._containers import with_own_mask


def _as_floats(data: Any, name: str, kinds: str = "biuf") -> np.ndarray:
    """In double precision, with NaN for what is masked."""
    data = with_own_mask(data)
    array = np.asarray(data)
    if array.dtype.kind not in kinds:
        raise TypeError(f"`{name}` must hold numbers, not values of dtype {array.dtype}.")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return np.where(data.mask, np.nan, array) if np.ma.is_masked(data) else array


def as_coordinates(data: Any, name: str, ndim: int | None = None) -> np.ndarray:
    """``(..., axis)``, from an array like that or a tuple of coordinates that broadcast."""
    if isinstance(data, tuple) and len(data) == 1:
        data = data[0]
    if isinstance(data, tuple):
        parts = [_as_floats(part, name) for part in data]
        try:
            array = np.stack(np.broadcast_arrays(*parts), axis=-1)
        except ValueError:
            shapes = ", ".join(str(part.shape) for part in parts)
            raise ValueError(
                f"The coordinates in `{name}` have shapes {shapes}, which do not broadcast. For "
                "the axes of a grid, pass `tuple(np.meshgrid(x, y))`."
            ) from None
    else:
        array = _as_floats(data, name)
        if ndim == 1 or (ndim is None and array.ndim < 2):
            array = array[..., np.newaxis]
        elif array.ndim == 1 and ndim and array.size % ndim == 0:
            array = array.reshape(-1, ndim)
    if ndim is not None and array.shape[-1:] != (ndim,):
        raise ValueError(
            f"`points` have {ndim} coordinates, but `{name}` has shape {array.shape}. Pass an "
            f"array whose last axis has length {ndim}, or a tuple of {ndim} arrays."
        )
    return array


def as_samples(points: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """``(sample, axis)`` and ``(sample, ...)``."""
    points, values = as_coordinates(points, "points"), _as_floats(values, "values", "biufc")
    if not 1 <= points.shape[-1] <= 3:
        raise ValueError(
            f"`points` of shape {points.shape} have {points.shape[-1]} coordinates, and one to "
            "three are taken. Pass one row per sample, or a tuple of coordinates; for more "
            "dimensions, use `scipy.interpolate.RBFInterpolator`."
        )
    layout = points.shape[:-1]
    if values.shape[: len(layout)] != layout:
        raise ValueError(
            f"There are {' x '.join(map(str, layout))} `points`, but `values` has shape "
            f"{values.shape}. Pass one value, or one row of them, for each point."
        )
    points = points.reshape(-1, points.shape[-1])
    return points, values.reshape(len(points), *values.shape[len(layout) :])


def merge_repeats(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `points`, in an order of their own, each with the mean of its `values`."""
    order = np.argsort(points[:, 0])
    is_tied = np.diff(points[order, 0]) == 0
    if is_tied.any():
        order = np.lexsort((values, *points.T[::-1]))
    points, values = points[order], values[order]
    if not is_tied.any():
        return points, values
    firsts = np.flatnonzero(np.append(True, (points[1:] != points[:-1]).any(axis=1)))
    return points[firsts], np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values))
