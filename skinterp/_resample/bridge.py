"""`adaptive=True`: lay a grid over the samples, fill its gaps, and add those values as samples."""

import dataclasses

import numpy as np

from .._inpaint.methods.autoregressive.fill import fill_signal
from .._inpaint.methods.autoregressive.frames import expand_runs
from .._trig.inputs.samples import Group
from .local import resample_locally

# Samples lie near a grid if they miss it by under this many steps, root-mean-square, and fill at
# least this share of it outside the long gaps. Random times miss any grid by 0.29.
_NEAR, _LEAST_OCCUPANCY = 0.22, 1 / 6
# Gaps get at most this many nodes for each sample, and this many more. Longer ones lose the middle.
_NODES_PER_SAMPLE, _SPARE_NODES = 16, 100_000
# Samples beside their nodes are moved onto them this often, each time along a better curve.
_ROUNDS = 3


def resample_adaptively(group: Group, targets: np.ndarray) -> np.ndarray:
    """The real signals of `group` at `targets`, which lie within its span."""
    result = resample_locally(group, targets)
    if len(group.positions) < 3:
        return result
    nodes, missing, jumps = _lay_grid(group.positions)
    interval = group.positions.searchsorted(targets, "right")
    is_bridged = np.zeros(len(group.positions) + 1, bool)
    is_bridged[group.positions.searchsorted(nodes[missing])] = True
    bridged = is_bridged[interval]
    if not bridged.any():
        return result
    dense = _add_filled_nodes(group, nodes, missing)
    result[bridged] = resample_locally(dense, targets[bridged])
    # Where the middle of a gap was left out, a straight line joins the levels on either side.
    skipped = np.isin(nodes.searchsorted(targets, "right") - 1, jumps)
    for column, values in enumerate(dense.values.T if skipped.any() else ()):
        result[skipped, column] = np.interp(targets[skipped], dense.positions, values)
    return result


def _lay_grid(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times of the nodes, which have no sample, and those after which some are left out."""
    origin, step = _fit_grid(positions)
    taken = np.unique(np.rint((positions - origin) / step))
    lengths = np.diff(taken) - 1
    budget = _NODES_PER_SAMPLE * len(positions) + _SPARE_NODES
    most = lengths.max(initial=0)
    while np.minimum(lengths, most).sum() > budget:
        most //= 2
    kept = np.minimum(lengths, most).astype(np.intp)
    slots = np.append(0, np.cumsum(kept + 1))
    # Each sample's node is followed by the first half of its gap, and preceded by the second.
    before = np.append(0, kept // 2)
    after = np.append(kept - kept // 2, 0)
    counts = before + 1 + after
    numbers = expand_runs(-before, counts) + np.repeat(taken, counts)
    missing = np.ones(len(numbers), bool)
    missing[slots] = False
    return origin + step * numbers, missing, np.flatnonzero(np.diff(numbers) > 1)


def _fit_grid(positions: np.ndarray) -> tuple[float, float]:
    """The origin and step of the grid that the samples lie near, or else of one as dense."""
    steps = np.diff(positions)
    ordinary = steps[steps <= 10 * np.quantile(steps, 0.9, method="lower")]
    for step in np.quantile(steps, [0.5, 0.15]):
        for _ in range(4):
            short = steps[steps < 3.5 * step]
            step = short.sum() / max(np.rint(short / step).sum(), 1)
        counts = np.maximum(np.rint(steps / step), 1)
        misses = np.sqrt(np.mean((steps / step - counts) ** 2))
        if misses < _NEAR and step > _LEAST_OCCUPANCY * ordinary.mean():
            numbers = np.append(0, counts.cumsum())
            step = (positions[-1] - positions[0]) / numbers[-1]
            return float(np.mean(positions - step * numbers)), float(step)
    return float(positions[0]), float(ordinary.mean())


def _add_filled_nodes(group: Group, nodes: np.ndarray, missing: np.ndarray) -> Group:
    """`group` without slopes, and with a sample at each `missing` node."""
    positions = np.concatenate([group.positions, nodes[missing]])
    order = np.argsort(positions, kind="stable")
    taken = nodes[~missing].clip(group.positions[0], group.positions[-1])
    signals = np.zeros((group.values.shape[1], len(nodes)))
    for signal, values in zip(signals, group.values.T, strict=True):
        signal[~missing] = np.interp(taken, group.positions, values)
    nearest = np.interp(taken, group.positions, np.arange(len(group.positions)))
    is_exact = np.abs(nearest - np.rint(nearest)).max() < 1e-6
    for done in range(1 if is_exact else _ROUNDS):
        for signal in signals:
            _fill_in_own_units(signal, missing)
        filled = np.vstack([group.values, signals[:, missing].T])
        dense = dataclasses.replace(
            group, positions=positions[order], values=filled[order], slopes=None
        )
        if not is_exact and done < _ROUNDS - 1:
            signals[:, ~missing] = resample_locally(dense, taken).T
    return dense


def _fill_in_own_units(signal: np.ndarray, missing: np.ndarray) -> None:
    """`fill_signal`, which expects values within [-1, 1], for a `signal` in any unit."""
    known = signal[~missing]
    middle = np.median(known)
    unit = np.abs(known - middle).max() or 1.0
    scaled = (signal - middle) / unit * ~missing
    fill_signal(scaled, missing)
    signal[missing] = middle + unit * scaled[missing]
