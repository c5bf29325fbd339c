"""Fill the items of an array: large ones in turn, and small ones in batches and on threads."""

import contextlib
import math
import operator

import numpy as np

from ..._grid.grouping import is_mask_shared
from ..._grid.memo import Memo
from ..._grid.sampling import BATCH, LONGEST_ROW
from ..._jit import for_each, thread_count
from ..._methods.table import load
from ..inputs.arrays import Damaged
from ..inputs.guides import is_barrier, unpack
from ..inputs.settings import Settings
from .bounding import bound
from .classes import fill_maps
from .item import fill_item, fill_whole
from .workpiece import Workpiece

# With this many, even large items go to threads: their working space is small beside the result.
_ITEMS_A_THREAD = 16


def fill_items(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """Fill in place. Returns ``(*items, channel)``: those left NaN for lack of a known pixel."""
    # From here on no spatial axis has length one, so that their number says what the data are.
    lengths = settings.axes.spatial_part(damaged.values.shape)
    long_axes = [axis for axis, length in enumerate(lengths) if length != 1] or [0]
    picks = [slice(None) if axis in long_axes else 0 for axis in range(len(lengths))]

    def arrange(array: np.ndarray) -> np.ndarray:
        return settings.axes.arrange(array)[..., *picks]

    arranged = damaged.apply(arrange)
    if settings.method.fills_classes:
        return fill_maps(arranged, len(long_axes), settings.method)
    slopes = None if gradient is None else [arrange(gradient[axis]) for axis in long_axes]
    size, shape = arranged.values.size, arranged.values.shape
    items = shape[: len(settings.axes.items)]
    count, area = math.prod(items), math.prod(shape[len(items) + 1 :])
    is_lost = np.zeros(shape[: len(items) + 1], bool)
    memo = Memo()

    def fill(index: tuple[int, ...]) -> None:
        item = _select_items(arranged, index)
        if item.wanted.any():
            parts = None if slopes is None else [part[index] for part in slopes]
            with memo.for_item():
                is_lost[index] = _fill_alone(item, parts, settings)

    def fill_batch(number: int) -> None:
        numbers = np.arange(count * number // batches, count * (number + 1) // batches)
        index = np.unravel_index(numbers, items)
        for alone in _fill_batch(arranged, index, is_lost, settings):
            fill(tuple(int(axis[alone]) for axis in index))

    if not (size and arranged.wanted.any()):
        return is_lost
    if not items:
        with memo.for_item() if settings.returns_std else contextlib.nullcontext():
            return _fill_alone(arranged, slopes, settings)
    if (
        settings.method.takes_batches
        and damaged.guide is None
        and len(long_axes) < 3
        and count > 1
        and 1 < area <= LONGEST_ROW
    ):
        batches = min(-(-size // BATCH), count)
        for_each(fill_batch, range(batches))
    else:
        is_long = count >= _ITEMS_A_THREAD * thread_count()
        for_each(fill, np.ndindex(items), 0 if is_long else size // count)
    return is_lost


def _fill_alone(item: Damaged, gradient: list[np.ndarray] | None, settings: Settings) -> np.ndarray:
    """Fill ``(channel, *spatial)``. Returns which channels were wanted but have no known pixel."""
    if is_barrier(item.guide):
        item = _leave_cut_off_regions(item, settings)
    if settings.method.tries_models:
        workpiece = Workpiece(item, settings)
        load("adaptive:fill")(workpiece)
        is_lost = workpiece.is_lost
    else:
        is_lost = fill_item(item, gradient, settings)
    bound(item.apply(lambda array: array[:, np.newaxis]), settings)
    return is_lost


def _leave_cut_off_regions(item: Damaged, settings: Settings) -> Damaged:
    """Set the wanted pixels that barriers part from all known ones to NaN, and drop them."""
    is_cut_off = item.wanted & load("guided.barriers:find_cut_off")(
        unpack(item.guide), item.missing
    )
    if settings.sight is None:  # an empty channel is an error, but a chunk may well be empty
        is_cut_off &= ~item.missing.all(axis=tuple(range(1, item.missing.ndim)), keepdims=True)
    item.leave(is_cut_off)
    return item._replace(wanted_part=item.wanted & ~is_cut_off)


def _select_items(arranged: Damaged, index: tuple[int | np.ndarray, ...]) -> Damaged:
    """The item or items at `index`. A mask that all share has length one along their axes."""
    return arranged.apply(lambda a: a[tuple(map(operator.mod, index, a.shape))])


def _fill_batch(
    arranged: Damaged, index: tuple[np.ndarray, ...], is_lost: np.ndarray, settings: Settings
) -> np.ndarray:
    """Fill the items at `index` together. Returns which of them have to be filled alone."""
    batch = _select_items(arranged, index)
    spatial = tuple(range(2, batch.values.ndim))
    is_empty = np.logical_and.reduce(batch.missing, spatial)
    is_wanted = np.logical_or.reduce(batch.wanted, spatial)
    if (is_blank := is_empty.all(axis=1) & is_wanted.any(axis=1)).any():
        where = tuple(axis[is_blank] for axis in index)
        arranged.values[where] = np.where(batch.wanted[is_blank], np.nan, batch.values[is_blank])
        is_lost[where] = is_wanted[is_blank]
    is_plain = is_wanted.any(axis=1) & ~is_empty.any(axis=1)
    if batch.missing.shape[1] > 1:  # channels with masks of their own gain nothing from a batch
        is_plain &= is_mask_shared(batch.missing.swapaxes(0, 1))
    if is_plain.any():
        stack = batch.apply(lambda array: array[is_plain].swapaxes(0, 1))
        is_all = stack.wants_all or np.array_equal(stack.missing, stack.wanted)
        fill_whole(stack, None if is_all else np.logical_or.reduce(stack.wanted), None, settings)
        is_offered = load("adaptive:suits_any")(batch.values.shape[1:], stack.wanted.swapaxes(0, 1))
        for number in np.flatnonzero(is_offered):
            item = stack.apply(operator.itemgetter((slice(None), number)))
            load("adaptive:fill")(Workpiece(item, settings, is_complete=True))
        bound(stack, settings)
        for out, filled in zip(arranged.results(), stack.results(), strict=True):
            out[tuple(axis[is_plain] for axis in index)] = filled.swapaxes(0, 1)
    return np.flatnonzero(is_wanted.any(axis=1) & ~is_blank & ~is_plain)
