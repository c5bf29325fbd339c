"""Label each pixel with the kind of gap that it lies in, which decides its windows."""

import numpy as np
from scipy import ndimage

from ...grid import cells
from ...grid.cells import along
from .parameters import MODELS
from .recipes import DENSE, DOTS, GEOMETRIES, HOLES, SCATTER, STROKES

# Labels besides the kinds. A known pixel has `KNOWN` plus its distance from a gap, less one.
KNOWN, IGNORED = 8, 255
_WIDEST_RING = 3  # also stands for any distance beyond

# Kinds are told apart within 12 pixels. The limits lie where two recipes score alike.
_DOTS_SHARE, _DENSE_SHARE = 0.22, 0.68
# A cell and its neighbours reach a rim this far away. Its cube still fits a byte.
_DEEPEST_GROWTH = 6


class Gaps:
    """The geometry of a mask.

    Attributes
    ----------
    depths, deepest
        The distance of each pixel from a known one, as far as it matters, and the largest of them.
    is_wide
        Whether a coarser level is needed.
    cell_kinds, kinds
        The kind of gap in each cell, and those that occur.
    growth
        How the variance of a plate's error grows with each pixel's depth.
    holes
        Numbers, from one, the cells of each hole and its rim.
    is_rim, rim_counts, missing_counts
        The known pixels that touch a gap; how many of them each cell has, and how many missing.
    labels, inside
        Each pixel's kind or other label, with a margin; and the slices that cut that margin off.
    """

    def __init__(self, missing: np.ndarray, spacing: tuple[float, ...]) -> None:
        self.missing, self.spacing = missing, spacing
        self.geometry = geometry = GEOMETRIES[missing.ndim]
        self.model = MODELS[missing.ndim]
        self.depths = depth(missing, geometry.fade[1] + 1)
        self.deepest = int(self.depths.max())
        self.is_wide = self.deepest > geometry.wide
        self.inside = (slice(geometry.margin, -geometry.margin),) * missing.ndim
        share = self._count_deep(1) / self._count_deep(0).astype(np.float32)
        kinds = np.full(share.shape, SCATTER, np.uint8)
        kinds[share < _DOTS_SHARE] = DOTS
        kinds[self._count_deep(geometry.stroke_core[0]) >= geometry.stroke_core[1]] = STROKES
        kinds[share > _DENSE_SHARE] = DENSE
        in_hole = self._count_deep(geometry.hole_core[0]) >= geometry.hole_core[1]
        self.holes, _ = ndimage.label(cells.reduce_around(in_hole), np.ones((3,) * missing.ndim))
        kinds[self.holes > 0] = min(HOLES, len(geometry.windows) - 1)  # with its rim
        self.cell_kinds = kinds

        known = ~missing
        labels = cells.to_pixels(kinds, missing.shape) * missing
        labels += (KNOWN - 1) * known.view(np.uint8) + depth(known, _WIDEST_RING)
        self.is_rim = labels == KNOWN
        self.rim_counts = cells.reduce_in_cells(self.is_rim.view(np.uint8))
        self.missing_counts = cells.reduce_in_cells(missing.view(np.uint8))
        capped = np.minimum(self.depths, _DEEPEST_GROWTH)
        self.growth = capped * capped * capped
        labels[self.depths > geometry.fade[1]] = IGNORED
        self.labels = np.pad(labels, geometry.margin, constant_values=IGNORED)
        self.kinds: list[int] = np.flatnonzero(np.bincount(kinds[share > 0])).tolist()

    def _count_deep(self, least: int) -> np.ndarray:
        """For each cell, how many pixels in and around it are at `least` this deep."""
        return cells.reduce_around(
            cells.reduce_in_cells((self.depths >= least).view(np.uint8)).astype(np.uint16)
        )


def _erode(flags: np.ndarray, square: bool) -> np.ndarray:
    """Clear each flag that touches a cleared one: at a side or, if `square`, at a corner too."""
    eroded = flags.copy()
    for axis in range(flags.ndim):
        beside = eroded.copy() if square and axis else flags
        eroded[along(axis, 1, None)] &= beside[along(axis, 0, -1)]
        eroded[along(axis, 0, -1)] &= beside[along(axis, 1, None)]
    return eroded


def depth(flags: np.ndarray, limit: int) -> np.ndarray:
    """The octagonal distance from each set flag to a cleared one, up to `limit`."""
    distances = flags.astype(np.uint8)
    for done in range(1, limit):
        flags = _erode(flags, square=done % 2 == 1)
        if not flags.any():
            break
        distances += flags.view(np.uint8)
    return distances
