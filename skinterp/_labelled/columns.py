"""Turn the arrays of pandas and Pint, and times that are objects, into NumPy's, and back."""

import contextlib
import datetime
import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from .._checks import warn
from .._containers import LARGEST_EXACT, is_instance
from .._inpaint.inputs import is_dask
from .._trig.inputs.units import is_cftime
from . import kinds
from .options import Options


def array_of(column: pd.Series, as_classes: bool) -> Any:
    """The array of a `column`, NumPy's if it can be. Python's objects become those of pandas."""
    kind = pd.api.types.infer_dtype(column) if column.dtype == object else None
    if kind in ("date", "datetime"):
        with contextlib.suppress(ValueError):  # several zones, or beyond the range of pandas
            column = pd.to_datetime(column)
    elif kind in ("integer", "floating", "mixed-integer-float") and not as_classes:
        column = column.astype("Int64" if kind == "integer" else "Float64")
    elif isinstance(column.dtype, np.dtype) and _is_vast(column) and not as_classes:
        column = column.astype("UInt64" if column.dtype.kind == "u" else "Int64")
    return column.array if isinstance(column.dtype, ExtensionDtype) else column.to_numpy()


def _is_vast(array: Any) -> bool:
    """Whether a column holds integers that a float would round."""
    if array.dtype.kind not in "iu" or isinstance(array.dtype, pd.SparseDtype):
        return False
    known = pd.Series(array).dropna()
    return bool(len(known)) and max(-int(known.min()), int(known.max())) > LARGEST_EXACT


def like_column(array: Any, column: pd.Series) -> Any:
    """The inverse of `array_of`, for an `array` that came from this `column`."""
    if column.dtype != object or array.dtype.kind != "M":
        return array
    dates = pd.DatetimeIndex(array)
    if pd.api.types.infer_dtype(column) == "date":
        return dates.round("D").date
    return dates.to_numpy(object)


def can_fill(array: Any, as_classes: bool) -> bool:
    """Whether `array` holds numbers or times, or else something that can serve `as_classes`."""
    array = _magnitude(array)
    kind = _bare_dtype(array.dtype).kind
    if _find_origin(array) is not None:
        return True
    if kind == "O" and as_classes and not is_dask(array):
        return all(issubclass(cell, Hashable) for cell in set(map(type, np.ravel(array))))
    return kind in "iufcMm" or (as_classes and kind in "bOSUT")


def _magnitude(array: Any) -> Any:
    """`array` without the unit of Pint, if it has one."""
    if is_instance(array, "pint_pandas", "PintArray"):
        array = array.quantity
    if is_dask(array) and is_instance(array._meta, "pint", "Quantity"):
        return array.map_blocks(_magnitude, meta=array._meta.magnitude)
    return array.magnitude if is_instance(array, "pint", "Quantity") else array


def _with_unit(values: Any, like: Any, is_difference: bool) -> Any:
    """The inverse of `_magnitude`. Differences of degrees Celsius have a unit of their own."""
    if is_dask(like):  # as xarray's `chunk` leaves it, with the unit on each block
        attach = functools.partial(_with_unit, like=like._meta, is_difference=is_difference)
        return values.map_blocks(attach, meta=attach(values._meta))
    is_column = is_instance(like, "pint_pandas", "PintArray")
    quantity = like.quantity if is_column else like
    zero = type(quantity)(0.0, quantity.units)
    result = type(quantity)(values, (zero - zero if is_difference else zero).units)
    return type(like).from_1darray_quantity(result) if is_column else result


def _find_origin(array: Any) -> Any:
    """If `array` holds objects that are all durations, or all dates of one kind: their zero."""
    if not isinstance(array, np.ndarray) or array.dtype != object:
        return None
    known = array[~pd.isna(array)]
    first: Any = known[0] if len(known) else None
    if isinstance(first, datetime.timedelta):
        is_all = all(isinstance(cell, datetime.timedelta) for cell in known)
        return type(first)(0) if is_all else None
    if not is_cftime(first):
        return None
    if not all(is_cftime(cell) and cell.calendar == first.calendar for cell in known):
        return None
    # The same in every column of a table.
    return first.replace(year=2000, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)


def _bare_dtype(dtype: Any) -> np.dtype:
    """The dtype that `unwrap` gives for numbers and times. For anything else it is no number's."""
    if not isinstance(dtype, ExtensionDtype):
        return dtype
    if isinstance(dtype, pd.PeriodDtype):  # counted like the ticks of a clock
        return np.dtype("m8[s]")
    if isinstance(dtype, pd.DatetimeTZDtype):
        return np.dtype(f"M8[{dtype.unit}]")
    if isinstance(dtype, pd.SparseDtype):
        return dtype.subtype
    if dtype.kind in "iufMm":
        return np.dtype(float) if dtype.kind in "iu" else dtype.numpy_dtype
    return np.dtype(object)


def unwrap(array: Any, as_classes: bool = False) -> Any:
    """`array` as one of NumPy or Dask, with NaN, NaT or None where it is missing."""
    array = _magnitude(array)
    dtype = array.dtype
    if (origin := _find_origin(array)) is not None:
        durations, is_known = np.full(array.shape, "NaT", "m8[us]"), ~pd.isna(array)
        durations[is_known] = array[is_known] - origin
        return durations
    if not isinstance(dtype, ExtensionDtype):
        return array if is_dask(array) else np.asarray(array)
    bare = _bare_dtype(dtype)
    if isinstance(dtype, pd.PeriodDtype):
        return array.astype("int64").view(bare)
    if isinstance(dtype, pd.SparseDtype):
        return np.asarray(array)
    if _is_vast(array) and not as_classes:  # counted like the ticks of a clock
        ticks = array.to_numpy(f"{dtype.kind}8", na_value=0)
        if ticks.max() > np.iinfo(np.int64).max or ticks.min() == np.iinfo(np.int64).min:
            raise ValueError(kinds.TOO_LARGE)
        return np.where(pd.isna(array), np.timedelta64("NaT", "s"), ticks.view("m8[s]"))
    if bare.kind == "O" or (as_classes and dtype.kind in "iu"):  # floats lack some integers
        return np.asarray(array.astype(object))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pd.DatetimeIndex(array).to_numpy(bare)
    return array.to_numpy(bare, na_value=kinds.blank(bare)[()])


def wrap(values: Any, like: Any, as_classes: bool) -> Any:
    """The inverse of `unwrap` for `values` that are filled, and once were `like` this array."""
    if (magnitude := _magnitude(like)) is not like:
        return _with_unit(wrap(values, magnitude, as_classes), like, is_difference=False)
    if (origin := _find_origin(like)) is not None:
        times, is_new = like.copy(), ~(values == unwrap(like))
        times[is_new] = [
            None if step is None else origin + step for step in values[is_new].tolist()
        ]
        return times
    dtype = like.dtype
    if not isinstance(dtype, ExtensionDtype):
        return values
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(values.view(np.int64), freq=dtype.freq).array
    if dtype.kind == "M":
        zone = getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None)
        dates = pd.DatetimeIndex(values)
        if zone is not None:
            dates = dates.tz_localize("UTC").tz_convert(zone)
        return pd.Series(dates).astype(dtype).array
    if dtype.kind in "iu" and values.dtype.kind == "m":
        integers = pd.arrays.IntegerArray(values.astype(np.int64), np.isnat(values))
        return pd.Series(integers).astype(dtype).array
    if dtype.kind in "iu" and not as_classes:
        dtype = _floats_like(dtype)
    return pd.Series(values, dtype=values.dtype).astype(dtype).array


def wrap_std(std: Any, like: Any) -> Any:
    """The `std` of values `like` this array. That of periods or integers is a number."""
    if _magnitude(like) is not like:
        return _with_unit(std, like, is_difference=True)
    if std.dtype.kind == "m" and (
        like.dtype.kind in "iu" or isinstance(like.dtype, pd.PeriodDtype)
    ):
        return std / np.timedelta64(1, "s")
    return std


def _floats_like(dtype: ExtensionDtype) -> Any:
    """The dtype for floats in the family of this one for integers."""
    if isinstance(dtype, pd.SparseDtype):
        return pd.SparseDtype(float, dtype.fill_value)
    return "double[pyarrow]" if isinstance(dtype, pd.ArrowDtype) else "Float64"


def warn_if_unfillable(array: Any, has_mask: bool, options: Options) -> None:
    """Warn if all that the user gave is one `array`, whose gaps the method cannot fill."""
    if can_fill(array, options.fills_classes):
        return
    may_have_nulls = array.dtype == object if is_dask(array) else np.any(pd.isna(array))
    if has_mask or may_have_nulls:
        warn(
            f"`data` holds {array.dtype}, which are no numbers, so nothing is filled. Pass "
            "method='categorical' to fill classes, or convert it to floats."
        )
