"""Fill channels that share one mask, in the way that suits their number of axes."""

import numpy as np

from ..autoregressive.fill import fill_signal
from .anisotropy import WIDEST, learn_spacing
from .gaps import depth
from .parameters import STYLES
from .pipeline import fill_in_windows

# By how much coarser one axis is than the others: the share of filling the slices across it alone.
_COARSENESS = (1.0, 2.0, 4.0, WIDEST)
_SLICE_SHARE = (0.0, 0.5, 0.75, 1.0)
# Within a slice, depths are told apart up to here.
_DEEPEST = 32


def fill_adaptive(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, *spatial)`` in place. Missing pixels are zero or a first guess."""
    if missing.ndim == 1:
        for signal in planes:
            fill_signal(signal, missing)
        return
    if missing.ndim == 2:
        fill_in_windows(planes, missing, (1.0, 1.0))
        return
    spacing = learn_spacing(planes, missing)
    axis = int(np.argmax(spacing))
    coarseness = max(spacing) / sorted(spacing)[1]
    flags = np.moveaxis(missing, axis, 0)
    if coarseness < WIDEST or flags.all(axis=(1, 2)).any():
        fill_in_windows(planes, missing, spacing)
    if coarseness > 1:
        depths = np.moveaxis(depth(missing, STYLES[3].wide), axis, 0)
        for part, gaps, distances in zip(
            np.moveaxis(planes, 1 + axis, 0), flags, depths, strict=True
        ):
            _blend_slice(part, gaps, distances, coarseness)


def _blend_slice(
    planes: np.ndarray, missing: np.ndarray, depths: np.ndarray, coarseness: float
) -> None:
    """Move one slice toward its own fill, whose larger windows resolve more within it.

    `depths` are those in the volume. Where the slice's are far greater, its neighbours know more.
    """
    if missing.all() or not missing.any():
        return
    alone = planes.copy()
    missing = np.ascontiguousarray(missing)
    fill_adaptive(alone, missing)
    shares = np.interp(coarseness, _COARSENESS, _SLICE_SHARE)
    if coarseness < WIDEST:
        remoteness = depth(missing, _DEEPEST) / (1.5 * coarseness * np.maximum(depths, 1))
        shares = shares * np.clip(2 - remoteness, 0, 1)
    planes += shares * (alone - planes)
