"""Keep a long record that never falls, or never rises, so."""

import numpy as np

from ..._grid.ragged import Ragged

# By hand: with fewer changes than this, a record may run one way by chance, or show half a wave.
_FEWEST_CHANGES = 12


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
