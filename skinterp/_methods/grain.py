"""Give thin gaps the grain of their surroundings.

A shifted copy of the gaps is filled too. What that fill misses is what a fill of this shape loses
here. Its fine part is shifted back, and added to the real fill. In a clean picture it is nothing.
"""

import numpy as np

from .._grid import cells
from .._grid.morphology import box_around
from .._grid.rounding import TINY
from . import local

# All by hand, on scans with fine and coarse grain, against clean drawings and photographs.
# The shifts to choose from, in pixels. They are longer than a thin gap is wide.
_SHIFTS = [(13, 2), (-13, -2), (2, -13), (-2, 13), (9, 11), (-9, -11), (11, -9), (-11, 9)]
# Pixels that one shift takes to another gap or past a border get the next, up to this many shifts.
_MOST_SHIFTS = 3
# The copy is filled within this many pixels of the gaps.
_MARGIN = 32
# The usual detail is that of the known pixels up to this many from a gap.
_NEAR = 4
# The size of the usual detail is its median within tiles of this side.
_TILE = 32
# Grain that is over this many times the usual detail is the miss of an edge, and is cut off.
_LARGEST = 3.0


def add_grain(planes: np.ndarray, missing: np.ndarray, thin: np.ndarray) -> None:
    """Add it to the `thin` gaps of ``(channel, row, column)``, which hold a smooth fill."""
    if not thin.any():
        return
    box = box_around(thin, _MARGIN, 1)
    planes, missing, thin = planes[:, *box], missing[box], thin[box]
    halves = planes.astype(float) / 2  # since the difference of two floats can overflow
    # A flat picture becomes zero, or it would get rounding for grain. The median is never wild.
    halves -= np.quantile(halves[:, thin], 0.5, axis=1, method="lower").reshape(-1, 1, 1)
    is_blank = ~np.isfinite(halves).all(axis=0)
    grain, is_open = np.zeros((len(planes), np.count_nonzero(thin))), thin.copy()
    for _ in range(_MOST_SHIFTS):
        rows, columns = max(
            _SHIFTS, key=lambda step: np.count_nonzero(_shift(is_open, *step) > missing)
        )
        copy = _shift(thin, rows, columns)
        sources = _shift(is_open, rows, columns) & ~missing
        if not sources.any() or (copy | is_blank).all():
            break
        hidden, wanted = (copy | is_blank)[np.newaxis], (copy & ~missing)[np.newaxis]
        fill = local.fill_copy(halves, hidden, wanted=wanted).values
        misses = np.where(wanted, halves - fill, 0) / 16  # a sum of nine must not overflow
        misses -= cells.mean_around(misses, 2, (1, 2))
        served = _shift(sources, -rows, -columns)
        grain[:, served[thin]] = misses[:, sources]
        is_open &= ~served
    known = np.where(is_blank, 0, halves / 16)
    is_near = cells.reduce_around(thin, _NEAR, np.logical_or) & ~missing
    detail = (known - cells.mean_around(known, 2, (1, 2)))[:, is_near]
    grain = _cut_off(grain, detail, is_near, thin)
    largest = np.finfo(planes.dtype).max
    with np.errstate(over="ignore"):
        planes[:, thin] = np.clip(planes[:, thin] + 32 * grain, -largest, largest)


def _shift(flags: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The `flags` moved down and right. What passes a border is lost."""
    padded = np.pad(flags, [(abs(rows),), (abs(columns),)])
    top, left = abs(rows) - rows, abs(columns) - columns
    return padded[top : top + flags.shape[0], left : left + flags.shape[1]]


def _cut_off(
    grain: np.ndarray, detail: np.ndarray, is_near: np.ndarray, thin: np.ndarray
) -> np.ndarray:
    """The `grain`, not much larger than the usual `detail` of the known pixels that are near.

    Both are ``(channel, pixel)``. All channels shrink by one factor, which keeps the colour.
    """
    units = np.abs(detail).max(axis=1, keepdims=True, initial=0)
    units[units == 0] = np.inf
    tiles, own = _number_tiles(is_near), _number_tiles(thin)
    usual = np.abs(detail / units).sum(axis=0)
    counts = np.bincount(tiles, minlength=own.max() + 1)
    ordered = np.append(usual[np.lexsort((usual, tiles))], 0)
    medians = ordered[np.where(counts > 0, counts.cumsum() - counts + (counts - 1) // 2, -1)]
    sizes = np.abs(grain / units).sum(axis=0)
    return grain * (units < np.inf) * np.minimum(_LARGEST * medians[own] / (sizes + TINY), 1)


def _number_tiles(flags: np.ndarray) -> np.ndarray:
    """The number of the tile of each pixel that is flagged."""
    rows, columns = flags.nonzero()
    return np.asarray(rows // _TILE * -(-flags.shape[1] // _TILE) + columns // _TILE)
