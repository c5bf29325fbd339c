"""`return_std=True`: carry the errors of the bridge's grid over to the new times."""

from typing import NamedTuple

import numpy as np

from .._grid.cells import mean_around
from .._grid.scaling import Scale
from .._methods.uncertainty.variances import predict_variances
from .records import Records, Targets, join_by_lines

# Between neighbouring samples the error is that of noise: the new reading's, and nearly as much
# from the old ones. Differences of this order show it.
_NOISE_SHARE, _ORDER = 2.0, 6
# Those differences are averaged over this many samples a side, under a bell.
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
