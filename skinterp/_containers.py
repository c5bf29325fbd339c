"""Take values, masks and units out of other libraries' containers, without importing those."""

from typing import Any

import numpy as np

_TABLE_MODULES = ("pandas", "polars", "astropy.table")


def _comes_from(data: Any, *modules: str) -> bool:
    """Whether the type of `data`, or an ancestor, is defined in one of these `modules`.

    Attributes would not tell: `mask` is a method in pandas and may be any coordinate in xarray.
    """
    prefixes = tuple(f"{module}." for module in modules)
    return any(f"{kind.__module__}.".startswith(prefixes) for kind in type(data).__mro__)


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
