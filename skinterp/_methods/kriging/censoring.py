"""Stage: in holes of censored data, lean on the plate, cut off where the data are.

Lakes in terrain, saturated sky and the background of a drawing rest on an end of the data's range.
A plate that passes beyond that end is the latent field of a Tobit model, and cut off there it errs
far less than its curvature suggests. Data that jump, as a drawing does, have no such field. There
the plate only tells where an end is reached, and may not blur an edge that crosses a hole.

With ``c`` the plate cut off at the range of the rim, a fill ``f`` becomes ``f + w (c - f)``. The
weight ``w`` is one where the plate passes clearly beyond an end, and `censored_weight` elsewhere.
It fades to zero toward the rim.

Each hole is judged by its own surroundings, and on one grey, the mean of the channels. They then
move together, along the line that their colours follow on its rim. So no new colour arises.

J. Tobin, "Estimation of relationships for limited dependent variables", Econometrica 26(1), 1958.
"""

import numpy as np

from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import spread_sample
from .gaps import Gaps
from .rims import Rims

# All by hand, on lakes, clipped photographs, drawings and counts.
# A pixel rests on an end only if all up to this many steps away do, unlike a zero among counts.
_REACH = 8
# A value rests on an end if it lies within this share of the data's spread, which allows for noise.
_NEARNESS = 0.03 * PAST_TIES
# A hole's surroundings reach this many pixels from its rim.
_AROUND = 48
# From the first to the second of these shares of its surroundings, a hole counts as censored.
_RESTING_SHARES = (0.02, 0.08)
# A plate that passes the end by this share of the spread leaves no doubt.
_CLEARLY_BEYOND = 0.05
# From the first to the second of these shares of their local range in one step, data jump.
_JUMP_SHARES = (0.5, 0.8)
# The spread of the data comes from this many pixels, and the surroundings are seen at as many.
_SAMPLE_SIZE = 512
# Each hole adds this many pixels to the sample of the surroundings.
_SAMPLES_PER_HOLE = 64


def lean_on_censored_plate(plate: np.ndarray, change: np.ndarray, rims: Rims, gaps: Gaps) -> None:
    """Move `change` toward what cuts the `plate` off, at the depths where the windows fade."""
    planes, missing = plate[:, rims.item], gaps.missing[rims.item]
    first, last = gaps.geometry.fade
    depths = gaps.depths[rims.item].take(rims.flat)
    if depths.max() <= first:
        return
    rows = planes.reshape(len(planes), -1)
    sample = spread_sample(missing.size, _SAMPLE_SIZE)
    nearby, owners = _sample_surroundings(missing, rims)
    if not len(nearby):
        return
    factors = _choose_grey(rows.take(np.append(sample[~missing.take(sample)], nearby[:1]), axis=1))
    count = max(rims.holes.max(), rims.rim_holes.max()) + 1

    def read_lines(pixels: np.ndarray) -> np.ndarray:
        return np.tensordot(factors, rows.take(_list_lines(pixels, missing), 1, mode="clip"), 1)

    def judge_resting(known: np.ndarray) -> tuple[np.ndarray, float, float]:
        """By hole, how surely it rests on the low and high end of the `known` pixels; and those."""
        terms = factors[:, np.newaxis] * known
        low, high = terms.min(axis=1).sum(), terms.max(axis=1).sum()
        own = factors @ rows.take(nearby, axis=1)
        rests = np.array([own <= low + _NEARNESS, own >= high - _NEARNESS])
        lines = read_lines(nearby[is_near := rests.any(axis=0)])
        rests[0, is_near] &= lines.max(axis=(0, 1)) <= low + _NEARNESS
        rests[1, is_near] &= lines.min(axis=(0, 1)) >= high - _NEARNESS
        shares = [_mean_by_hole(flags, owners, count) for flags in rests]
        return np.asarray(np.interp(shares, _RESTING_SHARES, (0, 1))), low, high

    # The ends nearby are a quick test, which most holes fail.
    if not factors.any() or not judge_resting(rows.take(nearby, axis=1))[0].any():
        return
    by_hole, low, high = judge_resting(rows.compress(~missing.ravel(), axis=1))
    on_floor, on_ceiling = by_hole[:, rims.holes]
    resting = np.maximum(on_floor, on_ceiling)
    if not resting.any():
        return

    grey = np.tensordot(factors, planes, 1)
    down, up = rims.measure_room(grey[np.newaxis])[:, 0]
    heights = grey.take(rims.flat)
    cut, filled = (
        heights + np.fmin(np.fmax(0, down), up),
        heights + factors @ change[:, rims.listed],
    )
    beyond = np.maximum(on_floor * (low - heights), on_ceiling * (heights - high))
    doubt = 1 - np.clip(beyond / _CLEARLY_BEYOND, 0, 1)
    weights = 1 - doubt * (1 - gaps.model.censored_weight * resting)
    weights *= np.clip((depths.astype(float) - first) / (last - first), 0, 1)
    middle = (low + high) / 2
    blurs = (abs(cut - middle) < abs(filled - middle)) & _is_enclosed(rims, gaps)
    jumps = _measure_jumps(read_lines(nearby), owners, count)[rims.holes]
    weights[blurs] *= np.interp(jumps[blurs], _JUMP_SHARES, (1, 0))
    change[:, rims.listed] += _find_slopes(rows, grey, rims, count) * (weights * (cut - filled))


def _sample_surroundings(missing: np.ndarray, rims: Rims) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of some known pixels near the rims, and the hole that each stands for."""
    count = _SAMPLE_SIZE + _SAMPLES_PER_HOLE * np.count_nonzero(np.bincount(rims.holes))
    chosen = np.arange(count) * len(rims.rim_flat) // count
    moves = np.random.default_rng(0).integers(-_AROUND, _AROUND + 1, (missing.ndim, count))
    places = np.unravel_index(rims.rim_flat[chosen], missing.shape) + moves
    flat = np.ravel_multi_index(tuple(places), missing.shape, "clip")
    is_known = ~missing.take(flat)
    return flat[is_known], rims.rim_holes[chosen][is_known]


def _choose_grey(sample: np.ndarray) -> np.ndarray:
    """The factors on the channels of a `sample` that give a grey with a spread of one.

    Each channel counts by its own spread, and with the sign by which it follows the others. So the
    grey is at an end only where all channels are.
    """
    ordered, tail = np.sort(sample), sample.shape[1] // 20
    spreads = ordered[:, -1 - tail] - ordered[:, tail]
    varies = spreads > 0
    offsets = sample - sample.mean(axis=1, keepdims=True)
    signs = np.where(offsets @ offsets[varies.argmax()] < 0, -1.0, 1.0)
    return np.divide(signs, spreads * varies.sum(), out=np.zeros(len(sample)), where=varies)


def _list_lines(pixels: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(step, axis, pixel)``: the flat indices of the lines through some `pixels`."""
    return np.add.outer(np.multiply.outer(np.arange(-_REACH, _REACH + 1), missing.strides), pixels)


def _measure_jumps(lines: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """By hole, how much of their range its `lines` cover in their largest step."""
    steps = _mean_by_hole(abs(np.diff(lines, axis=0)).max(axis=0).sum(axis=0), owners, count)
    return steps / (_mean_by_hole(np.ptp(lines, axis=0).sum(axis=0), owners, count) + TINY)


def _find_slopes(rows: np.ndarray, grey: np.ndarray, rims: Rims, count: int) -> np.ndarray:
    """``(channel, pixel of a hole)``: the regression of each channel on the `grey` of its rim."""
    owners, offsets = rims.rim_holes, grey.take(rims.rim_flat)
    offsets -= _mean_by_hole(offsets, owners, count)[owners]
    products = [_mean_by_hole(row.take(rims.rim_flat) * offsets, owners, count) for row in rows]
    # A rim that is flat but for rounding has no slope, and its hole is flat already.
    return np.divide(products, _mean_by_hole(offsets**2, owners, count) + 1e-12)[:, rims.holes]


def _mean_by_hole(values: np.ndarray, owners: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` holes, the mean of the `values` that it owns."""
    return np.bincount(owners, values, count) / np.maximum(np.bincount(owners, minlength=count), 1)


def _is_enclosed(rims: Rims, gaps: Gaps) -> np.ndarray:
    """The pixels of the holes that touch no border. In the others, an edge may go anywhere."""
    assert gaps.holes is not None
    holes = gaps.holes[rims.item]
    on_borders = np.concatenate([holes.take([0, -1], axis).ravel() for axis in range(holes.ndim)])
    return ~np.isin(rims.holes, on_borders)
