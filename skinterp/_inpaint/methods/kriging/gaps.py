"""Label each pixel with the kind of gap that it lies in, which decides its windows."""

import numpy as np

from ...grid import cells
from ...grid.cells import along
from .parameters import CORES, DENSE, DOTS, HOLES, SCATTER, STROKES, STYLES

# Labels besides the kinds. A known pixel has `KNOWN` plus its distance from a gap, less one.
KNOWN, IGNORED = 8, 255
_WIDEST_RING = 3  # also stands for any distance beyond

# Kinds are told apart within 12 pixels. The limits lie where two recipes score alike.
_DOTS_SHARE, _DENSE_SHARE = 0.22, 0.68


class Gaps:
    """The geometry of a mask. `is_coarse` marks a level of the pyramid below the image itself.

    Attributes
    ----------
    depths, deepest
        The distance of each pixel from a known one, as far as it matters, and the largest of them.
    is_wide, in_pyramid
        Whether a coarser level is needed, and whether this is one of several levels of resolution.
    cell_kinds, kinds
        The kind of gap in each cell, and those that occur.
    edges
        The cells that have both known and missing pixels nearby.
    labels, inside
        Each pixel's kind or other label, with a margin; and the slices that cut that margin off.
    """

    def __init__(
        self, missing: np.ndarray, spacing: tuple[float, ...], is_coarse: bool = False
    ) -> None:
        self.missing, self.spacing = missing, spacing
        self.style = style = STYLES[missing.ndim]
        self.depths = depth(missing, style.fade[1] + 1)
        self.deepest = int(self.depths.max())
        self.is_wide = self.deepest > style.wide
        self.in_pyramid = is_coarse or self.is_wide
        self.inside = (slice(style.margin, -style.margin),) * missing.ndim
        share = self._count_deep(1) / self._count_deep(0).astype(np.float32)
        kinds = np.full(share.shape, SCATTER, np.uint8)
        kinds[share < _DOTS_SHARE] = DOTS
        kinds[self._count_deep(style.stroke_core[0]) >= style.stroke_core[1]] = STROKES
        kinds[share > _DENSE_SHARE] = DENSE
        in_hole = self._count_deep(style.hole_core[0]) >= style.hole_core[1]
        is_core = is_coarse and not self.is_wide
        kinds[cells.reduce_around(in_hole)] = CORES if is_core else HOLES  # with its rim
        self.cell_kinds = kinds
        self.edges = (share > 0) & (share < 1)

        known = ~missing
        labels = cells.to_pixels(kinds, missing.shape) * missing
        labels += (KNOWN - 1) * known.view(np.uint8) + depth(known, _WIDEST_RING)
        labels[self.depths > style.fade[1]] = IGNORED
        self.labels = np.pad(labels, style.margin, constant_values=IGNORED)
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
