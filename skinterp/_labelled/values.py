"""Fill the bare values of one variable, or of some columns, in memory or lazily."""

import operator
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import warn
from .._dimensions import Dimension, Labels, read_dimension
from .._inpaint.inputs import is_dask
from .._methods.table import METHODS
from . import kinds
from .encoding import Packing
from .grids import check_grid, fill_grid, keep_to_levels
from .options import Options, quote
from .series import check_related, check_series, fill_related, fill_series

# Smaller chunks would cost more in Dask's scheduler than in the fill.
_LEAST_CHUNK_BYTES = 2**23
_MOST_NAMED = 5


class Bare(NamedTuple):
    """Some values, and what is known of each. Any of these may be lazy."""

    values: Any
    mask: Any = None  # booleans that broadcast: what to fill, if that is not all that is missing
    unused: Any = None  # booleans: what is no data, though it is not missing either
    bounds: tuple[Any, Any] | None = None  # two numbers that hold for all of the fill


class LabelledTask(NamedTuple):
    """All that the labels say about some values."""

    subject: str  # their name in a message
    dimensions: dict[int, Dimension]  # those to fill along, by axis
    options: Options
    nodata: tuple = ()  # values that stand for a missing one
    circle: kinds.Circle | None = None  # if they are angles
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


def fill_values(bare: Bare, task: LabelledTask) -> list[Any]:
    """The filled values, and their std if it is asked for."""
    if not (is_dask(bare.values) or is_dask(bare.mask) or is_dask(task.guide)):
        return _fill(bare, task)
    import dask.array as da  # which is optional

    values = da.asarray(bare.values)
    flags = [x if x is None else da.broadcast_to(da.asarray(x), values.shape) for x in bare[1:3]]
    if len(task.dimensions) > 1 and values.dtype.kind in "biufc":
        results = _fill(Bare(values, *_chunk_like(flags, values), bare.bounds), task)
    else:
        results = _fill_whole_chunks(values, flags, bare.bounds, task)
    return [result.rechunk(values.chunks) for result in results]


def _chunk_like(arrays: list[Any], values: Any) -> tuple[Any, Any]:
    mask, unused = (array if array is None else array.rechunk(values.chunks) for array in arrays)
    return mask, unused


def _fill_whole_chunks(values: Any, flags: list[Any], bounds: Any, task: LabelledTask) -> list[Any]:
    """Lazily, in chunks that span the dimensions to fill along."""
    whole = [*task.dimensions, task.channel]
    if any(blocks > 1 for axis, blocks in enumerate(values.numblocks) if axis in whole):
        # The other axes are cut so that a chunk stays as large as it was. Dask cannot size objects.
        others = None if values.dtype.hasobject else "auto"
        chunks = {axis: -1 if axis in whole else others for axis in range(values.ndim)}
        size = int(np.prod(values.chunksize)) * values.itemsize
        values = values.rechunk(chunks, block_size_limit=max(size, _LEAST_CHUNK_BYTES))
    dtypes = [kinds.filled_dtype(values.dtype, task.options.fills_classes)]
    if task.options.returns_std:
        dtypes.append(kinds.std_dtype(values.dtype))
    metas = [np.empty((0,) * values.ndim, dtype) for dtype in dtypes]
    # Each block of `filled` is a list.
    arguments = *_chunk_like(flags, values), *(bounds or ())
    filled = values.map_blocks(_Filler(task), *arguments, meta=metas[0])
    return [filled.map_blocks(operator.getitem, n, meta=meta) for n, meta in enumerate(metas)]


class _Filler:
    """`_fill` with its task, which Dask would take apart if it saw the tuple."""

    def __init__(self, task: LabelledTask) -> None:
        self.task = task

    def __call__(self, values: np.ndarray, mask: Any, unused: Any, *bounds: Any) -> list[Any]:
        return _fill(Bare(values, mask, unused, bounds or None), self.task)


def _fill(bare: Bare, task: LabelledTask) -> list[Any]:
    """`fill_values`. Only numbers along several dimensions may be lazy."""
    is_clock, options = bare.values.dtype.kind in "Mm", task.options
    if is_clock:  # times are no classes, and bounds are for numbers
        task = task._replace(options=options._replace(method="auto", clip=True), channel=None)
    if task.circle is not None:  # the bounds of `clip` are no magnitudes
        task = task._replace(options=options._replace(clip=False))
        if isinstance(options.clip, tuple):
            bare = bare._replace(bounds=options.clip)
    numbers, wanted, decode = _encode(bare, task)
    results = _fill_numbers(numbers, wanted, task, is_clock)
    if len(task.dimensions) > 1 and not options.fills_classes:
        results = _place_levels(results, numbers, wanted, task)
    del numbers  # or there would be three copies of the values at once
    return _decode(results, bare, wanted, decode, task)


def fill_together(entries: list[Bare], tasks: list[LabelledTask]) -> list[list[Any]]:
    """`fill_values` for variables of real numbers and one shape, which inform each other."""
    numbers, wanted, decoders = zip(*map(_encode, entries, tasks), strict=True)
    first = tasks[0]
    along = {axis + 1: dimension for axis, dimension in first.dimensions.items()}
    guide = None if first.guide is None else first.guide[np.newaxis]
    task = LabelledTask(
        "the variables", along, first.options, channel=0, is_quiet=True, guide=guide
    )
    results = fill_values(Bare(np.stack(numbers), np.stack(wanted)), task)
    decoded = []
    for k, bare in enumerate(entries):
        own = [result[k].astype(numbers[k].dtype) for result in results]
        decoded.append(_decode(own, bare, wanted[k], decoders[k], tasks[k]))
    return decoded


def find_missing_and_wanted(bare: Bare, task: LabelledTask) -> tuple[Any, Any]:
    """What is no data among the values, and the part of that to be filled."""
    missing = wanted = kinds.find_missing(bare.values, task.nodata)
    if bare.unused is not None:
        missing = missing | bare.unused
    if bare.mask is not None:
        wanted = np.broadcast_to(bare.mask, bare.values.shape)
        missing = missing | wanted
    return missing, wanted


def _encode(bare: Bare, task: LabelledTask) -> tuple[Any, Any, Callable]:
    """Floats that are NaN where missing, what is wanted of those, and the way back."""
    missing, wanted = find_missing_and_wanted(bare, task)
    if not (is_dask(missing) or task.is_quiet):
        _report_empty(missing, wanted, task)
    coded = kinds.encode(bare.values, missing, task.options.fills_classes)
    if task.circle is not None:
        coded = kinds.encode_angles(coded, task.circle, tuple(task.dimensions))
    return coded.numbers, wanted, coded.decode


def _decode(
    results: list[Any], bare: Bare, wanted: Any, decode: Callable, task: LabelledTask
) -> list[Any]:
    """The values with the filled numbers in their gaps, and the std among the `results`."""
    (numbers, *stds), dtype = results, bare.values.dtype
    is_filled, fill = wanted & ~np.isnan(numbers), decode(numbers)
    if task.circle is not None:
        stds = [kinds.std_of_angles(std, numbers, task.circle) for std in stds]
    if bare.bounds is not None:
        free, fill = fill, np.clip(fill, *bare.bounds).astype(fill.dtype)
        stds = [np.where(is_filled, np.hypot(std, free - fill), std) for std in stds]
    if task.packing is not None:
        fill = kinds.by_blocks(task.packing.hold, fill.dtype, fill, is_filled)
    result = np.where(is_filled, fill, bare.values)
    mark = task.nodata[0] if task.nodata else kinds.blank(result.dtype)
    if mark is not None and bare.mask is not None:  # what the mask rejects must not pass for data
        result = np.where(wanted & ~is_filled, np.array(mark).astype(result.dtype), result)
    if dtype.kind in "Mm":
        stds = [np.rint(std) for std in stds]
    return [result, *(std.astype(kinds.std_dtype(dtype)) for std in stds)]


def _place_levels(results: list[Any], numbers: Any, wanted: Any, task: LabelledTask) -> list[Any]:
    """Mend the `results` of a fill that took the levels of uneven dimensions for even ones."""
    for axis, dimension in task.dimensions.items():
        if dimension.steps_are_alike():
            continue
        others = tuple(other for other in task.dimensions if other != axis)
        order = {axis: dimension.order}
        is_known = _reorder(~np.isnan(numbers), order)
        held = keep_to_levels(_reorder(results[0], order), is_known, axis, others, dimension)
        results = [_reorder(held, _invert(order)), *results[1:]]
        # A level that is wholly missing is filled again, along this dimension alone.
        is_bare = np.isnan(numbers).all(axis=others, keepdims=True)
        if not (is_dask(is_bare) or is_bare.any()):
            continue
        along = {axis: dimension._replace(is_periodic=False)}
        method = task.options.method.replace("exemplar", "auto")  # which takes no single axis
        options = task.options._replace(max_gap=None, method=method)
        line = LabelledTask(task.subject, along, options, is_quiet=True)
        placed = fill_values(Bare(results[0], is_bare & wanted & ~np.isnan(results[0])), line)
        is_placed = is_bare & ~np.isnan(placed[0])
        results = [np.where(is_placed, *pair) for pair in zip(placed, results, strict=True)]
    return results


def _fill_numbers(numbers: Any, wanted: Any, task: LabelledTask, is_clock: bool) -> list[Any]:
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
    return [_reorder(result, _invert(orders)) for result in results]


def _invert(orders: dict[int, Any]) -> dict[int, Any]:
    return {
        a: order if isinstance(order, slice) else np.argsort(order) for a, order in orders.items()
    }


def _reorder(array: Any, orders: dict[int, Any]) -> Any:
    for axis, order in orders.items():
        array = array[(slice(None),) * axis + (order,)]
    return array


def _report_empty(missing: np.ndarray, wanted: np.ndarray, task: LabelledTask) -> None:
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
