"""Co-kriging of channels that miss different pixels: fill what the others cannot explain.

It is done by a local regression on those secondary channels, and not by the joint equations of
D. E. Myers, "Matrix formulation of co-kriging", Mathematical Geology 14(3), 1982.
"""

import numpy as np

from ..._grid import pyramid
from ..._grid.depths import depth
from ..._grid.grouping import group_by_mask, split_by_mask
from ..biharmonic.solver import Plate
from ..kriging.first_fill import ROUGH_TOLERANCE
from ..kriging.recipes import GEOMETRIES
from ..one_mask import fill_planes
from .secondary import Secondaries, choose_secondaries, predict, predict_detail, weigh_secondaries

# Both by hand, on colour mosaics.
# Cheap rounds pass detail between the channels before the last, adaptive one.
_SMOOTH_ROUNDS = 3
# Later regressions would only find the detail that earlier ones put there.
_LEARNING_ROUNDS = 2


def fill_channels(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill `planes`, each of which has its own plane of `missing`."""
    primaries = {}
    # Signals inform each other by the model in `tables`.
    if planes.ndim > 2 and len(group_by_mask(missing)) > 1:
        for group in split_by_mask(planes, missing):
            Plate(group[1]).guess(group[0])
            _improve_roughly(*group)
        primaries = choose_secondaries(planes, missing)
    alone = [channel for channel in range(len(planes)) if channel not in primaries]
    for group in split_by_mask(planes, missing, alone):
        fill_planes(*group)
    if not primaries:
        return
    related = sorted(set(primaries).union(*(guides.channels for guides in primaries.values())))
    free = _fill_wide_holes(planes, missing, primaries, related)
    # The fullest channels go first, since they make the best secondaries.
    order = sorted(primaries, key=lambda channel: np.count_nonzero(missing[channel]))
    weights = {}
    for done, fill in enumerate([_improve_roughly] * _SMOOTH_ROUNDS + [fill_planes]):
        for channel in order:
            guides = primaries[channel]
            if done < _LEARNING_ROUNDS:
                weights[channel] = weigh_secondaries(planes, channel, ~missing[channel], guides)
            explained = predict_detail(weights[channel], [planes[c] for c in guides.channels])
            rest = planes[channel] - explained
            fill(rest[np.newaxis], free[channel])
            np.add(rest, explained, out=planes[channel], where=free[channel])
    # What no channel saw has now more neighbours to go by.
    unseen = missing[related].all(axis=0)
    for group in split_by_mask(planes, np.broadcast_to(unseen, planes.shape), related):
        fill_planes(*group)


def _improve_roughly(planes: np.ndarray, missing: np.ndarray) -> None:
    """A quick biharmonic fill, from the values that are there."""
    Plate(missing).solve(planes, ROUGH_TOLERANCE)


def _fill_wide_holes(
    planes: np.ndarray, missing: np.ndarray, primaries: dict[int, Secondaries], related: list[int]
) -> dict[int, np.ndarray]:
    """Where secondaries saw deep into a hole, add their detail to a fill at half the resolution.

    Returns the pixels of each primary channel that are left to fill.
    """
    wide = GEOMETRIES[planes.ndim - 1].wide
    free = {channel: missing[channel] for channel in primaries}
    deep = {}
    for channel, secondaries in primaries.items():
        depths = depth(missing[channel], wide + 1) * ~missing[secondaries.channels].all(axis=0)
        if depths.max() > wide:
            deep[channel] = depths > wide // 2
    if not deep:
        return free
    halves = [pyramid.halve(planes[c : c + 1], missing[c]) for c in related]
    coarse = np.concatenate([plane for plane, _ in halves])
    fill_channels(coarse, np.array([flags for _, flags in halves]))

    def enlarged(channel: int) -> np.ndarray:
        return pyramid.enlarge(coarse[related.index(channel)], planes.shape[1:])

    for channel, where in deep.items():
        secondaries = primaries[channel]
        weights = weigh_secondaries(planes, channel, ~missing[channel], secondaries)
        details = [(planes[c] - enlarged(c)) * ~missing[c] for c in secondaries.channels]
        np.add(enlarged(channel), predict(weights, details), out=planes[channel], where=where)
        free[channel] = missing[channel] & ~where
    return free
