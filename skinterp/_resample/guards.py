"""Keep the curve plausible beside wild readings, in calm stretches and in rising records."""

from collections.abc import Callable

import numpy as np

from .._grid.ragged import Ragged
from .._grid.sampling import LONGEST_ROW
from .._methods.records.bounds import keep_direction, keep_floor
from .._methods.records.calm import Rules, calm_down
from .._methods.records.glitches import find_wild
from .records import Records, Targets, join_by_lines


def guard(records: Records, targets: Targets, fill: np.ndarray, is_linear: bool) -> None:
    """Mend ``fill[target, signal]`` in place. If it `is_linear`, impulses are spared."""
    layout, times, values, slopes = records
    calm_down(layout, times, values, targets, fill, Rules(is_linear, has_slopes=slopes is not None))
    if slopes is None:  # which can show a peak that the values miss
        if not is_linear:
            keep_floor(layout, values, targets.layout, fill)
        keep_direction(layout, times, values, targets, fill)


def without_glitches(
    resample: Callable[[Records], list[np.ndarray]], records: Records, targets: Targets
) -> list[np.ndarray]:
    """`resample` with each wild reading put on its neighbours' line, but given at its own time."""
    layout, times, values, _ = records
    steps, inner = layout.steps(times)
    ticks = (times - layout.spread(times[layout.firsts])) / layout.spread(
        inner.sample(steps).median()
    )
    # Short signals of one record are searched together, as records of their own.
    count = values.shape[1] if len(times) <= LONGEST_ROW else 1
    is_wild, together = (
        np.zeros(values.shape[::-1], bool),
        Ragged.of_counts(np.tile(layout.counts, count)),
    )
    for first in range(0, values.shape[1], count):
        part = values[:, first : first + count].T.ravel()
        flat = 1e-13 * np.abs(together.sample(part).median())
        wild = find_wild(together, np.tile(ticks, count), part, flat)
        is_wild[first : first + count].flat[wild.glitches] = True
    if not is_wild.any():
        return resample(records)
    tame, before = values.copy(), layout.locate(times, *targets)
    for signal in np.flatnonzero(is_wild.any(axis=1)):
        kept = np.flatnonzero(~is_wild[signal])
        others = Records(layout.among(kept), times[kept], values[kept, signal, np.newaxis])
        readings = Targets(layout, times).chosen(is_wild[signal]).within(others)
        tame[is_wild[signal], signal] = join_by_lines(others, readings)[0][:, 0]
    results = resample(records._replace(values=tame))
    is_reading = is_wild.T[before] & (times[before] == targets.times)[:, np.newaxis]
    results[0][is_reading] = values[before][is_reading]
    return results
