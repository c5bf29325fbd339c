"""Which new times a signal can serve, and whether its fill of the long intervals is believable."""

import numpy as np

from .._grid.ragged import Ragged
from .._trig.conditioning import warn_ill_conditioned
from .._warn import warn
from .records import Records, Targets

# An interval is compared with this many on either side. It is long if it is this many times the
# widest of them, or their mean; times at random hardly ever give either.
_NEIGHBOURS, _OVER_WIDEST, _OVER_MEAN = 16, 4, 12
# A swing leaves the range of the samples around a long interval by this share of that range.
_SWING = 0.3
# Accumulated rounding, as in a running sum of steps, stays below this share of a step.
_SLACK_IN_STEPS = 1e-7


def snap_to_served(
    layout: Ragged, times: np.ndarray, targets: np.ndarray, rounding: float, max_gap: float | None
) -> np.ndarray:
    """``(record, target)``: NaN outside the record's span, and in intervals longer than `max_gap`.

    The `targets` ascend. Those that miss a sample by no more than `rounding` are moved onto it.
    """
    firsts, lasts = layout.firsts[:, np.newaxis], layout.lasts[:, np.newaxis]
    start, end = times[firsts], times[lasts]
    before = rounding + _SLACK_IN_STEPS * (times[np.minimum(firsts + 1, lasts)] - start)
    after = rounding + _SLACK_IN_STEPS * (end - times[np.maximum(lasts - 1, firsts)])
    served = np.minimum(np.maximum(targets, start), end)
    if max_gap is not None:
        flat, slack = served.reshape(-1), rounding + _SLACK_IN_STEPS * max_gap
        steps = np.append(np.diff(times), 0)
        steps[layout.lasts] = 0
        intervals = layout.locate(times, Ragged.of_counts([len(targets)] * len(layout)), flat)
        inside = np.flatnonzero(steps[intervals] > max_gap + slack)
        sides = times[intervals[inside]], times[intervals[inside] + 1]
        is_near = [abs(flat[inside] - side) <= slack for side in sides]
        flat[inside] = np.select(is_near, sides, np.nan)
    served[(targets < start - before) | (targets > end + after)] = np.nan
    return served


def snap_in_any_order(
    times: np.ndarray, targets: np.ndarray, rounding: float, max_gap: float | None
) -> np.ndarray:
    """`snap_to_served` for one record."""
    order, snapped = ascending(targets), np.empty(len(targets))
    layout = Ragged.of_counts([len(times)])
    snapped[order] = snap_to_served(layout, times, targets[order], rounding, max_gap)[0]
    return snapped


def ascending(targets: np.ndarray) -> np.ndarray | slice:
    """The index that sorts `targets`."""
    return slice(None) if (targets[1:] >= targets[:-1]).all() else np.argsort(targets)


def check_finite(values: np.ndarray) -> None:
    """Warn if any of the `values` at served times is not finite."""
    if not np.isfinite(values).all():
        warn(
            f"{np.sum(~np.isfinite(values))} new values are not finite, since the arithmetic "
            "overflowed. Rescale `y` or `t` to numbers of ordinary size.",
            RuntimeWarning,
        )


def _find_long_intervals(records: Records) -> np.ndarray:
    """The samples after which an interval is far longer than those around it."""
    layout, times = records.layout, records.times
    steps, inner = layout.steps(times)
    least = np.where(inner.counts < 3, np.inf, inner.reduce(np.minimum, steps))
    long = np.flatnonzero(steps > _OVER_WIDEST * inner.spread(least))
    owners = inner.owners(long)
    firsts = np.maximum(long + owners - _NEIGHBOURS, layout.firsts[owners])
    lasts = np.minimum(long + owners + 1 + _NEIGHBOURS, layout.lasts[owners])
    usual = (times[lasts] - times[firsts] - steps[long]) / (lasts - firsts - 1)
    is_long = steps[long] > _OVER_MEAN * usual
    unsure = np.flatnonzero((steps[long] > _OVER_WIDEST * usual) & ~is_long)
    origins, counts = (x[owners[unsure], np.newaxis] for x in (inner.firsts, inner.counts))
    around = long[unsure, np.newaxis] + np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
    widest = steps[origins + (around - origins) % counts].max(axis=1)
    is_long[unsure] = steps[long[unsure]] > _OVER_WIDEST * widest
    return (long + owners)[is_long]


def find_swing(records: Records, targets: Targets, values: np.ndarray) -> tuple | None:
    """Some of the `values` in a long interval that strays far from the samples around it.

    It comes with the range of those.
    """
    long = _find_long_intervals(records)
    owners = records.layout.owners(long)
    for record in np.unique(owners):
        own, new = (slice(*x.layout.bounds[record : record + 2]) for x in (records, targets))
        samples = records.times[own], records.values[own], long[owners == record] - own.start
        if swing := _find_swing(*samples, targets.times[new], values[new]):
            return swing
    return None


def _find_swing(
    positions: np.ndarray,
    known: np.ndarray,
    long: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
) -> tuple | None:
    """`find_swing` for one record, with these `long` intervals."""
    widths = positions[long + 1] - positions[long]
    # The samples around an interval reach at least as far as it is long.
    firsts = np.minimum(long - _NEIGHBOURS, positions.searchsorted(positions[long] - widths))
    lasts = positions.searchsorted(positions[long + 1] + widths, "right") - 1
    firsts, lasts = firsts.clip(0), lasts.clip(long + 1 + _NEIGHBOURS).clip(max=len(known) - 1)
    edges = np.column_stack([firsts, lasts]).ravel()
    lows, highs = (
        merge(merge.reduceat(known, edges)[::2], known[lasts]) for merge in (np.minimum, np.maximum)
    )
    gap = positions[long].searchsorted(targets, "right") - 1
    inside = (gap >= 0) & (targets < positions[long + 1][gap])
    gap, values = gap[inside], values[inside]
    excess = np.maximum(values - highs[gap], lows[gap] - values)
    excess -= _SWING * (highs - lows)[gap] + 1e-9 * np.abs(highs[gap])
    if not (excess > 0).any():
        return None
    row, column = np.unravel_index(excess.argmax(), excess.shape)
    return values[row, column], lows[gap[row], column], highs[gap[row], column]


def warn_of_swing(value: float, low: float, high: float) -> None:
    """Report a result of `find_swing`."""
    warn_ill_conditioned(
        f"Across a long gap the curve swings toward {value:.4g}, though the samples around it lie "
        f"between {low:.4g} and {high:.4g}. Pass `adaptive=True` (to `fill_gaps`, the default "
        "method) to bridge gaps under the signal's own spectrum, or `max_gap` to leave them NaN."
    )
