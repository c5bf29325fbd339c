"""Interpolate signals that have no period, batch by batch and on threads."""

import numpy as np

from .._grid.ragged import Ragged
from .._jit import for_each
from .._trig.inputs.samples import Samples
from .._warn import warn
from .guards import guard
from .intervals import ascending, check_finite, snap_to_served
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
