"""`adaptive=True`: lay a grid over the samples, fill its gaps, and add those values as samples."""

from typing import NamedTuple

import numpy as np

from .._grid.ragged import Ragged, expand_runs
from .._grid.rounding import PAST_TIES
from .._grid.sampling import LONGEST_ROW
from .._grid.scaling import Scale
from .._methods.records.fill import fill_records
from .guards import guard, without_glitches
from .local import resample_locally
from .records import Records, Targets, join_by_lines
from .uncertainty import NodeErrors, predict_errors

# Samples lie near a grid if they miss it by under this many steps, root-mean-square, and fill at
# least this share of it outside the long gaps. Random times miss any grid by 0.29.
_NEAR, _LEAST_OCCUPANCY = 0.22, PAST_TIES / 6
# Gaps get at most this many nodes for each sample, and this many more. Longer ones lose the middle.
_NODES_PER_SAMPLE, _SPARE_NODES = 16, 100_000
# Samples beside their nodes are moved onto them this often, each time along a better curve.
_ROUNDS = 3
# Between its samples, a tone at a third of their rate leaves their range by this share of it.
_OVERSHOOT = 1 / 3


class _Grid(NamedTuple):
    """The nodes of each record."""

    layout: Ragged
    times: np.ndarray
    missing: np.ndarray  # those that have no sample
    is_cut: np.ndarray  # those after which some are left out


def resample_adaptively(records: Records, targets: Targets, returns_std: bool) -> list[np.ndarray]:
    """``(target, signal)``: each record at its own `targets`, which lie within its span.

    The standard deviation of the errors follows, if it is asked for.
    """

    def resample(records: Records) -> list[np.ndarray]:
        results = _resample_across_gaps(records, targets, returns_std)
        guard(records, targets, results[0], is_linear=False)
        return results

    return without_glitches(resample, records, targets)


def _resample_across_gaps(
    records: Records, targets: Targets, returns_std: bool
) -> list[np.ndarray]:
    layout, times = records.layout, records.times
    grid = _lay_grid(layout, times)
    gaps = Targets(grid.layout, grid.times).chosen(grid.missing)
    before = layout.locate(times, *gaps)
    is_bridged = np.zeros(len(times), bool)
    is_bridged[before] = True
    bridged = is_bridged[layout.locate(times, *targets)]
    result = np.empty((len(bridged), records.values.shape[1]))
    result[~bridged] = _resample_near_range(records, targets.chosen(~bridged))
    if not (bridged.any() or returns_std):
        return [result]
    dense, nodes, errors = _add_filled_nodes(records, grid, gaps, before)
    result[bridged] = _resample_near_range(dense, targets.chosen(bridged))
    if grid.is_cut.any():  # a straight line joins the levels on either side
        skipped = grid.is_cut[grid.layout.locate(grid.times, *targets)]
        result[skipped] = join_by_lines(dense, targets.chosen(skipped))[0]
    if not returns_std:
        return [result]
    on_grid = Records(grid.layout, grid.times, nodes)
    return [result, predict_errors(records, targets, on_grid, grid.missing, errors)]


def _resample_near_range(records: Records, targets: Targets) -> np.ndarray:
    """`resample_locally`, cut off where no signal that the samples resolve would go.

    Two close samples of a faster one differ at random, and a curve would carry their slope far.
    """
    result = resample_locally(records, targets)
    if records.slopes is not None:  # which can show a peak that the values miss
        return result
    low, high = (records.layout.reduce(end, records.values) for end in (np.minimum, np.maximum))
    slack = _OVERSHOOT * high - _OVERSHOOT * low
    with np.errstate(over="ignore"):
        return result.clip(targets.layout.spread(low - slack), targets.layout.spread(high + slack))


def _nearest(steps: np.ndarray) -> np.ndarray:
    """The nearest whole numbers. Halves go up, however the unit of time has rounded them."""
    return np.floor(steps + PAST_TIES / 2)


def _lay_grid(layout: Ragged, times: np.ndarray) -> _Grid:
    """A grid for each record. One with under three samples has no missing node."""
    origins, steps = _fit_grid(layout, times)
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
    return _Grid(nodes, nodes.spread(origins) + nodes.spread(steps) * numbers, offsets != 0, is_cut)


def _fit_grid(layout: Ragged, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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


def _add_filled_nodes(
    records: Records, grid: _Grid, gaps: Targets, before: np.ndarray
) -> tuple[Records, np.ndarray, NodeErrors]:
    """`records` without slopes, and with a sample at the `gaps`, each after the one `before`.

    Also returns the values at all nodes, and their errors.
    """
    layout, times, values, _ = records
    slots = before + 1 + np.arange(len(before))
    dense = Records(
        Ragged(layout.bounds + gaps.layout.bounds),
        np.insert(times, before + 1, gaps.times),
        np.insert(values, before + 1, 0, axis=0),
    )
    nodes = Targets(grid.layout, grid.times).chosen(~grid.missing)
    taken = nodes.within(records)
    signals = np.zeros((len(grid.times), values.shape[1]))
    readings, misses = join_by_lines(records, taken)
    is_open, errors = (
        gaps.layout.counts > 0,
        NodeErrors(np.zeros_like(signals), np.zeros(signals.shape, bool)),
    )
    signals[~grid.missing] = readings
    for done in range(_ROUNDS):
        if not is_open.any():
            break
        if done:
            chosen = is_open.repeat(taken.layout.counts)
            readings[chosen] = _resample_near_range(dense, taken.chosen(chosen))
        signals[~grid.missing] = _extend_to_nodes(readings, taken, nodes.times)
        _fill_in_own_units(signals, errors, grid, is_open)
        dense.values[slots] = signals[grid.missing]
        is_open &= taken.layout.reduce(np.maximum, misses) > 1e-6
    return dense, signals, errors


def _extend_to_nodes(readings: np.ndarray, taken: Targets, nodes: np.ndarray) -> np.ndarray:
    """The `readings` at the times `taken`, carried along a line to end `nodes` beyond the samples.

    Left level, they would put a kink into a trend.
    """
    result = readings.copy()
    has_two = taken.layout.counts > 1
    for ends, inward in (taken.layout.firsts[has_two], 1), (taken.layout.lasts[has_two], -1):
        beyond = np.abs(nodes[ends] - taken.times[ends])
        base = np.abs(taken.times[ends + inward] - taken.times[ends])
        shares = (beyond / np.maximum(base, beyond))[:, np.newaxis]
        result[ends] += shares * readings[ends] - shares * readings[ends + inward]
    return result


def _fill_in_own_units(
    signals: np.ndarray, errors: NodeErrors, grid: _Grid, is_open: np.ndarray
) -> None:
    """`fill_records`, which expects values within [-1, 1], for the open records in any unit."""
    nodes = np.flatnonzero(is_open.repeat(grid.layout.counts))
    layout, missing = Ragged.of_counts(grid.layout.counts[is_open]), grid.missing[nodes]
    known = layout.among(np.flatnonzero(~missing))
    # Short signals of one record are filled together, as records of their own.
    step = signals.shape[1] if known.counts.max() <= LONGEST_ROW else 1
    for first in range(0, signals.shape[1], step):
        part = signals[nodes, first : first + step].T.ravel()
        all_nodes, all_known = (Ragged.of_counts(np.tile(x.counts, step)) for x in (layout, known))
        flags = np.tile(missing, step)
        middles = all_nodes.spread(all_known.sample(part[~flags]).median())
        peaks = all_nodes.reduce(np.maximum, np.abs(part - middles) * ~flags)
        scale = Scale(middles, all_nodes.spread(np.where(peaks > 0, peaks, 1)))
        scaled = np.where(flags, 0, scale.apply(part))
        variances, is_calibrated = fill_records(scaled, flags, all_nodes)
        for out, own in zip(errors, (scale.unit * np.sqrt(variances), is_calibrated), strict=True):
            out[nodes, first : first + step] = own.reshape(step, -1).T
        filled = scale.undo(scaled).reshape(step, -1).T
        signals[nodes[missing], first : first + step] = filled[missing]
