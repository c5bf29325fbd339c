"""Fill each region of a boolean guide from its own known pixels alone.

The local model takes one region at a time, with all else missing. It could still see across a spit
or a fault that has the same region on both sides. So tiles beside one are filled again, from the
pixels that a short walk within the region reaches.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage import measure

from ..._grid import cells
from ..._grid.boxes import Box, box_around
from .. import local
from ..scene import Scene
from ..trial.running import Fill

# All by hand, on coasts and faults. The local model sees about this far beyond a gap.
REACH = 24
# Tiles have this side. A walk takes at least this many steps, and finds this many known pixels.
_TILE, _WALK, _ENOUGH = 16, 12, 40


def find_outlines(guide: np.ndarray) -> np.ndarray:
    """The pixels that differ from the next one along some axis."""
    is_outline = np.zeros(guide.shape, bool)
    for axis in range(guide.ndim):
        before, after = cells.along(axis, 0, -1), cells.along(axis, 1, None)
        is_outline[before] |= guide[before] != guide[after]
    return is_outline


def find_cut_off(guide: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(channel, *spatial)``: the pixels whose region has no known one in that channel."""
    regions, lines = _label_regions(guide)
    return np.array([~(_reach(regions, ~flags) | _reach(lines, ~flags)) for flags in missing])


def _label_regions(guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the regions from one; and apart from them the thin lines, with zero elsewhere.

    Pixels that share only a corner are parted by the other two, or an oblique line would leak. But
    the pieces of such a line, which have no inner pixel, belong together.
    """
    values = guide.astype(np.int64) + 1
    regions = measure.label(values, connectivity=1)
    is_inner = cells.maximum_around(values, 1) == -cells.maximum_around(-values, 1)
    return regions, measure.label(values * ~_reach(regions, is_inner))


def _reach(labels: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The pixels that have the nonzero label of one of the `seeds`."""
    is_seeded = np.bincount(labels[seeds], minlength=labels.max() + 1) > 0
    is_seeded[0] = False
    return np.asarray(is_seeded[labels])


def fill_regions(scene: Scene, guide: np.ndarray) -> Fill:
    """The fill of the wanted pixels, none of which `find_cut_off` marks."""
    values, share = scene.values.astype(float), np.zeros(scene.values.shape, bool)
    result = Fill(values, np.zeros(values.shape) if scene.returns_std else None, share)
    regions, lines = _label_regions(guide)
    is_served = np.array([_reach(regions, ~flags) for flags in scene.missing])
    _fill_each(scene, lines, (scene.wanted & ~is_served).any(axis=0), result)
    wanted, is_known = (scene.wanted & is_served).any(axis=0), ~np.logical_and.reduce(scene.missing)
    _fill_each(scene, regions, wanted, result)
    for box, piece, domain in _list_shielded(regions, wanted, is_known):
        _fill_from(scene, box, piece, domain, result)
    return result


def _fill_each(scene: Scene, regions: np.ndarray, wanted: np.ndarray, result: Fill) -> None:
    for number, box in enumerate(ndimage.find_objects(regions * wanted), 1):
        if box is None:
            continue
        reach, wide = REACH, _widen(box, REACH)
        # Each channel that has a gap here must see a known pixel.
        spatial = tuple(range(1, scene.missing.ndim))
        has_gap = (scene.wanted[:, *box] & (regions[box] == number)).any(axis=spatial)
        while reach <= max(regions.shape):
            if (~scene.missing[has_gap, *wide] & (regions[wide] == number)).any(axis=spatial).all():
                break
            reach *= 4
            wide = _widen(box, reach)
        domain = regions[wide] == number
        _fill_from(scene, wide, domain & wanted[wide], domain, result)


def _fill_from(scene: Scene, box: Box, piece: np.ndarray, domain: np.ndarray, result: Fill) -> None:
    """In one `box`, fill the `piece` from what is known within the `domain`."""
    inner = box_around(domain, 0, 1)  # all else would be one wide hole, which is slow to fill
    piece, domain = piece[inner], domain[inner]
    box = tuple(slice(b.start + i.start, b.start + i.stop) for b, i in zip(box, inner, strict=True))
    missing = scene.missing[:, *box] | ~domain
    has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
    if (wanted := scene.wanted[:, *box] & piece & has_known).any():
        own = local.fill_copy(scene.values[:, *box], missing, scene.returns_std, wanted)
        for out, part in zip(result, (own.values, own.std, True), strict=True):
            if out is not None:
                np.copyto(np.asarray(out)[:, *box], np.asarray(part), where=wanted)


def _list_shielded(
    regions: np.ndarray, wanted: np.ndarray, is_known: np.ndarray
) -> Iterator[tuple[Box, np.ndarray, np.ndarray]]:
    """The pieces of tiles that have their own region behind a barrier, and what each may see."""
    has_gap, has_outline = (
        cells.reduce_in_cells(x, np.logical_or, _TILE) for x in (wanted, find_outlines(regions))
    )
    for cell in np.argwhere(has_gap & cells.reduce_around(has_outline, 1, np.logical_or)):
        tile = tuple(slice(_TILE * at, _TILE * (at + 1)) for at in cell)
        pieces = measure.label(regions[tile], connectivity=1)
        for number in np.unique(pieces[wanted[tile]]):
            region = regions[tile][pieces == number][0]
            for walk in _WALK, 2 * _WALK, 4 * _WALK, 8 * _WALK:
                box = _widen(tile, walk)
                inner = tuple(
                    slice(t.start - b.start, t.stop - b.start)
                    for t, b in zip(tile, box, strict=True)
                )
                is_own, piece = regions[box] == region, np.zeros(regions[box].shape, bool)
                piece[inner] = pieces == number
                domain = ndimage.binary_dilation(piece, iterations=2 * walk, mask=is_own)
                if np.count_nonzero(domain & is_known[box]) >= _ENOUGH * walk / _WALK:
                    break
            is_near = cells.maximum_around(piece, walk // 2)
            if (is_near & is_own & ~domain).any():
                yield box, piece, domain


def _widen(box: Box, margin: int) -> Box:
    return tuple(slice(max(axis.start - margin, 0), axis.stop + margin) for axis in box)
