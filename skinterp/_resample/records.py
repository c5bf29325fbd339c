"""Sort the signals into batches, each of which is resampled in one call of a kernel."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._grid.ragged import Ragged, average_repeats, measure_hidden_noise
from .._grid.sampling import rows_in_batch
from .._trig.inputs.samples import Samples

# At least this many signals share their weights, which then cost next to nothing.
_LEAST_SHARING = 256


class Records(NamedTuple):
    """Samples in order of time: one record of many signals, or many records of one."""

    layout: Ragged
    times: np.ndarray  # (sample,)
    values: np.ndarray  # (sample, signal)
    slopes: np.ndarray | None = None


class Targets(NamedTuple):
    """The new times of each record, in order."""

    layout: Ragged
    times: np.ndarray

    def chosen(self, flags: np.ndarray) -> "Targets":
        """Those that `flags` marks."""
        entries = np.flatnonzero(flags)
        return Targets(self.layout.among(entries), self.times[entries])

    def within(self, records: Records) -> "Targets":
        """Each moved, if need be, into the span of its record."""
        ends = records.layout.firsts, records.layout.lasts
        first, last = (self.layout.spread(records.times[end]) for end in ends)
        return self._replace(times=self.times.clip(first, last))


def plan_batches(samples: Samples, positions: np.ndarray, targets: int) -> list[np.ndarray | slice]:
    """The columns of each batch. Those that miss only what all miss share their weights."""
    missing = samples.missing(positions)
    counts = np.count_nonzero(missing, axis=0)
    is_shared = counts == np.count_nonzero(missing.all(axis=1))
    if counts.max() == len(missing):
        raise ValueError("A signal has no sample: all are NaN or masked. Leave that signal out.")
    size = rows_in_batch(len(missing), max(len(missing), targets))
    return [
        *_split(np.flatnonzero(is_shared), max(size, _LEAST_SHARING)),
        *_split(np.flatnonzero(~is_shared), size),
    ]


def _split(columns: np.ndarray, size: int) -> Iterator[np.ndarray | slice]:
    """Runs of this `size`, as slices where they can be."""
    for start in range(0, len(columns), size):
        run = columns[start : start + size]
        yield slice(run[0], run[-1] + 1) if run[-1] - run[0] < len(run) else run


def gather(samples: Samples, positions: np.ndarray, columns: np.ndarray | slice) -> Records:
    """The known samples of these `columns`."""
    arrays = [a[:, columns] for a in (samples.values, samples.slopes) if a is not None]
    if not (positions[1:] >= positions[:-1]).all() or np.isnan(positions[0]):
        rows = np.argsort(positions, kind="stable")[: np.count_nonzero(~np.isnan(positions))]
        positions, arrays = positions[rows], [array[rows] for array in arrays]
    known = ~(np.isnan(arrays[0]) | np.isnan(arrays[-1]))
    if (known == known[:, :1]).all():
        kept = slice(None) if known.all() else known[:, 0]
        times, *rest = (array[kept] for array in (positions, *arrays))
        return Records(Ragged.of_counts([len(times)]), times, *rest)
    times = np.broadcast_to(positions, known.shape[::-1])[known.T]
    rest = [array.T[known.T][:, np.newaxis] for array in arrays]
    return Records(Ragged.of_counts(known.sum(axis=0)), times, *rest)


def merge_repeats(records: Records) -> tuple[Records, np.ndarray | None]:
    """`records` with the mean of the samples at each time.

    If any of those differed, it also returns the noise that this hides, ``(record, signal)``.
    """
    layout, times, values, slopes = records
    is_new = np.append(True, times[1:] != times[:-1])
    is_new[layout.firsts] = True
    if is_new.all():
        return records, None
    firsts, repeats = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    runs = Ragged(np.append(firsts, len(times)))
    arrays = (values,) if slopes is None else (values, slopes)
    means = (average_repeats(array, runs) for array in arrays)
    merged = Records(layout.among(firsts), times[firsts], *means)
    if all(np.array_equal(array[repeats], array[repeats - 1]) for array in arrays):
        return merged, None
    return merged, measure_hidden_noise(values, runs, merged.layout)


def join_by_lines(records: Records, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
    """Linear interpolation, and the share of its interval by which each target misses a sample."""
    layout, times, values, _ = records
    left = layout.locate(times, *targets)
    right = np.minimum(left + 1, targets.layout.spread(layout.lasts))
    shares = (targets.times - times[left]) / (times[right] - times[left] + (left == right))
    lines = values[left] * (1 - shares[:, np.newaxis]) + values[right] * shares[:, np.newaxis]
    return lines, np.minimum(shares, 1 - shares)
