"""Run a method on some regions: scale their channels, fill them, and write the gaps back."""

from collections.abc import Callable

import numpy as np

from ..._bounds import clip_in_place
from ..._grid.grouping import selected, split_by_mask
from ..._methods.biharmonic.solver import TOLERANCE, fill_biharmonic
from ..._methods.channels.cokriging import fill_channels
from ..._methods.kriging.volumes import fill_adaptive, fill_stack
from ..._methods.linewise.fill import fill_gn1, fill_gn2
from ..._methods.uncertainty.variances import predict_for_channels, predict_variances
from ..._warn import warn
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .normalising import Normalised
from .phasors import HEADROOM, join_parts, split_parts

# Gives ``(channel, 2)``, the range to which each is clipped.
KnownRange = Callable[[], np.ndarray]


def fill_regions(
    stack: Damaged,
    gradient: np.ndarray | None,
    settings: Settings,
    known_range: KnownRange | None = None,
    are_pairs: bool = False,
) -> None:
    """Fill the wanted pixels of a C-ordered `stack`, ``(channel, item, *spatial)``, in place.

    The masks may have one channel for all. Only a single item may have a `gradient`, ``(axis,
    channel, *spatial)``, or be part of an image, whose `known_range` is then given. Channels that
    `are_pairs` share a unit with their partner.
    """
    planes, missing, wanted, _, std = stack
    if planes.dtype.kind == "c":
        _fill_complex(stack, settings, known_range)
        return
    channels, items = planes.shape[:2]
    shape = planes.shape[2:]
    planes, missing, wanted = (a.reshape(len(a), items, -1) for a in (planes, missing, wanted))
    scaled = np.empty(planes.shape)
    scalings = [
        Normalised(planes[c], missing[c % len(missing)], scaled[c]) for c in range(channels)
    ]
    for real, imaginary in zip(scalings[::2], scalings[1::2], strict=True) if are_pairs else ():
        real.share_unit(imaginary)
    if gradient is not None:
        with np.errstate(over="ignore"):
            for channel, scaling in enumerate(scalings):
                gradient[:, channel] /= scaling.units
    unknown = missing
    if any(scaling.excess for scaling in scalings):
        unknown = np.broadcast_to(missing, planes.shape).copy()
        for flags, scaling in zip(unknown, scalings, strict=True):
            for item, excess in scaling.excess.items():
                flags[item] |= excess != 0
    # A method gets float64 planes that are zero where missing.
    filled, gaps = (array.reshape(len(array), items, *shape) for array in (scaled, unknown))
    of_frames = _run_method(filled, gaps, gradient, settings)
    _mend_breakdowns(scaled.reshape(-1, *shape))
    if std is not None:
        std = std.reshape(planes.shape)
        variances = _predict_errors(filled, gaps, np.isnan(std).reshape(filled.shape), of_frames)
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
        if std is not None:
            errors = scaling.restore_errors(variances[channel].reshape(items, -1))
            places = np.flatnonzero(wanted[channel % len(wanted)])
            std[channel].put(places, np.minimum(errors.take(places), largest))


def _predict_errors(
    planes: np.ndarray, missing: np.ndarray, is_guessed: np.ndarray, of_frames: np.ndarray | None
) -> np.ndarray:
    """The variances of filled `planes`. What `is_guessed` may have counted as known in the fill."""
    spatial = tuple(range(2, planes.ndim))
    either = missing | is_guessed
    is_blank = either.all(axis=spatial, keepdims=True)
    missing = np.where(is_blank, missing, either) if is_blank.any() else either
    is_alone = (missing[1:] != missing[:1]).any(axis=(0, *spatial))
    if not is_alone.any() and (len(spatial) < 3 or len(is_alone) == 1):
        return predict_variances(planes, missing[0], of_frames)
    variances = np.empty(planes.shape, np.float32)
    for item in range(len(is_alone)):
        variances[:, item] = predict_for_channels(planes[:, item], missing[:, item].copy())
    return variances


def _fill_complex(stack: Damaged, settings: Settings, known_range: KnownRange | None) -> None:
    """`fill_regions` for complex values, which are clipped in their magnitude."""
    flat, flags, targets = (a.reshape(*a.shape[:2], -1) for a in stack[:3])
    parts, frame = split_parts(flat, flags)
    pairs = stack.apply(lambda a: a if a is stack.values or len(a) == 1 else a.repeat(2, axis=0))
    std = None if stack.std is None else stack.std.repeat(2, axis=0).astype(float)
    pairs = pairs._replace(values=parts.reshape(-1, *stack.values.shape[1:]), std=std)
    fill_regions(pairs, None, settings._replace(clip=False), are_pairs=True)
    if stack.std is not None and std is not None:
        np.copyto(stack.std, HEADROOM * np.hypot(std[::2], std[1::2]), where=stack.wanted)
    filled = join_parts(parts, frame)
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
) -> np.ndarray | None:
    """Fill scaled `planes`. The default takes at once all items whose channels share a mask.

    Where those are all, it returns what `fill_stack` does.
    """
    is_alone = np.ones(planes.shape[1], bool)
    if settings.method == "adaptive":
        is_alone = (missing[1:] != missing[:1]).any(axis=(0, *range(2, missing.ndim)))
        if not is_alone.any():
            return fill_stack(planes, missing[0])
        if len(items := (~is_alone).nonzero()[0]):
            with selected(planes, items) as part:
                fill_stack(part, missing[0, items])
    for item in is_alone.nonzero()[0]:
        flags = np.ascontiguousarray(missing[:, item])
        with selected(planes, [item]) as part:
            each = flags if len(flags) > 1 else _repeated(flags, len(part))
            _fill_channels(part[:, 0], each, gradient, settings)
    return None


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
