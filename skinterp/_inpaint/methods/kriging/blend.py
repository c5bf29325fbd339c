"""Stage: blend the kriged fill with the plate, by the error that each is predicted to have.

The plate's error follows the bilaplacian on the rim, and grows with the depth. That of the windows
follows the curvature, through the leakage of their taper, and includes whatever the two fills
differ by beyond the plate's error. So smooth fields stay exact, and flat rims stay flat.

J. M. Bates and C. W. J. Granger, "The combination of forecasts", Operational Research Quarterly
20(4), 1969. Parameters: `plate_error`, `leakage`, `thick_leakage`, `blend_steepness`.
"""

import numpy as np

from ...._jit import run_parallel
from ...grid import cells
from ...grid.rounding import TINY32
from .first_fill import Energies
from .gaps import Gaps
from .kernels.energies import as_volume, sum_changes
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
    growth = cells.reduce_in_cells(gaps.growth.astype(np.uint16)).astype(np.float32)
    changes = _sum_change(plate, change, gaps)
    weights = weigh_change(
        np.array([gaps.rim_counts, energies.on_rim[1], growth, *changes]), gaps.model
    )
    weights = weights * weigh_leakage(energies, growth, gaps)
    if weights[gaps.missing_counts > 0].min() < 1:
        change *= _by_pixel(weights.astype(np.float32), gaps)


def _by_pixel(weights: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The cells' `weights` at each pixel, smoothed so that the cells do not show."""
    if gaps.is_wide:  # where the fills differ much, one cell's chance weight would be a blot
        has_gap = np.float32(1) * (gaps.missing_counts > 0)
        total, count = (cells.reduce_around(x, 2) for x in (weights * has_gap, has_gap))
        weights = total / (count + TINY32)
    halves = tuple(-(-size // 2) for size in gaps.missing.shape)
    weights = cells.mean_around(cells.to_pixels(weights, halves, cells.CELL // 2))
    return cells.to_pixels(weights, gaps.missing.shape, 2)


def _weight(ratios: np.ndarray, model: Model) -> np.ndarray:
    """The windows' weight, where the variance of their error is `ratios` times the plate's.

    It reaches both ends, since a plate can be off by so much that a hundredth of it would show.
    """
    return np.clip(0.5 - model.blend_steepness * np.log(ratios + TINY32), 0, 1)


def _sum_change(plate: np.ndarray, change: np.ndarray, gaps: Gaps) -> list[np.ndarray]:
    """By cell: ``change^2`` and ``change * plate``; then, for each channel, its change and rim."""
    sums = np.zeros((len(plate), 4, *gaps.rim_counts.shape), np.float32)
    for plane, step, out in zip(plate, change, sums, strict=True):
        rows = out.reshape(4, -1, out.shape[-1])
        arguments = map(as_volume, (plane, step, gaps.is_rim))
        run_parallel(sum_changes, rows.shape[1], *arguments, rows, cost=plane.size / rows.shape[1])
    return [*sums[:, :2].sum(axis=0), *sums[:, 2], *sums[:, 3]]


def weigh_change(sums: np.ndarray, model: Model, level: int = 0) -> np.ndarray:
    """By cell, the weight that the size of the change allows, at the finest scale that sees a rim.

    `sums` holds by cell the count of rim pixels, their bilaplacian's energy, the growth of the
    plate's error over the missing pixels, and the results of `_sum_change`.
    """
    spatial = range(1, sums.ndim)
    rims, bilaplacian, growth, squares, products, *rest = cells.reduce_around(sums, axes=spatial)
    changes, levels = np.split(np.array(rest), 2)
    per_rim = 1 / np.maximum(rims, 1)
    of_plate = model.plate_error * bilaplacian * per_rim * growth * _LEVEL_GROWTH**level
    # A change toward the level of the rim is the plate's fault, which a far edge can throw off.
    outward = squares + 2 * (products - per_rim * np.sum(changes * levels, axis=0))
    with np.errstate(over="ignore"):
        ratios = outward.clip(_LEAST_OUTWARD * squares, squares) / (of_plate + TINY32)
    weights = _weight(ratios, model)
    if (is_deep := (rims == 0) & (growth > 0)).any():
        wider = weigh_change(cells.reduce_in_cells(sums, side=2, axes=spatial), model, level + 1)
        np.copyto(weights, cells.mean_around(cells.to_pixels(wider, rims.shape, 2)), where=is_deep)
    return weights


def weigh_leakage(energies: Energies, growth: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By cell, the weight that the smoothness of the data allows. A hole is judged as a whole."""
    holes = gaps.holes

    def ratio(pair: np.ndarray, spread: int) -> np.ndarray:
        pair = cells.reduce_around(pair, spread, axes=range(1, pair.ndim))
        for energy in pair if holes.any() else ():
            totals = np.bincount(holes.ravel(), (energy * (gaps.rim_counts > 0)).ravel())
            np.copyto(energy, totals[holes], "same_kind", where=holes > 0)
        return pair[0] / (pair[1] + TINY32)

    counts, growth = (cells.reduce_around(x) for x in (np.float32(1) * gaps.missing_counts, growth))
    thickness = 1 - (1 - _LEAST_THICKNESS) * counts / np.maximum(growth, 1)
    with np.errstate(over="ignore"):
        ratios = gaps.model.leakage * ratio(energies.on_rim, 1)
        # In the cells' means, faint noise cannot hide that the data are smooth across a gap.
        ratios += gaps.model.thick_leakage * thickness * ratio(energies.of_means, _MEANS_SPREAD)
    return _weight(ratios, gaps.model)
