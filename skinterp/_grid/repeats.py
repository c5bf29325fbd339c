"""Readings that share a place: their mean, and the noise that it hides."""

import numpy as np

from .ragged import Ragged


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
