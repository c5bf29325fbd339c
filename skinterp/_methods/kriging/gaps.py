"""List the gaps, and label each pixel with the kind that it lies in, which decides its windows."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from numba import uintp
from scipy import ndimage

from ..._grid import cells
from ..._grid.cells import count_pixels_around
from ..._grid.grouping import once_per_mask
from ..._grid.morphology import depth
from ..._grid.ragged import Ragged
from ..._grid.sampling import Choice, Sample, choose
from ..._jit import kernel
from ..biharmonic.solver import Plate
from .kernels.bends import DEEPEST_GROWTH
from .kernels.rings import FAR, IGNORED, KNOWN, list_rings, mark_rings
from .parameters import MODELS
from .recipes import DENSE, DOTS, GEOMETRIES, HOLES, STROKES

# Both by hand, where two recipes score alike on photographs.
# A gap is a dot if under this share is missing within 12 pixels.
_DOTS_SHARE = 0.22
# Loss is dense if over this share is missing within 12 pixels.
_DENSE_SHARE = 0.68
_SAMPLE_SIZE = 2048
# Measured: above this share missing, the same rings are found sooner in passes over all pixels.
_LISTED_SHARE = 0.08


class Gaps:
    """The geometry of the masks of some items, ``(item, *spatial)``. Wide gaps must come alone.

    Attributes
    ----------
    ndim, axes
        The number of spatial axes, and those axes counted from the end.
    pixels, spots
        The list of the missing pixels, and their flat indices in an array with a margin.
    cells, cell_shape
        The list of the cells that hold a missing pixel or a rim, and the shape of their grid.
    owners, missing_counts
        The number in that list of each pixel's cell, and how many pixels each of them misses.
    depths, deepest
        The distance of each pixel from a known one, as far as it matters, and the largest of them.
    is_wide
        Whether a coarser level is needed.
    cell_kinds, kinds
        The kind of gap in each listed cell, and the kinds that occur.
    holes, items_with_holes
        Numbers, from one, the cells of each hole and its rim, or None; and the items that have any.
    labels, inside
        Each pixel's kind or other label, with a margin; and the slices that cut that margin off.
    placements
        Those of `placing`, which are kept for the next frame.
    """

    def __init__(self, missing: np.ndarray, spacing: tuple[float, ...] | None = None) -> None:
        self.missing = missing
        self.ndim = ndim = missing.ndim - 1
        self.spacing = spacing or (1.0,) * ndim
        self.axes = axes = tuple(range(-ndim, 0))
        self.geometry = geometry = GEOMETRIES[ndim]
        self.model = MODELS[ndim]
        self.pixels = PixelList(missing)
        self.spots, padded = self.pixels.locate(margin=geometry.margin)
        self.inside = (slice(None), *[slice(geometry.margin, -geometry.margin)] * ndim)
        limit = geometry.fade[1] + 1
        self.labels, is_thin = self._label_rings(padded)
        self.depths = missing.view(np.uint8) if is_thin else depth(missing, limit, axes)
        self.deepest = 1 if is_thin else int(self.depths.max())
        self.is_wide = self.deepest > geometry.wide
        least = cells.reduce_in_cells(self.labels[self.inside], np.minimum, axes=axes[:-1])
        self.cells = CellList(cells.reduce_in_cells(least <= KNOWN, np.logical_or, axes=axes[-1:]))
        in_grid, self.cell_shape = self.pixels.locate(cells.CELL)
        self.owners = self.cells.find(in_grid)
        self.missing_counts = np.bincount(self.owners, minlength=len(self.cells.flat))
        self.cell_kinds = self._sort_cells()

        counts = np.bincount(self.cell_kinds, self.missing_counts)
        self.kinds: list[int] = counts.nonzero()[0].tolist()
        if self.kinds != [DOTS]:
            self.labels.reshape(-1)[self.spots] = self.cell_kinds.take(self.owners)
        if self.deepest == limit:
            self.labels[self.inside][self.depths == limit] = IGNORED
        self.placements: dict = {}

    @functools.cached_property
    def plates(self) -> list[Plate]:
        """The biharmonic equations of each item."""
        size, plates = self.missing[0].size, []
        for item, (first, last) in enumerate(itertools.pairwise(self.by_item.bounds.tolist())):
            own = self.pixels.flat[first:last]
            plates.append(
                Plate(self.missing[item], self.spacing, own - item * size if item else own)
            )
        return plates

    @functools.cached_property
    def is_rim(self) -> np.ndarray:
        """The known pixels that touch a gap."""
        return self.labels[self.inside] == KNOWN

    @functools.cached_property
    def by_item(self) -> Ragged:
        """Which of the `pixels` belong to each item."""
        starts = np.arange(0, self.missing.size + 1, self.missing[0].size)
        return Ragged(self.pixels.flat.searchsorted(starts))

    @functools.cached_property
    def thickness(self) -> np.ndarray:
        """Around each listed cell, from zero in single pixels to one in holes."""
        owners, depths = self._deep_pixels
        extra = np.bincount(
            owners, np.minimum(depths, DEEPEST_GROWTH) ** 3 - 1, len(self.cells.flat)
        )
        counts = self.missing_counts, self.missing_counts + extra
        missing, growth = self.cells.sum_around(np.array(counts, np.float32))
        return 1 - missing / np.maximum(growth, 1)

    def sample_known(self, items: np.ndarray) -> Sample:
        """Of the known pixels of one channel."""
        return Sample(items, self._known_choice)

    @functools.cached_property
    def _known_choice(self) -> Choice:
        return choose(~self.missing, _SAMPLE_SIZE)

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """The `values` of the listed cells in their grid, among zeros."""
        grid = np.zeros(self.cell_shape, values.dtype)
        grid.reshape(-1)[self.cells.flat] = values
        return grid

    @functools.cached_property
    def _deep_pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """The owners and the depths of those that touch no known pixel."""
        depths = self.depths.take(self.pixels.flat)
        (deep,) = (depths > 1).nonzero()
        return self.owners.take(deep), depths.take(deep)

    def _label_rings(self, shape: tuple[int, ...]) -> tuple[np.ndarray, bool]:
        """The `labels`, as if all gaps were dots; and whether no pixel can lie deeper than one."""
        labels, is_thin = np.full(shape, FAR, np.uint8), False
        for axis in self.axes:
            labels[cells.along(axis, 0, self.geometry.margin)] = IGNORED
            labels[cells.along(axis, -self.geometry.margin, None)] = IGNORED
        if len(self.spots) < _LISTED_SHARE * self.missing.size:
            rings = list_rings(labels.strides[1:])
            is_thin = mark_rings(self.spots, *rings, DOTS, labels.reshape(-1))
        else:
            is_known = ~self.missing
            distances = depth(is_known, FAR - KNOWN + 1, self.axes)
            labels[self.inside] = (distances + (KNOWN - 1)) * is_known.view(np.uint8)
        return labels, is_thin

    def _sort_cells(self) -> np.ndarray:
        """The kind of gap in each listed cell. Sets the `holes` too."""
        listed, areas = self.cells.flat, count_pixels_around(self.missing.shape[1:])
        missing = cells.reduce_around(
            self.to_grid(self.missing_counts.astype(np.uint16)), axes=self.axes
        )
        share = missing.take(listed) / areas.take(listed % areas.size)
        kinds = (share >= _DOTS_SHARE).view(np.uint8)  # DOTS or SCATTER
        if (in_stroke := self._has_core(*self.geometry.stroke_core)) is not None:
            kinds[in_stroke.take(listed)] = STROKES
        kinds[share > _DENSE_SHARE] = DENSE
        self.holes, self.items_with_holes = self._number_holes(), []
        if self.holes is not None:
            kinds[self.holes.take(listed) > 0] = min(HOLES, len(self.geometry.windows) - 1)
            self.items_with_holes = np.flatnonzero(self.holes.any(axis=self.axes)).tolist()
        return kinds

    def _number_holes(self) -> np.ndarray | None:
        """The `holes`. One that is barely deep enough, and from which strokes lead on, is none.

        It is only their crossing, and they would be filled in about twice the time for its sake.
        """
        least, count = self.geometry.hole_core
        if (in_hole := self._has_core(least, count)) is None or not in_hole.any():
            return None
        touching = np.zeros((3,) * in_hole.ndim, bool)
        touching[1] = True
        holes, count = ndimage.label(cells.reduce_around(in_hole, axes=self.axes), touching)
        owners, depths = self._deep_pixels
        deep_cells = self.cells.flat.take(owners)
        numbers = holes.take(deep_cells)
        has_stroke = np.zeros(self.cell_shape, bool)
        has_stroke.put(deep_cells[numbers == 0], True)
        is_kept = np.ones(count + 1, bool)
        is_kept[holes[cells.reduce_around(has_stroke, 1, np.logical_or, self.axes)]] = self.ndim > 2
        is_kept[numbers[depths > least]] = True
        return holes * is_kept.take(holes) if is_kept[1:].any() else None

    def _has_core(self, least: int, count: int) -> np.ndarray | None:
        """Whether each cell has this many pixels nearby at `least` this deep; None if none is."""
        if self.deepest < least:
            return None
        owners, depths = self._deep_pixels
        deep = self.to_grid(
            np.bincount(owners[depths >= least], minlength=len(self.cells.flat)).astype(np.uint16)
        )
        return cells.reduce_around(deep, axes=self.axes) >= count


@once_per_mask
def find_gaps(missing: np.ndarray, spacing: tuple[float, ...] | None = None) -> Gaps:
    """`Gaps`, which frames with one mask share."""
    return Gaps(missing, spacing)


# --------------------------------------------------------------------------------------------------
# Lists of the few pixels or cells that matter, so that the cost follows them and not the array.
#
# Arrays are ``(item, *spatial)``, and lists are in the order of their flat indices.


class CellGrid(NamedTuple):
    """Cells over an array. A pixel lies in the cell ``rows[its row] + columns[its column]``."""

    rows: np.ndarray  # one for each line along the last axis
    columns: np.ndarray
    shape: tuple[int, ...]


@functools.lru_cache(64)
def make_grid(shape: tuple[int, ...], side: int, shift: int, margin: int) -> CellGrid:
    """Its cells have this `side` and start `shift` pixels early, within a `margin` of cells."""
    counts = shape[0], *(-(-(size + shift) // side) + 2 * margin for size in shape[1:])
    *leading, columns = ((np.arange(size) + shift) // side + margin for size in shape[1:])
    rows = np.arange(shape[0])
    for places, count in zip(leading, counts[1:-1], strict=True):
        rows = np.add.outer(rows * count, places)
    return CellGrid(rows.ravel() * counts[-1], columns, counts)


@kernel
def _look_up(flat: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    """``out = rows[row] + columns[column]``, for pixels with ascending `flat` indices."""
    row = first = 0
    for i in range(len(flat)):
        while flat[i] >= first + len(columns):  # a division would take far longer
            row += 1
            first += len(columns)
        out[i] = rows[uintp(row)] + columns[uintp(flat[i] - first)]


class PixelList:
    """The set `flags`.

    Attributes
    ----------
    shape, flat
        The shape of the array, and the flat index of each entry in it.
    """

    def __init__(self, flags: np.ndarray) -> None:
        self.shape = flags.shape
        (self.flat,) = flags.reshape(-1).nonzero()

    def locate(self, side: int = 1, margin: int = 0) -> tuple[np.ndarray, tuple]:
        """The flat index of each entry's cell in a `make_grid`, and the grid's shape."""
        grid = make_grid(self.shape, side, 0, margin)
        flat = np.empty_like(self.flat)
        _look_up(self.flat, grid.rows, grid.columns, flat)
        return flat, grid.shape


@kernel
def _sum_around(
    spots: np.ndarray, steps: np.ndarray, grid: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    """Sum each row of `values` over the three cells around each of the `steps` from its `spots`.

    `grid` is working space, and comes as zeros.
    """
    for row in range(len(values)):
        for i in range(len(spots)):
            grid[uintp(spots[i])] = values[row, i]
        for i in range(len(spots)):
            total = np.float32(0)
            for k in range(len(steps)):
                at = spots[i] + steps[k]
                total += grid[uintp(at - 1)] + grid[uintp(at)] + grid[uintp(at + 1)]
            sums[row, i] = total


class CellList(PixelList):
    """A list whose entries know their neighbours. Values on it are ``(..., entry)``."""

    def __init__(self, flags: np.ndarray) -> None:
        super().__init__(flags)
        self._spots, self._padded = self.locate(margin=1)

    def find(self, flat: np.ndarray) -> np.ndarray:
        """The numbers of the entries that have these `flat` indices."""
        numbers = np.empty(math.prod(self.shape), np.intp)
        numbers[self.flat] = np.arange(len(self.flat))
        return numbers.take(flat)

    def sum_around(self, values: np.ndarray) -> np.ndarray:
        """The sum of the `values` of each entry and of those that touch it."""
        rows = np.ascontiguousarray(values).reshape(-1, len(self.flat))
        grid, sums = np.zeros(math.prod(self._padded), rows.dtype), np.empty_like(rows)
        _sum_around(self._spots, _steps_to_rows(self._padded), grid, rows, sums)
        return sums.reshape(values.shape)


@functools.lru_cache(32)
def _steps_to_rows(shape: tuple) -> np.ndarray:
    """The flat steps from a cell to itself and to those around it, but not along the last axis."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(1, len(shape) - 1)]
    return np.array([*itertools.product((-1, 0, 1), repeat=len(strides))]) @ strides
