"""Stage: blend the kriged fill with the plate, by the error that each is predicted to have.

The plate's error follows the bilaplacian on the rim, and grows with the depth. That of the windows
follows the curvature, through the leakage of their taper, and includes whatever the two fills
differ by beyond the plate's error. So smooth fields stay exact, and flat rims stay flat.

J. M. Bates and C. W. J. Granger, "The combination of forecasts", Operational Research Quarterly
20(4), 1969. Parameters: `plate_error`, `leakage`, `thick_leakage`, `blend_steepness`.
"""

import numpy as np

from ..._grid import cells
from ..._grid.rounding import TINY32
from .first_fill import Energies
from .gaps import Gaps
from .parameters import Model

# With twice the depth, the variance of the plate's error is this many times larger.
_LEVEL_GROWTH = 8
# Even a change toward the rim counts this much, so that an exact plate stays exact.
_LEAST_OUTWARD = 1e-5
# The cells' means are compared within this many cells, and count this much for single pixels.
_MEANS_SPREAD, _LEAST_THICKNESS = 3, 0.25


def blend(plate: np.ndarray, change: np.ndarray, energies: Energies, gaps: Gaps) -> None:
    """Cut `change` down to the share that is to be added to the `plate`."""
    change *= gaps.missing
    sums = _sum_change(plate, change, energies, gaps)
    near = cells.reduce_around(sums, axes=gaps.axes)
    weights = weigh_change(sums, near, gaps) * weigh_leakage(energies, near, gaps)
    is_cut = ((weights < 1) & (gaps.missing_counts > 0)).any(axis=gaps.axes, keepdims=True)
    if is_cut.any():
        change *= _by_pixel(np.where(is_cut, weights, 1).astype(np.float32), gaps)


def _by_pixel(weights: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The cells' `weights` at each pixel, smoothed so that the cells do not show."""
    if gaps.is_wide:  # where the fills differ much, one cell's chance weight would be a blot
        has_gap = np.float32(1) * (gaps.missing_counts > 0)
        total, count = cells.reduce_around(
            np.array([weights * has_gap, has_gap]), 2, axes=gaps.axes
        )
        weights = total / (count + TINY32)
    return cells.smooth_to_pixels(weights, gaps.missing.shape, gaps.axes)


def _weight(ratios: np.ndarray, model: Model) -> np.ndarray:
    """The windows' weight, where the variance of their error is `ratios` times the plate's.

    It reaches both ends, since a plate can be off by so much that a hundredth of it would show.
    """
    return np.minimum(np.maximum(0.5 - model.blend_steepness * np.log(ratios + TINY32), 0), 1)


def _sum_change(
    plate: np.ndarray, change: np.ndarray, energies: Energies, gaps: Gaps
) -> np.ndarray:
    """By cell: the missing pixels, the growth of the plate's error over them, and the rim's pixels.

    Then the energy of their bilaplacian, ``change^2`` and ``change * plate``; and for each channel
    the sum of its change, and that of its rim.
    """
    growth = cells.reduce_in_cells(gaps.growth.astype(np.uint16), axes=gaps.axes)
    terms, by_channel = np.empty((4, *gaps.missing.shape), np.float32), []
    for plane, step in zip(plate, change, strict=True):
        terms[2], terms[3] = step, plane
        np.multiply(terms[2:], step, out=terms[:2])
        terms[3] *= gaps.is_rim
        by_channel.append(cells.reduce_in_cells(terms, axes=gaps.axes))
    sums = np.array(by_channel)
    geometry = gaps.missing_counts, growth, gaps.rim_counts, energies.on_rim[1]
    return np.array([*geometry, *sums[:, :2].sum(axis=0), *sums[:, 2], *sums[:, 3]], np.float32)


def weigh_change(sums: np.ndarray, near: np.ndarray, gaps: Gaps, level: int = 0) -> np.ndarray:
    """By cell, the weight that the size of the change allows, at the finest scale that sees a rim.

    `sums` come from `_sum_change`, and `near` has them summed around each cell.
    """
    _, growth, rims, bilaplacian, squares, products = near[:6]
    changes, levels = near[6:].reshape(2, -1, *rims.shape)
    per_rim = 1 / np.maximum(rims, 1)
    of_plate = gaps.model.plate_error * bilaplacian * per_rim * growth * _LEVEL_GROWTH**level
    # A change toward the level of the rim is the plate's fault, which a far edge can throw off.
    outward = squares + 2 * (products - per_rim * (changes * levels).sum(axis=0))
    with np.errstate(over="ignore"):
        ratios = np.minimum(np.maximum(outward, _LEAST_OUTWARD * squares), squares) / (
            of_plate + TINY32
        )
    weights = _weight(ratios, gaps.model)
    if (is_deep := (rims == 0) & (growth > 0)).any():
        sums = cells.reduce_in_cells(sums, side=2, axes=gaps.axes)
        wider = weigh_change(sums, cells.reduce_around(sums, axes=gaps.axes), gaps, level + 1)
        wider = cells.mean_around(cells.to_pixels(wider, rims.shape, 2, gaps.axes), 1, gaps.axes)
        np.copyto(weights, wider, where=is_deep)
    return weights


def weigh_leakage(energies: Energies, near: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By cell, the weight that the smoothness of the data allows. A hole is judged as a whole."""

    def ratio(pair: np.ndarray, spread: int) -> np.ndarray:
        pair = cells.reduce_around(pair, spread, axes=gaps.axes)
        if (holes := gaps.holes) is not None:
            for energy in pair:
                totals = np.bincount(holes.ravel(), (energy * (gaps.rim_counts > 0)).ravel())
                np.copyto(energy, totals[holes], "same_kind", where=holes > 0)
        return pair[0] / (pair[1] + TINY32)

    counts, growth = near[:2]
    thickness = 1 - (1 - _LEAST_THICKNESS) * counts / np.maximum(growth, 1)
    with np.errstate(over="ignore"):
        ratios = gaps.model.leakage * ratio(energies.on_rim, 1)
        # In the cells' means, faint noise cannot hide that the data are smooth across a gap.
        ratios += gaps.model.thick_leakage * thickness * ratio(energies.of_means, _MEANS_SPREAD)
    return _weight(ratios, gaps.model)
