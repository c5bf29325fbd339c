"""Stage: blend the kriged fill with the plate, by the error that each is predicted to have.

The windows' taper leaks the curvature into their spectrum, so on very smooth data they err more
than the plate. With ``u`` the plate and ``L`` the Laplacian, the ratio of the variances of their
errors is estimated twice, and ``r`` is the larger::

    (leakage sum_rim (L u)^2 + share sum d^2) / sum_rim (L L u)^2
    thick_leakage thickness sum (L m)^2 / sum (L L m)^2

Sums run over the pixels in and around a cell. In the first, ``d`` is the change that the windows
make, and in a hole `leakage` is multiplied by `leakage_in_holes`. The second has the cells' means
``m``, in which faint noise cannot hide that the data are smooth; sparse dots go without it. The
windows get the weight ``clip(1/2 - blend_steepness log r, 0, 1)``, so none on a flat rim.

So smooth fields stay exact, and flat rims stay flat. J. M. Bates and C. W. J. Granger, "The
combination of forecasts", Operational Research Quarterly 20(4), 1969.
"""

import numpy as np

from ..._grid.rounding import TINY32
from .first_fill import Energies
from .gaps import Gaps

# By hand, on smooth fields with faint noise: the thickness of a single pixel under heavy loss.
_LEAST_THICKNESS = 0.25
# By hand, on ramps, flat areas beside edges and very smooth fields: ``share`` in holes, and in gaps
# one pixel deep. The plate's error grows with the cube of the depth, so that divides the latter.
_LEAST_ERROR, _THIN_ERROR = 1e-5, 0.3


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
