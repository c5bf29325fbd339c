"""Run a method on some regions: scale their channels, fill them, and write the gaps back."""

from collections.abc import Callable

import numpy as np

from ..._bounds import clip_in_place
from ..._warn import warn
from ..inputs.settings import Settings
from ..methods.biharmonic.solver import TOLERANCE, fill_biharmonic
from ..methods.kriging.cokriging import fill_channels
from ..methods.kriging.dimensions import fill_adaptive, fill_stack
from ..methods.linewise.fill import fill_gn1, fill_gn2
from .grouping import selected, split_by_mask
from .phasors import join_parts, split_parts
from .scaling import Normalised

# Gives ``(channel, 2)``, the range to which each is clipped.
KnownRange = Callable[[], np.ndarray]


def fill_regions(
    planes: np.ndarray,
    missing: np.ndarray,
    wanted: np.ndarray,
    gradient: np.ndarray | None,
    settings: Settings,
    known_range: KnownRange | None = None,
    are_pairs: bool = False,
) -> None:
    """Fill the `wanted` pixels of C-ordered `planes`, ``(channel, item, *spatial)``, in place.

    The masks may have one channel for all. Only a single item may have a `gradient`, ``(axis,
    channel, *spatial)``, or be part of an image, whose `known_range` is then given. Channels that
    `are_pairs` share a unit with their partner.
    """
    if planes.dtype.kind == "c":
        _fill_complex(planes, missing, wanted, settings, known_range)
        return
    channels, items = planes.shape[:2]
    long_axes = [axis for axis, size in enumerate(planes.shape[2:]) if size > 1]
    shape = tuple(planes.shape[2 + axis] for axis in long_axes)
    planes, missing, wanted = (a.reshape(len(a), items, -1) for a in (planes, missing, wanted))
    scaled = np.empty(planes.shape)
    scalings = [
        Normalised(planes[c], missing[c % len(missing)], scaled[c]) for c in range(channels)
    ]
    for real, imaginary in zip(scalings[::2], scalings[1::2], strict=True) if are_pairs else ():
        real.share_unit(imaginary)
    if gradient is not None:
        gradient = gradient[long_axes].reshape(len(shape), channels, *shape)
        with np.errstate(over="ignore"):
            for channel, scaling in enumerate(scalings):
                gradient[:, channel] /= scaling.units
    unknown = missing
    if any(scaling.excess for scaling in scalings):
        unknown = np.broadcast_to(missing, planes.shape).copy()
        for flags, scaling in zip(unknown, scalings, strict=True):
            for item, excess in scaling.excess.items():
                flags[item] |= excess != 0
    # A method gets float64 planes that are zero where missing, and no axis of length one.
    stack, gaps = (array.reshape(len(array), items, *shape) for array in (scaled, unknown))
    _run_method(stack, gaps, gradient, settings)
    _mend_breakdowns(scaled.reshape(-1, *shape))
    largest = float(np.finfo(planes.dtype).max)
    for channel, scaling in enumerate(scalings):
        for item, excess in scaling.excess.items():
            flags = missing[channel % len(missing), item]
            fill_biharmonic(excess.reshape(1, *shape), flags.reshape(shape))
            excess[np.abs(excess) < TOLERANCE] = 0
        limits = (
            scaling.known_range if settings.clip else np.full((2, items), [[-largest], [largest]])
        )
        if settings.clip and known_range is not None and scaling.exceeds_range():
            limits = known_range()[channel, :, np.newaxis]
        scaling.restore(wanted[channel % len(wanted)], limits)


def _fill_complex(
    planes: np.ndarray,
    missing: np.ndarray,
    wanted: np.ndarray,
    settings: Settings,
    known_range: KnownRange | None,
) -> None:
    """`fill_regions` for complex `planes`, which are clipped in their magnitude."""
    flat, flags, targets = (a.reshape(*a.shape[:2], -1) for a in (planes, missing, wanted))
    parts, turns = split_parts(flat, flags)
    masks = (mask.repeat(2, axis=0) if len(mask) > 1 else mask for mask in (missing, wanted))
    stack = parts.reshape(-1, *planes.shape[1:])
    fill_regions(stack, next(masks), next(masks), None, settings._replace(clip=False), None, True)
    filled = join_parts(parts, turns)
    if settings.clip:
        highs = np.abs(np.where(flags, 0, flat)).max(axis=2, keepdims=True)
        if known_range is not None and (np.abs(filled) > highs).any():
            highs = known_range()[:, 1:, np.newaxis]
        clip_in_place(filled, 0, highs)
    np.copyto(flat, filled, where=targets)


def _mend_breakdowns(planes: np.ndarray) -> None:
    """Give any pixel that a method left not finite the biharmonic fill, and say so."""
    for plane in () if np.isfinite(planes.sum()) else planes:
        if not np.isfinite(plane.sum()):
            broken = ~np.isfinite(plane)
            warn(
                f"The method broke down at {broken.sum()} pixels, which get the biharmonic fill "
                "instead. This is a fault of skinterp; please report it.",
                RuntimeWarning,
            )
            plane[broken] = 0
            fill_biharmonic(plane[np.newaxis], broken)


def _repeated(plane: np.ndarray, count: int) -> np.ndarray:
    """A broadcast that stays writeable, for which Numba need not compile each kernel again."""
    return np.ndarray((count, *plane.shape[1:]), bool, plane, strides=(0, *plane.strides[1:]))


def _run_method(
    planes: np.ndarray, missing: np.ndarray, gradient: np.ndarray | None, settings: Settings
) -> None:
    """Fill scaled `planes`. The default takes at once all items whose channels share a mask."""
    is_alone = np.ones(planes.shape[1], bool)
    if settings.method == "adaptive":
        is_alone = (missing[1:] != missing[:1]).any(axis=(0, *range(2, missing.ndim)))
        if len(items := (~is_alone).nonzero()[0]):
            with selected(planes, items) as part:
                fill_stack(part, missing[0] if part is planes else missing[0, items])
    for item in is_alone.nonzero()[0]:
        flags = np.ascontiguousarray(missing[:, item])
        with selected(planes, [item]) as part:
            each = flags if len(flags) > 1 else _repeated(flags, len(part))
            _fill_channels(part[:, 0], each, gradient, settings)


def _fill_channels(
    planes: np.ndarray, missing: np.ndarray, gradient: np.ndarray | None, settings: Settings
) -> None:
    """Fill one item, each of whose channels has its own plane of `missing`."""
    if settings.method == "adaptive":
        fill_channels(planes, missing)
    elif settings.method == "biharmonic":
        for group in split_by_mask(planes, missing):
            (fill_adaptive if settings.finds_layers else fill_biharmonic)(*group)
    else:
        for channel, (plane, flags) in enumerate(zip(planes, missing, strict=True)):
            if not flags.any():
                continue
            if settings.method == "gn1":
                fill_gn1(plane, flags, settings.block_size)
            else:
                slopes = None if gradient is None else gradient[:, channel]
                fill_gn2(plane, flags, settings.block_size, slopes)
