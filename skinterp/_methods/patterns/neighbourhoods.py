"""Find the holes, and share them out among boxes that each get one spectrum.

The cells that hold a hole are halved again and again, as in a k-d tree, until each part is about
as long as a spectrum stays the same. Across each cut, one part fades into the other.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.morphology import Box, box_around, corners_of_boxes, to_cells

CELL = 8


class Lengths(NamedTuple):
    """In pixels, for one number of axes."""

    least: int  # an array with no two axes this long shows no pattern
    longest: int  # a part is halved if it is longer than this, and than a few times its thickness
    glanced: int  # the same for the cheap test
    glance: tuple[int, int]  # the cheap test sees a box this long, or more around a thick hole
    thin_glance: int  # and this long around strokes, where only a fine pattern matters
    context: int  # the spectrum is learnt from this far around small parts
    padding: int  # the torus is this much longer, so that the box's ends need not meet


# All by hand, on drifting fringes and strained lattices, against the time that they take.
LENGTHS = {
    2: Lengths(32, 280, 176, (112, 120), 96, 56, 40),
    3: Lengths(24, 96, 96, (48, 64), 48, 24, 16),
}
_THICKNESSES = 3
# A cell that is not wholly missing holds a hole if this many of its pixels have only missing
# neighbours.
_LEAST_CORE = 5
# Such a cell must also have under this share missing around it, or heavy random loss would count.
_DENSE_SHARE = 0.55
# Scattered loss with these odds makes `_LEAST_CORE` such pixels by chance.
_HEAVY_ODDS = 0.4
# Scattered loss never makes this many such pixels in one cell.
_BEYOND_CHANCE = 16


class Holes(NamedTuple):
    """The cells that hold a hole."""

    places: np.ndarray  # (axis, cell)
    depths: np.ndarray  # how many cells away the nearest one outside a hole is
    is_solid: np.ndarray  # it is wholly missing


class Neighbourhood(NamedTuple):
    """One part of the holes. All is in the pixels of the array."""

    box: Box  # for the spectrum
    bounds: np.ndarray  # (axis, 2): the cuts that end the part, which may be infinite
    is_hole: np.ndarray  # for each cell of the array
    numbers: np.ndarray  # those of its own cells in `Holes`
    thickness: int

    def shares(self) -> np.ndarray:
        """At each pixel of the box, how far this part counts. In a hole, all parts sum to one."""
        ramps = []
        for axis, (first, last) in zip(self.box, self.bounds, strict=True):
            places = np.arange(axis.start, axis.stop) + 0.5
            inside = np.minimum(places - first, last - places)
            ramps.append(np.clip(0.5 + inside / (2 * CELL), 0, 1))
        holes = self.is_hole[tuple(slice(a.start // CELL, -(-a.stop // CELL)) for a in self.box)]
        shape = tuple(len(ramp) for ramp in ramps)
        near = cells.to_pixels(cells.reduce_around(holes, 1, np.logical_or), shape, CELL)
        fading = ndimage.uniform_filter(near.astype(np.float32), CELL // 2 + 1)
        return fading * functools.reduce(np.multiply.outer, ramps)


def may_have_holes(missing: np.ndarray, ndim: int) -> np.ndarray:
    """For each entry of the leading axes, a quick sign of holes in the last `ndim`."""
    shape = missing.shape[-ndim:]
    if ndim not in LENGTHS or sorted(shape)[-2] < LENGTHS[ndim].least:
        return np.zeros(missing.shape[:-ndim], bool)
    # Every third row, or slice, meets every core.
    lines = missing[cells.along(-ndim, 1, None, 3)]
    sides = (1,) * (missing.ndim - ndim + 1) + (3,) * (ndim - 1)
    corners = corners_of_boxes(lines, tuple(map(min, sides, lines.shape)))
    if corners is None:
        return np.zeros(missing.shape[:-ndim], bool)
    return np.asarray(corners.any(axis=tuple(range(-ndim, 0))))


def find_holes(wanted: np.ndarray) -> Holes:
    """Those of one item, ``(channel, *spatial)``."""
    is_hole, is_solid = functools.reduce(np.logical_or, map(_find_holes, wanted))
    places = np.array(is_hole.nonzero())
    depths = _measure_depths(is_hole, places) if places.size else np.zeros(0, int)
    return Holes(places, depths, is_solid[is_hole])


def list_glances(holes: Holes, shape: tuple[int, ...]) -> Iterator[tuple[Box, np.ndarray]]:
    """Boxes for the cheap test, each with the numbers of the cells that it stands for."""
    lengths = LENGTHS[len(shape)]
    for part in _split(holes, np.arange(len(holes.depths)), lengths.glanced):
        sizes = [stop - start for start, stop in part.extent]
        is_solid = holes.is_solid[part.numbers].any()
        shortest, longest = lengths.glance if is_solid else (lengths.thin_glance,) * 2
        longest = max(longest, 3 * part.thickness)
        sides = (min(max(size + part.thickness, shortest), longest) for size in sizes)
        yield centre_box(part.extent, sides, shape), part.numbers


def list_neighbourhoods(
    holes: Holes, numbers: np.ndarray, shape: tuple[int, ...]
) -> Iterator[Neighbourhood]:
    """Those of the cells with these `numbers`, in an array of this `shape`."""
    lengths, is_hole = LENGTHS[len(shape)], np.zeros([-(-size // CELL) for size in shape], bool)
    is_hole[*holes.places[:, numbers]] = True
    for part in _split(holes, numbers, lengths.longest):
        sizes = [stop - start for start, stop in part.extent]
        near = max(2 * CELL, part.thickness // 2)
        sides = (
            max(n + 2 * near, min(n + 2 * lengths.context, 4 * lengths.context)) for n in sizes
        )
        box = centre_box(part.extent, sides, shape)
        yield Neighbourhood(box, part.bounds, is_hole, part.numbers, part.thickness)


def _find_holes(missing: np.ndarray) -> np.ndarray:
    """For each cell: whether it holds a gap three pixels wide, and whether it is all gap."""
    flags = np.zeros([2, *(-(-size // CELL) for size in missing.shape)], bool)
    box = box_around(missing, CELL, CELL)
    missing, area = missing[box], to_cells(box, CELL)
    cores = cells.reduce_around(missing, 1, np.logical_and)
    if np.count_nonzero(cores) >= _LEAST_CORE:
        counts = _count_in_cells(missing)
        sizes = functools.reduce(np.multiply.outer, map(_count_in_cells, map(_ones, missing.shape)))
        is_light = cells.reduce_around(counts) < _DENSE_SHARE * cells.reduce_around(sizes)
        is_scattered = missing & ~cells.reduce_around(cores, 1, np.logical_or)
        scattered = cells.reduce_around(_count_in_cells(is_scattered))
        is_heavy = scattered > _HEAVY_ODDS * cells.reduce_around(sizes - counts)
        least = np.where(is_heavy, _BEYOND_CHANCE, _LEAST_CORE) * 3 ** (missing.ndim - 2)
        has_core = _count_in_cells(cores) >= least
        flags[:, *area] = has_core & (is_light | (counts > 0.99 * sizes)), counts > 0.99 * sizes
    return flags


def _ones(length: int) -> np.ndarray:
    return np.ones(length, bool)


def _count_in_cells(flags: np.ndarray) -> np.ndarray:
    counts = cells.reduce_in_cells(flags.view(np.uint8), side=CELL // 2)  # these fit a byte
    return cells.reduce_in_cells(counts.astype(np.float32), side=2)


def _measure_depths(is_hole: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For the cells at these `places`, how many cells away the nearest one outside a hole is."""
    starts = np.maximum(places.min(axis=1) - 1, 0)
    part = is_hole[tuple(map(slice, starts, places.max(axis=1) + 2))]
    return ndimage.distance_transform_cdt(part)[tuple(places - starts[:, np.newaxis])]


class _Cluster(NamedTuple):
    """Some cells of the holes. Lengths are in pixels."""

    numbers: np.ndarray
    extent: list[tuple[int, int]]  # the start and stop along each axis
    thickness: int
    bounds: np.ndarray  # as in `Neighbourhood`


def _split(
    holes: Holes, numbers: np.ndarray, longest: int, bounds: np.ndarray | None = None
) -> Iterator[_Cluster]:
    """The parts of the cells with these `numbers`, within these `bounds`."""
    if not len(numbers):
        return
    places = holes.places[:, numbers]
    if bounds is None:
        bounds = np.tile([-np.inf, np.inf], (len(places), 1))
    firsts, lasts = places.min(axis=1).tolist(), places.max(axis=1).tolist()
    extent = [(CELL * first, CELL * (last + 1)) for first, last in zip(firsts, lasts, strict=True)]
    sizes = [stop - start for start, stop in extent]
    thickness = 2 * CELL * int(holes.depths[numbers].max())
    if max(sizes) <= max(longest, _THICKNESSES * thickness):
        yield _Cluster(numbers, extent, thickness, bounds)
        return
    axis = sizes.index(max(sizes))
    cut = sum(extent[axis]) // (2 * CELL)
    for end, is_inside in (1, places[axis] < cut), (0, places[axis] >= cut):
        own = bounds.copy()
        own[axis, end] = CELL * cut
        yield from _split(holes, numbers[is_inside], longest, own)


def centre_box(extent: list[tuple[int, int]], sides: Iterable[int], shape: tuple) -> Box:
    """A box of whole cells with about these `sides`. At a border it moves inward."""
    box: Box = ()
    for (start, stop), side, length in zip(extent, sides, shape, strict=True):
        side = -(-side // CELL) * CELL
        first = min((start + stop - side) // 2, length - side + CELL - 1) // CELL * CELL
        box += (slice(max(first, 0), min(max(first, 0) + side, length)),)
    return box
