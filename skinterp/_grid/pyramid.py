"""Halve and double the resolution of an image with gaps, along every axis."""

import functools

import numpy as np

from .cells import along, reduce_around, reduce_in_cells
from .morphology import box_around, to_cells

# Each round leaves about a quarter of the error that off-centre pixels cause on a ramp.
_CENTRING_ROUNDS = 2


def halve(planes: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the known pixels in cells of two a side, and the cells that lack one.

    A cell is missing if it has under half the known pixels of a neighbour. So a hole keeps its
    outline, while scattered loss vanishes.
    """
    known = ~missing
    counts = reduce_in_cells(known.view(np.uint8), side=2)
    coarse_missing = (counts == 0) | (2 * counts < reduce_around(counts, merge=np.maximum))
    coarse = np.array([reduce_in_cells(plane * known, side=2) for plane in planes])
    coarse /= np.maximum(counts, 1)
    _centre(coarse, known, counts)
    np.copyto(coarse, 0, where=coarse_missing)
    return coarse, coarse_missing


def _centre(means: np.ndarray, known: np.ndarray, counts: np.ndarray) -> None:
    """Follow the local slope from the centroid of each cell's known pixels to its centre."""
    partial = np.flatnonzero((counts > 0) & (counts < 2**known.ndim))
    positions = np.unravel_index(partial, counts.shape)
    flat = means.reshape(len(means), -1)
    totals = counts.ravel()
    terms = []
    for axis, position in enumerate(positions):
        earlier = known.copy()
        earlier[along(axis, 1, None, 2)] = False
        share = reduce_in_cells(earlier.view(np.uint8), side=2).ravel()[partial] / totals[partial]
        stride = counts.strides[axis]
        before = partial - stride * (position > 0)
        after = partial + stride * (position < counts.shape[axis] - 1)
        before, after = (np.where(totals[side] > 0, side, partial) for side in (before, after))
        terms.append(((share - 0.5) / 2 * stride / np.maximum(after - before, 1), before, after))
    off_centre = flat[:, partial]
    for _ in range(_CENTRING_ROUNDS):
        flat[:, partial] = off_centre + sum(
            weight * (flat[:, after] - flat[:, before]) for weight, before, after in terms
        )


def enlarge(coarse: np.ndarray, shape: tuple[int, ...], factor: int = 2) -> np.ndarray:
    """The last axes at `factor` times the resolution, cut to `shape`.

    Ramps carry on to the borders.
    """
    for axis in range(-1, -1 - len(shape), -1):
        lines = coarse.swapaxes(axis, 0)
        padded = np.empty((len(lines) + 4, *lines.shape[1:]))
        padded[2:-2] = lines
        inward = min(len(lines) - 1, 1)
        for beyond in 1, 2:
            padded[2 - beyond] = lines[0] + beyond * (lines[0] - lines[inward])
            padded[beyond - 3] = lines[-1] + beyond * (lines[-1] - lines[-1 - inward])
        step = padded.strides[0]
        fives = np.ndarray((len(lines), 5, step // 8), float, padded, strides=(step, step, 8))
        lines = (_cubic_weights(factor) @ fives).reshape(-1, *lines.shape[1:])
        coarse = lines[: shape[axis]].swapaxes(0, axis)
    return coarse


def enlarge_into(coarse: np.ndarray, planes: np.ndarray, missing: np.ndarray) -> None:
    """Set the `missing` pixels of each of the `planes` from its `coarse` version."""
    box = box_around(missing, margin=4, unit=2)  # the cubic reaches two cells
    for plane, small in zip(planes[:, *box], coarse[:, *to_cells(box, 2)], strict=True):
        np.copyto(plane, enlarge(small, plane.shape), where=missing[box])


@functools.cache
def _cubic_weights(factor: int) -> np.ndarray:
    """``(fine pixel, coarse neighbour)``: the cubic through the nearest four of five cells."""
    weights = np.zeros((factor, 5))
    for row, place in zip(weights, (np.arange(factor) + 0.5) / factor - 0.5, strict=True):
        nodes = np.arange(-2, 2) + (place > 0)
        row[nodes + 2] = np.linalg.solve(np.vander(nodes - place).T, [0, 0, 0, 1])
    return weights
