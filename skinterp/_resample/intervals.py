"""Which new times a signal can serve."""

import numpy as np

from .._grid.ragged import Ragged
from .._warn import warn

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
