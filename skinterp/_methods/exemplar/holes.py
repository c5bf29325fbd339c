"""Find the wide holes of an image that the default method has filled, and give them texture."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._grid.boxes import covered_by_boxes
from ..._grid.cells import reduce_around, reduce_in_cells, to_pixels
from .. import local
from ..damaged import Damaged
from .kernels import PATCH
from .synthesis import has_sources, synthesise

# A hole is wide where it holds a square of this side. In thinner gaps the default loses no texture.
_WIDE = 11
# The outer part of a round hole, which no square covers, is up to this many pixels thick.
_OUTER_PART = 3
# Holes are grouped in cells of this side.
_CELL = 16
# Patches are sought within a hole's own width around it, and at least this many cells.
_LEAST_REACH = 8


def fill(item: Damaged) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel."""
    is_lost = local.fill(item)
    if item.values.ndim == 3:
        missing, wanted = (
            np.broadcast_to(x, item.values.shape) for x in (item.missing, item.wanted)
        )
        live = np.flatnonzero(~missing.all(axis=(1, 2)))
        if len(live) == len(item.values):
            add_texture(item.values, item.missing, item.wanted)
        elif len(live):
            planes = item.values[live]
            add_texture(planes, missing[live], wanted[live])
            item.values[live] = planes
    return is_lost


def find_wide_holes(missing: np.ndarray) -> np.ndarray | None:
    """The pixels that get texture, or None if there are none."""
    core = covered_by_boxes(missing, (_WIDE, _WIDE))
    return None if core is None else missing & reduce_around(core, _OUTER_PART, np.logical_or)


def add_texture(planes: np.ndarray, missing: np.ndarray, wanted: np.ndarray) -> None:
    """Rewrite the wide holes in ``(channel, row, column)``. The masks may have one plane for all.

    A pixel that any channel saw keeps the default's fill, which has its true detail.
    """
    targets = functools.reduce(np.logical_and, wanted)
    for box, is_own in _list_boxes(targets):
        part, flags = planes[:, *box], missing[:, *box]
        wide = find_wide_holes(np.logical_and.reduce(flags))
        is_known = ~np.logical_or.reduce(flags)
        if wide is None or not has_sources(is_known):
            continue
        hole = wide & targets[box] & is_own
        if not hole.any():
            continue
        # Nodata that was left alone takes the nearest value, and is made up along with the hole.
        is_blank = (flags & ~wanted[:, *box]).any(axis=0)
        redone = hole | (is_blank & reduce_around(hole, PATCH, np.logical_or))
        filled = part
        if is_blank.any():
            filled = part[:, *ndimage.distance_transform_edt(is_blank, None, False, True)]
        values = synthesise(filled, redone, is_known)[:, hole[redone]]
        largest = np.finfo(planes.dtype).max
        part[:, hole] = values.clip(-largest, largest)


def _list_boxes(targets: np.ndarray) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """The surroundings of each group of holes, and the part of them that is the group's own."""
    # Each wide hole covers a cell of four a side, and lies within a larger cell of one such.
    cores = reduce_in_cells(reduce_in_cells(targets, np.logical_and), np.logical_or, _CELL // 4)
    owned = reduce_around(cores, 1, np.logical_or)
    labels, _ = ndimage.label(reduce_around(owned, _LEAST_REACH // 4, np.logical_or))
    for label, extent in enumerate(ndimage.find_objects(labels * owned), 1):
        reach = max(min(axis.stop - axis.start for axis in extent) - 2, _LEAST_REACH)
        around = tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in extent)
        box = tuple(slice(_CELL * axis.start, _CELL * axis.stop) for axis in around)
        yield box, to_pixels(labels[around] == label, targets[box].shape, _CELL)
