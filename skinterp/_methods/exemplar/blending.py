"""Match the brightness and the grain of copied texture to its surroundings."""

import numpy as np
from scipy import ndimage

from ..._grid import pyramid
from ..._grid.cells import CELL, mean_around, reduce_around, reduce_in_cells, to_pixels
from ..._grid.rounding import TINY

# The copy moves this far toward the shading of the smooth fill, which is the better estimate.
# A difference below this share of the typical range is no structure, and is removed altogether.
_SHADING_SHARE, _FAINT = 0.45, 0.1
# The copy is compared with the known pixels up to this many from the hole.
_RIM = 2
# Where they differ this many times more than usual, an object ends, and must not bleed in.
_ODD = 3.0
# In the membrane, the next coarser level counts as much as this share of a pixel.
_STIFFNESS = 0.5
# Matching prefers calm patches. Grain is scaled, within these limits, to that of this many cells.
_GRAIN_GAINS, _GRAIN_CELLS = (0.9, 1.8), 2
# A copy that strays this many times more than the rim of its hole varies is of something else.
_FOREIGN = 5.0
# All values are ``(channel, row, column)``.
_AXES = (-2, -1)


def blend(
    copy: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> np.ndarray:
    """`smooth`, with its `hole` taken from `copy`, which also covers the rim."""

    def sum_nearby(values: np.ndarray) -> np.ndarray:
        return reduce_around(reduce_in_cells(values, axes=_AXES), 2, axes=_AXES)

    rim = reduce_around(hole, _RIM, np.logical_or) & is_known
    misfit = np.where(hole | rim, smooth - copy, 0)
    areas = sum_nearby(np.ones(hole.shape))
    means, sizes = sum_nearby(misfit) / areas, sum_nearby(misfit**2) / areas
    shares = _SHADING_SHARE + (1 - _SHADING_SHARE) / (1 + (sizes / _FAINT**2) ** 2)
    shading = np.ascontiguousarray(pyramid.enlarge(shares * means, hole.shape, CELL))
    on_rim = _pick(misfit, rim) - _pick(shading, rim)
    usual = _ODD * np.abs(on_rim).sum(axis=1, keepdims=True) / max(on_rim.shape[1], 1)
    weights = 1 / (1 + (on_rim / np.where(usual > 0, usual, 1)) ** 2) ** 2
    totals = np.zeros((2, *smooth.shape))
    totals[..., rim] = on_rim * weights, weights
    return np.where(hole, copy + shading + _membrane(totals), smooth)


def match_grain(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> None:
    """Scale the fine detail in the `hole`, by one factor for all channels."""
    near = reduce_around(reduce_in_cells(hole, np.logical_or), _GRAIN_CELLS, np.logical_or)
    ring = to_pixels(near, hole.shape) & is_known
    if ring.any():
        grain = planes - mean_around(planes, 2, _AXES)
        around, inside = (np.mean(_pick(grain, where) ** 2) + TINY for where in (ring, hole))
        planes += grain * (hole * (np.clip(np.sqrt(around / inside), *_GRAIN_GAINS) - 1))


def keep_flat_holes(
    planes: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> None:
    """Move each hole back to the `smooth` fill, as far as its own rim lacks the copied contrast."""
    labels, count = ndimage.label(reduce_around(hole, _RIM, np.logical_or))
    on_rims = is_known & (labels > 0)

    def mean_by_hole(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        owners = labels[where]
        return np.bincount(owners, values, count + 1) / np.bincount(owners, minlength=count + 1)

    with np.errstate(invalid="ignore"):  # a hole amid nodata has no rim, and keeps its copy
        rims = _pick(smooth, on_rims)
        rims -= [mean_by_hole(values, on_rims).take(labels[on_rims]) for values in rims]
        spreads = mean_by_hole(np.sum(rims**2, axis=0), on_rims)
        strays = mean_by_hole(np.sum(_pick(planes - smooth, hole) ** 2, axis=0), hole)
    # That NaN becomes one, and so does the NaN of label zero, which lies outside the holes.
    shares = np.fmin(_FOREIGN**2 * spreads / (strays + TINY), 1)
    if (shares < 1).any():
        planes += (1 - shares).take(labels * hole) * (smooth - planes)


def _pick(planes: np.ndarray, where: np.ndarray) -> np.ndarray:
    """``planes[:, where]``, several times faster."""
    return planes.reshape(len(planes), -1).take(np.flatnonzero(where), axis=1)


def _membrane(totals: np.ndarray) -> np.ndarray:
    """Spread weighted values: their local mean, or where there are none a wider one.

    `totals` holds the values times their weights, and then the weights.
    """
    sums, weights = totals
    if sums[0].size == 1:
        return sums / (weights + TINY)
    halved = mean_around(reduce_in_cells(totals, side=2, axes=_AXES), axes=_AXES)
    wider = pyramid.enlarge(_membrane(halved), sums.shape[1:])
    return (sums + _STIFFNESS * wider) / (weights + _STIFFNESS)
