"""Fill an array in memory, item by item."""

import math
import operator
from typing import Any

import numpy as np

from .._bounds import clip_in_place
from .._warn import warn
from .grid.borders import Unrolled
from .grid.boxes import covered_by_boxes
from .grid.sampling import LONGEST_ROW
from .inputs import arrays
from .inputs.arrays import Damaged
from .inputs.settings import Settings
from .methods.categorical.fill import fill_classes
from .regions.item import fill_item, fill_whole
from .regions.pool import for_each_item
from .regions.wrapping import fill_wrapped

# Small items are filled in batches of about this many values, which stay in the cache.
_BATCH = 2**16


def inpaint_in_memory(
    image: np.ndarray, mask: np.ndarray | None, gradient: Any, settings: Settings
) -> Any:
    """The result for checked arguments, none of which is lazy."""
    damaged = arrays.prepare(image, mask, settings)
    arrays.warn_of_surprises(damaged, mask, settings.preserve_range)
    damaged = leave_wide_holes(damaged, settings)
    if gradient is not None:
        gradient = arrays.gradient_floats(gradient, image.dtype, settings.preserve_range)
    is_lost = fill_items(damaged, gradient, settings)
    report_empty(is_lost, settings)
    if settings.bounds is not None:
        clip_in_place(damaged.values, *settings.bounds, damaged.wanted)
    result = damaged.values
    if stays_masked(image, mask is not None, settings):
        result = keep_mask(result, image, find_filled(damaged, is_lost, settings))
    return (result, damaged.std) if settings.returns_std else result


def stays_masked(image: np.ndarray, has_mask: bool, settings: Settings) -> bool:
    """Whether the result is a masked array. Otherwise NaN marks all that is still missing."""
    return np.ma.isMaskedArray(image) and (has_mask or settings.method == "categorical")


def find_filled(damaged: Damaged, is_lost: np.ndarray, settings: Settings) -> np.ndarray:
    """The wanted pixels, less those of the items and channels that had no known one."""
    filled = np.broadcast_to(damaged.wanted, damaged.values.shape).copy()
    settings.axes.arrange(filled)[is_lost] = False
    return filled


def keep_mask(values: np.ndarray, image: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """`values`, masked where `image` was and is not `filled`."""
    return np.ma.masked_array(values, np.ma.getmaskarray(image) & ~filled)


def leave_wide_holes(damaged: Damaged, settings: Settings) -> Damaged:
    """Set the wanted pixels in holes wider than `max_gap` to NaN, and want them no more."""
    missing, shape = damaged.missing, damaged.values.shape
    if settings.max_gap is None or not missing.any():
        return damaged
    sides = tuple(map(min, settings.axes.box(settings.max_gap + 1, shape), shape))
    cuts = [Unrolled(axis, shape[axis], 0, sides[axis] - 1) for axis in settings.periodic]
    for cut in cuts:
        missing = cut.extend(missing)
    wide = covered_by_boxes(missing, sides)
    if wide is None:
        return damaged
    for cut in cuts:
        wide = cut.join(wide, fades=False)
    damaged.leave(wide & damaged.wanted)
    return damaged._replace(wanted=damaged.wanted & ~wide)


def fill_items(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """Fill in place. Returns ``(*items, channel)``: those left NaN for lack of a known pixel."""
    if settings.periodic:
        return fill_wrapped(damaged, gradient, settings, fill_items)
    if settings.method == "categorical":
        return _fill_classes(damaged.apply(settings.axes.arrange), len(settings.axes.spatial))
    arranged = damaged.apply(settings.axes.arrange)
    slopes = None if gradient is None else [settings.axes.arrange(part) for part in gradient]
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
        batches = min(-(-size // _BATCH), count)
        for_each_item(fill_batch, (batches,), 0)
    elif size:
        for_each_item(fill, items, size // count)
    return is_lost


def _select_items(arranged: Damaged, index: tuple[int | np.ndarray, ...]) -> Damaged:
    """The item or items at `index`. A mask that all share has length one along their axes."""
    return arranged.apply(lambda a: a[tuple(map(operator.mod, index, a.shape))])


def _fill_classes(damaged: Damaged, ndim: int) -> np.ndarray:
    """`fill_items` for arranged maps of classes, with `ndim` spatial axes."""
    channel, spatial = damaged.values.ndim - ndim - 1, tuple(range(-ndim, 0))
    planes, *masks = (np.moveaxis(array, channel, 0) for array in damaged[:3])
    if any((mask != mask[:1]).any() for mask in masks):
        raise ValueError(
            "With method='categorical' the channels of a pixel make one class, so they must be "
            "missing together. Pass one mask for all, or `axes` to fill each channel on its own."
        )
    missing, wanted = (np.broadcast_to(mask[0], planes.shape[1:]) for mask in masks)
    is_lost = missing.all(axis=spatial, keepdims=True) & wanted.any(axis=spatial, keepdims=True)
    if is_lost.any():
        damaged.leave(np.expand_dims(wanted & is_lost, channel))
        wanted = wanted & ~is_lost
    fill_classes(planes, np.ascontiguousarray(missing), np.ascontiguousarray(wanted), ndim)
    return np.repeat(is_lost.reshape(*missing.shape[:-ndim], 1), len(planes), axis=-1)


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


def report_empty(is_lost: np.ndarray, settings: Settings) -> None:
    """Raise if an image, or warn if some of its items, had no known pixel to fill from."""
    if not is_lost.any():
        return
    if settings.axes.items:
        items = is_lost.any(axis=-1)
        where = "" if settings.axes.channel is None else " in one or more channels"
        fate = "unfilled" if settings.method == "categorical" else "NaN there"
        warn(f"{items.sum()} of {items.size} items have no known pixel{where}, and stay {fate}.")
        return
    subject = "The image" if is_lost.all() else f"Channel {is_lost.argmax()}"
    raise ValueError(
        f"{subject} has no known pixel: each is masked or not finite. Nonzero in `mask` means "
        "missing, so the mask may need inverting."
    )
