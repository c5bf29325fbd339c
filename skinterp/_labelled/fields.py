"""Take the variables out of xarray's objects, and put them back."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray

from . import columns
from .dimensions import Dimension
from .masks import read_flags
from .matching import check_mask_dims, name_axes, read_guide, read_labels, read_mask
from .options import Options, check_channel_dim, list_names, quote
from .packing import NODATA_KEYS, as_declared, list_nodata, read_packing, retype
from .validity import read_validity
from .values import (
    Task,
    fill_together,
    fill_values,
    find_missing_and_wanted,
    may_have_gaps,
    read_dimensions,
    std_of_known,
)

# As `channel_dim`, this stands for the variables of a Dataset, unless it has such a dimension.
_VARIABLES = "variable"
# These describe the values, and would be untrue of their errors.
_OF_VALUES = {*NODATA_KEYS, "add_offset", "_Unsigned"}
_OF_VALUES |= {"actual_range", "valid_range", "valid_min", "valid_max"}
_OF_VALUES |= {"flag_values", "flag_masks", "flag_meanings"}
_OF_STORAGE = {"dtype", "rasterio_dtype", "scale_factor", "units", "calendar"}
_OF_STORAGE |= {"least_significant_digit", "filters", "serializer"}


def fill_xarray(data: Any, dims: Any, mask: Any, options: Options) -> list[Any]:
    """The filled DataArray or Dataset, and its std if it is asked for."""
    names = list_names(dims, data.dims, "dims")
    periodic = list_names(options.periodic, names or data.dims, "periodic")
    check_channel_dim(
        options, [*data.dims, *[_VARIABLES] * isinstance(data, xarray.Dataset)], names
    )
    if isinstance(mask, pd.Series) and mask.index.name in data.dims:
        mask = xarray.DataArray(read_flags(mask), [mask.index])
    if isinstance(mask, pd.Series | pd.DataFrame):
        raise TypeError(
            "The `mask` of xarray data must be a DataArray, whose dimensions have names. Convert "
            "it with `xarray.DataArray`."
        )
    if isinstance(mask, xarray.DataArray):
        check_mask_dims(mask, data, "`data`")
    if isinstance(data, xarray.Dataset):
        return _fill_dataset(data, names, mask, periodic, options)
    if isinstance(mask, xarray.Dataset):
        raise TypeError("The `mask` of a DataArray cannot be a Dataset. Pass one of its variables.")
    if mask is not None and not isinstance(mask, xarray.DataArray):
        mask = name_axes(mask, data, names)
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
            check_mask_dims(mask[name], data[name], repr(name))
    elif mask is not None and not isinstance(mask, xarray.DataArray):
        mask = name_axes(mask, data, names)
    # The edges of cells belong to the coordinates, though they are read as variables.
    edges = _list_named(data, "bounds", "climatology")
    results = [data.copy() for _ in range(1 + options.returns_std)]
    related: dict[frozenset, dict] = {}  # by their dimensions: the variables, each with its mask
    is_joint = options.channel_dim == _VARIABLES and _VARIABLES not in data.dims
    for name, field in data.data_vars.items():
        own = mask.get(name) if isinstance(mask, xarray.Dataset) else mask
        is_masked = own is not None and set(own.dims) <= set(field.dims)
        is_singled_out = is_masked and own is not mask
        if name in edges:
            variables = [field.variable.copy() for _ in results]
        elif _is_quality_flag(field, data, mask, options) and not is_singled_out:
            variables = _pass_through(field.variable, options)
        elif is_joint and _holds_measurements(field) and set(names) <= set(field.dims):
            is_idle = mask is not None and not is_masked  # it only informs the others
            related.setdefault(frozenset(field.dims), {})[name] = (
                xarray.DataArray(False) if is_idle else own
            )
            continue
        elif set(names) <= set(field.dims) and (mask is None or is_masked):
            variables = _fill_variable(field, names, own, periodic, options)
        else:
            variables = _pass_through(field.variable, options)
        for result, variable in zip(results, variables, strict=True):
            result[name] = variable
    for masks in related.values():
        for name, variables in _fill_related(data, masks, names, periodic, options).items():
            for result, variable in zip(results, variables, strict=True):
                result[name] = variable.transpose(*data[name].dims)
    return results


def _holds_measurements(field: Any) -> bool:
    if not field.ndim or holds_flags(field) or not columns.can_fill(field.variable.data, False):
        return False
    return bool(field.size and columns.unwrap(field.variable.data).dtype.kind in "iuf")


def _fill_related(
    data: Any, masks: dict, names: list[Hashable], periodic: list[Hashable], options: Options
) -> dict[Hashable, list[Any]]:
    """`_fill_variable` for those that have `masks`, which share their dimensions."""
    fields = {name: data[name].transpose(*data[next(iter(masks))].dims) for name in masks}
    jobs = {name: _open(field, masks[name], options) for name, field in fields.items()}
    if not any(job.has_gaps for job in jobs.values()):
        return {name: _pass_through(field.variable, options) for name, field in fields.items()}
    dimensions = _read_course(next(iter(fields.values())), names, periodic, options)
    guide = read_guide(next(iter(fields.values())), dimensions, options)
    entries = [
        (job.values, job.flags, job.task._replace(dimensions=dimensions, guide=guide))
        for job in jobs.values()
    ]
    return {
        name: job.close(results) if job.has_gaps else _pass_through(fields[name].variable, options)
        for (name, job), results in zip(jobs.items(), fill_together(entries), strict=True)
    }


def _list_named(data: Any, *keys: str) -> list[str]:
    """The variables of a Dataset that any of its attributes with these `keys` name."""
    entries = (variable.attrs.get(key) for variable in data.variables.values() for key in keys)
    return [name for entry in entries if isinstance(entry, str) for name in (entry, *entry.split())]


def holds_flags(field: Any) -> bool:
    """Whether its attributes declare the values to be flags."""
    return "flag_values" in field.attrs or "flag_masks" in field.attrs


def _is_quality_flag(field: Any, data: Any, mask: Any, options: Options) -> bool:
    """Whether a `field` tells of the other variables of `data`, which a fill does not change."""
    if not holds_flags(field):
        return False
    is_declared = str(field.attrs.get("standard_name")).endswith("_flag")
    is_declared |= field.name in _list_named(data, "ancillary_variables")
    return is_declared or (mask is not None and not options.fills_classes)


def _fill_variable(
    field: Any, names: list[Hashable], mask: Any, periodic: list[Hashable], options: Options
) -> list[Any]:
    """The Variable of one DataArray, filled, and that of its std if it is asked for."""
    variable = field.variable
    if holds_flags(field) and not options.fills_classes:
        as_classes = options._replace(
            method="categorical", channel_dim=None, guide=None, clip=True, returns_std=False
        )
        filled = _fill_variable(field, names, mask, periodic, as_classes)
        return filled + _pass_through(variable, options)[1:]
    if not variable.ndim or not columns.can_fill(variable.data, options.fills_classes):
        return _pass_through(variable, options)
    if not (job := _open(field, mask, options)).has_gaps:
        return _pass_through(variable, options)
    if not set(field.dims) - {options.channel_dim}:  # nothing is left to fill along
        return _pass_through(variable, options)
    channel = field.dims.index(options.channel_dim) if options.channel_dim in field.dims else None
    task = job.task._replace(
        dimensions=_read_course(field, names, periodic, options), channel=channel
    )
    task = task._replace(guide=read_guide(field, task.dimensions, options))
    return job.close(fill_values(job.values, job.flags, task))


def _read_course(
    field: Any, names: list[Hashable], periodic: list[Hashable], options: Options
) -> dict[int, Dimension]:
    """The dimensions to fill along: those with these `names`, or else all but the channels'."""
    labels = {
        axis: read_labels(field, name)
        for axis, name in enumerate(field.dims)
        if name in names or not (names or name == options.channel_dim)
    }
    return read_dimensions(labels, periodic, options)


class _Job(NamedTuple):
    """The bare values of one variable."""

    values: Any
    flags: Any
    task: Task  # as yet without dimensions
    has_gaps: bool
    close: Callable[[list[Any]], list[Any]]  # makes Variables of the results


def _open(field: Any, mask: Any, options: Options) -> _Job:
    variable = field.variable
    values = columns.unwrap(variable.data, options.fills_classes)
    declared, meant = values.dtype, retype(values.dtype, variable.attrs)
    flags = None if mask is None else read_mask(mask, field)
    nodata = list_nodata(variable.attrs, declared)
    has_gaps = may_have_gaps(values, flags, nodata)
    if meant != declared:
        values, nodata = values.astype(meant), tuple(np.array(nodata).astype(meant))
    task = Task("the data" if field.name is None else repr(field.name), {}, options, nodata)
    if meant.kind in "iuf":
        validity = read_validity(variable.encoding, variable.attrs, meant)
        packing = read_packing(variable.encoding, variable.attrs)
        task = task._replace(validity=validity, packing=packing)

    def close(results: list[Any]) -> list[Any]:
        filled, *stds = results
        if meant != declared and options.fills_classes:
            filled = filled.astype(declared)
        elif meant != declared:
            filled = as_declared(filled, declared)
        result = variable.copy(data=columns.wrap(filled, variable.data, options.fills_classes))
        return [result, *(_as_std(variable, std) for std in stds)]

    return _Job(values, flags, task, has_gaps, close)


def find_gaps(field: Any, mask: Any, options: Options) -> tuple[Any, Any]:
    """What is no data in a `field`, and what is to be filled. Both may be lazy."""
    job = _open(field, mask, options)
    return find_missing_and_wanted(job.values, job.flags, job.task)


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
    result = variable.copy(data=columns.wrap_std(std, variable.data))
    dropped = _OF_VALUES | _OF_STORAGE
    result.attrs = {key: entry for key, entry in result.attrs.items() if key not in _OF_VALUES}
    result.encoding = {key: entry for key, entry in result.encoding.items() if key not in dropped}
    return result
