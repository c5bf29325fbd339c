"""Hand each item of an array to its method: large ones in turn, and small ones in batches."""

import contextlib
import functools
import math
import operator

import numpy as np

from .._grid.borders import SHORT_AXIS, unroll
from .._grid.grouping import is_mask_shared
from .._grid.memo import Memo
from .._grid.sampling import BATCH, LONGEST_ROW
from .._jit import for_each, thread_count
from .._methods import adaptive
from .._methods.atlas import Needs
from .._methods.biharmonic import solver as biharmonic
from .._methods.categorical.fill import fill_classes
from .._methods.damaged import Damaged
from .._methods.exemplar import holes as exemplar
from .._methods.guided.barriers import find_cut_off
from .._methods.linewise.fill import fill_gn1, fill_gn2
from .._methods.regions import fill_near_gaps
from .._methods.table import ADAPTIVE, LAYERED
from .bounding import bound
from .inputs.guides import is_barrier, unpack
from .inputs.settings import Settings

# With this many items for each thread, even large ones go to threads: their working space is then
# small beside the result.
_ITEMS_A_THREAD = 16


def fill_item(item: Damaged, settings: Settings) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel."""
    method, block_size = settings.method, settings.block_size
    if is_barrier(item.guide):
        item = _leave_cut_off_regions(item, settings)
    needs = Needs(whole_gaps=settings.max_gap is None, block_size=block_size)
    if method in (ADAPTIVE, LAYERED):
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
    is_cut_off = item.wanted & find_cut_off(unpack(item.guide), item.missing)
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
