"""Many records of different lengths in one flat array, so that each step takes them all at once.

No record's result depends on the others, not even in its rounding.
"""

import functools

import numpy as np

from .._jit import kernel
from .sampling import Sample, choose

_SAMPLE_SIZE = 4096


class Ragged:
    """Record ``k`` has the entries from ``bounds[k]`` to ``bounds[k + 1]``."""

    def __init__(self, bounds: np.ndarray) -> None:
        self.bounds = bounds
        self.counts = bounds[1:] - bounds[:-1]
        self.firsts, self.lasts = bounds[:-1], bounds[1:] - 1

    @classmethod
    def of_counts(cls, counts: np.ndarray | list[int]) -> "Ragged":
        """Records of these lengths."""
        return cls(np.concatenate([[0], np.cumsum(counts)]))

    def __len__(self) -> int:
        return len(self.counts)

    def spread(self, per_record: np.ndarray) -> np.ndarray:
        """Each record's value at its entries, in a form that broadcasts with them."""
        return per_record if len(self) == 1 else per_record.repeat(self.counts, axis=0)

    def owners(self, entries: np.ndarray) -> np.ndarray:
        """The record of each of these `entries`, which are in ascending order."""
        return np.arange(len(self)).repeat(self.among(entries).counts)

    def among(self, entries: np.ndarray) -> "Ragged":
        """The layout of these `entries` alone, which are in ascending order."""
        return Ragged(entries.searchsorted(self.bounds))

    def reduce(self, merge: np.ufunc, values: np.ndarray, empty: float = 0) -> np.ndarray:
        """The sum, or another `merge`, of each record."""
        if self.counts.all():
            return merge.reduceat(values, self.firsts)
        merged = np.full((len(self), *values.shape[1:]), empty, values.dtype)
        merged[self.counts > 0] = merge.reduceat(values, self.firsts[self.counts > 0])
        return merged

    def sample(self, values: np.ndarray) -> Sample:
        """For the quantiles of each record. A long one must come alone."""
        if len(values) == self._is_entry.size:
            return Sample(values.reshape(len(self), -1), choose(self._is_entry, _SAMPLE_SIZE))
        padded = np.zeros(self._is_entry.shape)
        padded[self._is_entry] = values
        return Sample(padded, choose(self._is_entry, _SAMPLE_SIZE))

    @functools.cached_property
    def _is_entry(self) -> np.ndarray:
        return np.arange(max(self.counts.max(), 1)) < self.counts[:, np.newaxis]

    def steps(self, values: np.ndarray) -> tuple[np.ndarray, "Ragged"]:
        """The differences within each record, none of which is empty, and their layout."""
        steps = values[1:] - values[:-1]
        inner = Ragged(self.bounds - np.arange(len(self.bounds)))
        return steps if len(self) == 1 else np.delete(steps, self.lasts[:-1], axis=0), inner

    def locate(self, times: np.ndarray, others: "Ragged", queries: np.ndarray) -> np.ndarray:
        """For `queries` in the layout of `others`, the last entry of `times` up to each.

        That is within the same record, and at least its first. Both ascend in each record.
        """
        found = np.empty(len(queries), np.intp)
        arrays = (np.require(array, float, ["C", "A", "W"]) for array in (times, queries))
        _locate(self.bounds, others.bounds, *arrays, found)
        return found


@kernel
def _locate(
    bounds: np.ndarray,
    query_bounds: np.ndarray,
    times: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
) -> None:
    for record in range(len(bounds) - 1):
        at, last = bounds[record], bounds[record + 1] - 1
        for i in range(query_bounds[record], query_bounds[record + 1]):
            while at < last and times[at + 1] <= queries[i]:
                at += 1
            found[i] = at


def expand_runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """All ``range(start, start + count)`` in a row."""
    return np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)


# --------------------------------------------------------------------------------------------------
# Readings that share a place: their mean, and the noise that it hides.


def average_repeats(values: np.ndarray, runs: Ragged) -> np.ndarray:
    """``(run, column)``: the mean of the `values` in each run that are not NaN."""
    # As a change to one of them, so that equal readings stay exactly as they are.
    bases, is_known = runs.reduce(np.fmax, values), ~np.isnan(values)
    counts = np.maximum(runs.reduce(np.add, 1 * is_known), 1)
    halves = np.where(is_known, values / 2 - runs.spread(bases / 2), 0) / runs.spread(counts)
    change = runs.reduce(np.add, halves)
    return bases + change + change


def measure_hidden_noise(values: np.ndarray, runs: Ragged, records: Ragged) -> np.ndarray:
    """``(record, column)``: the std that a new reading has beyond that of the runs' means.

    Each of the `records` has some runs. If ``k`` readings with the variance ``s^2`` make a mean, it
    has the variance ``s^2 / k``. A fill learns that much from the means, and misses the rest.
    """
    counts = runs.reduce(np.add, 1 * ~np.isnan(values))
    halves = np.nan_to_num(np.abs(values / 2 - runs.spread(average_repeats(values, runs) / 2)))
    sizes = records.reduce(np.hypot, runs.reduce(np.hypot, halves))  # squares could overflow
    freedom = records.reduce(np.add, np.maximum(counts - 1, 0))
    missed = records.reduce(np.add, 1 - 1 / np.maximum(counts, 1))
    places = records.reduce(np.add, np.minimum(counts, 1))
    return sizes * np.sqrt(4 * missed / np.maximum(places * freedom, 1))
