"""The range of the known pixels on the rim of each hole."""

import functools

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import spread_sample
from .gaps import Gaps, PixelList

# By hand, on scratches past stars: a gap is narrow if a rim lies within this many pairs of pixels,
# and only that part of the rim counts.
_REACH = 4


class Rims:
    """The holes of one `item`.

    Attributes
    ----------
    item, box, around
        That item, and the box around its holes in pixels and in cells.
    listed, flat
        The missing pixels of the holes: their numbers in `Gaps.pixels`, and their flat indices.
    holes
        The number of the hole of each.
    """

    def __init__(self, gaps: Gaps, item: int) -> None:
        assert gaps.holes is not None
        self._gaps, self.item = gaps, item
        (self.around,) = ndimage.find_objects((gaps.holes[item] > 0).view(np.uint8))
        self.box = tuple(slice(cells.CELL * a.start, cells.CELL * a.stop) for a in self.around)
        first, last = gaps.by_item.bounds[item : item + 2]
        holes = gaps.holes.take(gaps.cells.flat).take(gaps.owners[first:last])
        self.listed, self.holes = first + np.flatnonzero(holes), holes[holes > 0]
        self.flat = gaps.pixels.flat.take(self.listed) - item * gaps.missing[0].size
        self._is_rim = gaps.is_rim[item][self.box]
        self._rim = PixelList(self._is_rim[np.newaxis])
        self._rim_holes = gaps.holes[item][self.around].take(self._rim.locate(cells.CELL)[0])

    def measure_room(self, plane: np.ndarray, by_hole: bool = False) -> list[np.ndarray]:
        """``low - plane`` and ``high - plane`` at the pixels of the holes.

        With `by_hole`, even the narrow parts take their whole rim.
        """
        rim, values = plane[self.box][self._is_rim], plane.take(self.flat)
        room = []
        for sign in -1, 1:
            of_holes = np.full(max(self.holes.max(), self._rim_holes.max()) + 1, -np.inf)
            np.maximum.at(of_holes, self._rim_holes, sign * rim)
            ends = np.where(of_holes > -np.inf, of_holes, np.nan).take(self.holes)
            if not by_hole:
                np.fmin(ends, self._find_nearby_peaks(sign * rim), out=ends)
            room.append((sign * ends - values).astype(np.float32))
        return room

    def _find_nearby_peaks(self, rim: np.ndarray) -> np.ndarray:
        """At the pixels of narrow parts, the greatest value on the `rim` nearby; else NaN."""
        on_rim, shape = self._rim.locate(2)
        peaks = np.full(shape[1:], -np.inf, np.float32)
        np.maximum.at(peaks.reshape(-1), on_rim, rim.astype(np.float32))
        pairs, is_narrow = self._pairs
        peaks = cells.maximum_around(peaks, _REACH).take(pairs)
        return np.where(is_narrow & (peaks > -np.inf), peaks, np.nan)

    @functools.cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel, the flat index of its pair in the box, and whether that is narrow."""
        depths = self._gaps.depths[self.item]
        is_deep = cells.reduce_in_cells(depths[self.box] > 2 * _REACH + 1, np.logical_or, 2)
        places = np.unravel_index(self.flat, depths.shape)
        halves = [(place - axis.start) // 2 for place, axis in zip(places, self.box, strict=True)]
        pairs = np.ravel_multi_index(halves, is_deep.shape)
        return pairs, ~cells.maximum_around(is_deep, _REACH + 1).take(pairs)


# --------------------------------------------------------------------------------------------------
# Stage: limiters by the maximum principle, under which a hole stays within the range of its rim.
#
# Windows and coarse levels see more than the rim. Unchecked, they would stain a lake whose shore is
# narrow, and smear a bright spot along a gap. With ``u`` the plate and ``low`` and ``high`` the
# ends of the rim's range, their fill is held within ``[min(u, low), max(u, high)]``. But a plate is
# too blunt for a summit. So where it passes an end by over the range, they may add twice the rest.
#
# The plate itself takes an edge beside a hole for a slope that goes on, whereas a true summit rises
# on all sides. So the result is held within ``[low - rise, high + rise]``, where ``rise`` is the
# hole's depth times the gentler slopes on its rim.

# Both by hand, on domes, saturated stars and depth maps.
# A hole may rise this many times as steeply as the gentle part of its rim.
_STEEPENING = 2.0
# The gentle part of a rim is this share of it.
_GENTLE_SHARE = 0.25
# By hand, on stars under heavy loss: a rim shows no slope where over this share is missing.
_SPARSE_SHARE = 0.85


def limit_to_rims(plate: np.ndarray, change: np.ndarray, rims: Rims, by_hole: bool = False) -> None:
    """Let `change` take no pixel of a hole far beyond both the `plate` and the range of its rim."""
    for plane, step in zip(plate[:, rims.item], change, strict=True):
        down, up = rims.measure_room(plane, by_hole)
        beyond = 2 * (np.maximum(down, -up) - (up - down))
        least = np.where(down > 0, np.minimum(-beyond, 0), down)
        most = np.where(up < 0, np.maximum(beyond, 0), up)
        step[rims.listed] = np.fmin(np.fmax(step.take(rims.listed), least), most)


def limit_overshoot(planes: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """Let no hole leave the range of its rim by more than its rise."""
    for plane in planes[:, rims.item]:
        down, up = rims.measure_room(plane, by_hole=True)
        if (np.maximum(down, -up) > 0).any():
            rise = _possible_rise(plane, rims, gaps).take(rims.holes)
            excess = np.fmin(up + rise, 0) + np.fmax(down - rise, 0)
            plane.put(rims.flat, plane.take(rims.flat) + excess)


def _possible_rise(plane: np.ndarray, rims: Rims, gaps: Gaps) -> np.ndarray:
    """For each hole: its depth in cells, times a gentle rise on its rim.

    A rise is the range of the known pixels in and around a cell. Where those are too few to show
    it, the range of the whole box stands in. A slope that few pixels show is not carried far.
    """
    assert gaps.holes is not None
    item, box, around = rims.item, rims.box, rims.around
    holes, has_rim = (
        gaps.holes[item][around],
        cells.reduce_in_cells(gaps.is_rim[item][box], np.logical_or),
    )
    known = np.where(gaps.missing[item][box], np.nan, plane[box])
    highs, lows = (
        cells.reduce_around(cells.reduce_in_cells(known, merge), 1, merge)
        for merge in (np.fmax, np.fmin)
    )
    missing = cells.reduce_around(
        gaps.to_grid(gaps.missing_counts.astype(np.float32))[item][around]
    )
    is_sparse = missing > _SPARSE_SHARE * cells.count_pixels_around(known.shape)
    rises = np.where(is_sparse, np.nanmax(highs) - np.nanmin(lows), highs - lows)
    owners, rises = holes[has_rim], rises[has_rim]
    counts = np.bincount(owners, minlength=holes.max() + 1)
    ranks = counts.cumsum() - counts + (_GENTLE_SHARE * counts).astype(int)
    gentle = rises[np.lexsort((rises, owners))].take(ranks, mode="clip")
    depths = np.zeros(len(counts))
    np.maximum.at(depths, holes, ndimage.distance_transform_cdt(~has_rim) + 1.0)
    depths = np.minimum(depths, np.count_nonzero(~gaps.missing[item]) / 2)
    return np.asarray(_STEEPENING * gentle * depths)


# --------------------------------------------------------------------------------------------------
# Stage: in holes of censored data, lean on the plate, cut off where the data are.
#
# Lakes in terrain, saturated sky and the background of a drawing rest on an end of the data's
# range. A plate that passes beyond that end is the latent field of a Tobit model, and cut off there
# it errs far less than its curvature suggests. Data that jump, as a drawing does, have no such
# field. There the plate only tells where an end is reached, and may not blur an edge that crosses a
# hole.
#
# With ``c`` the plate cut off at the range of the rim, a fill ``f`` becomes ``f + w (c - f)``. The
# weight ``w`` is one where the plate passes clearly beyond an end, and `censored_weight` elsewhere.
# It fades to zero toward the rim.
#
# J. Tobin, "Estimation of relationships for limited dependent variables", Econometrica 26(1), 1958.

# All by hand, on lakes, clipped photographs, drawings and counts.
# A pixel rests on an end if all up to this many steps away lie within this share of the data's
# spread from it. That allows for noise, but not for the zeros among counts.
_CENSORED_REACH, _NEARNESS = 8, 0.03 * PAST_TIES
# From the first to the second of these shares of the pixels, the data come to count as censored.
_RESTING_SHARES = (0.02, 0.08)
# A plate that passes the end by this share of the spread leaves no doubt.
_CLEARLY_BEYOND = 0.05
# From the first to the second of these shares of their local range in one step, data jump.
_JUMP_SHARES = (0.5, 0.8)
_SAMPLE_SIZE = 512


def lean_on_censored_plate(plate: np.ndarray, change: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """Move `change` toward what cuts the `plate` off, at the depths where the windows fade."""
    if gaps.depths[rims.item].max() > gaps.geometry.fade[0]:
        for plane, step in zip(plate[:, rims.item], change, strict=True):
            _lean(plane, step, rims, gaps)


def _lean(plane: np.ndarray, step: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """The same for one channel."""
    missing, depths = gaps.missing[rims.item], gaps.depths[rims.item]
    first, last = gaps.geometry.fade
    sample = spread_sample(missing.size, _SAMPLE_SIZE)
    sample = sample[~missing.ravel()[sample]]
    if not len(sample):
        return
    steps = np.outer(np.arange(-_CENSORED_REACH, _CENSORED_REACH + 1), depths.strides).reshape(
        -1, 1
    )
    levels, values = np.sort(plane.take(sample)), plane.take(sample + steps, mode="clip")
    spread = levels[-1 - len(sample) // 20] - levels[len(sample) // 20]
    if not spread or not _resting(values, levels[0], levels[-1], spread).any():
        return
    known = plane[~missing]
    low, high = known.min(), known.max()
    on_floor, on_ceiling = resting = _resting(values, low, high, spread)
    if not resting.any():
        return
    inner = depths.take(rims.flat) > first
    flat, listed = rims.flat[inner], rims.listed[inner]
    down, up = rims.measure_room(plane)
    heights, cut = plane.take(flat), np.fmin(np.fmax(0, down[inner]), up[inner])
    beyond = np.maximum(on_floor * (low - heights), on_ceiling * (heights - high))
    doubt = 1 - np.clip(beyond / (_CLEARLY_BEYOND * spread), 0, 1)
    weights = 1 - doubt * (1 - gaps.model.censored_weight * resting.max())
    weights *= np.minimum((depths.take(flat) - first) / (last - first), 1)
    middle = (low + high) / 2
    blurs = abs(heights + cut - middle) < abs(heights + step[listed] - middle)
    blurs &= _is_enclosed(rims, gaps)[inner]
    weights[blurs] *= np.interp(_jump_share(values), _JUMP_SHARES, (1, 0))
    step[listed] += weights * (cut - step[listed])


def _is_enclosed(rims: Rims, gaps: Gaps) -> np.ndarray:
    """The pixels of the holes that touch no border. In the others, an edge may go anywhere."""
    assert gaps.holes is not None
    holes = gaps.holes[rims.item]
    on_borders = np.concatenate([holes.take([0, -1], axis).ravel() for axis in range(holes.ndim)])
    return ~np.isin(rims.holes, on_borders)


def _resting(values: np.ndarray, low: float, high: float, spread: float) -> np.ndarray:
    """From zero to one, how surely ``values[step, pixel]`` are censored at `low`, and at `high`."""
    distances = np.array([values.max(axis=0) - low, high - values.min(axis=0)])
    shares = np.mean(distances <= _NEARNESS * spread, axis=1)
    return np.asarray(np.interp(shares, _RESTING_SHARES, (0, 1)))


def _jump_share(values: np.ndarray) -> float:
    """How much of their range the lines of ``values[step, pixel]`` cover in their largest step."""
    lines = values.reshape(2 * _CENSORED_REACH + 1, -1)
    return float(abs(np.diff(lines, axis=0)).max(axis=0).sum() / (np.ptp(lines, 0).sum() + TINY))
