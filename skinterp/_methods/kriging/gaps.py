"""Label each pixel with the kind of gap that it lies in, which decides its windows."""

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.cells import count_pixels_around
from ..._grid.depths import depth
from .parameters import MODELS
from .recipes import DENSE, GEOMETRIES, HOLES, STROKES

# Labels besides the kinds. A known pixel has `KNOWN` plus its distance from a gap, less one.
KNOWN, IGNORED = 8, 255
_WIDEST_RING = 3  # also stands for any distance beyond

# By hand, where two recipes score alike on photographs: the shares missing within 12 pixels that
# tell the kinds apart.
_DOTS_SHARE, _DENSE_SHARE = 0.22, 0.68
# Derived: a cell and its neighbours reach a rim this far away. Its cube still fits a byte.
_DEEPEST_GROWTH = 6


class Gaps:
    """The geometry of the masks of some items, ``(item, *spatial)``. Wide gaps must come alone.

    Attributes
    ----------
    ndim, axes
        The number of spatial axes, and those axes counted from the end.
    depths, deepest
        The distance of each pixel from a known one, as far as it matters, and the largest of them.
    is_wide
        Whether a coarser level is needed.
    kinds
        The kinds of gap that occur.
    growth
        How the variance of a plate's error grows with each pixel's depth.
    holes, items_with_holes
        Numbers, from one, the cells of each hole and its rim, or None; and the items that have any.
    is_rim, rim_counts, missing_counts
        The known pixels that touch a gap; how many of them each cell has, and how many missing.
    labels, inside
        Each pixel's kind or other label, with a margin; and the slices that cut that margin off.
    """

    def __init__(self, missing: np.ndarray, spacing: tuple[float, ...] | None = None) -> None:
        self.missing = missing
        self.ndim = ndim = missing.ndim - 1
        self.spacing = spacing or (1.0,) * ndim
        self.axes = axes = tuple(range(-ndim, 0))
        self.geometry = geometry = GEOMETRIES[ndim]
        self.model = MODELS[ndim]
        self.depths = depth(missing, geometry.fade[1] + 1, axes)
        self.deepest = int(self.depths.max())
        self.is_wide = self.deepest > geometry.wide
        self.inside = (slice(None), *[slice(geometry.margin, -geometry.margin)] * ndim)
        known = ~missing
        labels = depth(known, _WIDEST_RING, axes)
        self.is_rim = labels == 1
        self.rim_counts, self.missing_counts = self._count(self.is_rim), self._count(missing)
        kinds = self._sort_cells()
        self.kinds: list[int] = np.bincount(kinds[self.missing_counts > 0]).nonzero()[0].tolist()

        labels += (KNOWN - 1) * known.view(np.uint8)
        labels += cells.to_pixels(kinds, missing.shape, axes=axes) * missing
        if self.deepest > geometry.fade[1]:
            labels[self.depths > geometry.fade[1]] = IGNORED
        padded = [size + 2 * geometry.margin for size in missing.shape[1:]]
        self.labels = np.full((len(missing), *padded), IGNORED, np.uint8)
        self.labels[self.inside] = labels
        capped = np.minimum(self.depths, _DEEPEST_GROWTH) if self.deepest > 1 else self.depths
        self.growth = capped * capped * capped

    def _count(self, flags: np.ndarray) -> np.ndarray:
        return cells.reduce_in_cells(flags.view(np.uint8), axes=self.axes)

    def _sort_cells(self) -> np.ndarray:
        """The kind of gap in each cell. Sets the `holes` too."""
        missing = cells.reduce_around(self.missing_counts.astype(np.float32), axes=self.axes)
        share = missing / count_pixels_around(self.missing.shape[1:])
        kinds = (share >= _DOTS_SHARE).view(np.uint8)  # DOTS or SCATTER
        if (in_stroke := self._has_core(*self.geometry.stroke_core)) is not None:
            kinds[in_stroke] = STROKES
        kinds[share > _DENSE_SHARE] = DENSE
        self.holes, self.items_with_holes = None, []
        if (in_hole := self._has_core(*self.geometry.hole_core)) is not None and in_hole.any():
            touching = np.zeros((3,) * kinds.ndim, bool)
            touching[1] = True
            self.holes, _ = ndimage.label(cells.reduce_around(in_hole, axes=self.axes), touching)
            kinds[self.holes > 0] = min(HOLES, len(self.geometry.windows) - 1)  # with its rim
            self.items_with_holes = np.flatnonzero(in_hole.any(axis=self.axes)).tolist()
        return kinds

    def _has_core(self, least: int, count: int) -> np.ndarray | None:
        """Whether each cell has this many pixels nearby at `least` this deep; None if none is."""
        if self.deepest < least:
            return None
        deep = self._count(self.depths >= least).astype(np.uint16)
        return cells.reduce_around(deep, axes=self.axes) >= count
