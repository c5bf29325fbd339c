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
from ..._warn import warn
from ..model import Box, Scene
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


def fill_regions(scene: Scene, guide: np.ndarray) -> Fill:
    """The fill of all wanted pixels whose region has a known one."""
    values, share = scene.values.astype(float), np.zeros(scene.values.shape, bool)
    result = Fill(values, np.zeros(values.shape) if scene.returns_std else None, share)
    wanted, is_known = scene.wanted.any(axis=0), ~np.logical_and.reduce(scene.missing)
    # Pixels that share only a corner are parted by the other two, or an oblique line would leak.
    regions = measure.label(guide + 1, connectivity=1)
    is_cut_off = wanted & ~np.isin(regions, regions[is_known])
    if is_cut_off.any():  # but such a line is itself one region
        _fill_each(scene, measure.label(guide + 1), is_cut_off, result)
    _fill_each(scene, regions, wanted & ~is_cut_off, result)
    for box, piece, domain in _list_shielded(regions, wanted & ~is_cut_off, is_known):
        _fill_from(scene, box, piece, domain, result)
    if count := np.count_nonzero((scene.wanted & ~share).any(axis=0)):
        warn(
            f"{count} missing pixels lie in regions of `guide` that have no known pixel, and are "
            "filled from outside them. To leave those alone, take them out of `mask`."
        )
    return result


def _fill_each(scene: Scene, regions: np.ndarray, wanted: np.ndarray, result: Fill) -> None:
    for number, box in enumerate(ndimage.find_objects(regions * wanted), 1):
        if box is None:
            continue
        reach = REACH
        while (scene.missing[:, *(wide := _widen(box, reach))] | (regions[wide] != number)).all():
            if reach > max(regions.shape):
                break
            reach *= 4
        domain = regions[wide] == number
        _fill_from(scene, wide, domain & wanted[wide], domain, result)


def _fill_from(scene: Scene, box: Box, piece: np.ndarray, domain: np.ndarray, result: Fill) -> None:
    """In one `box`, fill the `piece` from what is known within the `domain`."""
    missing = scene.missing[:, *box] | ~domain
    has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
    if (wanted := scene.wanted[:, *box] & piece & has_known).any():
        own = scene.fill_locally(scene.values[:, *box], missing, scene.returns_std, wanted)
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
