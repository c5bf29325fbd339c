"""The energies of a plate's curvature and bilaplacian, in listed cells."""

import functools
from typing import NamedTuple

import numpy as np
from numba import uintp

from ...._jit import helper, range_kernel
from .rings import IGNORED, KNOWN


class Stencil(NamedTuple):
    """A weighted sum of the pixels around one."""

    steps: np.ndarray  # flat
    weights: np.ndarray
    reaches: tuple[int, int, int]  # along each axis. Nearer a border, the stencil moves inward


@functools.lru_cache(32)
def make_stencils(shape: tuple[int, ...], spacing: tuple[float, ...]) -> tuple[Stencil, Stencil]:
    """``L`` and ``L L`` along the last axes of ``(z, y, x)``, less any that is too short."""
    strides = shape[1] * shape[2], shape[2], 1
    reaches, steps, weights = [0, 0, 0], [0], [0.0]
    for axis, length in enumerate(spacing, -len(spacing)):
        if shape[axis] > 4:
            reaches[axis] = 1
            steps += [-strides[axis], strides[axis]]
            weights += [length**-2.0] * 2
    weights[0] = -sum(weights)
    twice, numbers = np.unique(np.add.outer(steps, steps).ravel(), return_inverse=True)
    z, y, x = reaches
    return (
        Stencil(np.array(steps), np.array(weights), (z, y, x)),
        Stencil(
            twice, np.bincount(numbers, np.outer(weights, weights).ravel()), (2 * z, 2 * y, 2 * x)
        ),
    )


@helper
def _move_inward(stencil: Stencil, shape: tuple, z: int, y: int, x: int) -> int:
    """The flat index of the nearest pixel at which the `stencil` fits."""
    a, b, c = stencil.reaches
    z = min(max(z, a), shape[0] - 1 - a)
    y = min(max(y, b), shape[1] - 1 - b)
    return (z * shape[1] + y) * shape[2] + min(max(x, c), shape[2] - 1 - c)


@helper
def _square(stencil: Stencil, planes: np.ndarray, at: int) -> float:
    """The square of the `stencil`'s sum, summed over the channels."""
    total = 0.0
    for channel in range(len(planes)):
        value = 0.0
        for k in range(len(stencil.steps)):
            value += stencil.weights[k] * planes[channel, uintp(at + stencil.steps[k])]
        total += value * value
    return total


@range_kernel
def sum_bends(
    start: int,
    stop: int,
    listed: np.ndarray,
    sides: tuple[int, int, int],
    stencils: tuple[Stencil, Stencil],
    planes: np.ndarray,
    labels: np.ndarray,
    depths: np.ndarray,
    growth: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Set the `sums`, ``(cell, 4)``, of the cells with these `sides` that are `listed`.

    Those are of ``(L u)^2`` and ``(L L u)^2`` on the rim, and of the latter in the gaps, times the
    `growth` at their depth. The last counts the rim. `planes` are ``(channel, flat)``, and `labels`
    and `depths` are ``(z, y, x)``.
    """
    shape = depths.shape
    margin = (labels.shape[2] - shape[2]) // 2
    margins = margin * (sides[0] > 1), margin, margin
    gain = 2 * len(stencils[0].steps) - 2  # the most by which L amplifies
    rows, columns = -(-shape[1] // sides[1]), -(-shape[2] // sides[2])
    for number in range(start, stop):
        row = listed[number] // columns
        column = listed[number] - row * columns
        front, top, left = row // rows * sides[0], row % rows * sides[1], column * sides[2]
        curvature = on_rim = residual = most = count = 0.0
        for z in range(front, min(front + sides[0], shape[0])):
            for y in range(top, min(top + sides[1], shape[1])):
                for x in range(left, min(left + sides[2], shape[2])):
                    place = uintp(z + margins[0]), uintp(y + margins[1]), uintp(x + margins[2])
                    if KNOWN < labels[place] < IGNORED:
                        continue
                    here = (z * shape[1] + y) * shape[2] + x
                    depth = depths.flat[uintp(here)]
                    at = _move_inward(stencils[1], shape, z, y, x)
                    bilaplacian = _square(stencils[1], planes, at)
                    if not depth:
                        on_rim += bilaplacian
                        count += 1
                        own = _square(stencils[0], planes, at)
                        curvature += own
                        most += own if at == here else np.inf
                    elif at == here:  # beside a border the equations are those of a mirror
                        residual += growth[depth] * bilaplacian
        # The bilaplacian also feels a third ring of pixels, which a flat rim does not care about.
        most *= gain * gain
        on_rim = most if most < on_rim else on_rim
        sums[number, 0], sums[number, 1], sums[number, 2] = curvature, on_rim, residual
        sums[number, 3] = count
