"""Turn the arrays that pandas has of its own into NumPy's, and back."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from .._inpaint.inputs.arrays import is_dask
from .._warn import warn
from . import kinds
from .options import Options


def array_of(column: pd.Series) -> Any:
    """The array of a `column`, NumPy's if it can be. Python's dates become those of pandas."""
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("date", "datetime"):
        with contextlib.suppress(ValueError):  # several zones, or beyond the range of pandas
            column = pd.to_datetime(column)
    return column.array if isinstance(column.dtype, ExtensionDtype) else column.to_numpy()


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
    kind = _bare_dtype(array.dtype).kind
    if kind == "O" and as_classes and not is_dask(array):
        return all(issubclass(cell, Hashable) for cell in set(map(type, np.ravel(array))))
    return kind in "iufcMm" or (as_classes and kind in "bOSUT")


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
    dtype = array.dtype
    if not isinstance(dtype, ExtensionDtype):
        return array if is_dask(array) else np.asarray(array)
    bare = _bare_dtype(dtype)
    if isinstance(dtype, pd.PeriodDtype):
        return array.astype("int64").view(bare)
    if isinstance(dtype, pd.SparseDtype):
        return np.asarray(array)
    if bare.kind == "O" or (as_classes and dtype.kind in "iu"):  # floats lack some integers
        return np.asarray(array.astype(object))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind == "M":
        return pd.DatetimeIndex(array).to_numpy(bare)
    return array.to_numpy(bare, na_value=kinds.blank(bare)[()])


def wrap(values: Any, dtype: Any, as_classes: bool) -> Any:
    """The inverse of `unwrap` for `values` that are filled, and once had this `dtype`."""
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
    if dtype.kind in "iu" and not as_classes:
        dtype = _floats_like(dtype)
    return pd.Series(values, dtype=values.dtype).astype(dtype).array


def wrap_std(std: Any, dtype: Any) -> Any:
    """The `std` of values of this `dtype`. That of periods is a number of them."""
    return std / np.timedelta64(1, "s") if isinstance(dtype, pd.PeriodDtype) else std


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
