"""Fill the items of an array: large ones in turn, and small ones in batches and on threads."""

import contextlib
import math
import operator
from collections.abc import Callable

import numpy as np

from ..._grid.memo import Memo
from ..._grid.sampling import BATCH, LONGEST_ROW
from ..._jit import for_each, thread_count
from ..._methods.patterns.neighbourhoods import may_have_holes
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .classes import fill_maps
from .item import fill_item, fill_whole
from .patterns import carry_patterns
from .planning import needs_plan

# With this many, even large items go to threads: their working space is small beside the result.
_ITEMS_A_THREAD = 16


def fill_items(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """Fill in place. Returns ``(*items, channel)``: those left NaN for lack of a known pixel."""
    is_lost = _fill_locally(damaged, gradient, settings)
    if settings.method.carries_patterns:
        carry_patterns_in_items(damaged, settings)
    return is_lost


def carry_patterns_in_items(
    damaged: Damaged, settings: Settings, deepest: int | None = None
) -> None:
    """Run `carry_patterns` on each filled item that may have a hole."""
    long_axes, arrange = _arrangement(damaged, settings)
    arranged = damaged.apply(arrange)
    has_holes = may_have_holes(arranged.wanted, len(long_axes)).any(axis=-1)
    if arranged.values.size and has_holes.any():
        indices = np.argwhere(np.broadcast_to(has_holes, arranged.values.shape[: has_holes.ndim]))
        for_each(
            lambda index: carry_patterns(_select_items(arranged, index), settings, deepest),
            map(tuple, indices.tolist()),
        )


def _arrangement(damaged: Damaged, settings: Settings) -> tuple[list[int], Callable]:
    """The spatial axes that are kept, and what views an array as ``(*items, channel, *those)``."""
    # From here on no spatial axis has length one, so that their number says what the data are.
    lengths = settings.axes.spatial_part(damaged.values.shape)
    long_axes = [axis for axis, length in enumerate(lengths) if length != 1] or [0]
    picks = [slice(None) if axis in long_axes else 0 for axis in range(len(lengths))]
    return long_axes, lambda array: settings.axes.arrange(array)[..., *picks]


def _fill_locally(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    long_axes, arrange = _arrangement(damaged, settings)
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
            with memo.for_frame():
                is_lost[index] = fill_item(item, parts, settings)

    def fill_batch(number: int) -> None:
        numbers = np.arange(count * number // batches, count * (number + 1) // batches)
        index = np.unravel_index(numbers, items)
        for alone in _fill_batch(arranged.without_pixels(), index, is_lost, settings):
            fill(tuple(int(axis[alone]) for axis in index))

    if not (size and arranged.wanted.any()):
        return is_lost
    if not items:
        with memo.for_frame() if settings.returns_std else contextlib.nullcontext():
            return fill_item(arranged, slopes, settings)
    takes_batches = settings.method.takes_batches and not needs_plan(shape[len(items) :], settings)
    if takes_batches and count > 1 and 1 < area <= LONGEST_ROW:
        batches = min(-(-size // BATCH), count)
        for_each(fill_batch, range(batches))
    else:
        is_long = count >= _ITEMS_A_THREAD * thread_count()
        for_each(fill, np.ndindex(items), 0 if is_long else size // count)
    return is_lost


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
    if (is_plain := is_wanted.any(axis=1) & ~is_empty.any(axis=1)).any():
        stack = batch.apply(lambda array: array[is_plain].swapaxes(0, 1))
        is_all = np.array_equal(stack.missing, stack.wanted)
        fill_whole(stack, None if is_all else np.logical_or.reduce(stack.wanted), None, settings)
        for out, filled in zip(arranged.results(), stack.results(), strict=True):
            out[tuple(axis[is_plain] for axis in index)] = filled.swapaxes(0, 1)
    return np.flatnonzero(is_wanted.any(axis=1) & ~is_blank & ~is_plain)
