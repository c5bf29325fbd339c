"""From the user's arrays to the methods: prepare them, and hand over each item."""

import contextlib
import functools
import math
import operator
from typing import Any

import numpy as np

from .._checks import warn
from .._grid.borders import SHORT_AXIS, Unrolled, unroll
from .._grid.grouping import Memo, is_mask_shared
from .._grid.morphology import covered_by_boxes
from .._grid.sampling import BATCH, LONGEST_ROW
from .._jit import for_each, thread_count
from .._methods import adaptive, exemplar
from .._methods.atlas import Needs
from .._methods.biharmonic import solver as biharmonic
from .._methods.categorical import fill_classes
from .._methods.damaged import Damaged
from .._methods.guided import find_cut_off
from .._methods.linewise import fill_gn1, fill_gn2
from .._methods.regions import fill_near_gaps
from . import inputs
from .bounding import bound
from .inputs import Settings, is_barrier, unpack

# --------------------------------------------------------------------------------------------------
# The steps around a fill in memory, which the chunks of a lazy array take too.


def inpaint_in_memory(
    image: np.ndarray, mask: np.ndarray | None, gradient: Any, guide: Any, settings: Settings
) -> Any:
    """The result for checked arguments, none of which is lazy."""
    damaged = inputs.prepare(image, mask, settings)._replace(guide=guide)
    damaged = leave_wide_holes(damaged, settings)
    if gradient is not None:
        gradient = inputs.gradient_floats(gradient, image.dtype, settings.preserve_range)
    is_lost = fill_items(damaged._replace(gradient=gradient), settings)
    report_empty(is_lost, settings)
    result = damaged.values
    if stays_masked(image, mask is not None, settings):
        result = keep_mask(result, image, find_filled(damaged, is_lost, settings))
    return (result, damaged.std) if settings.returns_std else result


def stays_masked(image: np.ndarray, has_mask: bool, settings: Settings) -> bool:
    """Whether the result is a masked array. Otherwise NaN marks all that is still missing."""
    return np.ma.isMaskedArray(image) and (has_mask or settings.method.fills_classes)


def find_filled(damaged: Damaged, is_lost: np.ndarray, settings: Settings) -> np.ndarray:
    """The wanted pixels, less those of the items, channels and regions that had no known one."""
    filled = np.broadcast_to(damaged.wanted, damaged.values.shape).copy()
    settings.axes.arrange(filled)[is_lost] = False
    return filled & (damaged.values == damaged.values)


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
    return damaged._replace(wanted_part=damaged.wanted & ~wide)


def report_empty(is_lost: np.ndarray, settings: Settings) -> None:
    """Raise if an image, or warn if some of its items, had no known pixel to fill from."""
    if not is_lost.any():
        return
    if settings.axes.items:
        items = is_lost.any(axis=-1)
        where = "" if settings.axes.channel is None else " in one or more channels"
        fate = "unfilled" if settings.method.fills_classes else "NaN there"
        warn(f"{items.sum()} of {items.size} items have no known pixel{where}, and stay {fate}.")
        return
    if is_lost.all():
        raise ValueError(
            "The image has no known pixel: each is masked or not finite. Nonzero in `mask` means "
            "missing, so the mask may need inverting."
        )
    raise ValueError(
        f"Channel {is_lost.argmax()} has no known pixel, so nothing shows how it relates to the "
        "others. Leave it out; or, for a dead electrode or station, call `griddata` on the "
        "sensors' positions."
    )


# --------------------------------------------------------------------------------------------------
# Hand each item of an array to its method: large ones in turn, and small ones in batches.

# With this many items for each thread, even large ones go to threads: their working space is then
# small beside the result.
_ITEMS_A_THREAD = 16


def fill_item(item: Damaged, settings: Settings) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel."""
    method, block_size = settings.method, settings.block_size
    if is_barrier(item.guide):
        item = _leave_cut_off_regions(item, settings)
    needs = Needs(whole_gaps=settings.max_gap is None, block_size=block_size)
    if method.tries_models:
        is_lost = adaptive.fill(item._replace(guide=None), unpack(item.guide), settings.sight)
    elif method.name == "exemplar":
        is_lost = exemplar.fill(item)
    elif method.name == "gn1":
        is_lost = fill_near_gaps(item, functools.partial(fill_gn1, block_size=block_size), needs)
    elif method.name == "gn2":
        is_lost = fill_near_gaps(item, functools.partial(fill_gn2, block_size=block_size), needs)
    else:
        is_lost = fill_near_gaps(item, biharmonic.fill, needs)
    bound(item.as_stack(), settings)
    return is_lost


def fill_items(damaged: Damaged, settings: Settings) -> np.ndarray:
    """Fill in place. Returns ``(*items, channel)``: those left NaN for lack of a known pixel."""
    if settings.periodic:
        return _fill_periodic(damaged, settings)
    # From here on no spatial axis has length one, so that their number says what the data are.
    lengths = settings.axes.spatial_part(damaged.values.shape)
    long_axes = [axis for axis, length in enumerate(lengths) if length != 1] or [0]
    picks = [slice(None) if axis in long_axes else 0 for axis in range(len(lengths))]

    def arrange(array: np.ndarray) -> np.ndarray:
        return settings.axes.arrange(array)[..., *picks]

    arranged = damaged.apply(arrange)
    if settings.method.fills_classes:
        return _fill_maps(arranged, len(long_axes))
    if arranged.gradient is not None:
        arranged = arranged._replace(gradient=[arranged.gradient[axis] for axis in long_axes])
    size, shape = arranged.values.size, arranged.values.shape
    items = shape[: len(settings.axes.items)]
    count, area = math.prod(items), math.prod(shape[len(items) + 1 :])
    is_lost = np.zeros(shape[: len(items) + 1], bool)
    memo = Memo()

    def fill(index: tuple[int, ...]) -> None:
        item = _select_items(arranged, index)
        if item.wanted.any():
            with memo.for_item():
                is_lost[index] = fill_item(item, settings)

    def fill_batch(number: int) -> None:
        numbers = np.arange(count * number // batches, count * (number + 1) // batches)
        index = np.unravel_index(numbers, items)
        for alone in _fill_batch(arranged, index, is_lost, settings):
            fill(tuple(int(axis[alone]) for axis in index))

    if not (size and arranged.wanted.any()):
        return is_lost
    if not items:
        with memo.for_item() if settings.returns_std else contextlib.nullcontext():
            return fill_item(arranged, settings)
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


def _leave_cut_off_regions(item: Damaged, settings: Settings) -> Damaged:
    """Set the wanted pixels that barriers part from all known ones to NaN, and drop them."""
    is_cut_off = item.wanted & find_cut_off(np.asarray(unpack(item.guide)), item.missing)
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
        adaptive.fill_stack(stack, settings.sight)
        bound(stack, settings)
        for out, filled in zip(arranged.results(), stack.results(), strict=True):
            out[tuple(axis[is_plain] for axis in index)] = filled.swapaxes(0, 1)
    return np.flatnonzero(is_wanted.any(axis=1) & ~is_blank & ~is_plain)


def _fill_maps(damaged: Damaged, ndim: int) -> np.ndarray:
    """`fill_items` for classes, ``(*items, channel, *spatial)``: unscaled, and all at once."""
    channel, spatial = damaged.values.ndim - ndim - 1, tuple(range(-ndim, 0))
    moved = damaged.apply(lambda array: np.moveaxis(array, channel, 0))
    planes, masks = moved.values, (moved.missing, moved.wanted)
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


def _fill_periodic(damaged: Damaged, settings: Settings) -> np.ndarray:
    """`fill_items` along periodic axes. Each item is cut open where that does least harm."""
    axes, shape = settings.axes, damaged.values.shape
    is_lost = np.zeros(axes.count_planes(shape), bool)
    apart = () if all(shape[axis] <= SHORT_AXIS for axis in settings.periodic) else axes.items
    for index in np.ndindex(*(shape[axis] for axis in apart)):
        places = dict(zip(apart, index, strict=True))

        def pick(array: np.ndarray, places: dict[int, int] = places) -> np.ndarray:
            picks = [slice(None)] * array.ndim
            for axis, place in places.items():
                picks[axis] = slice(place % array.shape[axis], place % array.shape[axis] + 1)
            return array[tuple(picks)]

        if (item := damaged.apply(pick)).wanted.any():
            is_lost[tuple(slice(i, i + 1) for i in index)] = _fill_unrolled(item, settings)
    return is_lost


def _fill_unrolled(damaged: Damaged, settings: Settings) -> np.ndarray:
    """Fill a copy whose ends overlap, and join them again."""
    cuts = [unroll(damaged.missing, axis, settings.axes.spatial) for axis in settings.periodic]

    def extend(array: np.ndarray) -> np.ndarray:
        for cut in cuts:
            array = cut.extend(array)
        return array

    extended = damaged.apply(extend)
    is_lost = fill_items(extended, settings._replace(periodic=()))
    for out, filled in zip(damaged.results(), extended.results(), strict=True):
        for cut in cuts:
            filled = cut.join(filled, fades=not settings.method.fills_classes)
        np.copyto(out, filled, where=damaged.without_guesses().wanted)
    return is_lost
