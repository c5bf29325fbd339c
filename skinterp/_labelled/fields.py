"""Choose what to fill in xarray's objects, and along which dimensions."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import xarray

from .._dimensions import Dimension
from .._methods.table import MOST_RELATED
from . import columns, matching
from .options import Options, check_channel_dim, list_names, quote
from .values import fill_together, fill_values, read_dimensions
from .variables import Opened, declares_flags, holds_classes, pass_through, read_circle

# As `channel_dim`, this stands for the variables of a Dataset, unless it has such a dimension.
_VARIABLES = "variable"


class FilledDims(NamedTuple):
    """Along what the variables of an object are filled."""

    names: list[Hashable]  # as given in `dims`
    named: list[Hashable]  # without `dims`: the dimensions whose entries have names
    periodic: list[Hashable]
    channel_dim: Hashable | None
    ragged: set[Hashable]  # the dimensions along which several profiles or series lie end to end

    def along(self, field: Any) -> list[Hashable]:
        """The dimensions of one `field` to fill along. It has none if it lacks one of `dims`."""
        if not set(self.names) <= set(field.dims):
            return []
        if self.names:
            return [name for name in field.dims if name in self.names]
        return [name for name in field.dims if name not in (*self.named, self.channel_dim)]


def choose_course(data: Any, dims: Any, options: Options) -> FilledDims:
    """From `dims`, `periodic` and `channel_dim`."""
    names = list_names(dims, data.dims, "dims")
    periodic = list_names(options.periodic, names or data.dims, "periodic")
    known, ragged = list(data.dims), set()
    if isinstance(data, xarray.Dataset):
        known.append(_VARIABLES)
        for variable in data.variables.values():
            if "sample_dimension" in variable.attrs and variable.size > 1:
                ragged.add(variable.attrs["sample_dimension"])
            if "instance_dimension" in variable.attrs:
                ragged.update(variable.dims)
    check_channel_dim(options, known, names)
    named = [] if names else matching.list_named_dims(data)
    return FilledDims(names, named, periodic, options.channel_dim, ragged)


def fill_xarray(data: Any, dims: Any, mask: Any, options: Options) -> list[Any]:
    """The filled DataArray or Dataset, and its std if it is asked for."""
    course = choose_course(data, dims, options)
    mask = matching.name_mask_axes(mask, data, course.names)
    options = options._replace(guide=matching.name_guide_axes(options.guide, data, course.along))
    if isinstance(data, xarray.Dataset):
        return _fill_dataset(data, mask, course, options)
    columns.warn_if_unfillable(data.variable.data, mask is not None, options)
    results = []
    for variable in _fill_variable(data, mask, course, options):
        result = data.copy(data=variable.data)
        result.attrs, result.encoding = variable.attrs, variable.encoding
        results.append(result)
    return results


def _fill_dataset(data: Any, mask: Any, course: FilledDims, options: Options) -> list[Any]:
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
        elif not is_singled_out and _is_quality_flag(field, data, mask, options):
            variables = pass_through(field.variable, options)
        elif is_joint and course.along(field) and _holds_measurements(field):
            if mask is not None and not is_masked:  # it only informs the others
                own = xarray.DataArray(False)
            related.setdefault(frozenset(field.dims), {})[name] = own
            continue
        elif mask is None or is_masked:
            variables = _fill_variable(field, own, course, options)
        else:
            variables = pass_through(field.variable, options)
        for result, variable in zip(results, variables, strict=True):
            result[name] = variable
    for masks in related.values():
        for name, variables in _fill_related(data, masks, course, options).items():
            for result, variable in zip(results, variables, strict=True):
                result[name] = variable.transpose(*data[name].dims)
    return results


def _holds_measurements(field: Any) -> bool:
    """Whether a `field` holds real numbers that a regression can take."""
    if not field.size or not columns.can_fill(field.variable.data, False):
        return False
    is_real = columns.unwrap(field.variable.data).dtype.kind in "iuf"
    return is_real and read_circle(field) is None and not holds_classes(field)


def _fill_related(
    data: Any, masks: dict, course: FilledDims, options: Options
) -> dict[Hashable, list[Any]]:
    """`_fill_variable` for those that have `masks`, which share their dimensions."""
    first = data[next(iter(masks))]
    fields = {name: data[name].transpose(*first.dims) for name in masks}
    jobs = {name: Opened(field, masks[name], options) for name, field in fields.items()}
    results = {name: pass_through(field.variable, options) for name, field in fields.items()}
    if any(job.has_gaps for job in jobs.values()):
        dimensions = _read_dimensions(first, course, options)
        guide = matching.read_guide(first, dimensions, options)
        tasks = [job.task._replace(dimensions=dimensions, guide=guide) for job in jobs.values()]
        filled = fill_together([job.bare for job in jobs.values()], tasks)
        for (name, job), arrays in zip(jobs.items(), filled, strict=True):
            if job.has_gaps:
                results[name] = job.close(arrays)
    return results


def _list_named(data: Any, *keys: str) -> list[str]:
    """The variables of a Dataset that any of its attributes with these `keys` name."""
    entries = (variable.attrs.get(key) for variable in data.variables.values() for key in keys)
    return [name for entry in entries if isinstance(entry, str) for name in (entry, *entry.split())]


def _is_quality_flag(field: Any, data: Any, mask: Any, options: Options) -> bool:
    """Whether a `field` tells of the other variables of `data`, which a fill does not change."""
    if not declares_flags(field):
        return False
    if str(field.attrs.get("standard_name")).endswith("_flag"):
        return True
    if field.name in _list_named(data, "ancillary_variables"):
        return True
    return mask is not None and not options.fills_classes and holds_classes(field)


def _fill_variable(field: Any, mask: Any, course: FilledDims, options: Options) -> list[Any]:
    """The Variable of one DataArray, filled, and that of its std if it is asked for."""
    variable = field.variable
    if not course.along(field):
        return pass_through(variable, options)
    if not options.fills_classes and holds_classes(field):
        as_classes = options._replace(
            method="categorical", channel_dim=None, guide=None, clip=False, returns_std=False
        )
        filled = _fill_variable(field, mask, course._replace(channel_dim=None), as_classes)
        return filled + pass_through(variable, options)[1:]
    if not columns.can_fill(variable.data, options.fills_classes):
        return pass_through(variable, options)
    if not (job := Opened(field, mask, options)).has_gaps:
        return pass_through(variable, options)
    dimensions = _read_dimensions(field, course, options)
    if options.channel_dim is None and options.method in ("auto", "adaptive", "exemplar"):
        named = [n for n in field.dims if n in course.named and 1 < field.sizes[n] <= MOST_RELATED]
        options = options._replace(channel_dim=named[-1] if named else None)
    channel = field.dims.index(options.channel_dim) if options.channel_dim in field.dims else None
    guide = matching.read_guide(field, dimensions, options)
    task = job.task._replace(dimensions=dimensions, channel=channel, guide=guide)
    return job.close(fill_values(job.bare, task))


def _read_dimensions(field: Any, course: FilledDims, options: Options) -> dict[int, Dimension]:
    """By axis, those to fill along."""
    names = course.along(field)
    if ragged := course.ragged.intersection(names):
        raise ValueError(
            f"{field.name!r} is a ragged array, in which several profiles or series lie along "
            f"{quote(ragged)}. Fill each on its own: select its part of the variable with `isel` "
            "or `groupby`."
        )
    is_alone = sum(field.sizes[name] > 1 for name in names) <= 1
    labels = {field.dims.index(n): matching.read_labels(field, n, is_alone) for n in names}
    return read_dimensions(labels, course.periodic, options)
