"""Take values, masks and units out of other libraries' containers, without importing those."""

import sys
from typing import Any

import numpy as np

_TABLE_MODULES = ("pandas", "polars", "astropy.table")
# From here on, float64 lacks some integers.
LARGEST_EXACT = 2**53


def _comes_from(data: Any, *modules: str) -> bool:
    """Whether the type of `data`, or an ancestor, is defined in one of these `modules`.

    Attributes would not tell: `mask` is a method in pandas and may be any coordinate in xarray.
    """
    prefixes = tuple(f"{module}." for module in modules)
    return any(f"{kind.__module__}.".startswith(prefixes) for kind in type(data).__mro__)


def is_instance(data: Any, module: str, *names: str) -> bool:
    """Whether `data` is of a class with one of these `names` in a `module`, if that is imported."""
    return any(isinstance(data, getattr(sys.modules.get(module), name, ())) for name in names)


def is_table(data: Any) -> bool:
    """Whether `data` is a series, column or table, whose integers are no grey levels."""
    return _comes_from(data, *_TABLE_MODULES)


def unit_of(data: Any) -> Any:
    """The astropy unit of `data`, or of the first element of a list; else None."""
    if isinstance(data, list | tuple):
        return unit_of(data[0]) if data else None
    return getattr(data, "unit", None) if _comes_from(data, "astropy") else None


def with_own_mask(data: Any) -> Any:
    """`data` as an ``np.ma`` array if it or its elements carry a mask, else as it is."""
    if isinstance(data, list | tuple):
        if all(issubclass(kind, int | float | np.generic) for kind in set(map(type, data))):
            return data
        parts = [with_own_mask(part) for part in data]
        return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else data
    if _comes_from(data, "astropy") and (flags := getattr(data, "mask", None)) is not None:
        values = np.asarray(data.unmasked if hasattr(data, "unmasked") else data.data)
        return np.ma.masked_array(values, np.broadcast_to(np.asarray(flags) != 0, values.shape))
    if _comes_from(data, "pandas") and _needs_floats(data):
        return data.to_numpy(dtype=float, na_value=np.nan)
    return data


def _needs_floats(table: Any) -> bool:
    """Whether pandas would hand out numbers as objects: nullable, or in columns of mixed kinds."""
    dtypes = list(table.dtypes) if getattr(table, "ndim", 0) == 2 else [getattr(table, "dtype", "")]
    is_numeric = all(getattr(dtype, "kind", "O") in "biuf" for dtype in dtypes)
    return is_numeric and np.asarray(table).dtype == object


def with_exact_integers(table: Any, floats: np.ndarray) -> np.ndarray:
    """The array of a `table`: its `floats`, or integers if those would round a value.

    Tables give floats when a value is missing or the columns differ in kind. Integers are masked
    where a value is missing.
    """
    is_missing = ~np.isfinite(floats)
    if not (np.abs(floats[~is_missing]) >= np.float64(LARGEST_EXACT)).any():
        return floats
    if _comes_from(table, "pandas"):
        cells = table.astype(object).to_numpy()
    elif _comes_from(table, "polars"):
        cells = np.array(table.rows() if floats.ndim == 2 else table.to_list(), object)
    else:
        return floats
    known = cells[~is_missing]
    if (known == floats[~is_missing].astype(object)).all():
        return floats
    for dtype in np.int64, np.uint64:
        if np.iinfo(dtype).min <= known.min() and known.max() <= np.iinfo(dtype).max:
            integers = np.where(is_missing, 0, cells).astype(dtype)
            if (integers[~is_missing].astype(object) == known).all():
                return np.ma.masked_array(integers, is_missing)
    raise ValueError("No one dtype holds the classes of all columns. Fill each column on its own.")
