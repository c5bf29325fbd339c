"""Which new times a signal can serve, and whether its fill of the long intervals is believable."""

import numpy as np

from .._trig.conditioning import warn_ill_conditioned
from .._trig.inputs.samples import Group
from .._warn import warn

# An interval is compared with this many on either side. It is long if it is this many times the
# widest of them, or their mean; times at random hardly ever give either.
_NEIGHBOURS, _OVER_WIDEST, _OVER_MEAN = 16, 4, 12
# A swing leaves the range of the samples around a long interval by this share of that range.
_SWING = 0.3
# Accumulated rounding, as in a running sum of steps, stays below this share of a step.
_SLACK_IN_STEPS = 1e-7


def snap_to_served(
    positions: np.ndarray, targets: np.ndarray, rounding: float, max_gap: float | None
) -> np.ndarray:
    """`targets`, NaN outside the span of `positions` and inside intervals longer than `max_gap`.

    Those that miss a sample by no more than `rounding` are moved onto it instead.
    """
    steps = np.diff(positions)
    ends = steps[[0, -1]] if len(steps) else np.zeros(2)
    before, after = rounding + _SLACK_IN_STEPS * ends
    served = targets.clip(positions[0], positions[-1])
    served[(targets < positions[0] - before) | (targets > positions[-1] + after)] = np.nan
    if max_gap is not None and len(steps):
        slack = rounding + _SLACK_IN_STEPS * max_gap
        interval = (positions.searchsorted(served, "right") - 1).clip(0, len(steps) - 1)
        inside = np.flatnonzero(steps[interval] > max_gap + slack)
        sides = positions[interval[inside]], positions[interval[inside] + 1]
        served[inside] = np.select(
            [abs(served[inside] - side) <= slack for side in sides], sides, np.nan
        )
    return served


def check_finite(values: np.ndarray) -> None:
    """Warn if any of the `values` at served times is not finite."""
    if not np.isfinite(values).all():
        warn(
            f"{np.sum(~np.isfinite(values))} new values are not finite, since the arithmetic "
            "overflowed. Rescale `y` or `t` to numbers of ordinary size.",
            RuntimeWarning,
        )


def check_swings(group: Group, targets: np.ndarray, values: np.ndarray) -> None:
    """Warn if `values` at `targets` in a long interval stray far from the samples around it."""
    positions = group.positions
    last = len(group.positions) - 1
    steps = np.diff(positions)
    if last < 3:
        return
    long = np.flatnonzero(steps > _OVER_WIDEST * steps.min())
    firsts = np.maximum(long - _NEIGHBOURS, 0)
    lasts = np.minimum(long + 1 + _NEIGHBOURS, last)
    usual = (positions[lasts] - positions[firsts] - steps[long]) / (lasts - firsts - 1)
    is_long = steps[long] > _OVER_MEAN * usual
    unsure = np.flatnonzero((steps[long] > _OVER_WIDEST * usual) & ~is_long)
    around = long[unsure, np.newaxis] + np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
    widest = steps.take(around, mode="wrap").max(axis=1)
    is_long[unsure] = steps[long[unsure]] > _OVER_WIDEST * widest
    long = long[is_long]
    firsts = firsts[is_long]
    lasts = lasts[is_long]
    if not len(long):
        return
    # The samples around an interval reach at least as far as it is long.
    firsts = np.minimum(firsts, positions.searchsorted(positions[long] - steps[long]))
    lasts = np.maximum(
        lasts, positions.searchsorted(positions[long + 1] + steps[long], "right") - 1
    )
    edges = np.column_stack([firsts, lasts]).ravel()
    lows, highs = (
        merge(merge.reduceat(group.values, edges)[::2], group.values[lasts])
        for merge in (np.minimum, np.maximum)
    )
    gap = positions[long].searchsorted(targets, "right") - 1
    inside = (gap >= 0) & (targets < positions[long + 1][gap])
    gap, values = gap[inside], values[inside]
    excess = np.maximum(values - highs[gap], lows[gap] - values)
    excess -= _SWING * (highs - lows)[gap] + 1e-9 * np.abs(highs[gap])
    if (excess > 0).any():
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        warn_ill_conditioned(
            f"Across a long gap the result swings to {values[row, column]:.4g}, though the "
            f"samples around it lie between {lows[gap[row], column]:.4g} and "
            f"{highs[gap[row], column]:.4g}. Pass `adaptive=True` to bridge gaps under the "
            "signal's own spectrum, or `max_gap` to leave them NaN."
        )
