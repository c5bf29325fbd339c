"""Stage: blend the kriged fill with the plate, by the error that each is predicted to have.

Let ``u`` be the plate, ``L`` the Laplacian, and ``d`` the change that the windows make. Where the
variance of the windows' error is ``r`` times the plate's, their weight is::

    w(r) = clip(1/2 - blend_steepness log r, 0, 1)

There are two estimates of ``r``, and ``d`` is multiplied by the weights of both. Sums run over the
pixels in and around a cell.

*By change.* The plate's error follows its bilaplacian on the rim, and grows with the cube of the
depth. Whatever the two fills differ by beyond that must be the windows' error::

    r = sum d^2 / (plate_error mean_rim (L L u)^2 sum depth^3)

*By leakage.* The windows' taper leaks the curvature into their spectrum, so on smooth data they err
more than the plate. The second term is the same ratio for the cells' means ``m``, in which faint
noise cannot hide that the data are smooth across a thick gap::

    r = leakage sum_rim (L u)^2 / sum_rim (L L u)^2
        + thick_leakage thickness sum (L m)^2 / sum (L L m)^2

So smooth fields stay exact, and flat rims stay flat. J. M. Bates and C. W. J. Granger, "The
combination of forecasts", Operational Research Quarterly 20(4), 1969.
"""

from typing import NamedTuple

import numpy as np

from ..._grid import cells
from ..._grid.rounding import TINY32
from .first_fill import Energies
from .gaps import Gaps
from .parameters import Model

# Derived: with twice the depth, its cube is this many times larger.
_LEVEL_GROWTH = 8
# By hand, on ramps: even a change toward the rim counts this much, so an exact plate stays exact.
_LEAST_OUTWARD = 1e-5
# By hand, on smooth fields with faint noise: the cells' means are compared within this many cells,
# and the thickness of a single pixel is this.
_MEANS_SPREAD, _LEAST_THICKNESS = 3, 0.25


class _Sums(NamedTuple):
    """Sums over each cell, or around it."""

    missing: np.ndarray  # the number of missing pixels
    growth: np.ndarray  # depth^3
    rim: np.ndarray  # the number of pixels on the rim
    bilaplacian: np.ndarray  # (L L u)^2 on the rim
    squares: np.ndarray  # d^2, over all channels
    products: np.ndarray  # d u, over all channels
    changes: np.ndarray  # d, by channel
    levels: np.ndarray  # u on the rim, by channel

    @classmethod
    def unpack(cls, rows: np.ndarray) -> "_Sums":
        """From one array, in which a single call sums them all."""
        by_channel = rows[6:].reshape(2, -1, *rows.shape[1:])
        return cls._make([*rows[:6], *by_channel])


def blend(plate: np.ndarray, change: np.ndarray, energies: Energies, gaps: Gaps) -> None:
    """Cut `change` down to the share that is to be added to the `plate`."""
    change *= gaps.missing
    in_cells = _sum_change(plate, change, energies, gaps)
    near = _Sums.unpack(cells.reduce_around(in_cells, axes=gaps.axes))
    weights = weigh_change(in_cells, near, gaps) * weigh_leakage(energies, near, gaps)
    is_cut = ((weights < 1) & (gaps.missing_counts > 0)).any(axis=gaps.axes, keepdims=True)
    if not is_cut.any():
        return
    weights = np.where(is_cut, weights, 1).astype(np.float32)
    if gaps.is_wide:  # where the fills differ much, one cell's chance weight would be a blot
        has_gap = np.float32(1) * (gaps.missing_counts > 0)
        total, count = (
            cells.reduce_around(x, 2, axes=gaps.axes) for x in (weights * has_gap, has_gap)
        )
        weights = total / (count + TINY32)
    change *= cells.smooth_to_pixels(weights, gaps.missing.shape, gaps.axes)


def _weight(ratios: np.ndarray, model: Model) -> np.ndarray:
    """``w(r)``. It reaches both ends, since a hundredth of a plate that is far off would show."""
    return np.minimum(np.maximum(0.5 - model.blend_steepness * np.log(ratios + TINY32), 0), 1)


def _sum_change(
    plate: np.ndarray, change: np.ndarray, energies: Energies, gaps: Gaps
) -> np.ndarray:
    """The rows of `_Sums`, for each cell."""
    growth = cells.reduce_in_cells(gaps.growth.astype(np.uint16), axes=gaps.axes)
    terms, by_channel = np.empty((4, *gaps.missing.shape), np.float32), []
    for u, d in zip(plate, change, strict=True):
        terms[2], terms[3] = d, u
        np.multiply(terms[2:], d, out=terms[:2])
        terms[3] *= gaps.is_rim
        by_channel.append(cells.reduce_in_cells(terms, axes=gaps.axes))
    squares, products, changes, levels = np.array(by_channel).swapaxes(0, 1)
    of_mask = gaps.missing_counts, growth, gaps.rim_counts, energies.on_rim[1]
    return np.array([*of_mask, sum(squares), sum(products), *changes, *levels], np.float32)


def weigh_change(in_cells: np.ndarray, near: _Sums, gaps: Gaps, level: int = 0) -> np.ndarray:
    """By cell, the weight by change, in the smallest cells that have a rim `near` them."""
    per_rim = 1 / np.maximum(near.rim, 1)
    of_plate = gaps.model.plate_error * near.bilaplacian * per_rim * near.growth
    # A change toward the rim's mean c is the plate's fault, which a far edge can throw off. So at
    # most this counts: sum (u + d - c)^2 - sum (u - c)^2.
    outward = near.squares + 2 * (near.products - per_rim * sum(near.changes * near.levels))
    of_windows = np.minimum(np.maximum(outward, _LEAST_OUTWARD * near.squares), near.squares)
    with np.errstate(over="ignore"):
        weights = _weight(of_windows / (of_plate * _LEVEL_GROWTH**level + TINY32), gaps.model)
    is_deep = (near.rim == 0) & (near.growth > 0)
    if is_deep.any():
        in_cells = cells.reduce_in_cells(in_cells, side=2, axes=gaps.axes)
        near = _Sums.unpack(cells.reduce_around(in_cells, axes=gaps.axes))
        wider = weigh_change(in_cells, near, gaps, level + 1)
        wider = cells.to_pixels(wider, weights.shape, 2, gaps.axes)
        np.copyto(weights, cells.mean_around(wider, 1, gaps.axes), where=is_deep)
    return weights


def weigh_leakage(energies: Energies, near: _Sums, gaps: Gaps) -> np.ndarray:
    """By cell, the weight by leakage. A hole is judged as a whole."""

    def ratio(pair: np.ndarray, spread: int) -> np.ndarray:
        curvature, bilaplacian = cells.reduce_around(pair, spread, axes=gaps.axes)
        if gaps.holes is not None:
            for energy in curvature, bilaplacian:
                totals = np.bincount(gaps.holes.ravel(), (energy * (gaps.rim_counts > 0)).ravel())
                np.copyto(energy, totals[gaps.holes], "same_kind", where=gaps.holes > 0)
        return curvature / (bilaplacian + TINY32)

    thickness = 1 - (1 - _LEAST_THICKNESS) * near.missing / np.maximum(near.growth, 1)
    with np.errstate(over="ignore"):
        ratios = gaps.model.leakage * ratio(energies.on_rim, 1)
        ratios += gaps.model.thick_leakage * thickness * ratio(energies.of_means, _MEANS_SPREAD)
    return _weight(ratios, gaps.model)
