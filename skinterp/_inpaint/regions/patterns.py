"""Show the neighbourhoods of the filled holes to the model of patterns, and add what it changes."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._bounds import clip_in_place
from ..._grid.rounding import TINY
from ..._grid.scaling import Scale
from ..._jit import for_each
from ..._methods.patterns.detection import have_patterns
from ..._methods.patterns.fill import carry_pattern
from ..._methods.patterns.neighbourhoods import Box, Neighbourhood, list_neighbourhoods
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .item import fill_item, find_known_range
from .normalising import find_wild_values
from .phasors import HEADROOM, join_parts, split_parts
from .planning import make_plan

# By hand, for the likelihood of the errors on brick and on synthetic patterns.
_MEAN_SIDE = 25


class _Change(NamedTuple):
    """Half of what a neighbourhood adds to some channels of its box; the whole could overflow."""

    where: tuple
    halves: list[np.ndarray]  # for each of `Damaged.results`


def carry_patterns(item: Damaged, settings: Settings, deepest: int | None = None) -> None:
    """Improve a filled `item`, ``(channel, *spatial)``, in place.

    With `deepest`, patterns fade out from half that depth to it.
    """
    left, patterned = item.without_pixels(), _find_patterned(item)
    # Seasons look like a pattern. But the other dates show what a cloud hides, and far sooner.
    if patterned and (plan := make_plan(item, settings)) is not None and plan.weight > 0.5:
        left = _without_clouds(left, plan.axes)
        patterned = _find_patterned(left)
    work = functools.partial(_find_change, left, settings, deepest)
    changes = [change for change in for_each(work, patterned) if change is not None]
    if not changes:
        return
    limits = find_known_range(item, settings) if settings.clip else None
    for index, halves in changes:
        for out, half in zip(item.results(), halves, strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                out[index] = np.where(half != 0, out[index] + half + half, out[index])
    largest = np.finfo(item.values.dtype).max
    for (channels, *box), (half, *_) in changes:
        for channel, changed in zip(channels, half != 0, strict=True):
            low, high = (-largest, largest) if limits is None else limits[channel]
            low = 0 if half.dtype.kind == "c" else low
            clip_in_place(item.values[channel, *box], low, high, changed)


def _find_patterned(item: Damaged) -> list[Neighbourhood]:
    """The neighbourhoods of holes that pass the cheap test."""
    places = list_neighbourhoods(item.missing, item.wanted)
    views = [(place, plane) for place in places for plane in _glance(item, place.glance)]
    verdicts = have_patterns([plane for _, plane in views])
    return list({id(place): place for place, _ in itertools.compress(views, verdicts)}.values())


def _without_clouds(item: Damaged, image_axes: tuple[int, int]) -> Damaged:
    """The filled stack, in which only the pixels that no slice saw are still wanted."""
    others = tuple(axis for axis in range(item.values.ndim) if axis not in image_axes)
    is_done = item.wanted & ~item.missing.all(axis=others, keepdims=True)
    return item._replace(missing=item.missing & ~is_done, wanted=item.wanted & ~is_done)


def _glance(item: Damaged, box: Box) -> Iterator[np.ndarray]:
    """What the cheap test sees: each channel, or both parts of a complex one."""
    masks = itertools.cycle(item.missing), itertools.cycle(item.wanted)
    for plane, missing, wanted in zip(item.values, *masks, strict=False):
        plane = plane[box]
        is_void = ~np.isfinite(plane)
        if item.missing is not item.wanted:
            is_void |= missing[box] & ~wanted[box]
        if is_void.all():
            continue
        if is_void.any():
            plane = np.where(is_void, plane.flat[is_void.argmin()], plane)
        if plane.dtype.kind == "c":
            flat = plane.reshape(1, 1, -1)
            yield from split_parts(flat, np.zeros(flat.shape, bool))[0].reshape(2, *plane.shape)
        else:
            yield plane


def _find_change(
    item: Damaged, settings: Settings, deepest: int | None, place: Neighbourhood
) -> _Change | None:
    """What the pattern of one `place` adds to the `item`, if anything."""
    shape = item.values[:, *place.box].shape
    part = item.apply(lambda array: np.broadcast_to(array[:, *place.box], shape))
    (channels,) = np.nonzero([not flags.all() for flags in part.missing])
    part = part.apply(lambda array: array[channels])
    missing = part.missing | np.array(list(map(find_wild_values, part.values, part.missing)))
    shares = place.shares()
    if not (carried := _carry(part, missing, shares > 0, settings)):
        return None
    fill, weights, std = carried
    shares = shares * (part.wanted & (weights > 0))
    if deepest is not None:
        depths = np.array(list(map(ndimage.distance_transform_edt, part.missing)))
        shares *= np.clip(2 - 2 * depths / deepest, 0, 1)
    old = np.where(shares > 0, part.values, 0)
    halves = [shares * weights * (fill / 2 - old / 2)]
    if part.std is not None:
        # The local fill errs as the pattern does, and by more: a = b + c, where c is independent.
        old = np.where(shares > 0, part.std, 0)
        std = _sharpen(std, old)
        new = np.hypot((1 - weights) * old, np.sqrt(weights * (2 - weights)) * std)
        halves.append(shares * (new - old) / 2)
    return _Change((channels, *place.box), halves)


def _sharpen(std: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The pattern's `std`, which sees no edges, with the detail of the `local` model's.

    With ``m`` the mean of that nearby, it is ``std (local / m)^min(std / m, 1)``: the less of the
    error the pattern removes, the more the rest is like it.
    """
    sides = 1, *[_MEAN_SIDE] * (std.ndim - 1)
    unit = local.max(axis=tuple(range(1, std.ndim)), keepdims=True).astype(float)
    unit[unit == 0] = 1
    sums, counts = (ndimage.uniform_filter(1.0 * x, sides) for x in (local / unit, local > 0))
    means = np.maximum(sums, 1e-9) / np.maximum(counts, 1e-9)
    with np.errstate(over="ignore"):
        return np.asarray(std * (local / unit / means) ** np.minimum(std / unit / means, 1))


def _carry(part: Damaged, missing: np.ndarray, is_target: np.ndarray, settings: Settings) -> tuple:
    """The fill with the pattern, its weights and its std, in the `part`'s units; or nothing."""
    if part.values.dtype.kind == "c":
        return _carry_complex(part, missing, is_target, settings)
    known = (plane[~flags].astype(float) for plane, flags in zip(part.values, missing, strict=True))
    scales = list(map(Scale.of_range, known))
    scale = Scale(*np.transpose(scales).reshape(2, -1, *[1] * is_target.ndim))
    planes = scale.apply(np.where(missing & ~part.wanted, scale.centre, part.values)).clip(-1, 1)
    plain = settings._replace(
        method=settings.method._replace(plan=None), clip=False, returns_std=False
    )

    def fill_locally(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
        planes = planes.copy()
        fill_item(Damaged(planes, missing, missing, planes), None, plain)
        return planes

    carried = carry_pattern(planes, missing, is_target, fill_locally, part.std is not None)
    if carried is None:
        return ()
    largest = np.finfo(part.values.dtype).max
    fill = scale.undo(carried.fill).clip(-largest, largest)
    if carried.variances is None:
        return fill, carried.weights, None
    return fill, carried.weights, np.sqrt(carried.variances).clip(0, 1) * scale.unit


def _carry_complex(
    part: Damaged, missing: np.ndarray, is_target: np.ndarray, settings: Settings
) -> tuple:
    """`_carry` for both parts of each channel, under the greater of their weights."""
    shape, flat = part.values.shape, (len(missing), 1, -1)
    parts, frame = split_parts(part.values.reshape(flat), (missing & ~part.wanted).reshape(flat))
    pairs = part.apply(lambda array: array.repeat(2, axis=0))
    pairs = pairs._replace(values=parts.reshape(-1, *shape[1:]))
    if not (carried := _carry(pairs, missing.repeat(2, axis=0), is_target, settings)):
        return ()
    fill, weights, std = carried
    both = np.maximum(weights[::2], weights[1::2])
    fill = pairs.values + (fill - pairs.values) * weights / (both.repeat(2, axis=0) + TINY)
    fill = join_parts(fill.reshape(2 * len(missing), 1, -1), frame).reshape(shape)
    return fill, both, None if std is None else HEADROOM * np.hypot(std[::2], std[1::2])
