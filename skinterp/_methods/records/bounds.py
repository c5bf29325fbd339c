"""Keep what the known samples never break: a floor that they rest on, and their direction."""

import numpy as np

from ..._grid.ragged import Ragged

# By hand: with fewer changes than this, a record may run one way by chance, or show half a wave.
_FEWEST_CHANGES = 12
# A record rests on a value if it stays there for three samples, at this share of them.
_RESTING = 0.1


def keep_bounds(signals: np.ndarray, missing: np.ndarray, wanted: np.ndarray) -> None:
    """`keep_floor` and `keep_direction` for filled, evenly sampled ``(record, sample)``."""
    is_filled = wanted.any(axis=1) & ~missing.all(axis=1)
    if not is_filled.all():
        if is_filled.any():
            part = signals[is_filled]
            keep_bounds(part, missing[is_filled], wanted[is_filled])
            signals[is_filled] = part
        return
    records = Ragged(np.arange(0, signals.size + 1, signals.shape[1]))
    known, gaps = np.flatnonzero(~missing), np.flatnonzero(wanted)
    values, fill = signals.take(known)[:, np.newaxis], signals.take(gaps)[:, np.newaxis]
    keep_floor(records.among(known), values, records.among(gaps), fill)
    keep_direction(records.among(known), known, values, (records.among(gaps), gaps), fill)
    signals.put(gaps, fill)


def keep_floor(layout: Ragged, values: np.ndarray, targets: Ragged, fill: np.ndarray) -> None:
    """Clip ``fill[target, signal]`` in place, at an end of the range that the `values` rest on."""
    stays = np.zeros(values.shape, bool)
    stays[1:-1] = (values[1:-1] == values[2:]) & (values[1:-1] == values[:-2])
    stays[layout.firsts] = stays[layout.lasts] = False
    if not stays.any():
        return
    for end, hold, free in (np.minimum, np.maximum, -np.inf), (np.maximum, np.minimum, np.inf):
        ends = layout.reduce(end, values)
        counts = layout.reduce(np.add, (stays & (values == layout.spread(ends))).astype(np.intp))
        rests = counts >= _RESTING * layout.counts[:, np.newaxis]
        hold(fill, targets.spread(np.where(rests, ends, free)), out=fill)


def keep_direction(
    layout: Ragged,
    times: np.ndarray,
    values: np.ndarray,
    targets: tuple[Ragged, np.ndarray],
    fill: np.ndarray,
) -> None:
    """Mend ``fill[target, signal]`` in place, for the signals whose `values` run one way."""
    with np.errstate(over="ignore"):
        steps, inner = layout.steps(values)
    rises, falls = (inner.reduce(np.logical_or, flags) for flags in (steps > 0, steps < 0))
    for record, signal in np.argwhere(
        (rises != falls) & (inner.counts >= _FEWEST_CHANGES)[:, None]
    ):
        own, new = (slice(*each.bounds[record : record + 2]) for each in (layout, targets[0]))
        if (
            np.count_nonzero(steps[slice(*inner.bounds[record : record + 2]), signal])
            < _FEWEST_CHANGES
        ):
            continue
        sign, wanted = 1 if rises[record, signal] else -1, targets[1][new]
        ends = np.r_[-np.inf, sign * values[own, signal], np.inf]
        after = times[own].searchsorted(wanted, "right")
        held = np.clip(sign * fill[new, signal], ends[after], ends[after + 1])
        # Both envelopes rise, and each is the fill itself wherever that rises.
        upper, lower = np.maximum.accumulate(held), np.minimum.accumulate(held[::-1])[::-1]
        fill[new, signal] = sign * np.where(upper > lower, upper / 2 + lower / 2, held)
