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


def blend(
    copy: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> np.ndarray:
    """One plane of `smooth`, with its `hole` taken from `copy`, which also covers the rim."""
    rim = reduce_around(hole, _RIM, np.logical_or) & is_known
    misfit = np.where(hole | rim, smooth - copy, 0)
    areas, sums = (reduce_around(reduce_in_cells(x), 2) for x in (np.ones(hole.shape), misfit))
    means = sums / areas
    sizes = reduce_around(reduce_in_cells(misfit**2), 2) / areas
    shares = _SHADING_SHARE + (1 - _SHADING_SHARE) / (1 + (sizes / _FAINT**2) ** 2)
    shading = pyramid.enlarge(shares * means, hole.shape, CELL)
    misfit -= shading
    usual = _ODD * np.abs(misfit[rim]).sum() / max(np.count_nonzero(rim), 1)
    weights = rim / (1 + (misfit / (usual or 1)) ** 2) ** 2
    return np.where(hole, copy + shading + _membrane(misfit * weights, weights), smooth)


def match_grain(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> None:
    """Scale the fine detail in the `hole`, by one factor for all channels."""
    near = reduce_around(reduce_in_cells(hole, np.logical_or), _GRAIN_CELLS, np.logical_or)
    ring = to_pixels(near, hole.shape) & is_known
    if ring.any():
        grain = planes - mean_around(planes, 2, (1, 2))
        around, inside = (np.mean(grain[:, where] ** 2) + TINY for where in (ring, hole))
        planes[:, hole] += grain[:, hole] * (np.clip(np.sqrt(around / inside), *_GRAIN_GAINS) - 1)


def keep_flat_holes(
    planes: np.ndarray, smooth: np.ndarray, hole: np.ndarray, is_known: np.ndarray
) -> None:
    """Move each hole back to the `smooth` fill, as far as its own rim lacks the copied contrast."""
    labels, count = ndimage.label(reduce_around(hole, _RIM, np.logical_or))
    rims, holes = labels * is_known, labels * hole
    numbers = np.arange(1, count + 1)
    with np.errstate(invalid="ignore"):  # a hole amid nodata has no rim, and keeps its copy
        spreads = sum(ndimage.variance(plane, rims, numbers) for plane in smooth)
        strays = ndimage.mean(np.sum((planes - smooth) ** 2, axis=0), holes, numbers)
    shares = np.fmin(_FOREIGN**2 * spreads / (strays + TINY), 1)
    planes += np.append(0, 1 - shares)[holes] * (smooth - planes)


def _membrane(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Spread weighted values: their local mean, or where there are none a wider one."""
    if sums.size == 1:
        return sums / (weights + TINY)
    halves = [mean_around(reduce_in_cells(x, side=2)) for x in (sums, weights)]
    wider = pyramid.enlarge(_membrane(*halves), sums.shape)
    return (sums + _STIFFNESS * wider) / (weights + _STIFFNESS)
