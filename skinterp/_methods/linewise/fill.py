"""Interpolate along each axis, average the axes, and apply CRT."""

import itertools

import numpy as np

from ..biharmonic.solver import fill_biharmonic
from .blocks import fill_by_blocks
from .extrema import clamp_extrema
from .windows import fill_by_windows

# In units of the known range per pixel. A steeper slope is a nodata value, not a derivative.
_STEEPEST_SLOPE = 1e30


def fill_gn1(planes: np.ndarray, missing: np.ndarray, block_size: int | None) -> None:
    """Fill one item from its values."""
    for plane, flags in zip(planes[:, 0], itertools.cycle(missing[:, 0])):
        if flags.any():
            _fill_plane(plane, flags, None, block_size)


def fill_gn2(
    planes: np.ndarray,
    missing: np.ndarray,
    block_size: int | None,
    gradient: np.ndarray | None = None,
) -> None:
    """Fill one item from its values and `gradient`, ``(axis, channel, *spatial)``, if given."""
    for channel, (plane, flags) in enumerate(zip(planes[:, 0], itertools.cycle(missing[:, 0]))):
        if flags.any():
            given = None if gradient is None else gradient[:, channel]
            _fill_plane(plane, flags, _known_slopes(plane, flags, given), block_size)


def _known_slopes(plane: np.ndarray, missing: np.ndarray, given: np.ndarray | None) -> np.ndarray:
    """One derivative per axis: the `given` one where it is usable, else that of a GN1 pass."""
    if given is not None:
        usable = np.abs(given) < _STEEPEST_SLOPE
        if (usable | missing).all():
            return np.ascontiguousarray(given)
    _fill_plane(plane, missing, None, None)
    slopes = np.empty((plane.ndim, *plane.shape))
    for axis, slope in enumerate(slopes):
        slope[...] = np.gradient(plane, axis=axis)
    if given is not None:
        np.copyto(slopes, given, where=usable)
    return slopes


def _fill_plane(
    plane: np.ndarray, missing: np.ndarray, slopes: np.ndarray | None, block_size: int | None
) -> None:
    """By GN1, or by GN2 given `slopes`. What no axis reaches gets the biharmonic fill."""
    if block_size is None:
        unreached = fill_by_windows(plane, missing, slopes)
    else:
        unreached = fill_by_blocks(plane, missing, slopes, block_size)
    if unreached.any():
        fill_biharmonic(plane[np.newaxis], unreached)
    clamp_extrema(plane, missing)
