"""Run a method on one region: scale its channels, fill them, and write the gaps back."""

from collections.abc import Callable

import numpy as np

from ..._warn import warn
from ..inputs.settings import Settings
from ..methods.biharmonic.solver import TOLERANCE, fill_biharmonic
from ..methods.kriging.cokriging import fill_channels
from ..methods.kriging.dimensions import fill_adaptive
from ..methods.linewise.fill import fill_gn1, fill_gn2
from .grouping import split_by_mask
from .scaling import Normalised

# Gives ``(channel, 2)``, the range to which each is clipped.
KnownRange = Callable[[], np.ndarray]


def fill_region(
    planes: np.ndarray,
    missing: np.ndarray,
    wanted: np.ndarray,
    gradient: np.ndarray | None,
    settings: Settings,
    known_range: KnownRange | None = None,
) -> None:
    """Fill the `wanted` pixels of C-ordered `planes`, ``(channel, *spatial)``, in place.

    The masks may have one plane for all. `gradient` is ``(axis, channel, *spatial)``. If the region
    is part of an image, `known_range` gives that image's.
    """
    # A method gets float64 planes that are zero where missing, and no axis of length one.
    long_axes = [axis for axis, size in enumerate(planes.shape[1:]) if size > 1]
    shape = tuple(planes.shape[1 + axis] for axis in long_axes)
    planes, missing, wanted = (array.reshape(-1, *shape) for array in (planes, missing, wanted))
    scaled = np.empty(planes.shape)
    scalings = [
        Normalised(plane, missing[c % len(missing)], scaled[c]) for c, plane in enumerate(planes)
    ]
    if gradient is not None:
        gradient = gradient[long_axes].reshape(len(shape), *scaled.shape)
        with np.errstate(over="ignore"):
            for channel, scaling in enumerate(scalings):
                gradient[:, channel] /= scaling.unit
    unknown = missing if len(missing) > 1 else _repeated(missing, len(planes))
    if any(scaling.excess is not None for scaling in scalings):
        unknown = unknown.copy()
        for flags, scaling in zip(unknown, scalings, strict=True):
            if scaling.excess is not None:
                flags |= scaling.excess != 0
    _run_method(scaled, unknown, gradient, settings)
    _mend_breakdowns(scaled)
    largest = float(np.finfo(planes.dtype).max)
    for channel, scaling in enumerate(scalings):
        if scaling.excess is not None:
            fill_biharmonic(scaling.excess[np.newaxis], missing[channel % len(missing)])
            scaling.excess[np.abs(scaling.excess) < TOLERANCE] = 0
        limits = (scaling.low, scaling.high) if settings.clip else (-largest, largest)
        if settings.clip and known_range is not None and scaling.exceeds_range():
            limits = tuple(known_range()[channel].tolist())
        scaling.restore(wanted[channel % len(wanted)], limits, planes[channel])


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


def _repeated(plane: np.ndarray, count: int) -> np.ndarray:
    """A broadcast that stays writeable, for which Numba need not compile each kernel again."""
    return np.ndarray((count, *plane.shape[1:]), bool, plane, strides=(0, *plane.strides[1:]))


def _run_method(
    planes: np.ndarray, missing: np.ndarray, gradient: np.ndarray | None, settings: Settings
) -> None:
    """Fill scaled `planes`, each with its own plane of `missing`, by the chosen method."""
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
