"""Turn numbers, times and classes into floats with NaN where they are missing, and back."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._inpaint.inputs.arrays import is_dask

# Float32 holds every integer up to here.
_EXACT_IN_FLOAT32 = 2**24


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


def encode(values: Any, missing: Any, as_classes: bool) -> Coded:
    """Only numbers may be lazy."""
    dtype = values.dtype
    if dtype.kind in "Mm":
        return _encode_times(values, missing)
    if as_classes and dtype.kind not in "fc":
        return (_encode_lazy_classes if is_dask(values) else _encode_classes)(values, missing)
    result = filled_dtype(dtype, as_classes)
    numbers = np.where(missing, np.nan, values.astype(np.result_type(result, "f4"), copy=False))
    return Coded(numbers, lambda filled: filled.astype(result, copy=False))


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


def _encode_lazy_classes(values: Any, missing: Any) -> Coded:
    """As themselves, since a list of them would have to be computed."""
    numbers = (values * ~missing).map_blocks(_as_exact_floats, dtype=float)
    dtype = values.dtype
    return Coded(np.where(missing, np.nan, numbers), lambda filled: _as_integers(filled, dtype))


def _as_integers(floats: Any, dtype: Any) -> Any:
    return np.rint(np.where(np.isnan(floats), 0, floats)).astype(dtype)


def _as_exact_floats(classes: np.ndarray) -> np.ndarray:
    floats = classes.astype(float)
    if (np.abs(floats) >= 2.0**53).any():
        raise ValueError(
            "Lazy classes must be numbered below 2**53. Renumber them, or call `compute` first."
        )
    return floats
