"""Take the columns out of pandas' objects, and put them back."""

import collections
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._containers import is_instance
from .._dimensions import Labels
from . import columns, kinds
from .masks import align, read_flags
from .options import Options, check_channel_dim, list_names, quote
from .values import Bare, LabelledTask, fill_values, may_have_gaps, read_dimensions, std_of_known

_ROWS, _COLUMNS = 0, 1


class _TableAxis(NamedTuple):
    """Along what a table is filled."""

    names: dict[int, Hashable]  # by axis
    periodic: list[Hashable]
    level: Hashable | None  # the level of a MultiIndex that the rows run along
    related_rows: Hashable | None = None  # the level of the rows whose entries inform each other
    # For each column, a number that those share which inform each other.
    related_columns: np.ndarray | None = None


def fill_pandas(data: Any, dims: Any, mask: Any, options: Options) -> list[Any]:
    """The filled Series or DataFrame, and its std if it is asked for."""
    course = choose_course(data, dims, options)
    flags = None if mask is None else read_mask(mask, data)
    if data.ndim == 2:
        return _fill_table(data, flags, course, options)
    columns.warn_if_unfillable(
        columns.array_of(data, options.fills_classes), mask is not None, options
    )
    tables = _fill_table(
        data.to_frame("data" if data.name is None else data.name), flags, course, options
    )
    results = [table.iloc[:, 0] for table in tables]
    for result in results:
        result.name = data.name
    return results


def choose_course(data: Any, dims: Any, options: Options) -> _TableAxis:
    """From `dims`, `periodic` and `channel_dim`."""
    axes: dict[Hashable, int] = {"index": _ROWS}
    if data.ndim == 2:
        axes |= {"columns": _COLUMNS, data.columns.name: _COLUMNS}
    axes |= dict.fromkeys(data.index.names, _ROWS)
    axes.pop(None, None)
    channel, levels = options.channel_dim, [n for n in data.index.names if n is not None]
    by_rows = data.index.nlevels > 1 and channel in levels
    given = list_names(dims, axes, "dims") or [data.index.name or "index"]
    if by_rows and dims is None and data.index.nlevels == len(levels) == 2:
        given = [name for name in levels if name != channel]
    elif dims is None and data.index.nlevels > 1:
        raise ValueError(
            f"The rows have a MultiIndex, {list(data.index.names)}, so they are no one series. "
            "Name the level to fill along in `dims`; or, to take all rows as evenly spaced, pass "
            "`dims='index'`."
        )
    heads = data.columns.names if data.ndim == 2 else []
    known = dict.fromkeys([*axes, *(name for name in heads if name is not None)])
    check_channel_dim(options, known, given)
    names = {axes[name]: name for name in given}
    if len(names) < len(given):
        raise ValueError(
            f"`dims` names the rows or columns twice: {quote(given)}. To fill along several levels "
            "of a MultiIndex, convert the table with `to_xarray`."
        )
    along = [name for name, axis in axes.items() if axis in names]
    periodic = [names[axes[name]] for name in list_names(options.periodic, along, "periodic")]
    is_level = (
        isinstance(data.index, pd.MultiIndex)
        and _ROWS in names
        and names[_ROWS] in data.index.names
    )
    course = _TableAxis(dict(sorted(names.items())), periodic, names[_ROWS] if is_level else None)
    if channel is None:
        return course
    if by_rows and is_level and len(names) == 1:
        return course._replace(related_rows=channel)
    if axes.get(channel, _COLUMNS) == _ROWS or _COLUMNS in names:
        raise ValueError(
            f"With `channel_dim={channel!r}`, `dims` must name the rows, or another level of their "
            "MultiIndex. To fill along the columns, transpose the table."
        )
    if channel in heads and len(heads) > 1:
        return course._replace(related_columns=number_series(data.columns, [channel]))
    return course._replace(related_columns=np.zeros(data.shape[1], np.intp))


def read_mask(mask: Any, data: Any) -> np.ndarray:
    """``(row, column)``. A `mask` with one dimension marks rows."""
    if is_instance(mask, "xarray", "DataArray"):
        mask = mask.to_pandas()
    flags = np.asarray(read_flags(mask))
    if isinstance(mask, pd.Series | pd.DataFrame) and mask.ndim <= data.ndim:
        for axis, (own, labels) in enumerate(zip(mask.axes, data.axes, strict=False)):
            flags = align(flags, axis, own, labels, labels.name or ("index", "columns")[axis])
    if flags.shape not in (data.shape, data.shape[:1]):
        raise ValueError(
            f"`mask` has shape {flags.shape}, but `data` has shape {data.shape}. Pass a flag for "
            "each cell, or one for each entry of the index."
        )
    shape = len(data), data.shape[1] if data.ndim == 2 else 1
    return np.broadcast_to(flags if flags.ndim == 2 else flags[:, np.newaxis], shape)


def _fill_table(
    table: pd.DataFrame, flags: np.ndarray | None, course: _TableAxis, options: Options
) -> list[pd.DataFrame]:
    """Columns are known by their numbers here, since their labels may repeat."""
    as_classes = options.fills_classes
    sources = [column for _, column in table.items()]
    arrays = [columns.array_of(column, as_classes) for column in sources]
    bare = {
        number: columns.unwrap(array, as_classes)
        for number, array in enumerate(arrays)
        if columns.can_fill(array, as_classes)
    }
    damaged = {
        number
        for number, values in bare.items()
        if may_have_gaps(values, None if flags is None else flags[:, number])
    }
    filled, stds = {}, {}
    for group in _group_columns(arrays, bare, damaged, course):
        values = np.array([bare[number] for number in group]).T
        own = None if flags is None else flags[:, group]
        results = _fill_group(values, own, table.index, table.columns[group], course, options)
        for place, number in enumerate(group):
            if number in damaged:
                parts = [result[:, place] for result in results]
                if bare[number].dtype.kind == "f":  # its group may be of wider floats
                    parts = [part.astype(bare[number].dtype) for part in parts]
                array = columns.wrap(parts[0], arrays[number], as_classes)
                filled[number] = columns.like_column(array, sources[number])
                if options.returns_std:
                    stds[number] = parts[1]
    if not options.returns_std:
        return [_replace_columns(table, filled)]
    for number, values in bare.items():
        std = stds[number] if number in stds else std_of_known(values)
        stds[number] = columns.wrap_std(std, arrays[number])
    return [_replace_columns(table, filled), _replace_columns(table, stds)]


def _group_columns(
    arrays: list[Any], bare: dict[int, np.ndarray], damaged: set[int], course: _TableAxis
) -> list[list[int]]:
    """The columns that are filled in one call. Along a row, all of a kind serve as neighbours."""
    groups: dict[Hashable, list[int]] = {}
    for number, values in bare.items():
        is_real = values.dtype.kind in "iuf"
        if _COLUMNS in course.names:
            groups.setdefault(
                "real" if is_real else (arrays[number].dtype, values.dtype), []
            ).append(number)
        elif course.related_columns is not None and values.dtype.kind in "iufc":
            groups.setdefault((is_real, course.related_columns[number]), []).append(number)
        elif number in damaged:
            groups.setdefault(values.dtype.str if is_real else number, []).append(number)
    return [group for group in groups.values() if not damaged.isdisjoint(group)]


def _fill_group(
    values: np.ndarray,
    flags: np.ndarray | None,
    index: pd.Index,
    heads: pd.Index,
    course: _TableAxis,
    options: Options,
) -> list[np.ndarray]:
    """``(row, column)``: the filled `values` of the columns with these `heads`, and their std."""

    def fill(rows: np.ndarray | tuple, labels: pd.Index) -> list[np.ndarray]:
        """Along these `labels`. The `rows` pick ``(series, row)``."""
        axes = {_ROWS: labels, _COLUMNS: heads}
        along = {1 + axis: Labels(name, axes[axis]) for axis, name in course.names.items()}
        dimensions = read_dimensions(along, course.periodic, options)
        items = [own for axis, own in axes.items() if 1 + axis not in dimensions]
        task = LabelledTask("the table", dimensions, options, items=items[0] if items else None)
        if course.related_columns is not None:
            task = task._replace(channel=2)
        return fill_values(Bare(values[rows], None if flags is None else flags[rows]), task)

    if course.related_rows is not None and values.dtype.kind in "iufc":
        return _fill_related_rows(values, flags, index, heads, course, options)
    if course.level is None:
        return [result[0] for result in fill((np.newaxis,), index)]
    labels, panels = index.get_level_values(course.level), _list_panels(index, course.level)
    parts = [fill(rows, labels[rows[0]]) for rows in panels]
    order = np.argsort(np.concatenate(panels, axis=None))
    return [
        np.concatenate([part.reshape(-1, len(heads)) for part in results])[order]
        for results in zip(*parts, strict=True)
    ]


def _fill_related_rows(
    values: np.ndarray,
    flags: np.ndarray | None,
    index: pd.MultiIndex,
    heads: pd.Index,
    course: _TableAxis,
    options: Options,
) -> list[np.ndarray]:
    """`_fill_group` for a long table, whose rows are spread over ``(channel, position)``."""
    if index.has_duplicates:
        raise ValueError(
            f"The index repeats {index[index.duplicated()][0]!r}, so the entries of "
            f"{course.related_rows!r} cannot be matched. Drop or average the repeated rows."
        )
    wanted = kinds.find_missing(values, ()) if flags is None else flags
    series, parts, order = number_series(index, [course.level, course.related_rows]), [], []
    for rows in np.split(np.argsort(series, kind="stable"), np.bincount(series).cumsum()[:-1]):
        channels, _ = pd.factorize(
            index.get_level_values(course.related_rows)[rows], use_na_sentinel=False
        )
        places, labels = pd.factorize(
            index.get_level_values(course.level)[rows], use_na_sentinel=False
        )
        shape = channels.max() + 1, len(labels), len(heads)
        wide, mask = (
            np.full(shape, np.nan, np.result_type(values, np.float32)),
            np.zeros(shape, bool),
        )
        wide[channels, places], mask[channels, places] = values[rows], wanted[rows]
        dimensions = read_dimensions(
            {1: Labels(course.level, labels.rename(course.level))}, course.periodic, options
        )
        task = LabelledTask("the table", dimensions, options, items=heads, channel=0)
        parts.append([result[channels, places] for result in fill_values(Bare(wide, mask), task)])
        order.append(rows)
    return [
        np.concatenate(results)[np.argsort(np.concatenate(order))]
        for results in zip(*parts, strict=True)
    ]


def number_series(index: pd.MultiIndex, levels: list[Hashable]) -> np.ndarray:
    """For each entry, a number that those share which differ only in these `levels`."""
    series = np.zeros(len(index), np.intp)
    for name, codes in zip(index.names, index.codes, strict=True):
        if name not in levels:
            series = pd.factorize(series * (int(codes.max()) + 2) + codes)[0]
    return series


def _list_panels(index: pd.MultiIndex, level: Hashable) -> list[np.ndarray]:
    """``(series, row)``: the rows of those series that have the same labels along a `level`."""
    number, series = index.names.index(level), number_series(index, [level])
    codes, panels = np.asarray(index.codes[number]), collections.defaultdict(list)
    for rows in np.split(np.argsort(series, kind="stable"), np.bincount(series).cumsum()[:-1]):
        panels[codes[rows].tobytes()].append(rows)
    return [np.array(panel) for panel in panels.values()]


def _replace_columns(table: pd.DataFrame, arrays: dict[int, Any]) -> pd.DataFrame:
    """A copy of `table`, with these `arrays` as the columns of their numbers."""
    result = table.copy()
    for number, array in arrays.items():
        # With its dtype, or pandas would turn objects into strings.
        result.isetitem(number, pd.Series(array, table.index, array.dtype))
    return result
