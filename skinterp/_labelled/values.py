"""Fill the bare values of one variable, or of some columns, in memory or lazily."""

import functools
import operator
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._inpaint.inputs.arrays import is_dask
from .._methods.table import METHODS
from .._warn import warn
from . import kinds
from .dimensions import Dimension, Labels, read_dimension
from .grids import check_grid, fill_grid
from .options import Options, quote
from .packing import Packing
from .related import check_related, fill_related
from .series import check_series, fill_series
from .validity import Validity

# Smaller chunks would cost more in Dask's scheduler than in the fill.
_LEAST_CHUNK_BYTES = 2**23
_MOST_NAMED = 5


class Task(NamedTuple):
    """All that the labels say about some values."""

    subject: str  # their name in a message
    dimensions: dict[int, Dimension]  # those to fill along, by axis
    options: Options
    nodata: tuple = ()  # values that stand for a missing one
    validity: Validity = Validity()
    packing: Packing | None = None
    items: pd.Index | None = None  # the labels of the independent series in a table
    channel: int | None = None  # the axis whose entries inform each other
    is_quiet: bool = False  # empty series have been reported already
    guide: Any = None  # packed, and with the axes of the values


def read_dimensions(
    labels: dict[int, Labels], periodic: list[Hashable], options: Options
) -> dict[int, Dimension]:
    """By axis, the dimensions with these `labels`.

    Those of length one do not count, unless there is no other.
    """
    axes = [axis for axis, own in labels.items() if len(own.index) > 1] or list(labels)[:1]
    dimensions = {a: read_dimension(labels[a], labels[a].name in periodic) for a in axes}
    listed = list(dimensions.values())
    counts = METHODS[options.method].axes
    if len(listed) not in counts and (options.method != "auto" or options.returns_std):
        taker = "`return_std`" if options.method == "auto" else f"method={options.method!r}"
        takes = counts[0] if len(counts) == 1 else f"up to {counts[-1]}"
        raise ValueError(
            f"{taker} fills along {takes} dimensions, but here there are {len(listed)}: "
            f"{quote(dimension.name for dimension in listed)}. Choose them with `dims`."
        )
    if len(listed) == 1:
        check_series(listed[0], options)
        if options.channel_dim is not None:
            check_related(options)
    else:
        check_grid(listed, options)
    return dimensions


def may_have_gaps(values: Any, mask: Any, nodata: tuple = ()) -> bool:
    """Whether anything is to be filled, as far as that shows without computing."""
    if not values.size:
        return False
    if mask is not None:
        return is_dask(mask) or bool(mask.any())
    if is_dask(values):
        return bool(nodata) or kinds.blank(values.dtype) is not None
    return bool(kinds.find_missing(values, nodata).any())


def std_of_known(values: Any, nodata: tuple = ()) -> Any:
    """The std of numbers or times that are not filled: zero, and missing where they are."""
    dtype = kinds.std_dtype(values.dtype)
    return np.where(kinds.find_missing(values, nodata), kinds.blank(dtype), np.zeros((), dtype))


def fill_values(values: Any, mask: Any, task: Task) -> list[Any]:
    """The filled `values`, and their std if it is asked for. `mask` is boolean, and broadcasts."""
    if not (is_dask(values) or is_dask(mask) or is_dask(task.guide)):
        return _fill(values, mask, task)
    import dask.array as da  # which is optional

    values = da.asarray(values)
    if mask is not None:
        mask = da.broadcast_to(da.asarray(mask), values.shape).rechunk(values.chunks)
    if len(task.dimensions) > 1 and values.dtype.kind in "biufc":
        results = _fill(values, mask, task)
    else:
        results = _fill_whole_chunks(values, mask, task)
    return [result.rechunk(values.chunks) for result in results]


def _fill_whole_chunks(values: Any, mask: Any, task: Task) -> list[Any]:
    """Lazily, in chunks that span the dimensions to fill along."""
    whole = [*task.dimensions, task.channel]
    if any(blocks > 1 for axis, blocks in enumerate(values.numblocks) if axis in whole):
        # The other axes are cut so that a chunk stays as large as it was. Dask cannot size objects.
        others = None if values.dtype.hasobject else "auto"
        chunks = {axis: -1 if axis in whole else others for axis in range(values.ndim)}
        size = int(np.prod(values.chunksize)) * values.itemsize
        values = values.rechunk(chunks, block_size_limit=max(size, _LEAST_CHUNK_BYTES))
    if mask is not None:
        mask = mask.rechunk(values.chunks)
    dtypes = [kinds.filled_dtype(values.dtype, task.options.fills_classes)]
    if task.options.returns_std:
        dtypes.append(kinds.std_dtype(values.dtype))
    metas = [np.empty((0,) * values.ndim, dtype) for dtype in dtypes]
    # Each block of `filled` is a list.
    filled = values.map_blocks(_Filler(task), mask, meta=metas[0])
    return [filled.map_blocks(operator.getitem, n, meta=meta) for n, meta in enumerate(metas)]


class _Filler:
    """`_fill` with its task, which Dask would take apart if it saw the tuple."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def __call__(self, values: np.ndarray, mask: np.ndarray | None) -> list[np.ndarray]:
        return _fill(values, mask, self.task)


def _fill(values: Any, mask: Any, task: Task) -> list[Any]:
    """`fill_values`. Only numbers along several dimensions may be lazy."""
    if values.dtype.kind in "Mm":  # times are no classes, and bounds are for numbers
        task = task._replace(options=task.options._replace(method="auto", clip=True), channel=None)
    numbers, wanted, decode = _encode(values, mask, task)
    results = _fill_numbers(numbers, wanted, task, values.dtype.kind in "Mm")
    del numbers  # or there would be three copies of the values at once
    return _decode(results, values, mask is not None, wanted, decode, task)


def fill_together(entries: list[tuple[Any, Any, Task]]) -> list[list[Any]]:
    """`fill_values` for variables of real numbers and one shape, which inform each other."""
    encoded = [_encode(*entry) for entry in entries]
    numbers, wanted = np.stack([own[0] for own in encoded]), np.stack([own[1] for own in encoded])
    first = entries[0][2]
    along = {axis + 1: dimension for axis, dimension in first.dimensions.items()}
    guide = None if first.guide is None else first.guide[np.newaxis]
    results = fill_values(
        numbers,
        wanted,
        Task("the variables", along, first.options, channel=0, is_quiet=True, guide=guide),
    )
    return [
        _decode(
            [r[k].astype(own.dtype) for r in results], values, mask is not None, flags, decode, task
        )
        for k, ((values, mask, task), (own, flags, decode)) in enumerate(
            zip(entries, encoded, strict=True)
        )
    ]


def find_missing_and_wanted(values: Any, mask: Any, task: Task) -> tuple[Any, Any]:
    """What is no data among the `values`, and the part of that to be filled."""
    missing = wanted = kinds.find_missing(values, task.nodata)
    if values.dtype.kind in "iuf":
        missing = missing | _by_blocks(
            task.validity.find_invalid, bool, values, subject=task.subject
        )
    if mask is not None:
        wanted = np.broadcast_to(mask, values.shape)
        missing = missing | wanted
    return missing, wanted


def _encode(values: Any, mask: Any, task: Task) -> tuple[Any, Any, Callable]:
    """Floats that are NaN where missing, what is wanted of those, and the way back."""
    missing, wanted = find_missing_and_wanted(values, mask, task)
    if not (is_dask(missing) or task.is_quiet):
        _report_empty(missing, wanted, task)
    numbers, decode = kinds.encode(values, missing, task.options.fills_classes)
    return numbers, wanted, decode


def _decode(
    results: list[Any], values: Any, has_mask: bool, wanted: Any, decode: Callable, task: Task
) -> list[Any]:
    """The `values` with the filled numbers in their gaps, and the std among the `results`."""
    (numbers, *stds), options, is_clock = results, task.options, values.dtype.kind in "Mm"
    is_filled = wanted & ~np.isnan(numbers)
    is_real = numbers.dtype.kind == "f" and not (is_clock or options.fills_classes)
    if is_real and options.clip is not True:
        numbers = _by_blocks(task.validity.hold, numbers.dtype, numbers, is_filled)
    result = np.where(is_filled, decode(numbers), values)
    mark = task.nodata[0] if task.nodata else kinds.blank(result.dtype)
    if mark is not None and has_mask:  # what the mask rejects must not pass for data
        result = np.where(wanted & ~is_filled, np.array(mark).astype(result.dtype), result)
    if is_real and task.packing is not None:
        result = _by_blocks(
            task.packing.hold, result.dtype, result, is_filled, subject=task.subject
        )
    if is_clock:
        stds = [np.rint(std) for std in stds]
    return [result, *(std.astype(kinds.std_dtype(values.dtype)) for std in stds)]


def _by_blocks(function: Callable[..., Any], dtype: Any, *arrays: Any, **options: Any) -> Any:
    """`function` of `arrays` of one shape. Lazy ones may differ in their chunks."""
    if not any(map(is_dask, arrays)):
        return function(*arrays, **options)
    import dask.array as da  # which is optional

    first, *others = map(da.asarray, arrays)
    others = [array.rechunk(first.chunks) for array in others]
    meta = np.empty((0,) * first.ndim, dtype)
    return da.map_blocks(functools.partial(function, **options), first, *others, meta=meta)


def _fill_numbers(numbers: Any, wanted: Any, task: Task, is_clock: bool) -> list[Any]:
    """Sort the floats by their coordinates, fill them, and put them back in their order."""
    dimensions, options = task.dimensions, task.options
    # A grid that descends needs no turning.
    orders = {
        axis: dimension.order
        for axis, dimension in dimensions.items()
        if len(dimensions) == 1 or not isinstance(dimension.order, slice)
    }
    numbers, wanted = _reorder(numbers, orders), _reorder(wanted, orders)
    if len(dimensions) == 1:
        ((axis, dimension),) = dimensions.items()
        axes = [axis] if task.channel is None else [task.channel, axis]
        last = range(-len(axes), 0)
        numbers, wanted = np.moveaxis(numbers, axes, last), np.moveaxis(wanted, axes, last)
        rows = [array.reshape(-1, *numbers.shape[-len(axes) :]) for array in (numbers, wanted)]
        if task.channel is None:
            results = fill_series(rows[0], rows[1], dimension, options, is_clock)
        else:
            results = fill_related(rows[0], rows[1], dimension, options)
        results = [np.moveaxis(result.reshape(numbers.shape), last, axes) for result in results]
    else:
        guide = None if task.guide is None else _reorder(task.guide, orders)
        results = fill_grid(numbers, wanted, dimensions, options, task.channel, guide)
    inverses = {
        axis: order if isinstance(order, slice) else np.argsort(order)
        for axis, order in orders.items()
    }
    return [_reorder(result, inverses) for result in results]


def _reorder(array: Any, orders: dict[int, Any]) -> Any:
    for axis, order in orders.items():
        array = array[(slice(None),) * axis + (order,)]
    return array


def _report_empty(missing: np.ndarray, wanted: np.ndarray, task: Task) -> None:
    """Warn of series or images that have gaps, and nothing to fill them from."""
    axes = tuple(task.dimensions)
    is_lost = missing.all(axis=axes) & wanted.any(axis=axes)
    if not is_lost.any():
        return
    subject = task.subject
    if task.items is not None:
        is_lost = is_lost.reshape(-1, len(task.items)).any(axis=0)
        subject = quote(task.items[is_lost][:_MOST_NAMED])
        if is_lost.sum() > _MOST_NAMED:
            subject += f" and {is_lost.sum() - _MOST_NAMED} more"
    elif is_lost.size > 1:
        subject = f"{is_lost.sum()} of the {is_lost.size} slices of {subject}"
    names = quote(dimension.name for dimension in task.dimensions.values())
    warn(f"Nothing is filled in {subject}, for lack of any known value along {names}.")
