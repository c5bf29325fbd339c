"""Fill one image, signal or volume by a local method, working only around the wanted pixels."""

import functools

import numpy as np
from scipy import ndimage

from ..._grid.cells import reduce_around, reduce_in_cells, to_pixels
from ..._jit import for_each
from ..._methods.table import load
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .atlas import Atlas, cell_side, plan_atlases
from .region import fill_regions


def fill_item(item: Damaged, gradient: list[np.ndarray] | None, settings: Settings) -> np.ndarray:
    """Fill an item, ``(channel, *spatial)``, in place. Its masks may have one plane for all.

    Returns which channels were wanted but have no known pixel.
    """
    item = _with_shared_masks(item)
    is_empty = np.full(len(item.values), [flags.all() for flags in item.missing])
    if is_empty.any():
        return _fill_without_channels(item, is_empty, gradient, settings)
    planes, missing, wanted = item.values, item.missing, item.wanted
    anywhere = functools.reduce(np.logical_or, wanted)
    if not settings.method.is_learnt and settings.max_gap is None and not item.wants_all:
        anywhere = _whole_gaps(np.logical_or.reduce(missing), anywhere, settings)
    atlases = plan_atlases(anywhere, settings)
    # Deep in unwanted nodata, a box may have nothing to go by.
    if atlases is not None and not any(atlas.has_full_box(missing) for atlas in atlases):
        atlases = sorted(atlases, key=Atlas.area, reverse=True)
        context = item, anywhere, gradient, settings
        for_each(lambda atlas: _fill_atlas(atlas, *context), atlases, atlases[0].area())
    else:
        stack = item.apply(lambda array: array[:, np.newaxis])
        around = None if item.wants_all else anywhere[np.newaxis]
        fill_whole(stack, around, None if gradient is None else np.array(gradient), settings)
    if settings.method.finish and planes.ndim == 3:
        load(settings.method.finish)(planes, missing, wanted)
    return is_empty


def _with_shared_masks(item: Damaged) -> Damaged:
    """The `item` with one plane for each mask that all channels share, and equal masks as one."""

    def shared(flags: np.ndarray) -> np.ndarray:
        return flags[:1] if all(np.array_equal(flags[0], other) for other in flags[1:]) else flags

    missing, wanted = shared(item.missing), None
    if not item.wants_all and not np.array_equal(missing, own := shared(item.wanted)):
        wanted = own
    return item._replace(missing=missing, wanted_part=wanted)


def _fill_without_channels(
    item: Damaged, is_empty: np.ndarray, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """`fill_item`, where some channels are empty and get NaN."""
    shape = item.values.shape
    wanted = np.broadcast_to(item.wanted, shape)
    if wanted[~is_empty].any():
        part = item.apply(lambda array: np.broadcast_to(array, shape)[~is_empty])
        fill_item(part, gradient and [slope[~is_empty] for slope in gradient], settings)
        for out, filled in zip(item.results(), part.results(), strict=True):
            out[~is_empty] = filled
    for channel in np.flatnonzero(is_empty):
        item.values[channel][wanted[channel]] = np.nan
    return is_empty & wanted.reshape(shape[0], -1).any(axis=1)


def fill_whole(
    stack: Damaged, anywhere: np.ndarray | None, gradient: np.ndarray | None, settings: Settings
) -> None:
    """Fill ``(channel, item, *spatial)`` in place, with nothing cut out.

    If not all that is missing is wanted, `anywhere` marks what needs a good fill in any channel.
    """
    whole = stack.apply(np.ascontiguousarray)
    if anywhere is not None:
        whole = _pin_unwanted(whole._replace(values=whole.values.copy()), anywhere, settings)
    fill_regions(whole, gradient, settings)
    for out, filled in zip(stack.results(), whole.results(), strict=True):
        if filled is not out:
            np.copyto(out, filled, where=whole.wanted)


def _whole_gaps(missing: np.ndarray, wanted: np.ndarray, settings: Settings) -> np.ndarray:
    """The gaps that hold a wanted pixel, whose equations reach all through them."""
    side = cell_side(missing.ndim, settings)
    is_damaged, is_wanted = (reduce_in_cells(f, np.logical_or, side) for f in (missing, wanted))
    touching = np.ones((3,) * missing.ndim)
    reached = ndimage.binary_propagation(is_wanted, touching, is_damaged)
    return missing & to_pixels(reached, missing.shape, side)


def _fill_atlas(
    atlas: Atlas,
    item: Damaged,
    anywhere: np.ndarray,
    gradient: list[np.ndarray] | None,
    settings: Settings,
) -> None:
    """Fill the boxes of one `atlas` as one image, and write each box's own gaps back."""
    boxes = item.apply(atlas.cut)
    if not item.wants_all:
        boxes = _pin_unwanted(boxes, atlas.cut(anywhere[np.newaxis])[0], settings)
    joined = boxes.apply(lambda array: atlas.join(array)[:, np.newaxis])
    slopes = None if gradient is None else np.array([atlas.join(atlas.cut(g)) for g in gradient])
    fill_regions(joined, slopes, settings)
    for channel in range(len(item.values)):
        if channel < len(joined.wanted):
            flat, positions = atlas.locate(joined.wanted[channel, 0])
        for out, filled in zip(item.results(), joined.results(), strict=True):
            out[channel][positions] = filled[channel].ravel()[flat]


def _pin_unwanted(boxes: Damaged, wanted: np.ndarray, settings: Settings) -> Damaged:
    """In ``(channel, box, *spatial)``, give a rough value to empty cells away from wanted pixels.

    They count as known from then on, so that a sea beside the gaps costs no solve.
    """
    values, missing = boxes.values, boxes.missing.copy()
    side = cell_side(values.ndim - 2, settings)
    spatial = tuple(range(1, values.ndim - 1))
    area = side ** len(spatial)
    is_wanted = reduce_in_cells(wanted, np.logical_or, side, spatial)
    is_near = reduce_around(is_wanted, 1, np.logical_or, spatial)
    for first, flags in enumerate(missing):
        is_empty = reduce_in_cells(flags, np.logical_and, side, spatial)
        if not (is_empty & ~is_near).any():
            continue
        # Boxes lie far apart, so that each takes its own values.
        spacing = (sum(is_empty.shape[1:]), *[1] * len(spatial))
        nearest = ndimage.distance_transform_edt(is_empty, spacing, False, True)
        counts = reduce_in_cells((~flags).astype(np.float32), np.add, side, spatial)
        pinned = to_pixels(is_empty & ~is_near, flags.shape, side, spatial)
        for plane in values if len(missing) == 1 else values[first : first + 1]:
            sums = reduce_in_cells(np.where(flags, 0, plane / area), np.add, side, spatial)
            means = (sums / np.maximum(counts, 1) * area)[tuple(nearest)]
            np.copyto(plane, to_pixels(means, flags.shape, side, spatial), where=pinned)
        flags &= ~pinned
    guessed = None if boxes.std is None else boxes.without_guesses().missing & ~missing
    return boxes._replace(missing=missing, wanted_part=boxes.wanted, guessed=guessed)
