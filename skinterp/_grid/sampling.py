"""Small, repeatable samples of large arrays."""

import functools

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


class Sample:
    """Up to `count` of the chosen values in each row, spread evenly, for their quantiles.

    Attributes
    ----------
    values, counts
        ``(row, rank)`` in ascending order and then infinite, and how many each row has.
    """

    def __init__(self, values: np.ndarray, is_chosen: np.ndarray, count: int) -> None:
        values, is_chosen = (array.reshape(len(values), -1) for array in (values, is_chosen))
        if values.shape[1] > LONGEST_ROW:
            places = spread_sample(values.shape[1], LONGEST_ROW)
            if np.count_nonzero(few := is_chosen[:, places]) >= count // 8:
                values, is_chosen = values[:, places], few
        self.counts = totals = is_chosen.sum(axis=1)
        if (most := totals.max()) > count or 0 < 4 * most < values.shape[1]:
            steps = np.maximum(totals / count, 1)[:, np.newaxis]
            ranks = (_jittered(count)[:most] * steps).astype(np.intp)
            firsts = (totals.cumsum() - totals)[:, np.newaxis]
            values = values.take(is_chosen.ravel().nonzero()[0].take(firsts + ranks, mode="clip"))
            is_chosen, self.counts = ranks < totals[:, np.newaxis], np.minimum(totals, count)
        self.values = np.where(is_chosen, values, np.float64(np.inf)).astype(float, copy=False)
        self.values.sort()
        self._rows = np.arange(len(values))

    def quantile(self, share: float, from_top: bool = False) -> np.ndarray:
        """The value that at most this `share` of each row lies beyond; infinite if it has none."""
        ranks = (share * (self.counts - 1)).astype(np.intp)
        return self.values[self._rows, self.counts - 1 - ranks if from_top else ranks]

    def median(self) -> np.ndarray:
        """The median of each row."""
        return self.quantile(0.5) / 2 + self.quantile(0.5, from_top=True) / 2
