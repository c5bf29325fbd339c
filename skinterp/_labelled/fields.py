"""Take the variables out of xarray's objects, and put them back."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray

from . import columns
from .masks import align, read_flags
from .options import Options, list_names, quote
from .packing import NODATA_KEYS, list_nodata, read_packing
from .values import Task, fill_values, may_have_gaps, read_dimensions, std_of_known

# These describe the values, and would be untrue of their errors.
_OF_VALUES = {*NODATA_KEYS, "add_offset", "_Unsigned"}
_OF_VALUES |= {"actual_range", "valid_range", "valid_min", "valid_max"}
_OF_STORAGE = {"dtype", "rasterio_dtype", "scale_factor", "units", "calendar"}
_OF_STORAGE |= {"least_significant_digit", "filters", "serializer"}


def fill_xarray(data: Any, dims: Any, mask: Any, options: Options) -> list[Any]:
    """The filled DataArray or Dataset, and its std if it is asked for."""
    names = list_names(dims, data.dims, "dims")
    periodic = list_names(options.periodic, names or data.dims, "periodic")
    if isinstance(mask, pd.Series) and mask.index.name in data.dims:
        mask = xarray.DataArray(read_flags(mask), [mask.index])
    if isinstance(mask, pd.Series | pd.DataFrame):
        raise TypeError(
            "The `mask` of xarray data must be a DataArray, whose dimensions have names. Convert "
            "it with `xarray.DataArray`."
        )
    if isinstance(mask, xarray.DataArray):
        _check_mask_dims(mask, data, "`data`")
    if isinstance(data, xarray.Dataset):
        return _fill_dataset(data, names, mask, periodic, options)
    if isinstance(mask, xarray.Dataset):
        raise TypeError("The `mask` of a DataArray cannot be a Dataset. Pass one of its variables.")
    if mask is not None and not isinstance(mask, xarray.DataArray):
        mask = _name_axes(mask, data, names)
    columns.warn_if_unfillable(data.variable.data, mask is not None, options)
    results = []
    for variable in _fill_variable(data, names, mask, periodic, options):
        result = data.copy(data=variable.data)
        result.attrs, result.encoding = variable.attrs, variable.encoding
        results.append(result)
    return results


def _fill_dataset(
    data: Any, names: list[Hashable], mask: Any, periodic: list[Hashable], options: Options
) -> list[Any]:
    if isinstance(mask, xarray.Dataset):
        if strangers := [name for name in mask.data_vars if name not in data.data_vars]:
            raise ValueError(f"`mask` has variables that `data` lacks: {quote(strangers)}.")
        for name in mask.data_vars:
            _check_mask_dims(mask[name], data[name], repr(name))
    elif mask is not None and not isinstance(mask, xarray.DataArray):
        mask = _name_axes(mask, data, names)
    # The edges of cells belong to the coordinates, though they are read as variables.
    edges = [coordinate.attrs.get("bounds") for coordinate in data.coords.values()]
    results = [data.copy() for _ in range(1 + options.returns_std)]
    for name, field in data.data_vars.items():
        own = mask.get(name) if isinstance(mask, xarray.Dataset) else mask
        is_masked = own is not None and set(own.dims) <= set(field.dims)
        if name in edges:
            variables = [field.variable.copy() for _ in results]
        elif set(names) <= set(field.dims) and (mask is None or is_masked):
            variables = _fill_variable(field, names, own, periodic, options)
        else:
            variables = _pass_through(field.variable, options)
        for result, variable in zip(results, variables, strict=True):
            result[name] = variable
    return results


def _check_mask_dims(mask: Any, data: Any, subject: str) -> None:
    if not set(mask.dims) <= set(data.dims):
        raise ValueError(
            f"`mask` has the dimensions {quote(mask.dims)}, but {subject} has {quote(data.dims)}. "
            "Rename or reduce those that only the mask has."
        )


def _name_axes(mask: Any, data: Any, names: list[Hashable]) -> Any:
    """A plain `mask` as a DataArray. It has the shape of `data`, or of the dimensions to fill."""
    flags = read_flags(mask)
    choices = [names]
    if isinstance(data, xarray.DataArray):
        choices = [list(data.dims), [name for name in data.dims if name in names]]
    for choice in choices:
        if choice and flags.shape == tuple(data.sizes[name] for name in choice):
            return xarray.DataArray(flags, dims=choice)
    raise ValueError(
        f"`mask` has shape {flags.shape}, but `data` has the sizes {dict(data.sizes)}. Pass the "
        "mask as a DataArray, whose dimensions have names."
    )


def _read_mask(mask: Any, field: Any) -> Any:
    """Booleans with the axes of `field`, of length one along those that the `mask` lacks."""
    flags = read_flags(mask.data)
    for axis, name in enumerate(mask.dims):
        if name in mask.indexes and name in field.indexes:
            flags = align(flags, axis, mask.indexes[name], field.indexes[name], name)
        elif mask.sizes[name] != field.sizes[name]:
            raise ValueError(
                f"`mask` has {mask.sizes[name]} entries along {name!r}, but `data` has "
                f"{field.sizes[name]}. Give both the same length, or both a coordinate."
            )
    return xarray.Variable(mask.dims, flags).set_dims(field.dims).data


def _fill_variable(
    field: Any, names: list[Hashable], mask: Any, periodic: list[Hashable], options: Options
) -> list[Any]:
    """The Variable of one DataArray, filled, and that of its std if it is asked for."""
    variable = field.variable
    if not variable.ndim or not columns.can_fill(variable.data, options.fills_classes):
        return _pass_through(variable, options)
    values = columns.unwrap(variable.data, options.fills_classes)
    flags = None if mask is None else _read_mask(mask, field)
    nodata = list_nodata(variable.attrs, values.dtype)
    if not may_have_gaps(values, flags, nodata):
        return _pass_through(variable, options)
    labels = {
        axis: (name, field.get_index(name))
        for axis, name in enumerate(field.dims)
        if name in names or not names
    }
    dimensions = read_dimensions(labels, periodic, options)
    packing = None
    if values.dtype.kind in "iuf" and not options.fills_classes:
        packing = read_packing(variable.encoding, variable.attrs)
    subject = "the data" if field.name is None else repr(field.name)
    filled, *stds = fill_values(values, flags, Task(subject, dimensions, options, nodata, packing))
    result = variable.copy(data=columns.wrap(filled, variable.dtype, options.fills_classes))
    return [result, *(_as_std(variable, std) for std in stds)]


def _pass_through(variable: Any, options: Options) -> list[Any]:
    """A copy of the `variable`, and its std if it is asked for."""
    results = [variable.copy()]
    if options.returns_std and columns.can_fill(variable.data, False):
        values = columns.unwrap(variable.data)
        std = std_of_known(values, list_nodata(variable.attrs, values.dtype))
        results.append(_as_std(variable, std))
    elif options.returns_std:
        results.append(variable.copy())
    return results


def _as_std(variable: Any, std: np.ndarray) -> Any:
    """A Variable for the `std`. Packed like the values, it would wrap around or round to zero."""
    result = variable.copy(data=columns.wrap_std(std, variable.dtype))
    dropped = _OF_VALUES | _OF_STORAGE
    result.attrs = {key: entry for key, entry in result.attrs.items() if key not in _OF_VALUES}
    result.encoding = {key: entry for key, entry in result.encoding.items() if key not in dropped}
    return result
