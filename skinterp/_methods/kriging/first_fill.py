"""Stage: the first fill, a thin plate that is solved as exactly as the data call for.

With ``L`` the Laplacian, the plate ``u`` has ``L L u = 0`` at the missing pixels. What is left of
that there is the solver's residual, and ``L L u`` on the rim measures the plate's own error. The
solver goes on until the first is small beside the second.

I. C. Briggs, "Machine contouring using minimum curvature", Geophysics 39(1), 1974.
"""

from typing import NamedTuple

import numpy as np

from ..._grid import cells
from ..._grid.rounding import TINY, TINY32
from ..._grid.sampling import Sample
from ..._jit import run_parallel
from ..biharmonic.solver import first_guess, solve
from .gaps import Gaps
from .kernels.laplacian import laplace_rows

# All by hand, on smooth fields, where the plate is the result, against the time on photographs.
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
# Below this energy the cells' means lie on a plane, and a ratio would be one of rounding errors.
_PLANAR_MEANS = 1e-20
_SAMPLE_SIZE = 4096
_NOWHERE = np.empty((0, 0, 0))


class Energies(NamedTuple):
    """``(2, item, *cells)``: those of the plate's curvature ``L u`` and bilaplacian ``L L u``.

    At a known pixel, the latter is in proportion to the error of leaving that pixel out. At a
    missing one it is the solver's residual.
    """

    on_rim: np.ndarray  # summed over the known pixels that touch a gap
    of_means: np.ndarray  # of the cells' means, where a cell has a known pixel


def bend_plate(planes: np.ndarray, gaps: Gaps) -> Energies:
    """Give `planes` the biharmonic fill, until the solver's error no longer shows on the rim."""
    # An error that the solver leaves shows less in the residual, the deeper it lies. Beside a
    # border its equations are those of a mirror, so there is no residual to see.
    inner = ..., *(slice(2, -2) if size > 4 else slice(None) for size in gaps.missing.shape[1:])
    weights = np.zeros(gaps.growth.shape, np.float32)
    weights[inner] = gaps.growth[inner]
    tolerances = np.full(len(weights), ROUGH_TOLERANCE)
    unsolved = np.arange(len(weights))
    solvers: list[dict] = [{} for _ in unsolved]
    for item in unsolved:
        first_guess(planes[:, item], gaps.missing[item])
    while len(unsolved):
        for item in unsolved:
            missing = gaps.missing[item]
            solve(planes[:, item], missing, tolerances[item], gaps.spacing, solvers[item])
        sums = _sum_energies(planes, weights, gaps)
        # The bilaplacian also feels a third ring of pixels, which a flat rim does not care about.
        np.minimum(sums[1], (4 * gaps.ndim) ** 2 * sums[0], out=sums[1])
        energies = Energies(sums[:2], _measure_means(planes, gaps))
        excess = _excess(sums[1:], energies, tolerances, gaps)
        unsolved = ((excess > 1) & (tolerances > _LEAST_TOLERANCE)).nonzero()[0]
        tolerances[unsolved] *= np.minimum(0.3 / excess[unsolved], 0.1)
        tolerances = np.maximum(tolerances, _LEAST_TOLERANCE)
    return energies


def _excess(sums: np.ndarray, energies: Energies, tolerances: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By item, how many times too large the solver's error is.

    `sums` has by cell the energy of the bilaplacian on the rim, and that of the residual.
    """
    near_loads, near_residuals = cells.reduce_around(sums, axes=gaps.axes)
    ratios = near_residuals / (near_loads + TINY32).astype(float)
    local = Sample(ratios, gaps.rim_counts > 0, _SAMPLE_SIZE).quantile(_SOLVED_SHARE)
    by_cell = np.array([*sums, *energies.of_means, gaps.rim_counts, gaps.missing_counts], float)
    totals = by_cell.reshape(len(by_cell), len(local), -1).sum(axis=2) + TINY
    loads, residuals, curvature, bilaplacian, rims, missing = totals
    with np.errstate(over="ignore"):
        unsolved = np.maximum(residuals / loads, local) * rims / missing
        # On smooth data the plate is the result, and not just a start.
        strictness = np.minimum(np.maximum(_STRICTNESS * curvature / bilaplacian, 1), _STRICTEST)
        # A smooth error leaves no residual to speak of, but bends the rim.
        visible = _VISIBLE_ERROR * np.sqrt(loads / rims)
        return np.maximum(strictness * np.sqrt(unsolved / _SOLVER_SHARE), tolerances / visible)


def square_bends(planes: np.ndarray, spacing: tuple[float, ...]) -> np.ndarray:
    """The squares of ``L u`` and ``L L u``, summed over the channels."""
    # Images or signals are the slices of a volume that has no stiffness across them.
    stiffness = (0.0, 0.0, *(step**-2.0 for step in spacing))[-3:]
    shape, width = (1, *planes.shape[1:])[-3:], planes.shape[-1]
    curvature, squares = np.empty(shape), np.zeros((2, *shape), np.float32)
    for items in planes:
        sources = np.ascontiguousarray(items).reshape(shape), curvature
        for source, out, total in zip(sources, (curvature, _NOWHERE), squares, strict=True):
            run_parallel(
                laplace_rows, total.size // width, source, stiffness, out, total, cost=width
            )
    return squares.reshape(2, *planes.shape[1:])


def _sum_energies(planes: np.ndarray, weights: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By cell, the two energies on the rim, and that of the bilaplacian under `weights`."""
    squares = square_bends(planes, gaps.spacing)
    residuals = cells.reduce_in_cells(squares[1] * weights, axes=gaps.axes)
    squares *= gaps.is_rim.astype(np.float32)
    return np.array([*cells.reduce_in_cells(squares, axes=gaps.axes), residuals])


def _measure_means(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """`Energies.of_means`. A cell that the border cuts takes its neighbour's."""
    whole: tuple = ..., *(slice(n // cells.CELL * cells.CELL or None) for n in planes.shape[2:])
    means = cells.reduce_in_cells(planes[whole], axes=gaps.axes)
    energies = square_bends(means, gaps.spacing)
    energies *= energies[0] > _PLANAR_MEANS
    for axis in gaps.axes:
        if (length := gaps.rim_counts.shape[axis]) > energies.shape[axis]:
            energies = energies.take(np.arange(length), axis, mode="clip")
    return energies * (gaps.missing_counts < cells.CELL**gaps.ndim)
