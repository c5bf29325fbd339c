"""Cut out the surroundings of the gaps, and lay many such boxes side by side."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._grid.cells import reduce_around, reduce_in_cells
from .._grid.grouping import once_per_mask

# Gaps are located in cells of this side, by the number of axes. Those in cells that do not touch
# are too far apart to affect each other's equations.
_CELLS = {1: 64, 2: 8}
_OTHER_CELL = 4
# The cells that a method's equations need beyond a cut through a thin gap. The influence of such a
# cut falls 70-fold in each width of the gap.
_CUT_HALO = 5
# A gap is thin if it fills none of its cells by more than this share.
_THIN_SHARE = 0.75
# A long, thin gap is cut into tiles of this many cells a side.
_TILE = 16
# If the boxes cover over this share of the image, cutting them out saves too little.
_WORTHWHILE_SHARE = 0.6
# An image of fewer pixels than this is filled whole.
_LEAST_SIZE = 2**15
# A call of a learnt method costs at least as much as passing over this many known pixels.
_OVERHEAD = 2**15
# Around wide holes, boxes start at multiples of this many cells, as the coarse levels do.
_PYRAMID_CELLS = 4
# In pixels. It bounds the memory of one fill.
_LARGEST_ATLAS = 2**22


class Needs(NamedTuple):
    """What a method has to see around a gap."""

    # It learns from a gap's surroundings. The others solve equations that reach all through a gap.
    is_learnt: bool = False
    halos: tuple[int, int, int] = (1, 1, 1)  # in cells, for one, two, and three or more axes
    whole_gaps: bool = True  # it needs the unwanted parts of a wanted gap too
    block_size: int | None = None  # boxes must start where its blocks do


class Atlas(NamedTuple):
    """Boxes of one `shape`, to be laid out in a grid."""

    starts: np.ndarray  # (box, axis), in pixels
    shape: tuple[int, ...]
    counts: tuple[int, ...]  # of boxes along each axis of the grid
    owners: np.ndarray  # (box,): the label of the gaps that each is for
    labels: np.ndarray  # of each of the image's cells
    cell: int

    def area(self) -> int:
        """The number of its pixels."""
        return math.prod(self.counts + self.shape)

    def cut(self, planes: np.ndarray) -> np.ndarray:
        """``(channel, box, *shape)``. Boxes repeat to fill the grid."""
        spatial = tuple(range(1, planes.ndim))
        windows = np.lib.stride_tricks.sliding_window_view(planes, self.shape, spatial)
        return windows[:, *np.resize(self.starts, (math.prod(self.counts), len(spatial))).T]

    def has_full_box(self, flags: np.ndarray) -> bool:
        """Whether some box is wholly flagged in some channel."""
        boxes = self.cut(flags)
        return bool(boxes.reshape(*boxes.shape[:2], -1).all(axis=2).any())

    def join(self, boxes: np.ndarray) -> np.ndarray:
        """The result of `cut` as C-ordered ``(channel, *spatial)``."""
        ndim = len(self.shape)
        order = [1 + axis + ndim * part for axis in range(ndim) for part in range(2)]
        grid = boxes.reshape(-1, *self.counts, *self.shape).transpose(0, *order)
        return np.ascontiguousarray(grid).reshape(-1, *np.multiply(self.counts, self.shape))

    def locate(self, flags: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Flat indices and image positions of the `flags` in a joined plane that their box owns."""
        flat = np.flatnonzero(flags)
        places, offsets = np.divmod(np.unravel_index(flat, flags.shape), np.c_[list(self.shape)])
        boxes = np.ravel_multi_index(tuple(places), self.counts) % len(self.starts)
        positions = self.starts[boxes].T + offsets
        is_own = self.labels[tuple(positions // self.cell)] == self.owners[boxes]
        return flat[is_own], tuple(positions[:, is_own])


def cell_side(ndim: int, needs: Needs) -> int:
    """The side in pixels of the cells in which gaps are located."""
    unit = needs.block_size or 1
    return unit * math.ceil(_CELLS.get(ndim, _OTHER_CELL) / unit)


@once_per_mask
def plan_atlases(wanted: np.ndarray, needs: Needs) -> list[Atlas] | None:
    """Atlases that hold every `wanted` pixel, or None if the whole image is as cheap."""
    cell = cell_side(wanted.ndim, needs)
    if wanted.size < _LEAST_SIZE:
        return None
    is_damaged = reduce_in_cells(wanted, np.logical_or, cell)
    halo = needs.halos[min(wanted.ndim, 3) - 1]
    is_near = reduce_around(is_damaged, halo, np.logical_or)
    if np.count_nonzero(is_near) > _WORTHWHILE_SHARE * is_near.size:
        return None
    labels, halos, is_thick = _label_gaps(wanted, is_damaged, cell, needs)
    places = np.nonzero(is_damaged)
    firsts = np.full((len(halos), wanted.ndim), max(labels.shape))
    lasts = np.zeros_like(firsts)
    np.minimum.at(firsts, labels[places], np.transpose(places))
    np.maximum.at(lasts, labels[places], np.transpose(places))
    starts = firsts - halos[:, np.newaxis]
    stops = lasts + 1 + halos[:, np.newaxis]
    if needs.is_learnt:
        context = (lasts - firsts + 1).min(axis=1, keepdims=True) // 2 * is_thick[:, np.newaxis]
        starts, stops = starts - context, stops + context
        starts[is_thick] -= starts[is_thick] % _PYRAMID_CELLS
    starts = starts.clip(0)
    stops = np.minimum(stops, labels.shape)
    sizes = np.minimum(_round_up(stops - starts), labels.shape)
    if needs.is_learnt:  # each kind of box is a call, so one box around all may be cheaper
        calls = len(np.unique(sizes, axis=0))
        first, last = starts.min(axis=0, keepdims=True), stops.max(axis=0, keepdims=True)
        first -= first % _PYRAMID_CELLS * is_thick.any()
        saved = ((last - first).prod() - sizes.prod(axis=1).sum()) * cell**wanted.ndim
        if saved < _OVERHEAD * (calls - 1):
            starts, sizes, labels = first, last - first, np.minimum(labels, 0)
    if sizes.prod(axis=1).sum() > _WORTHWHILE_SHARE * labels.size:
        return None
    starts = cell * np.minimum(starts, labels.shape - sizes)
    sizes = np.minimum(cell * sizes, wanted.shape - starts)
    atlases = [
        Atlas(starts[owners], shape, counts, owners, labels, cell)
        for owners, shape, counts in _sort_boxes(starts, sizes, wanted.shape)
    ]
    overhead = _OVERHEAD * (len(atlases) - 1) if needs.is_learnt else 0
    return None if overhead > wanted.size else atlases


def _label_gaps(
    wanted: np.ndarray, is_damaged: np.ndarray, cell: int, needs: Needs
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the gaps from zero in their cells. Returns that, and each one's halo and thickness."""
    ndim = wanted.ndim
    is_learnt, halo = needs.is_learnt, needs.halos[min(ndim, 3) - 1]
    # Along one axis a frame is far longer than most gaps, so neighbours share their box.
    reach = halo if is_learnt and ndim == 1 else 0
    labels, count = ndimage.label(
        reduce_around(is_damaged, reach, np.logical_or), np.ones((3,) * ndim)
    )
    places = np.nonzero(is_damaged)
    gaps = labels[places] - 1
    around = np.ix_(np.arange(len(gaps)), *[np.arange(cell)] * ndim)
    pixels = tuple(
        np.minimum(cell * p[around[0]] + a, n - 1)
        for p, a, n in zip(places, around[1:], wanted.shape, strict=True)
    )
    is_full = wanted[pixels].reshape(len(gaps), -1).mean(axis=1) > _THIN_SHARE
    is_thick = np.bincount(gaps, is_full, count) > 0
    is_cut = ~is_thick & (np.bincount(gaps) > 2 * _TILE ** (ndim - 1)) & (ndim > 1)
    tiles = np.ravel_multi_index(tuple(p // _TILE for p in places), labels.shape) * is_cut[gaps]
    keys, numbers = np.unique(gaps.astype(np.int64) * labels.size + tiles, return_inverse=True)
    labels = np.full(labels.shape, -1, np.int32)
    labels[places] = numbers
    gaps = keys // labels.size
    if is_learnt:
        return labels, np.full(len(gaps), halo), is_thick[gaps]
    return labels, np.where(is_cut[gaps], _CUT_HALO * (1 + (ndim > 2)), halo), is_thick[gaps]


def _round_up(sizes: np.ndarray) -> np.ndarray:
    """Small sizes to 3, 5, 7, 10, 14, 21 or 28 cells, so that few shapes occur."""
    steps = np.array([3, 5, 7, 10, 14, 21, 28])
    return np.maximum(sizes, steps.take(steps.searchsorted(sizes), mode="clip"))


def _sort_boxes(starts: np.ndarray, sizes: np.ndarray, shape: tuple[int, ...]) -> Iterator[tuple]:
    """Group boxes by shape. One at a border of the image stays at that border of its atlas."""
    borders = (starts == 0) + 2 * (starts + sizes == shape)
    kinds, numbers = np.unique(np.hstack([sizes, borders]), axis=0, return_inverse=True)
    for number, (size, border) in enumerate(kinds.reshape(len(kinds), 2, -1)):
        members = np.flatnonzero(numbers.ravel() == number)
        free = np.flatnonzero(border == 0)
        most = max(_LARGEST_ATLAS // size.prod(), 1) if len(free) else 1
        for owners in np.array_split(members, math.ceil(len(members) / most)):
            counts = np.ones(len(shape), int)
            if len(free):
                # Few are stacked, with no place left empty; many make a square.
                is_square = len(free) > 1 and len(owners) > 15
                counts[free[-1]] = math.isqrt(len(owners)) if is_square else 1
                counts[free[0]] = math.ceil(len(owners) / counts[free[-1]])
            yield owners, tuple(size.tolist()), tuple(counts.tolist())
