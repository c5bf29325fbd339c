"""Stage: the first fill, a thin plate that is solved as exactly as the data call for.

I. C. Briggs, "Machine contouring using minimum curvature", Geophysics 39(1), 1974.
"""

from typing import NamedTuple

import numpy as np

from ...._jit import run_parallel
from ...grid import cells
from ...grid.rounding import TINY, TINY32
from ..biharmonic.solver import first_guess, solve
from .gaps import Gaps
from .kernels.energies import as_volume, laplace_rows, sum_energies

# A rough solve comes first, and reveals how exact the plate has to be.
ROUGH_TOLERANCE = 0.5
_LEAST_TOLERANCE = 1e-7
# The solver's own error is to have under this share of the variance of the plate's, in all and
# along this share of the rim.
_SOLVER_SHARE, _SOLVED_SHARE = 0.02, 0.8
# Nor may the tolerance exceed this many times the bilaplacian on the rim.
_VISIBLE_ERROR = 100
# The error must be smaller by this times the curvature over the bilaplacian, and at most by this.
_STRICTNESS, _STRICTEST = 4, 10


class Energies(NamedTuple):
    """``(2, *cells)``: the energies of the plate's curvature ``L u`` and bilaplacian ``L L u``.

    At a known pixel, the latter is in proportion to the error of leaving that pixel out. At a
    missing one it is the solver's residual.
    """

    on_rim: np.ndarray  # summed over the known pixels that touch a gap
    of_means: np.ndarray  # of the cells' means, where a cell has a known pixel


def bend_plate(planes: np.ndarray, gaps: Gaps) -> Energies:
    """Give `planes` the biharmonic fill, until the solver's error no longer shows on the rim."""
    first_guess(planes, gaps.missing)
    # An error that the solver leaves shows less in the residual, the deeper it lies. Beside a
    # border its equations are those of a mirror, so there is no residual to see.
    inner = tuple(slice(2, -2) if size > 4 else slice(None) for size in gaps.missing.shape)
    weights = np.zeros_like(gaps.growth)
    weights[inner] = gaps.growth[inner]
    tolerance = ROUGH_TOLERANCE
    while True:
        solve(planes, gaps.missing, tolerance, gaps.spacing)
        sums = _sum_energies(planes, weights, gaps)
        # The bilaplacian also feels a third ring of pixels, which a flat rim does not care about.
        np.minimum(sums[1], (4 * gaps.missing.ndim) ** 2 * sums[0], out=sums[1])
        energies = Energies(sums[:2], _measure_means(planes, gaps))
        excess = _excess(sums[2], energies, tolerance, gaps)
        if not excess > 1 or tolerance <= _LEAST_TOLERANCE:
            return energies
        tolerance = max(tolerance * min(0.3 / excess, 0.1), _LEAST_TOLERANCE)


def _excess(residuals: np.ndarray, energies: Energies, tolerance: float, gaps: Gaps) -> float:
    """How many times too large the solver's error is, given the energy of its `residuals`."""
    loads, rims = energies.on_rim[1], int(gaps.rim_counts.sum())
    near_residuals, near_loads = (
        cells.reduce_around(x)[gaps.rim_counts > 0] for x in (residuals, loads)
    )
    with np.errstate(over="ignore"):
        local = np.quantile(near_residuals / (near_loads + TINY32), _SOLVED_SHARE, method="lower")
    total = float(loads.sum()) + TINY
    unsolved = (
        max(float(residuals.sum()) / total, float(local)) * rims / int(gaps.missing_counts.sum())
    )
    # On smooth data the plate is the result, and not just a start.
    curvature, bilaplacian = (float(energy.sum()) + TINY for energy in energies.of_means)
    strictness = np.clip(_STRICTNESS * curvature / bilaplacian, 1, _STRICTEST)
    # A smooth error leaves no residual to speak of, but bends the rim.
    visible = _VISIBLE_ERROR * (total / rims) ** 0.5
    return max(strictness * (unsolved / _SOLVER_SHARE) ** 0.5, tolerance / visible)


def _laplace(plane: np.ndarray, gaps: Gaps) -> np.ndarray:
    """``L plane``, as ``(z, y, x)``."""
    values = as_volume(plane)
    out = np.empty_like(values)
    rows = values.size // values.shape[2]
    run_parallel(laplace_rows, rows, values, _stiffness(gaps), out, cost=values.shape[2])
    return out


def _stiffness(gaps: Gaps) -> tuple[float, ...]:
    return (0.0, *(step**-2.0 for step in gaps.spacing))[-3:]


def _sum_energies(planes: np.ndarray, weights: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By cell, the two energies on the rim, and that of the bilaplacian under `weights`."""
    sums = np.zeros((3, *gaps.rim_counts.shape), np.float32)
    rows = sums.reshape(3, -1, sums.shape[-1])
    for plane in planes:
        arguments = _laplace(plane, gaps), _stiffness(gaps), *map(as_volume, (gaps.is_rim, weights))
        run_parallel(
            sum_energies, rows.shape[1], *arguments, rows, cost=2 * plane.size / rows.shape[1]
        )
    return sums


def _measure_means(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """`Energies.of_means`. A cell that the border cuts takes its neighbour's."""
    whole = (slice(size // cells.CELL * cells.CELL or None) for size in gaps.missing.shape)
    means = cells.reduce_in_cells(planes[:, *whole], axes=range(1, planes.ndim))
    energies = np.zeros((2, *means.shape[1:]), np.float32)
    for plane in means:
        curvature = _laplace(plane, gaps)
        energies += np.square([curvature, _laplace(curvature, gaps)]).reshape(energies.shape)
    if (lacking := np.subtract(gaps.rim_counts.shape, means.shape[1:])).any():
        energies = np.pad(energies, [(0, 0), *((0, count) for count in lacking)], "edge")
    return energies * (gaps.missing_counts < cells.CELL**gaps.missing.ndim)
