"""Turn numbers, angles, times and classes into floats with NaN where they are missing, and back."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._containers import LARGEST_EXACT
from .._grid.rounding import TINY
from .._inpaint.inputs import is_dask

# Float32 holds every integer up to here.
_EXACT_IN_FLOAT32 = 2**24
TOO_LARGE = (
    "The data hold integers beyond 2**53, which floats would round. Subtract an offset first, or "
    "accept that with `astype(float)`."
)


class Coded(NamedTuple):
    """Values as floats."""

    numbers: Any
    decode: Callable[[Any], Any]  # turns floats into values; for NaN it may give anything


def filled_dtype(dtype: np.dtype, as_classes: bool) -> np.dtype:
    """That of the result."""
    return np.dtype(float) if dtype.kind in "iu" and not as_classes else dtype


def std_dtype(dtype: np.dtype) -> np.dtype:
    """That of the standard deviation."""
    if dtype.kind in "Mm":
        return np.dtype(dtype.str.replace("M", "m"))
    return np.finfo(dtype).dtype if dtype.kind in "fc" else np.dtype(float)


def blank(dtype: np.dtype) -> Any:
    """What marks a missing value of this `dtype`, or None if nothing does."""
    if dtype.kind in "Mm":
        return np.array("NaT", dtype)
    return np.array(np.nan, dtype) if dtype.kind in "fcO" else None


def find_missing(values: Any, nodata: tuple) -> Any:
    """Where `values` are null, infinite, or one of the `nodata`."""
    kind = values.dtype.kind
    if kind in "fcMm":
        missing = ~np.isfinite(values)
    elif kind == "O":
        missing = pd.isna(values)
    else:
        missing = np.zeros_like(values, dtype=bool)
    for value in nodata:
        missing = missing | (values == value)
    return missing


def by_blocks(function: Callable[..., Any], dtype: Any, *arrays: Any, **options: Any) -> Any:
    """`function` of `arrays` of one shape. Lazy ones may differ in their chunks."""
    if not any(map(is_dask, arrays)):
        return function(*arrays, **options)
    import dask.array as da  # which is optional

    first, *others = map(da.asarray, arrays)
    others = [array.rechunk(first.chunks) for array in others]
    meta = np.empty((0,) * first.ndim, dtype)
    return da.map_blocks(functools.partial(function, **options), first, *others, meta=meta)


def encode(values: Any, missing: Any, as_classes: bool) -> Coded:
    """Only numbers may be lazy."""
    dtype = values.dtype
    if dtype.kind in "Mm":
        return _encode_times(values, missing)
    if as_classes and dtype.kind not in "fc" and not is_dask(values):
        return _encode_classes(values, missing)
    if dtype.kind in "biu":  # lazy classes too, since a list of them would have to be computed
        numbers = by_blocks(_as_exact_floats, float, values, missing)
        if as_classes:
            return Coded(numbers, lambda filled: _as_integers(filled, dtype))
        return Coded(numbers, lambda filled: filled)
    numbers = np.where(missing, np.nan, values.astype(np.result_type(dtype, "f4"), copy=False))
    return Coded(numbers, lambda filled: filled.astype(dtype, copy=False))


class Circle(NamedTuple):
    """The values of angles."""

    turn: float  # 360 for degrees
    start: float  # where their turn starts, unless the known values show otherwise


def encode_angles(angles: Coded, circle: Circle, axes: tuple[int, ...]) -> Coded:
    """As complex numbers on the unit circle, so that 355 and 15 degrees meet at 5."""
    known, turn = angles.numbers, circle.turn
    least = np.min(np.where(np.isnan(known), np.inf, known), axis=axes, keepdims=True)
    greatest = np.max(np.where(np.isnan(known), -np.inf, known), axis=axes, keepdims=True)
    start = np.where(least < circle.start, np.minimum(least, -turn / 2), circle.start)
    start = np.where(greatest > start + turn, np.maximum(greatest - turn, 0), start)

    def decode(filled: Any) -> Any:
        return angles.decode(start + (np.angle(filled) * (turn / math.tau) - start) % turn)

    return Coded(np.exp(1j * (math.tau / turn) * known.astype(float)), decode)


def std_of_angles(std: Any, filled: Any, circle: Circle) -> Any:
    """From that of their `filled` complex numbers. It is at most that of any angle at random."""
    radians = np.minimum(std / (np.abs(filled) + TINY), math.pi / math.sqrt(3))
    return radians * (circle.turn / math.tau)


def _encode_times(times: np.ndarray, missing: np.ndarray) -> Coded:
    """As ticks of their unit since the earliest, which a float holds better than since 1970."""
    ticks = times.view(np.int64)
    origin = 0 if missing.all() else ticks[~missing].min()
    # Unsigned, since the span may overflow a signed integer.
    numbers = np.where(missing, np.nan, (ticks - origin).view(np.uint64))

    def decode(filled: np.ndarray) -> np.ndarray:
        return (_as_integers(filled, np.uint64).view(np.int64) + origin).view(times.dtype)

    return Coded(numbers, decode)


def _encode_classes(values: np.ndarray, missing: np.ndarray) -> Coded:
    """As their numbers in a list of the classes."""
    known = values[~missing]
    codes, classes = pd.factorize(known.astype(known.dtype.newbyteorder("="), copy=False))
    dtype = np.float32 if len(classes) <= _EXACT_IN_FLOAT32 else np.float64
    numbers = np.full(values.shape, np.nan, dtype)
    numbers[~missing] = codes
    if not len(classes):
        return Coded(numbers, lambda _: values)
    classes = np.asarray(classes).astype(values.dtype)
    return Coded(numbers, lambda filled: classes[_as_integers(filled, np.intp)])


def _as_integers(floats: Any, dtype: Any) -> Any:
    return np.rint(np.where(np.isnan(floats), 0, floats)).astype(dtype)


def _as_exact_floats(integers: np.ndarray, missing: np.ndarray) -> np.ndarray:
    floats = np.where(missing, np.nan, integers)
    if (np.abs(floats) >= LARGEST_EXACT).any():
        raise ValueError(TOO_LARGE)
    return floats
