"""The method for images or a volume, stage by stage.

With ``u`` the first fill, a thin plate, and ``k`` what the windows predict, the result is
``u + w (k - u)``, where the weight ``w`` comes from `blend`. The other stages guard that sum.

Arrays are ``(channel, item, *spatial)``, or lack the first axis. The stages work on the lists of
pixels and cells in `Gaps`, so a change is ``(channel, missing pixel)``. Many small images take each
stage together, to share Python's overhead, and none has any influence on another.
"""

import numpy as np

from ..._grid import pyramid
from ..._grid.grouping import selected
from .censoring import lean_on_censored_plate
from .gaps import Gaps, find_gaps
from .passes import krige
from .plate import bend_plate, blend
from .rims import Rims, limit_overshoot, limit_to_rims
from .ringing import limit_ringing
from .transforms import box_cox


def fill_by_kriging(planes: np.ndarray, gaps: Gaps) -> None:
    """Fill `planes` in place."""
    if gaps.is_wide and len(gaps.missing) > 1:  # a pyramid serves one item
        is_wide = gaps.depths.max(axis=gaps.axes) > gaps.geometry.wide
        for items in filter(len, [*np.argwhere(is_wide), np.flatnonzero(~is_wide)]):
            with selected(planes, items) as part:
                fill_by_kriging(part, Gaps(gaps.missing[items]))
        return
    with box_cox(planes, gaps) as is_compressed:
        holes, coarser = [Rims(gaps, item) for item in gaps.items_with_holes], None
        if gaps.is_wide:
            coarser = _fill_coarser_levels(planes, gaps, is_compressed)
            _guess_from_coarser(planes, coarser, holes, gaps)
        energies = bend_plate(planes, gaps)
        change = krige(planes, gaps, coarser, is_compressed)
        for rims in holes:
            limit_to_rims(planes, change, rims)
        blend(change, energies, gaps)
        for rims in holes:
            lean_on_censored_plate(planes, change, rims, gaps)
        _add(planes, change, gaps)
        for rims in holes:
            limit_overshoot(planes, rims, gaps)
        limit_ringing(planes, gaps)


def _guess_from_coarser(
    planes: np.ndarray, coarser: np.ndarray, holes: list[Rims], gaps: Gaps
) -> None:
    """A start for the plate, held within the rims, since the coarser level sees past them."""
    pyramid.enlarge_into(coarser[:, 0], planes[:, 0], gaps.missing[0])
    for rims in holes:
        down, up = rims.measure_room(planes[:, 0], by_hole=True)
        rims.add(planes[:, 0], np.fmin(np.fmax(0, down), up))


def _add(planes: np.ndarray, change: np.ndarray, gaps: Gaps) -> None:
    for plane, step in zip(planes, change, strict=True):
        plane.put(gaps.pixels.flat, plane.take(gaps.pixels.flat) + step)


def _fill_coarser_levels(planes: np.ndarray, gaps: Gaps, is_compressed: np.ndarray) -> np.ndarray:
    """The fill at half the resolution, where noise is averaged away before it is extrapolated.

    The pyramid is that of P. J. Burt and E. H. Adelson, "The Laplacian pyramid as a compact image
    code", IEEE Transactions on Communications 31(4), 1983.
    """
    levels = []
    while gaps.is_wide:
        halved, missing = pyramid.halve(planes[:, 0], gaps.missing[0])
        planes, gaps = halved[:, np.newaxis], find_gaps(missing[np.newaxis], gaps.spacing)
        levels.append((planes, gaps))
    # The coarsest level has only the plate to learn from, and costs little: it learns twice.
    energies = bend_plate(planes, gaps)
    change = krige(planes, gaps, None, is_compressed, pilots=2)
    for item in gaps.items_with_holes:
        limit_to_rims(planes, change, Rims(gaps, item), by_hole=True)
    blend(change, energies, gaps)
    _add(planes, change, gaps)
    for finer, gaps in reversed(levels[:-1]):
        _add(finer, krige(finer, gaps, planes, is_compressed), gaps)
        planes = finer
    return planes
