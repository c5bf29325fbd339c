"""Small, repeatable samples of large arrays."""

import functools
from typing import NamedTuple

import numpy as np

# A longer row must come alone. Its sample is sought at this many places first.
LONGEST_ROW = 2**14
# Shorter ones are taken in batches of about this many values, which stay in the cache.
BATCH = 2**16


def rows_in_batch(length: int, values: int) -> int:
    """How many rows of this `length` to take at once, if each brings this many `values`."""
    return max(BATCH // values, 1) if length <= LONGEST_ROW else 1


@functools.lru_cache(16)
def _jittered(count: int) -> np.ndarray:
    """One number from each unit interval up to `count`, by the golden ratio."""
    return np.arange(count) + np.arange(count) * (5**0.5 - 1) / 2 % 1


def spread_sample(size: int, count: int) -> np.ndarray:
    """Up to `count` flat indices, spread evenly but in step with no row length or lattice."""
    if size <= count:
        return np.arange(size)
    return (_jittered(count) * (size / count)).astype(np.intp)


@functools.lru_cache(4)
def _spread_in_rows(rows: int, length: int) -> np.ndarray:
    """The flat indices at which the sample of each long row is sought first."""
    return np.add.outer(length * np.arange(rows), spread_sample(length, LONGEST_ROW))


class Choice(NamedTuple):
    """Up to some count of the chosen entries in each row, spread evenly."""

    places: np.ndarray | None  # (row, rank): flat indices; None for all the entries
    is_used: np.ndarray  # (row, rank)
    counts: np.ndarray  # (row,)


def choose(is_chosen: np.ndarray, count: int) -> Choice:
    """Up to `count` of the entries that are chosen in each row."""
    is_chosen, few = is_chosen.reshape(len(is_chosen), -1), None
    rows, length = is_chosen.shape
    if length > LONGEST_ROW:
        spread = _spread_in_rows(rows, length)
        if np.count_nonzero(flags := is_chosen.take(spread)) >= count // 8:
            is_chosen, few = flags, spread
    # Counting along an axis is ten times slower.
    totals = np.array([np.count_nonzero(is_chosen)]) if rows == 1 else is_chosen.sum(axis=1)
    if not ((most := totals.max()) > count or 0 < 4 * most < is_chosen.shape[1]):
        return Choice(few, is_chosen, totals)
    steps = np.maximum(totals / count, 1)[:, np.newaxis]
    ranks = (_jittered(count)[:most] * steps).astype(np.intp)
    firsts = (totals.cumsum() - totals)[:, np.newaxis]
    places = is_chosen.ravel().nonzero()[0].take(firsts + ranks, mode="clip")
    places = places if few is None else few.take(places)
    return Choice(places, ranks < totals[:, np.newaxis], np.minimum(totals, count))


class Sample:
    """The `values` of a `Choice`, for their quantiles.

    Attributes
    ----------
    values, counts
        ``(row, rank)`` in ascending order and then infinite, and how many each row has.
    """

    def __init__(self, values: np.ndarray, choice: Choice) -> None:
        places, is_used, self.counts = choice
        values = values.reshape(len(values), -1) if places is None else values.take(places)
        self.values = np.where(is_used, values, np.float64(np.inf)).astype(float, copy=False)
        self.values.sort()
        self._rows = np.arange(len(values))

    def quantile(self, share: float, from_top: bool = False) -> np.ndarray:
        """The value that at most this `share` of each row lies beyond; infinite if it has none."""
        ranks = (share * (self.counts - 1)).astype(np.intp)
        return self.values[self._rows, self.counts - 1 - ranks if from_top else ranks]

    def median(self) -> np.ndarray:
        """The median of each row."""
        lower, upper = (self.counts - 1) // 2, self.counts // 2
        return self.values[self._rows, lower] / 2 + self.values[self._rows, upper] / 2
