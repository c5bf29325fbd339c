"""Let values flow into the gaps, freely where the guide is alike and hardly across its edges.

Each missing pixel is the weighted mean of its neighbours. With ``g`` the guide, ``s`` its usual
step and ``r`` the distance, the weight is ``exp(-|g - g'| / s) / r^2``, and never quite zero.
A second solve divides that by ``1 + |u - u'| / t`` for the first fill ``u``, which sharpens steps.
"""

import itertools

import numpy as np
from scipy import sparse

from ..._grid.sampling import spread_sample
from .multigrid import Multigrid

# All by hand, on depth maps with photographs. ``s`` is this many times the mean step between
# neighbours, and at least this share of the guide's range.
_SOFTNESS, _LEAST_SOFTNESS = 0.5, 0.01
_LEAST_WEIGHT = 1e-5
# ``t``, and the solver's tolerance in each solve, as shares of the values' standard deviation.
_SHARPNESS, _TOLERANCES = 0.05, (3e-3, 5e-4)
_SAMPLE_SIZE = 8192


def measure_guide(guide: np.ndarray) -> np.ndarray:
    """For ``(*spatial, channel)``: the factor on each channel that makes ``s`` the unit."""
    places = np.unravel_index(spread_sample(guide[..., 0].size, _SAMPLE_SIZE), guide.shape[:-1])
    here = np.ma.masked_invalid(guide[places].astype(float) / 4)
    ordered, counts = np.sort(here.filled(np.inf), axis=0), here.count(axis=0)
    ranks = np.array([[1], [99]]) * np.maximum(counts - 1, 0) // 100
    with np.errstate(invalid="ignore"):
        ranges = np.diff(np.take_along_axis(ordered, ranks, axis=0), axis=0)[0]
    ranges = np.where(ranges > 0, ranges, np.ma.filled(np.ma.ptp(here, axis=0), 0))
    factors, steps = np.divide(1, ranges, out=np.zeros(len(ranges)), where=ranges > 0), []
    for axis, length in enumerate(guide.shape[:-1]):
        beside = (*places[:axis], np.minimum(places[axis] + 1, length - 1), *places[axis + 1 :])
        changes = (np.ma.masked_invalid(guide[beside] / 4) - here).filled(0) * factors
        steps.append(np.linalg.norm(changes.clip(-1, 1), axis=1).mean())
    return factors / 4 / max(_SOFTNESS * float(np.mean(steps)), _LEAST_SOFTNESS)


def diffuse(
    planes: np.ndarray, missing: np.ndarray, guide: np.ndarray, factors: np.ndarray
) -> None:
    """Fill C-ordered ``(channel, *spatial)`` in place. The channels share `missing`."""
    pixels = np.flatnonzero(missing)
    neighbours, weights = _join_pixels(pixels, missing.shape, guide, factors)
    numbers = np.full(missing.size, -1, np.int32)
    numbers[pixels] = np.arange(len(pixels))
    columns = numbers[neighbours]
    is_known, is_entry = columns < 0, columns >= 0
    starts, columns = np.r_[0, is_entry.sum(axis=1).cumsum()], columns[is_entry]
    for plane in planes.reshape(len(planes), -1):
        known = plane[~missing.ravel()]
        low, span = known.min(), np.ptp(known)
        if span == 0:
            plane[pixels] = low
            continue
        # Within [0, 1], no step is so many times the spread that its weight would vanish.
        scaled = (np.where(missing.ravel(), low, plane) - low) / span
        known = scaled[~missing.ravel()]
        spread, x, own = float(known.std()), np.full(len(pixels), known.mean()), weights
        for tolerance in _TOLERANCES:
            entries = -own.astype(float)
            load = -np.einsum("ij,ij->i", entries * is_known, scaled[neighbours])
            entries[:, 0] = -entries.sum(axis=1)
            matrix = sparse.csr_matrix((entries[is_entry], columns, starts), (len(x), len(x)))
            Multigrid(matrix).solve(load, x, tolerance * spread)
            scaled[pixels] = x
            if tolerance != _TOLERANCES[-1]:
                steps = np.abs(scaled[neighbours] - x[:, np.newaxis])
                own = weights / (1 + steps / (_SHARPNESS * spread))
        plane[pixels] = low + span * x


def _join_pixels(
    pixels: np.ndarray, shape: tuple[int, ...], guide: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``(pixel, neighbour)``: their flat indices and weights. The first is the pixel itself.

    In a volume, neighbours share a face. One beyond a border has no weight.
    """
    offsets = sorted(itertools.product((0, -1, 1), repeat=len(shape)), key=np.count_nonzero)
    offsets = offsets if len(shape) < 3 else offsets[: 1 + 2 * len(shape)]
    places, rows = np.array(np.unravel_index(pixels, shape)), guide.reshape(-1, len(factors))
    strides, ends = np.cumprod((1, *shape[:0:-1]))[::-1], np.array(shape) - 1
    neighbours = np.empty((len(offsets), len(pixels)), np.intp)
    weights, here = np.zeros(neighbours.shape, np.float32), rows.take(pixels, axis=0)
    neighbours[0] = pixels
    for offset, others, out in zip(offsets[1:], neighbours[1:], weights[1:], strict=True):
        is_inside = np.ones(len(pixels), bool)
        for axis in np.flatnonzero(offset):
            is_inside &= places[axis] != (ends[axis] if offset[axis] > 0 else 0)
        others[:] = pixels + is_inside * (strides @ offset)
        with np.errstate(over="ignore", invalid="ignore"):
            changes = ((rows.take(others, axis=0) - here) * factors).astype(np.float32)
            changes[np.isnan(changes)] = 0  # where the guide is NaN, it says nothing
            sizes = np.sqrt(np.einsum("ij,ij->i", changes, changes))
        out[:] = is_inside * (
            np.exp(-np.minimum(sizes, 30)) / np.count_nonzero(offset) + _LEAST_WEIGHT
        )
    return np.ascontiguousarray(neighbours.T), np.ascontiguousarray(weights.T)
