"""Fill the items of an array: large ones in turn, and small ones in batches and on threads."""

import math
import operator

import numpy as np

from ..._grid.sampling import BATCH, LONGEST_ROW
from ..._jit.pool import for_each_item
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .classes import fill_maps
from .item import fill_item, fill_whole
from .wrapping import fill_wrapped


def fill_items(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """Fill in place. Returns ``(*items, channel)``: those left NaN for lack of a known pixel."""
    if settings.periodic:
        return fill_wrapped(damaged, gradient, settings, fill_items)
    # From here on no spatial axis has length one, so that their number says what the data are.
    lengths = settings.axes.spatial_part(damaged.values.shape)
    long_axes = [axis for axis, length in enumerate(lengths) if length != 1] or [0]
    picks = [slice(None) if axis in long_axes else 0 for axis in range(len(lengths))]

    def arrange(array: np.ndarray) -> np.ndarray:
        return settings.axes.arrange(array)[..., *picks]

    arranged = damaged.apply(arrange)
    if settings.method == "categorical":
        return fill_maps(arranged, len(long_axes))
    slopes = None if gradient is None else [arrange(gradient[axis]) for axis in long_axes]
    size, shape = arranged.values.size, arranged.values.shape
    items = shape[: len(settings.axes.items)]
    count, area = math.prod(items), math.prod(shape[len(items) + 1 :])
    is_lost = np.zeros(shape[: len(items) + 1], bool)

    def fill(index: tuple[int, ...]) -> None:
        item = _select_items(arranged, index)
        if item.wanted.any():
            parts = None if slopes is None else [part[index] for part in slopes]
            is_lost[index] = _fill_known_channels(item, parts, settings)

    def fill_batch(number: tuple[int, ...]) -> None:
        numbers = np.arange(count * number[0] // batches, count * (number[0] + 1) // batches)
        index = np.unravel_index(numbers, items)
        for alone in _fill_batch(arranged.without_pixels(), index, is_lost, settings):
            fill(tuple(int(axis[alone]) for axis in index))

    if size and settings.method == "adaptive" and count > 1 and 1 < area <= LONGEST_ROW:
        batches = min(-(-size // BATCH), count)
        for_each_item(fill_batch, (batches,), 0)
    elif size:
        for_each_item(fill, items, size // count)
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


def _fill_known_channels(
    item: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """Fill the channels that have a known pixel, and return which of the others were wanted."""
    shape = item.values.shape
    missing = wanted = _shared_plane(item.missing)
    if item.wanted is not item.missing:
        wanted = _shared_plane(item.wanted)
        wanted = missing if np.array_equal(missing, wanted) else wanted
    item = item._replace(missing=missing, wanted=wanted)
    is_empty = np.array([flags.all() for flags in missing] * (shape[0] // len(missing)))
    if not is_empty.any():
        fill_item(item, gradient, settings)
        return is_empty
    wanted = np.broadcast_to(wanted, shape)
    if wanted[~is_empty].any():
        part = item.apply(lambda array: np.broadcast_to(array, shape)[~is_empty])
        fill_item(part, gradient and [slope[~is_empty] for slope in gradient], settings)
        for out, filled in zip(item.results(), part.results(), strict=True):
            out[~is_empty] = filled
    for channel in np.flatnonzero(is_empty):
        item.values[channel][wanted[channel]] = np.nan
    return is_empty & wanted.reshape(shape[0], -1).any(axis=1)


def _shared_plane(flags: np.ndarray) -> np.ndarray:
    """One plane of `flags` if all channels have the same, else all."""
    return flags[:1] if all(np.array_equal(flags[0], other) for other in flags[1:]) else flags
