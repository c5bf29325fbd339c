"""Stage: a limiter by the maximum principle, under which a hole stays within the range of its rim.

Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
narrow, and smear a bright spot along a gap.
"""

import numpy as np
from scipy import ndimage

from ...grid import cells
from .gaps import Gaps

# A gap is narrow if a rim lies within this many pairs of pixels, and only that part of it counts.
_REACH = 4


def limit_to_rims(
    plate: np.ndarray, change: np.ndarray, gaps: Gaps, is_coarse: bool, is_strict: bool = False
) -> None:
    """Let `change` take no pixel of a hole beyond the range of its own rim.

    Unless the limit `is_strict`, a pixel may still go as far as the `plate` does.
    """
    if not gaps.holes.any():
        return
    # Only the box around the holes is worked on.
    (around,) = ndimage.find_objects((gaps.holes > 0).view(np.uint8))
    box = tuple(slice(cells.CELL * axis.start, cells.CELL * axis.stop) for axis in around)
    is_rim = gaps.is_rim[box]
    shape = is_rim.shape
    holes = cells.to_pixels(gaps.holes[around], tuple(-(-n // 2) for n in shape), cells.CELL // 2)
    in_hole = holes > 0
    is_deep = cells.reduce_in_cells(gaps.depths[box] > 2 * _REACH + 1, np.logical_or, 2)
    # What is narrow at a coarse level is wide in the image.
    is_narrow = in_hole & ~cells.reduce_around(is_deep | is_coarse, _REACH + 1, np.logical_or)
    for plane, step in zip(plate[:, *box].astype(np.float32), change[:, *box], strict=True):
        rim = np.where(is_rim, plane, np.nan)
        for merge, limit, widen in (np.fmin, np.fmax, np.minimum), (np.fmax, np.fmin, np.maximum):
            ends = cells.reduce_in_cells(rim, merge, 2)
            by_hole = np.full(gaps.holes.max() + 1, np.nan, np.float32)  # which limits nothing
            chosen = in_hole & ~np.isnan(ends)
            merge.at(by_hole, holes[chosen], ends[chosen])
            bounds = by_hole[holes]
            if is_narrow.any():
                limit(bounds, cells.reduce_around(ends, _REACH, merge), out=bounds, where=is_narrow)
            room = cells.to_pixels(bounds, shape, 2) - plane
            limit(step, room if is_strict else widen(room, 0), out=step)
