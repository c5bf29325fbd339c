"""The energies of a plate's curvature ``L u`` and bilaplacian ``L L u``, in listed cells.

A vector takes one row of a cell. Arrays are ``(z, y, x)``, and images are the slices of a volume
that has no stiffness across them.
"""

import functools
from typing import NamedTuple

import numpy as np
from numba import intp, uintp

from .... import _simd
from ...._grid.cells import CELL
from ...._jit import helper, kernel
from .rings import KNOWN

# The variance of a plate's error grows with the cube of the depth, up to this one. Derived: a cell
# and its neighbours reach a rim that far away.
DEEPEST_GROWTH = 6
LANES = _simd.FLOAT64_LANES
# Row ``n`` has ``n`` ones from its middle on, among zeros.
_RUNS = np.pad(np.tri(CELL + 1, LANES, -1), [(0, 0), (LANES, 0)])


class Stencils(NamedTuple):
    """``L`` and ``L L``, as weights on pairs of opposite pixels around one."""

    steps: np.ndarray  # flat, and ascending from zero
    curvature: np.ndarray
    bilaplacian: np.ndarray
    reaches: tuple[int, int, int]  # along each axis. Nearer a border, the stencils move inward
    gain: float  # the most by which ``L`` amplifies, on an even grid


@functools.lru_cache(32)
def make_stencils(shape: tuple[int, ...], spacing: tuple[float, ...]) -> Stencils:
    """Along the last axes of this `shape`, less any that is too short."""
    strides = shape[1] * shape[2], shape[2], 1
    reaches, steps, weights = [0, 0, 0], [0], [0.0]
    for axis, length in enumerate(spacing, -len(spacing)):
        if shape[axis] > 4:
            reaches[axis] = 2
            steps += [-strides[axis], strides[axis]]
            weights += [length**-2.0] * 2
    weights[0] = -sum(weights)
    pairs, numbers = np.unique(abs(np.add.outer(steps, steps)).ravel(), return_inverse=True)
    once = np.bincount(numbers[: len(steps)], weights, len(pairs))
    twice = np.bincount(numbers, np.outer(weights, weights).ravel())
    z, y, x = reaches
    return Stencils(pairs, once / 2, twice / 2, (z, y, x), 2.0 * sum(reaches))


@helper
def _square_bends(stencils: Stencils, planes: np.ndarray, first: int) -> tuple:
    """``(L u)^2`` and ``(L L u)^2`` from the `first` pixel on, summed over the channels."""
    steps, once, twice = stencils.steps, stencils.curvature, stencils.bilaplacian
    curvatures = bilaplacians = _simd.zeros(planes)
    for channel in range(len(planes)):
        at = channel * planes.shape[1] + first
        curvature = bilaplacian = _simd.zeros(planes)
        for k in range(len(steps)):
            pair = _simd.load(planes, at - steps[k]) + _simd.load(planes, at + steps[k])
            curvature += once[k] * pair
            bilaplacian += twice[k] * pair
        curvatures += curvature * curvature
        bilaplacians += bilaplacian * bilaplacian
    return curvatures, bilaplacians


@helper
def _inward(place: int, length: int, reach: int) -> int:
    """The nearest place on an axis at which a stencil fits."""
    place = place if place > reach else reach
    return place if place < length - reach else length - reach - 1


@kernel
def sum_bends(
    start: int,
    stop: int,
    listed: np.ndarray,
    shape: tuple[int, int, int],
    thickness: int,
    stencils: Stencils,
    planes: np.ndarray,
    labels: np.ndarray,
    depths: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set the `sums`, ``(4, cell)``, of the cells that are `listed`, each this many slices thick.

    Those are of ``(L u)^2`` and ``(L L u)^2`` on the rim, and of the latter in the gaps, times the
    growth at their depth. The last counts the rim. `planes`, ``(channel, flat)``, and the flat
    `depths` must be long enough for the stencils at one whole vector.
    """
    slices, height, width = shape
    deep, high, wide = stencils.reaches
    margin, slice_margin = (labels.shape[2] - width) // 2, (len(labels) - slices) // 2
    last = len(depths) - stencils.steps[len(stencils.steps) - 1] - LANES  # for a vector to start
    rows, columns = (height + CELL - 1) // CELL, (width + CELL - 1) // CELL
    row = front = top = 0
    for number in range(start, stop):
        if listed[number] >= (row + 1) * columns:  # divisions are slow
            row = intp(uintp(listed[number]) // uintp(columns))
            front, top = row // rows * thickness, row % rows * CELL
        left = (listed[number] - row * columns) * CELL
        # Beside a border each pixel has to move inward on its own.
        run = CELL if wide <= left <= width - wide - CELL else 1
        curvature = on_rim = residual = count = moved = _simd.zeros(planes)
        for z in range(front, _simd.lesser(front + thickness, slices)):
            for y in range(top, _simd.lesser(top + CELL, height)):
                line = (_inward(z, slices, deep) * height + _inward(y, height, high)) * width
                beside = ((z + slice_margin) * labels.shape[1] + y + margin) * labels.shape[2]
                x = left
                while x < left + CELL and x < width:
                    at = line + _inward(x, width, wide)
                    early = at - last if at > last else 0
                    lanes = _simd.load(_RUNS, (2 * run + 1) * LANES - early)
                    curvatures, bilaplacians = _square_bends(stencils, planes, at - early)
                    label = _simd.widen(labels, beside + margin + x - early)
                    is_rim = _simd.maximum(lanes - _simd.absolute(label - KNOWN), 0.0)
                    curvature += is_rim * curvatures
                    on_rim += is_rim * bilaplacians
                    count += is_rim
                    if at == (z * height + y) * width + x:
                        depth = _simd.minimum(_simd.widen(depths, at - early), DEEPEST_GROWTH)
                        residual += lanes * depth * depth * depth * bilaplacians
                    else:  # the equations there are those of a mirror, and have no such residual
                        moved += is_rim
                    x += run
        sums[0, number], sums[1, number] = _simd.total(curvature), _simd.total(on_rim)
        sums[2, number], sums[3, number] = _simd.total(residual), _simd.total(count)
        # The bilaplacian also feels a third ring of pixels, which a flat rim does not care about.
        most = stencils.gain * stencils.gain * sums[0, number]
        if _simd.total(moved) == 0 and most < sums[1, number]:
            sums[1, number] = most
