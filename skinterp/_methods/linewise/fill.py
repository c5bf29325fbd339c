"""Interpolate along each axis, average the axes, and apply CRT."""

import numpy as np

from ..biharmonic.solver import fill_biharmonic
from .blocks import fill_by_blocks
from .extrema import clamp_extrema
from .windows import fill_by_windows

# In units of the known range per pixel. A steeper slope is a nodata value, not a derivative.
_STEEPEST_SLOPE = 1e30


def fill_gn1(plane: np.ndarray, missing: np.ndarray, block_size: int | None) -> None:
    """Fill one plane in place from its values."""
    _fill_plane(plane, missing, None, block_size)


def fill_gn2(
    plane: np.ndarray, missing: np.ndarray, block_size: int | None, gradient: np.ndarray | None
) -> None:
    """Fill one plane in place from its values and `gradient`, ``(axis, *spatial)``, if given."""
    _fill_plane(plane, missing, _known_slopes(plane, missing, gradient), block_size)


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
