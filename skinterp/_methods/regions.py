"""Run a method on the surroundings of the gaps only: cut those out, scale, fill, and put back.

A method is ``fill(planes, missing)``. It fills C-ordered float64 `planes`, ``(channel, item,
*spatial)``, in place. They lie about within [-1, 1] and are zero where `missing`, which may have
one channel for all. Each channel of each item has a known pixel. If the item has a gradient, the
method gets that too. If it has a std, the method gets `unmeasured`, and returns its variances.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from .._checks import warn
from .._grid.cells import reduce_around, reduce_in_cells, to_pixels
from .._jit import for_each
from .atlas import Atlas, Needs, cell_side, plan_atlases
from .biharmonic.solver import TOLERANCE, fill_biharmonic
from .damaged import Damaged
from .kriging.gaps import Gaps
from .kriging.ringing import limit_ringing
from .scaling import HEADROOM, Normalised, join_parts, split_parts

PlaneMethod = Callable[..., np.ndarray | None]


def fill_near_gaps(item: Damaged, method: PlaneMethod, needs: Needs) -> np.ndarray:
    """Fill an item, ``(channel, *spatial)``, in place. Its masks may have one plane for all.

    Returns which channels were wanted but have no known pixel.
    """
    item = _with_shared_masks(item)
    is_empty = np.full(len(item.values), [flags.all() for flags in item.missing])
    if is_empty.any():
        return _fill_without_channels(item, is_empty, method, needs)
    anywhere = functools.reduce(np.logical_or, item.wanted)
    if needs.whole_gaps and not item.wants_all:
        anywhere = _whole_gaps(np.logical_or.reduce(item.missing), anywhere, needs)
    atlases = plan_atlases(anywhere, needs)
    # Deep in unwanted nodata, a box may have nothing to go by.
    if atlases is None or any(atlas.has_full_box(item.missing) for atlas in atlases):
        fill_whole(item.as_stack(), anywhere[np.newaxis], method, needs)
    else:
        atlases = sorted(atlases, key=Atlas.area, reverse=True)
        fill_atlas = functools.partial(_fill_atlas, item, anywhere, method, needs)
        for_each(fill_atlas, atlases, atlases[0].area())
    return is_empty


def fill_whole(stack: Damaged, anywhere: np.ndarray, method: PlaneMethod, needs: Needs) -> None:
    """Fill ``(channel, item, *spatial)`` in place, with nothing cut out.

    If not all that is missing is wanted, `anywhere` marks what needs a good fill in any channel.
    """
    whole = stack.apply(np.ascontiguousarray)
    if not stack.wants_all:
        whole = _pin_unwanted(whole._replace(values=whole.values.copy()), anywhere, needs)
    _fill_scaled(whole, method, needs)
    for out, filled in zip(stack.results(), whole.results(), strict=True):
        if filled is not out:
            np.copyto(out, filled, where=whole.wanted)


def _fill_atlas(
    item: Damaged, anywhere: np.ndarray, method: PlaneMethod, needs: Needs, atlas: Atlas
) -> None:
    """Fill the boxes of one `atlas` as one image, and write each box's own gaps back."""
    boxes = item.apply(atlas.cut)
    if not item.wants_all:
        boxes = _pin_unwanted(boxes, atlas.cut(anywhere[np.newaxis])[0], needs)
    joined = boxes.apply(atlas.join).as_stack()
    _fill_scaled(joined, method, needs)
    for channel in range(len(item.values)):
        if channel < len(joined.wanted):
            flat, positions = atlas.locate(joined.wanted[channel, 0])
        for out, filled in zip(item.results(), joined.results(), strict=True):
            out[channel][positions] = filled[channel].ravel()[flat]


def _fill_scaled(
    stack: Damaged, method: PlaneMethod, needs: Needs, are_pairs: bool = False
) -> None:
    """Fill the wanted pixels of a C-ordered `stack`, ``(channel, item, *spatial)``, in place.

    Only a single item may have a gradient. Channels that `are_pairs` share a unit.
    """
    planes, missing, wanted, std = stack.values, stack.missing, stack.wanted, stack.std
    if planes.dtype.kind == "c":
        _fill_complex(stack, method, needs)
        return
    channels, items = planes.shape[:2]
    shape = planes.shape[2:]
    planes, missing, wanted = (a.reshape(len(a), items, -1) for a in (planes, missing, wanted))
    scaled = np.empty(planes.shape)
    scalings = [
        Normalised(planes[c], missing[c % len(missing)], scaled[c]) for c in range(channels)
    ]
    if are_pairs:
        for real, imaginary in zip(scalings[::2], scalings[1::2], strict=True):
            real.share_unit(imaginary)
    options: dict[str, Any] = {}
    if stack.gradient is not None:
        options["gradient"] = gradient = np.array(stack.gradient)[:, :, 0]
        with np.errstate(over="ignore"):
            for channel, scaling in enumerate(scalings):
                gradient[:, channel] /= scaling.units
    unknown = missing
    if any(scaling.excess for scaling in scalings):
        unknown = np.broadcast_to(missing, planes.shape).copy()
        for flags, scaling in zip(unknown, scalings, strict=True):
            for item, excess in scaling.excess.items():
                flags[item] |= excess != 0
    filled, gaps = (array.reshape(len(array), items, *shape) for array in (scaled, unknown))
    if std is not None:
        std = std.reshape(planes.shape)
        options["unmeasured"] = np.broadcast_to(stack.without_guesses().missing, filled.shape)
    variances = method(filled, gaps, **options)
    largest = float(np.finfo(planes.dtype).max)
    for channel, scaling in enumerate(scalings):
        for item, excess in scaling.excess.items():
            flags = missing[channel % len(missing), item]
            _fill_excess(excess.reshape(shape), flags.reshape(shape), needs)
        where = wanted[channel % len(wanted)]
        if not scaling.restore(where, largest):
            _mend_breakdowns(filled[channel])
            scaling.restore(where, largest)
        if std is not None and variances is not None:
            places = np.flatnonzero(where)
            errors = scaling.restore_errors(variances[channel], places)
            std[channel].reshape(-1)[places] = np.minimum(errors, largest, out=errors)


def _fill_excess(excess: np.ndarray, missing: np.ndarray, needs: Needs) -> None:
    """Fill one plane's wild values, which are zero elsewhere, by a plate."""
    low, high = excess.min(), excess.max()
    fill_biharmonic(excess[np.newaxis], missing)
    # The least ringing would swamp the tame values.
    if needs.is_learnt and excess.ndim > 1 and missing.any():
        excess.clip(low, high, out=excess)
        limit_ringing(excess[np.newaxis, np.newaxis], Gaps(missing[np.newaxis]))
    excess[np.abs(excess) < TOLERANCE] = 0


def _fill_complex(stack: Damaged, method: PlaneMethod, needs: Needs) -> None:
    """`_fill_scaled` for complex values."""
    flat, flags, targets = (
        a.reshape(*a.shape[:2], -1) for a in (stack.values, stack.missing, stack.wanted)
    )
    parts, turn = split_parts(flat, flags)
    pairs = stack.apply(lambda a: a if a is stack.values or len(a) == 1 else a.repeat(2, axis=0))
    std = None if stack.std is None else stack.std.repeat(2, axis=0).astype(float)
    pairs = pairs._replace(values=parts.reshape(-1, *stack.values.shape[1:]), std=std)
    _fill_scaled(pairs, method, needs, are_pairs=True)
    if stack.std is not None and std is not None:
        np.copyto(stack.std, HEADROOM * np.hypot(std[::2], std[1::2]), where=stack.wanted)
    np.copyto(flat, join_parts(parts, turn), where=targets)


def _mend_breakdowns(planes: np.ndarray) -> None:
    """Give any pixel that a method left not finite the biharmonic fill, and say so."""
    for plane in planes:
        if not np.isfinite(plane.sum()):
            broken = ~np.isfinite(plane)
            warn(
                f"The method broke down at {broken.sum()} pixels, which get the biharmonic fill "
                "instead. This is a fault of skinterp; please report it.",
                RuntimeWarning,
            )
            plane[broken] = 0
            fill_biharmonic(plane[np.newaxis], broken)


def _with_shared_masks(item: Damaged) -> Damaged:
    """The `item` with one plane for each mask that all channels share, and equal masks as one."""

    def shared(flags: np.ndarray) -> np.ndarray:
        return flags[:1] if all(np.array_equal(flags[0], other) for other in flags[1:]) else flags

    missing, wanted = shared(item.missing), None
    if not item.wants_all and not np.array_equal(missing, own := shared(item.wanted)):
        wanted = own
    return item._replace(missing=missing, wanted_part=wanted)


def _fill_without_channels(
    item: Damaged, is_empty: np.ndarray, method: PlaneMethod, needs: Needs
) -> np.ndarray:
    """`fill_near_gaps`, where some channels are empty and get NaN."""
    shape = item.values.shape
    wanted = np.broadcast_to(item.wanted, shape)
    if wanted[~is_empty].any():
        part = item.apply(lambda array: np.broadcast_to(array, shape)[~is_empty])
        fill_near_gaps(part, method, needs)
        for out, filled in zip(item.results(), part.results(), strict=True):
            out[~is_empty] = filled
    for channel in np.flatnonzero(is_empty):
        item.values[channel][wanted[channel]] = np.nan
    return is_empty & wanted.reshape(shape[0], -1).any(axis=1)


def _whole_gaps(missing: np.ndarray, wanted: np.ndarray, needs: Needs) -> np.ndarray:
    """The gaps that hold a wanted pixel, whose equations reach all through them."""
    side = cell_side(missing.ndim, needs)
    is_damaged, is_wanted = (reduce_in_cells(f, np.logical_or, side) for f in (missing, wanted))
    touching = np.ones((3,) * missing.ndim)
    reached = ndimage.binary_propagation(is_wanted, touching, is_damaged)
    return missing & to_pixels(reached, missing.shape, side)


def _pin_unwanted(boxes: Damaged, wanted: np.ndarray, needs: Needs) -> Damaged:
    """In ``(channel, box, *spatial)``, give a rough value to empty cells away from wanted pixels.

    They count as known from then on, so that a sea beside the gaps costs no solve.
    """
    values, missing = boxes.values, boxes.missing.copy()
    side = cell_side(values.ndim - 2, needs)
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
