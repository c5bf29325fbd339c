"""Interpolate signals that have no period, batch by batch and on threads."""

import numpy as np

from .._checks import warn
from .._grid.ragged import Ragged
from .._jit import for_each
from .._trig.inputs.samples import Samples
from .guards import guard
from .local import resample_locally
from .records import Targets, gather, merge_repeats, plan_batches


def interpolate_signals(
    samples: Samples,
    times: np.ndarray,
    positions: np.ndarray,
    limits: tuple[float, float | None],
    adaptive: bool,
    returns_std: bool,
) -> list[np.ndarray]:
    """``(target, signal)``: the values at the new `positions`, and their std if it is asked for.

    `limits` are the rounding of the `times`, and the longest interval to serve.
    """
    if adaptive:
        from .bridge import resample_adaptively  # spares other calls its imports
    order = ascending(positions)
    positions = positions[order]
    outs = [np.empty((len(positions), samples.values.shape[1])) for _ in range(1 + returns_std)]
    batches = plan_batches(samples, times, len(positions))
    conflicts: list[bool] = []

    def run(columns: np.ndarray | slice) -> None:
        records, noise = merge_repeats(gather(samples, times, columns))
        conflicts.append(noise is not None)
        snapped = snap_to_served(records.layout, records.times, positions, *limits)
        is_served = ~np.isnan(snapped)
        targets = Targets(Ragged.of_counts(is_served.sum(axis=1)), snapped[is_served])
        if adaptive:
            results = resample_adaptively(records, targets, returns_std)
            if returns_std and noise is not None:
                results[1] = np.hypot(results[1], targets.layout.spread(noise))
        else:
            results = [resample_locally(records, targets)]
            guard(records, targets, results[0], is_linear=True)
        check_finite(results[0])
        for out, values in zip(outs, results, strict=True):
            if not is_served.all():
                served, values = values, np.full((is_served.size, values.shape[1]), np.nan)
                values[is_served.ravel()] = served
            part = values if len(snapped) == 1 else values.reshape(snapped.shape).T
            out[:, columns] = part

    for_each(run, batches, len(times))
    if any(conflicts):
        warn(
            "`t` has repeated times with different values, and their mean is used. To smooth "
            "such data instead, pass `degree`."
        )
    if not isinstance(order, slice):
        for out in outs:
            out[order] = out.copy()
    return outs


# --------------------------------------------------------------------------------------------------
# Which new times a signal can serve.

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
