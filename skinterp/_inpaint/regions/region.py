"""Run a method on some regions: scale their channels, fill them, and write the gaps back."""

from typing import Any

import numpy as np

from ..._methods.biharmonic.solver import TOLERANCE, fill_biharmonic
from ..._methods.table import load
from ..._warn import warn
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .normalising import Normalised
from .phasors import HEADROOM, join_parts, split_parts


def fill_regions(
    stack: Damaged,
    gradient: np.ndarray | None,
    settings: Settings,
    are_pairs: bool = False,
) -> None:
    """Fill the wanted pixels of a C-ordered `stack`, ``(channel, item, *spatial)``, in place.

    The masks may have one channel for all. Only a single item may have a `gradient`, ``(axis,
    channel, *spatial)``. Channels that `are_pairs` share a unit with their partner.
    """
    planes, missing, wanted, std = stack.values, stack.missing, stack.wanted, stack.std
    if planes.dtype.kind == "c":
        _fill_complex(stack, settings)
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
    given = {"gradient": gradient, "block_size": settings.block_size}
    options: dict[str, Any] = {
        name: given[name] for name in given if name in settings.method.options
    }
    if std is not None:
        std = std.reshape(planes.shape)
        options["unmeasured"] = np.broadcast_to(stack.without_guesses().missing, filled.shape)
    variances = load(settings.method.function)(filled, gaps, **options)
    largest = float(np.finfo(planes.dtype).max)
    for channel, scaling in enumerate(scalings):
        for item, excess in scaling.excess.items():
            flags = missing[channel % len(missing), item]
            fill_biharmonic(excess.reshape(1, *shape), flags.reshape(shape))
            excess[np.abs(excess) < TOLERANCE] = 0
        where = wanted[channel % len(wanted)]
        if not scaling.restore(where, largest):
            _mend_breakdowns(filled[channel])
            scaling.restore(where, largest)
        if std is not None:
            places = np.flatnonzero(where)
            errors = scaling.restore_errors(variances[channel], places)
            std[channel].reshape(-1)[places] = np.minimum(errors, largest, out=errors)


def _fill_complex(stack: Damaged, settings: Settings) -> None:
    """`fill_regions` for complex values."""
    flat, flags, targets = (
        a.reshape(*a.shape[:2], -1) for a in (stack.values, stack.missing, stack.wanted)
    )
    parts, turn = split_parts(flat, flags)
    pairs = stack.apply(lambda a: a if a is stack.values or len(a) == 1 else a.repeat(2, axis=0))
    std = None if stack.std is None else stack.std.repeat(2, axis=0).astype(float)
    pairs = pairs._replace(values=parts.reshape(-1, *stack.values.shape[1:]), std=std)
    fill_regions(pairs, None, settings, are_pairs=True)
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
