"""Stage: blend the kriged fill with the plate, by the error that each is predicted to have.

The windows' taper leaks the curvature into their spectrum, so on very smooth data they err more
than the plate. With ``u`` the plate and ``L`` the Laplacian, the ratio of the variances of their
errors is estimated twice, and ``r`` is the larger::

    leakage sum_rim (L u)^2 / sum_rim (L L u)^2
    thick_leakage thickness sum (L m)^2 / sum (L L m)^2

Sums run over the pixels in and around a cell. The second has the cells' means ``m``, in which faint
noise cannot hide that the data are smooth across a thick gap. In a hole, the first is multiplied by
`leakage_in_holes`. The windows get the weight ``clip(1/2 - blend_steepness log r, 0, 1)``, and none
where the rim does not bend.

So smooth fields stay exact, and flat rims stay flat. J. M. Bates and C. W. J. Granger, "The
combination of forecasts", Operational Research Quarterly 20(4), 1969.
"""

import numpy as np

from ..._grid import cells
from ..._grid.rounding import TINY32
from .first_fill import Energies
from .gaps import Gaps

# By hand, on smooth fields with faint noise: the cells' means are compared within this many cells,
# and the thickness of a single pixel is this.
_MEANS_SPREAD, _LEAST_THICKNESS = 3, 0.25
# By hand, on ramps and flat areas beside edges: the windows' error is at least this share of the
# energy of their change.
_LEAST_ERROR = 1e-5


def blend(change: np.ndarray, energies: Energies, gaps: Gaps) -> None:
    """Cut `change` down to the share that is to be added to the plate."""
    change *= gaps.missing
    squares = cells.reduce_in_cells(np.einsum("c...,c...->...", change, change), axes=gaps.axes)
    weights = weigh_windows(squares, energies, gaps)
    is_cut = ((weights < 1) & (gaps.missing_counts > 0)).any(axis=gaps.axes, keepdims=True)
    if not is_cut.any():
        return
    # Where the fills differ most, the weight matters most: a calm cell must not set a busy one's.
    stakes = squares + TINY32
    total, count = (
        cells.reduce_around(x, 1 + gaps.is_wide, axes=gaps.axes) for x in (weights * stakes, stakes)
    )
    weights = np.where(is_cut, total / count, 1).astype(np.float32)
    change *= cells.smooth_to_pixels(weights, gaps.missing.shape, gaps.axes)


def weigh_windows(squares: np.ndarray, energies: Energies, gaps: Gaps) -> np.ndarray:
    """By cell, the weight of the windows. A hole is judged as a whole."""

    def ratio(pair: np.ndarray, spread: int) -> np.ndarray:
        curvature, bilaplacian = cells.reduce_around(pair, spread, axes=gaps.axes)
        if gaps.holes is not None:
            for energy in curvature, bilaplacian:
                totals = np.bincount(gaps.holes.ravel(), (energy * (gaps.rim_counts > 0)).ravel())
                np.copyto(energy, totals[gaps.holes], "same_kind", where=gaps.holes > 0)
        return curvature / (bilaplacian + TINY32)

    growth = cells.reduce_in_cells(gaps.growth.astype(np.uint16), axes=gaps.axes)
    counts = np.array([gaps.missing_counts, growth], np.float32)
    missing, growth = cells.reduce_around(counts, axes=gaps.axes)
    thickness = 1 - (1 - _LEAST_THICKNESS) * missing / np.maximum(growth, 1)
    model = gaps.model
    curvature, bilaplacian = energies.on_rim
    curvature = model.leakage * curvature
    if gaps.holes is not None:
        curvature[gaps.holes > 0] *= model.leakage_in_holes
    with np.errstate(over="ignore"):
        of_windows = curvature + _LEAST_ERROR * squares
        fine = ratio(np.array([of_windows, bilaplacian]), 1)
        coarse = model.thick_leakage * thickness * ratio(energies.of_means, _MEANS_SPREAD)
    ratios = np.maximum(fine, coarse)
    # It reaches both ends, since a hundredth of a plate that is far off would show.
    return np.clip(0.5 - model.blend_steepness * np.log(ratios + TINY32), 0, 1)
