"""Stage: in holes of censored data, lean on the plate, cut off where the data are.

Lakes in terrain, saturated sky and the background of a drawing rest on an end of the data's range.
A plate that passes beyond that end is the latent field of a Tobit model, and cut off there it errs
far less than its curvature suggests. Data that jump, as a drawing does, have no such field. There
the plate only tells where an end is reached, and may not blur an edge that crosses a hole.

With ``c`` the plate cut off at the range of the rim, a fill ``f`` becomes ``f + w (c - f)``. The
weight ``w`` is one where the plate passes clearly beyond an end, and `censored_weight` elsewhere.
It fades to zero toward the rim.

J. Tobin, "Estimation of relationships for limited dependent variables", Econometrica 26(1), 1958.
"""

import numpy as np

from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import spread_sample
from .gaps import Gaps
from .rims import Rims

# All by hand, on lakes, clipped photographs, drawings and counts.
# A pixel rests on an end if all up to this many steps away lie within this share of the data's
# spread from it. That allows for noise, but not for the zeros among counts.
_REACH, _NEARNESS = 8, 0.03 * PAST_TIES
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
    steps = np.outer(np.arange(-_REACH, _REACH + 1), depths.strides).reshape(-1, 1)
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
    lines = values.reshape(2 * _REACH + 1, -1)
    return float(abs(np.diff(lines, axis=0)).max(axis=0).sum() / (np.ptp(lines, 0).sum() + TINY))
