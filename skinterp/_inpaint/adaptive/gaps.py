"""Label each pixel with the kind of gap that it lies in, which decides its windows."""

import numpy as np

from . import cells
from .recipes import DENSE, DOTS, HOLES, SCATTER, STROKES

# Patches reach this far beyond the image.
MARGIN = 24
# Labels besides the kinds. A known pixel has `KNOWN` plus its distance from a gap, less one.
KNOWN, IGNORED = 8, 255
_WIDEST_RING = 3  # also stands for any distance beyond
# This far from a known pixel, windows have nothing to add to the smooth fill.
DEEPEST = 16

# Kinds are told apart in 12 x 12 neighbourhoods. The limits lie where two recipes score alike.
_DOTS_SHARE, _DENSE_SHARE = 0.22, 0.68
# (depth, count): this many pixels at least this deep. Random masks rarely reach either by chance.
_STROKE_CORE, _HOLE_CORE = (2, 5), (4, 4)


class Gaps:
    def __init__(self, missing: np.ndarray) -> None:
        self.depths = _depth(missing, DEEPEST)
        share = self._count_deep(1) / np.float32((3 * cells.CELL) ** 2)
        kinds = np.full(share.shape, SCATTER, np.uint8)
        kinds[share < _DOTS_SHARE] = DOTS
        kinds[self._count_deep(_STROKE_CORE[0]) >= _STROKE_CORE[1]] = STROKES
        kinds[share > _DENSE_SHARE] = DENSE
        in_hole = self._count_deep(_HOLE_CORE[0]) >= _HOLE_CORE[1]
        kinds[cells.sum_around(in_hole)] = HOLES  # with its rim
        self.cell_kinds = kinds
        self.kinds: list[int] = np.flatnonzero(np.bincount(kinds[share > 0])).tolist()

        known = ~missing
        labels = cells.to_pixels(kinds, missing.shape) * missing + (KNOWN - 1) * known.view(
            np.uint8
        )
        labels += _depth(known, _WIDEST_RING)
        labels[self.depths >= DEEPEST] = IGNORED
        self.labels = np.pad(labels, MARGIN, constant_values=IGNORED)

    def _count_deep(self, depth: int) -> np.ndarray:
        return cells.sum_around(cells.sum_in_cells((self.depths >= depth).view(np.uint8)))


def _erode(flags: np.ndarray, square: bool) -> np.ndarray:
    """Clear each flag that touches a cleared one: at a side or, if `square`, at a corner too."""
    eroded = flags.copy()
    eroded[1:] &= flags[:-1]
    eroded[:-1] &= flags[1:]
    beside = eroded.copy() if square else flags
    eroded[:, 1:] &= beside[:, :-1]
    eroded[:, :-1] &= beside[:, 1:]
    return eroded


def _depth(flags: np.ndarray, limit: int) -> np.ndarray:
    """The octagonal distance from each set flag to a cleared one, up to `limit`."""
    distances = flags.astype(np.uint8)
    for done in range(1, limit):
        flags = _erode(flags, square=done % 2 == 1)
        if not flags.any():
            break
        distances += flags
    return distances
