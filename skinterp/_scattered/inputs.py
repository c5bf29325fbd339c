"""Check the arguments of `griddata`, in every form that SciPy's takes."""

import contextlib
import datetime
from typing import Any

import numpy as np

from .._containers import with_own_mask
from .._grid.ragged import Ragged
from .._trig.inputs.times import Zones, as_times, check_zones, elapsed, zones_of

_TIMES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
_UNLIKE = "Coordinate {axis} must hold dates, durations or numbers in both `points` and `xi` alike."


def _as_floats(data: Any, name: str, kinds: str = "biuf") -> np.ndarray:
    """In double precision, with NaN for what is masked."""
    data = with_own_mask(data)
    array = np.asarray(data)
    if array.dtype.kind == "O":
        for dtype in float, complex:
            with contextlib.suppress(TypeError, ValueError):
                array = array.astype(dtype)
                break
    if array.dtype.kind not in kinds:
        raise TypeError(f"`{name}` must hold numbers, not values of dtype {array.dtype}.")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    return np.where(data.mask, np.nan, array) if np.ma.is_masked(data) else array


class Origins:
    """Turns coordinates into floats. Dates and durations count in seconds, from the first point."""

    def __init__(self) -> None:
        self._by_axis: dict[int, Any] = {}
        self._zones: Zones = frozenset()

    def convert(self, data: Any, name: str, axis: int) -> np.ndarray:
        """One coordinate. The points must come before the targets."""
        origin = self._by_axis.get(axis)
        if not _holds_times(data):
            if origin is not None:
                raise TypeError(_UNLIKE.format(axis=axis))
            self._by_axis[axis] = None
            return _as_floats(data, name)
        times = as_times(data, name)
        if axis not in self._by_axis:
            valid = times[~np.isnat(times)]
            origin = self._by_axis[axis] = valid.min() if valid.size else np.zeros((), times.dtype)
        if origin is None or origin.dtype.kind != times.dtype.kind:
            raise TypeError(_UNLIKE.format(axis=axis))
        self._zones |= zones_of(data)
        check_zones(self._zones)
        return elapsed(times, origin)


def _holds_times(data: Any) -> bool:
    array = np.asarray(with_own_mask(data))
    if array.dtype.kind != "O":
        return array.dtype.kind in "Mm"
    return any(isinstance(value, _TIMES) for value in array.flat)


def as_coordinates(data: Any, name: str, origins: Origins, ndim: int | None = None) -> np.ndarray:
    """``(..., axis)``, from an array like that or a tuple of coordinates that broadcast."""
    if isinstance(data, tuple) and len(data) == 1:
        data = data[0]
    if isinstance(data, tuple):
        parts = data
    else:
        array = data if np.ma.isMaskedArray(data := with_own_mask(data)) else np.asarray(data)
        if ndim == 1 or (ndim is None and array.ndim < 2):
            array = array[..., np.newaxis]
        elif array.ndim == 1 and ndim and array.size % ndim == 0:
            array = array.reshape(-1, ndim)
        _check_last_axis(array.shape, name, ndim)
        parts = tuple(np.moveaxis(array, -1, 0))
    lines = [origins.convert(part, name, axis) for axis, part in enumerate(parts)]
    try:
        array = np.stack(np.broadcast_arrays(*lines), axis=-1)
    except ValueError:
        shapes = ", ".join(str(line.shape) for line in lines)
        raise ValueError(
            f"The coordinates in `{name}` have shapes {shapes}, which do not broadcast. For "
            "the axes of a grid, pass `tuple(np.meshgrid(x, y))`."
        ) from None
    _check_last_axis(array.shape, name, ndim)
    return array


def _check_last_axis(shape: tuple[int, ...], name: str, ndim: int | None) -> None:
    if ndim is None and not 1 <= shape[-1] <= 3:
        raise ValueError(
            f"`points` of shape {shape} have {shape[-1]} coordinates, and one to three are taken. "
            "Pass one row per sample, or a tuple of coordinates; for more dimensions, use "
            "`scipy.interpolate.RBFInterpolator`."
        )
    if ndim is not None and shape[-1:] != (ndim,):
        raise ValueError(
            f"`points` have {ndim} coordinates, but `{name}` has shape {shape}. Pass an array "
            f"whose last axis has length {ndim}, or a tuple of {ndim} arrays."
        )


def as_samples(points: Any, values: Any, origins: Origins) -> tuple[np.ndarray, np.ndarray]:
    """``(sample, axis)`` and ``(sample, ...)``."""
    points = as_coordinates(points, "points", origins)
    values = _as_floats(values, "values", "biufc")
    layout = points.shape[:-1]
    if values.shape[: len(layout)] != layout:
        raise ValueError(
            f"There are {' x '.join(map(str, layout))} `points`, but `values` has shape "
            f"{values.shape}. Pass one value, or one row of them, for each point."
        )
    points = points.reshape(-1, points.shape[-1])
    return points, values.reshape(len(points), *values.shape[len(layout) :])


def sort_repeats(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, Ragged]:
    """The distinct `points` in an order of their own, and the `values` in one run for each."""
    order = np.argsort(points[:, 0])
    if (np.diff(points[order, 0]) == 0).any():
        order = np.lexsort((*values.T[:4], *points.T[::-1]))
    points = points[order]
    is_new = np.r_[True, (points[1:] != points[:-1]).any(axis=1), True]
    return points[is_new[:-1]], values[order], Ragged(np.flatnonzero(is_new))
