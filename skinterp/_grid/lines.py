"""Lay an even grid over the uneven times of some records."""

from typing import NamedTuple

import numpy as np

from .ragged import Ragged, expand_runs
from .rounding import PAST_TIES

# Samples lie near a grid if they miss it by under this many steps, root-mean-square. Random times
# miss any grid by 0.29.
_NEAR = 0.22
# Samples must also fill this share of that grid, outside the long gaps.
_LEAST_OCCUPANCY = PAST_TIES / 6
# A record's gaps get at most this many nodes for each sample. Longer gaps lose their middle.
_NODES_PER_SAMPLE = 16
# Each record may have this many nodes more, so that the gaps of a short one stay whole.
_SPARE_NODES = 100_000


class LineGrid(NamedTuple):
    """The nodes of each record."""

    layout: Ragged
    times: np.ndarray
    missing: np.ndarray  # those that have no sample
    is_cut: np.ndarray  # those after which some are left out


def _nearest(steps: np.ndarray) -> np.ndarray:
    """The nearest whole numbers. Halves go up, however the unit of time has rounded them."""
    return np.floor(steps + PAST_TIES / 2)


def lay_grid(layout: Ragged, times: np.ndarray) -> LineGrid:
    """A grid for each record. One with under three samples has no missing node."""
    origins, steps = fit_grid(layout, times)
    numbers = _nearest((times - layout.spread(origins)) / layout.spread(steps))
    is_new = np.append(True, numbers[1:] != numbers[:-1])
    is_new[layout.firsts] = True
    taken, nodes = numbers[is_new], layout.among(np.flatnonzero(is_new))
    lengths = np.append(np.diff(taken) - 1, 0)
    lengths[nodes.lasts] = 0
    budgets = _NODES_PER_SAMPLE * layout.counts + _SPARE_NODES
    most = nodes.reduce(np.maximum, lengths)
    while (
        is_over := nodes.reduce(np.add, np.minimum(lengths, nodes.spread(most))) > budgets
    ).any():
        most[is_over] //= 2
    kept = np.minimum(lengths, nodes.spread(most)).astype(np.intp)
    # Each sample's node is followed by the first half of its gap, and preceded by the second.
    before = np.append(0, kept[:-1] // 2)
    counts = before + 1 + kept - kept // 2
    offsets = expand_runs(-before, counts)
    numbers = offsets + np.repeat(taken, counts)
    nodes = Ragged.of_counts(nodes.reduce(np.add, counts))
    is_cut = np.append(np.diff(numbers) > 1, False)
    is_cut[nodes.lasts] = False
    return LineGrid(
        nodes, nodes.spread(origins) + nodes.spread(steps) * numbers, offsets != 0, is_cut
    )


def fit_grid(layout: Ragged, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origin and step of the grid that each record lies near, or else of one as dense."""
    steps, inner = layout.steps(times)

    def ratio(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return inner.reduce(np.add, one) / np.maximum(inner.reduce(np.add, other), 1)

    sample, spans = inner.sample(steps), times[layout.lasts] - times[layout.firsts]
    is_ordinary = steps <= 10 * PAST_TIES * inner.spread(sample.quantile(0.9))
    ordinary = ratio(steps * is_ordinary, 1.0 * is_ordinary)
    origins, result = times[layout.firsts], np.where(ordinary > 0, ordinary, 1)
    is_open = layout.counts > 2
    for step in sample.median(), sample.quantile(0.15):
        if not is_open.any():
            break
        for _ in range(4):
            short = steps * (steps < 3.5 / PAST_TIES * inner.spread(step))
            step = ratio(short, _nearest(short / inner.spread(step)))
        counts = np.maximum(_nearest(multiples := steps / inner.spread(step)), 1)
        squares = inner.reduce(np.add, (multiples - counts) ** 2)
        fits = is_open & (squares < _NEAR**2 * inner.counts) & (step > _LEAST_OCCUPANCY * ordinary)
        # Each record's sum starts anew, so that one vast gap costs the others no precision.
        numbers = _count_up(layout, counts)
        step = spans / np.maximum(numbers[layout.lasts], 1)
        means = layout.reduce(np.add, times - layout.spread(step) * numbers) / layout.counts
        origins, result = np.where(fits, means, origins), np.where(fits, step, result)
        is_open &= ~fits
    return origins, result


def _count_up(layout: Ragged, counts: np.ndarray) -> np.ndarray:
    """Zero at each record's first sample, and then the running sum of its steps' `counts`."""
    padded = np.zeros((len(layout), layout.counts.max()))
    is_sample = np.arange(padded.shape[1]) < layout.counts[:, np.newaxis]
    padded[:, 1:][is_sample[:, 1:]] = counts
    return padded.cumsum(axis=1)[is_sample]
