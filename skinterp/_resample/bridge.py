"""`adaptive=True`: lay a grid over the samples, fill its gaps, and add those values as samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._grid.cells import mean_around
from .._grid.lines import LineGrid, lay_grid
from .._grid.ragged import Ragged
from .._grid.sampling import LONGEST_ROW
from .._grid.scaling import Scale
from .._methods.records.fill import fill_records
from .._methods.uncertainty import predict_variances
from .guards import guard, without_glitches
from .local import resample_locally
from .records import Records, Targets, join_by_lines

# Samples beside their nodes are moved onto them this often, each time along a better curve.
_ROUNDS = 3
# Between its samples, a tone at a third of their rate leaves their range by this share of it.
_OVERSHOOT = 1 / 3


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
    grid = lay_grid(layout, times)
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


def _add_filled_nodes(
    records: Records, grid: LineGrid, gaps: Targets, before: np.ndarray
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
    signals: np.ndarray, errors: NodeErrors, grid: LineGrid, is_open: np.ndarray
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
        ends = (all_known.reduce(end, part[~flags]) for end in (np.minimum, np.maximum))
        scale = Scale.near_zero(*map(all_nodes.spread, ends))
        scaled = np.where(flags, 0, scale.apply(part))
        variances, is_calibrated = fill_records(scaled, flags, all_nodes)
        for out, own in zip(errors, (scale.unit * np.sqrt(variances), is_calibrated), strict=True):
            out[nodes, first : first + step] = own.reshape(step, -1).T
        filled = scale.undo(scaled).reshape(step, -1).T
        signals[nodes[missing], first : first + step] = filled[missing]


# --------------------------------------------------------------------------------------------------
# `return_std=True`: carry the errors of the bridge's grid over to the new times.

# Between neighbouring samples the error has this many times the variance of the noise: the new
# reading's, and nearly as much from the old ones.
_NOISE_SHARE = 2.0
# The noise is measured by differences of this order.
_ORDER = 6
# The differences that show the noise are averaged over this many samples a side, under a bell.
_REACH = 24
# A new time within this share of an interval from a sample is that sample's.
_ON_SAMPLE = 1e-9


class NodeErrors(NamedTuple):
    """``(node, signal)``, as from `fill_records`."""

    std: np.ndarray
    is_calibrated: np.ndarray


def predict_errors(
    records: Records, targets: Targets, grid: Records, missing: np.ndarray, own: NodeErrors
) -> np.ndarray:
    """``(target, signal)``: the std, given the filled `grid` and its `own` errors."""
    on_grid, noise = np.zeros_like(grid.values), np.zeros_like(records.values)
    # Records of one length make a stack.
    for rows in _stack(grid):
        for column, values in enumerate(grid.values.T):
            scale = Scale.of_range(values[rows], 1)
            frames = (own.std[rows, column] / scale.unit)[np.newaxis] ** 2
            variances = predict_variances(
                scale.apply(values[rows])[np.newaxis], missing[rows], frames
            )
            on_grid[rows, column] = np.sqrt(variances[0]) * scale.unit
    np.copyto(on_grid, own.std, where=own.is_calibrated)
    for rows in _stack(records):
        for column, values in enumerate(records.values.T):
            noise[rows, column] = _measure_noise(records.times[rows], values[rows])
    nodes = Targets(grid.layout, grid.times).chosen(~missing)
    on_grid[~missing] = join_by_lines(records._replace(values=noise), nodes.within(records))[0]
    errors = join_by_lines(grid._replace(values=on_grid), targets.within(grid))[0]
    return errors * (join_by_lines(records, targets)[1] > _ON_SAMPLE)[:, np.newaxis]


def _stack(records: Records) -> list[np.ndarray]:
    """``(record, entry)``: the indices of the records of each length."""
    layout = records.layout
    return [
        layout.firsts[layout.counts == n, np.newaxis] + np.arange(n)
        for n in np.unique(layout.counts)
    ]


def _measure_noise(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``(record, sample)``: the std of a value between samples, from their divided differences."""
    order = min(_ORDER, times.shape[1] - 1)
    scale = Scale.of_range(values, 1)
    scaled = scale.apply(values)
    count = times.shape[1] - order
    places = np.array([times[:, k : k + count] for k in range(order + 1)])
    places = (places - places[0]) / np.maximum(places[-1] - places[0], np.finfo(float).tiny)
    weights = np.array(
        [
            1 / np.prod(np.delete(places, k, axis=0) - place, axis=0)
            for k, place in enumerate(places)
        ]
    )
    weights /= np.abs(weights).max(axis=0)
    sums = sum(weight * scaled[:, k : k + count] for k, weight in enumerate(weights))
    variances = mean_around(sums**2 / np.sum(weights**2, axis=0), _REACH, (-1,))
    centres = np.arange(times.shape[1]) - order // 2
    return np.sqrt(_NOISE_SHARE * variances.take(centres, axis=1, mode="clip")) * scale.unit
