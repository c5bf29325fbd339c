"""How rough a filled image is, cell by cell, at the scale of its gaps."""

from typing import NamedTuple

import numpy as np

from ...grid.cells import CELL, along, reduce_around, reduce_in_cells
from ...grid.rounding import TINY32

# Windows remove a plane, so slopes count only enough to make an exact ramp smooth.
_SLOPE_SHARE = 0.03
# At a border they see a mirror image, in which a slope is a sharp bend.
_BORDER_SLOPE_SHARE = 8.0
# Caps the ratio, so that its powers stay finite.
_LEAST_BENDS = 1e-6


class Roughness(NamedTuple):
    """Two energies of a biharmonic fill ``u``, averaged over each cell and all channels.

    Their ratio is above 10 on photographs, and far below one on a blurred field.
    """

    forces: np.ndarray  # of ``L L u``, which is about 20 times the error of that fill
    bends: np.ndarray  # of the second differences, in proportion to which windows err

    @classmethod
    def of(cls, planes: np.ndarray, scale: int) -> "Roughness":
        """Measure the means over boxes of `scale` pixels a side, which divides `CELL`."""
        whole = tuple(slice(size // scale * scale or None) for size in planes.shape[1:])
        forces, bends = np.zeros(
            (2, *(size // scale or 1 for size in planes.shape[1:])), np.float32
        )
        for plane in planes:
            means = reduce_in_cells(plane[whole], side=scale) / np.float32(scale**plane.ndim)
            seconds = [_second_differences(means, axis) for axis in range(plane.ndim)]
            laplacian = sum(seconds[1:], seconds[0])
            forces += sum(_second_differences(laplacian, axis) for axis in range(plane.ndim)) ** 2
            for axis, second in enumerate(seconds):
                slopes = np.diff(means, axis=axis) ** 2
                second *= second
                second[along(axis, 1, None)] += _SLOPE_SHARE * slopes
                for end in along(axis, 0, 1), along(axis, -1, None):
                    second[end] += _BORDER_SLOPE_SHARE * slopes[end].sum(axis, keepdims=True)
                bends += second
        count = len(planes) * (CELL // scale) ** forces.ndim
        energies = [reduce_in_cells(e, side=CELL // scale) / count for e in (forces, bends)]
        sizes = zip(planes.shape[1:], energies[0].shape, strict=True)
        lacking = [(0, -(-pixels // CELL) - cells) for pixels, cells in sizes]
        return cls(*(np.pad(energy, lacking, "edge") for energy in energies))

    def ratios(self, spread: int) -> np.ndarray:
        """Forces over bends, within `spread` cells."""
        forces, bends = (reduce_around(energy, spread) for energy in self)
        return forces / (bends + _LEAST_BENDS * forces + TINY32)


def _second_differences(values: np.ndarray, axis: int) -> np.ndarray:
    """Those at the ends repeat their neighbours', since a mirror would kink a smooth image."""
    out = np.zeros_like(values)
    if values.shape[axis] > 2:
        steps = np.diff(values, axis=axis)
        np.subtract(steps[along(axis, 1, None)], steps[along(axis, 0, -1)], out[along(axis, 1, -1)])
        out[along(axis, 0, 1)] = out[along(axis, 1, 2)]
        out[along(axis, -1, None)] = out[along(axis, -2, -1)]
    return out
