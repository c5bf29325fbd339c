"""Stage: the first fill, a thin plate that is solved as exactly as the data call for.

With ``L`` the Laplacian, the plate ``u`` has ``L L u = 0`` at the missing pixels. What is left of
that there is the solver's residual, and ``L L u`` on the rim measures the plate's own error. The
solver goes on until the first is small beside the second.

I. C. Briggs, "Machine contouring using minimum curvature", Geophysics 39(1), 1974.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._grid import cells
from ..._grid.bends import square_bends
from ..._grid.ragged import Ragged
from ..._grid.rounding import TINY, TINY32
from ..._jit import run_parallel
from .gaps import Gaps
from .kernels.bends import LANES, make_stencils, sum_bends
from .recipes import DOTS

# All by hand, on smooth fields, where the plate is the result, against the time on photographs.
# A rough solve comes first, and reveals how exact the plate has to be.
ROUGH_TOLERANCE = 0.5
_LEAST_TOLERANCE = 1e-7
# The solver's own error is to have under this share of the variance of the plate's.
_SOLVER_SHARE = 0.02
# The solver's error is to be that small along this share of the rim, as well as overall.
_SOLVED_SHARE = 0.8
# The solver's tolerance is at most this many times the bilaplacian on the rim.
_VISIBLE_ERROR = 100
# On smooth data the tolerance is divided by this times the curvature over the bilaplacian.
_STRICTNESS = 4
# The most by which smooth data divide the tolerance.
_STRICTEST = 10
# Below this energy the cells' means lie on a plane, and a ratio would be one of rounding errors.
_PLANAR_MEANS = 1e-20
# The cells' means are compared within this many cells.
_MEANS_SPREAD = 3
# Dots go without them up to this share missing. There they gain as often as they lose.
_LIGHT_SHARE = 0.03


class Energies(NamedTuple):
    """``(2, listed cell)``: those of the plate's curvature ``L u`` and bilaplacian ``L L u``.

    At a known pixel, the latter is in proportion to the error of leaving that pixel out. At a
    missing one it is the solver's residual.
    """

    on_rim: np.ndarray  # summed over the known pixels that touch a gap
    # Those of the means of the cells around it, or in its hole; zero for sparse dots.
    of_means: np.ndarray


def bend_plate(planes: np.ndarray, gaps: Gaps) -> Energies:
    """Give `planes` the biharmonic fill, until the solver's error no longer shows on the rim.

    Wide gaps come with a guess to start from.
    """
    tolerances = np.full(len(gaps.missing), ROUGH_TOLERANCE)
    unsolved = np.arange(len(gaps.missing))
    if not gaps.is_wide:
        for item, plate in enumerate(gaps.plates):
            plate.guess(planes[:, item])
    while len(unsolved):
        for item in unsolved.tolist():
            gaps.plates[item].solve(planes[:, item], tolerances[item])
        sums = _sum_energies(planes, gaps)
        of_means, smoothness = _measure_means(planes, gaps)
        excess = _excess(sums[1:], smoothness, tolerances, gaps)
        unsolved = ((excess > 1) & (tolerances > _LEAST_TOLERANCE)).nonzero()[0]
        tolerances[unsolved] *= np.minimum(0.3 / excess[unsolved], 0.1)
        tolerances = np.maximum(tolerances, _LEAST_TOLERANCE)
    for plate in gaps.plates:
        plate.release()
    return Energies(sums[:2], of_means)


def _excess(
    sums: np.ndarray, smoothness: np.ndarray, tolerances: np.ndarray, gaps: Gaps
) -> np.ndarray:
    """By item, how many times too large the solver's error is.

    `sums` has the last three rows of `_sum_energies`.
    """
    starts = math.prod(gaps.cell_shape[1:]) * np.arange(len(tolerances) + 1)
    items = Ragged(gaps.cells.flat.searchsorted(starts))
    (on_rim,) = (sums[2] > 0).nonzero()
    near_loads, near_residuals = gaps.cells.sum_around(sums[:2]).take(on_rim, axis=1)
    ratios = near_residuals / (near_loads + TINY32).astype(float)
    local = items.among(on_rim).sample(ratios).quantile(_SOLVED_SHARE)
    loads, residuals, rims = np.add.reduceat(sums, items.firsts, 1, float) + TINY
    with np.errstate(over="ignore"):
        unsolved = np.maximum(residuals / loads, local) * rims / gaps.by_item.counts
        # On smooth data the plate is the result, and not just a start.
        strictness = np.minimum(np.maximum(_STRICTNESS * smoothness, 1), _STRICTEST)
        # A smooth error leaves no residual to speak of, but bends the rim.
        visible = _VISIBLE_ERROR * np.sqrt(loads / rims)
        return np.maximum(strictness * np.sqrt(unsolved / _SOLVER_SHARE), tolerances / visible)


def _sum_energies(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By listed cell, the two energies on the rim, that of the residual, and the rim's pixels."""
    shape, thickness = gaps.missing.shape[-3:], cells.CELL if gaps.ndim == 3 else 1
    stencils = make_stencils(shape, gaps.spacing)
    values = np.ascontiguousarray(planes, float).reshape(len(planes), -1)
    labels, depths = gaps.labels.reshape(gaps.labels.shape[-3:]), gaps.depths.ravel()
    if len(depths) < 2 * stencils.steps[-1] + LANES:
        values, depths = np.pad(values, [(0, 0), (0, LANES)]), np.pad(depths, (0, LANES))
    sums = np.empty((4, len(gaps.cells.flat)), np.float32)
    arguments = gaps.cells.flat, shape, thickness, stencils, values, labels, depths, sums
    run_parallel(sum_bends, sums.shape[1], *arguments, cost=4 * len(planes) * 4**gaps.ndim)
    return sums


def _measure_means(planes: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
    """`Energies.of_means`, and by item the ratio of their totals."""
    listed, smoothness = gaps.cells.flat, np.zeros(len(gaps.missing))
    is_heavy = gaps.by_item.counts > _LIGHT_SHARE * gaps.missing[0].size
    is_thick = gaps.cell_kinds != DOTS
    if not (is_heavy.any() or is_thick.any()):
        return np.zeros((2, len(listed)), np.float32), smoothness
    items = listed // math.prod(gaps.cell_shape[1:])
    is_thick |= is_heavy.take(items)
    whole: tuple = ..., *(slice(n // cells.CELL * cells.CELL or None) for n in planes.shape[2:])
    means = cells.reduce_in_cells(planes[whole], axes=gaps.axes)
    energies = square_bends(means, gaps.spacing)
    energies *= energies[0] > _PLANAR_MEANS
    for axis in gaps.axes:  # a cell that the border cuts takes its neighbour's
        if (length := gaps.cell_shape[axis]) > energies.shape[axis]:
            energies = energies.take(np.arange(length), axis, mode="clip")
    energies *= ~gaps.to_grid(gaps.missing_counts == cells.CELL**gaps.ndim)
    curvature, bilaplacian = energies.sum(axis=gaps.axes, dtype=float) + TINY
    items = items[is_thick]
    with np.errstate(over="ignore"):
        smoothness[items] = (curvature / bilaplacian)[items]
    around = cells.reduce_around(energies, _MEANS_SPREAD, axes=gaps.axes)
    if gaps.holes is not None:
        for near, own in zip(around, energies, strict=True):
            totals = np.bincount(gaps.holes.ravel(), own.ravel())
            np.copyto(near, totals[gaps.holes], "same_kind", where=gaps.holes > 0)
    return around.reshape(2, -1).take(listed, axis=1) * is_thick, smoothness


# --------------------------------------------------------------------------------------------------
# Stage: blend the kriged fill with the plate, by the error that each is predicted to have.
#
# The windows' taper leaks the curvature into their spectrum, so on very smooth data they err more
# than the plate. With ``u`` the plate and ``L`` the Laplacian, the ratio of the variances of their
# errors is estimated twice, and ``r`` is the larger::
#
#     (leakage sum_rim (L u)^2 + share sum d^2) / sum_rim (L L u)^2
#     thick_leakage thickness sum (L m)^2 / sum (L L m)^2
#
# Sums run over the pixels in and around a cell. In the first, ``d`` is the change that the windows
# make, and in a hole `leakage` is multiplied by `leakage_in_holes`. The second has the cells' means
# ``m``, in which faint noise cannot hide that the data are smooth; sparse dots go without it. The
# windows get the weight ``clip(1/2 - blend_steepness log r, 0, 1)``, so none on a flat rim.
#
# So smooth fields stay exact, and flat rims stay flat. J. M. Bates and C. W. J. Granger, "The
# combination of forecasts", Operational Research Quarterly 20(4), 1969.

# By hand, on smooth fields with faint noise: the thickness of a single pixel under heavy loss.
_LEAST_THICKNESS = 0.25
# Both by hand, on ramps, flat areas beside edges and very smooth fields.
# ``share`` in holes.
_LEAST_ERROR = 1e-5
# ``share`` in gaps one pixel deep. It is divided by the cube of the depth, with which the plate's
# error grows.
_THIN_ERROR = 0.3


def blend(change: np.ndarray, energies: Energies, gaps: Gaps) -> None:
    """Cut `change`, ``(channel, missing pixel)``, to the share that is to be added to the plate."""
    squares = np.bincount(gaps.owners, np.square(change).sum(axis=0), len(gaps.cells.flat))
    squares = squares.astype(np.float32)
    cuts = 1 - weigh_windows(squares, energies, gaps)
    if not cuts.any():
        return
    # Where the fills differ most, the weight matters most: a calm cell must not set a busy one's.
    stakes = squares + TINY32
    sums = np.array([cuts * stakes, stakes])
    for _ in range(1 + gaps.is_wide):
        sums = gaps.cells.sum_around(sums)
    change *= (1 - sums[0] / sums[1]).take(gaps.owners)


def weigh_windows(squares: np.ndarray, energies: Energies, gaps: Gaps) -> np.ndarray:
    """By listed cell, the weight of the windows. A hole is judged as a whole."""
    model = gaps.model
    curvature, bilaplacian = energies.on_rim
    own = np.array([model.leakage * curvature, bilaplacian])
    shares = np.full_like(squares, _THIN_ERROR)
    if gaps.deepest > 1:
        shares *= 1 - gaps.thickness
    if gaps.holes is not None:
        holes = gaps.holes.take(gaps.cells.flat)
        own[0, holes > 0] *= model.leakage_in_holes
        shares[holes > 0] = _LEAST_ERROR
    own[0] += shares * squares
    near = gaps.cells.sum_around(own)
    if gaps.holes is not None:
        for sums, energy in zip(near, own, strict=True):
            sums[holes > 0] = np.bincount(holes, energy)[holes[holes > 0]]
    with np.errstate(over="ignore"):
        ratios = near[0] / (near[1] + TINY32)
        curvature, bilaplacian = energies.of_means
        if curvature.any():
            thickness = _LEAST_THICKNESS + (1 - _LEAST_THICKNESS) * gaps.thickness
            coarse = model.thick_leakage * thickness * curvature / (bilaplacian + TINY32)
            ratios = np.maximum(ratios, coarse)
    # It reaches both ends, since a hundredth of a plate that is far off would show.
    return np.minimum(np.maximum(0.5 - model.blend_steepness * np.log(ratios + TINY32), 0), 1)
