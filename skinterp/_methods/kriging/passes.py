"""Stage: krige in moving windows, in passes that each learn the spectrum from the one before.

A window takes the spectrum ``S`` of the current estimate around it, and its transform ``C``, the
covariance. From its nearest known pixels ``y`` it predicts ``C_mk (C_kk + nugget I)^-1 y`` at the
missing ones. A pass moves each pixel to the weighted mean of the windows that predict it. In the
end the pixel moves from its start by a share, its `_support`, of what the passes have changed.

T. C. Haas, "Kriging and automated variogram modeling within a moving window", 1990,
doi:10.1016/0960-1686(90)90508-K. Parameters: those of a `Recipe`, and `isolated_weight`.
"""

import functools

import numpy as np

from ..._grid import cells, pyramid
from ..._grid.borders import reflect
from ..._grid.rounding import TINY32
from ..biharmonic.solver import solve
from .first_fill import ROUGH_TOLERANCE
from .gaps import Gaps
from .kernels.batch import Totals
from .recipes import list_recipes
from .transform import Transform
from .variogram import local_statistics
from .windows import place_windows, run_windows

# By hand, on lattices and heavy loss: from this share of adjacent known pixels on, they show the
# finest detail.
_ENOUGH_ADJACENCY = 0.25
# Derived, so that each has a cell of its own: by the number of axes, the step between windows that
# only measure.
_MEASURING_STEPS = {2: 8, 3: 4}


def working_copy(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """`planes` in float32, with a margin."""
    estimate = np.empty((len(planes), *gaps.labels.shape), np.float32)
    estimate[:, *gaps.inside] = planes
    _fill_margin(estimate, gaps)
    return estimate


def _fill_margin(estimate: np.ndarray, gaps: Gaps) -> None:
    """Set the margin of a working copy to the mirror image of its inside."""
    for axis in reversed(range(1, 1 + gaps.ndim)):
        outside, seen = _mirror(gaps.missing.shape[axis], gaps.geometry.margin)
        before: tuple = (slice(None), *gaps.inside[:axis])
        estimate[*before, outside] = estimate[*before, seen]


@functools.lru_cache(64)
def _mirror(length: int, margin: int) -> tuple[np.ndarray, np.ndarray]:
    """The margin of a padded axis, and the pixels that are seen there."""
    outside = np.r_[-margin:0, length : length + margin]
    return outside + margin, reflect(outside, length) + margin


def krige(plate: np.ndarray, gaps: Gaps, coarser: np.ndarray | None, pilots: int = 1) -> np.ndarray:
    """What the windows predict, in float32. They make this many pilot passes.

    They start from the `plate`, or in wide holes from the fill at the next `coarser` level.
    """
    transform = Transform(plate, gaps)
    estimate = working_copy(_start(plate, transform, gaps, coarser), gaps)
    statistics = local_statistics(estimate, gaps)
    kriged = estimate[:, *gaps.inside].copy()
    _run_passes(estimate, gaps, statistics.nugget, pilots)
    change = estimate[:, *gaps.inside]
    change -= kriged
    change *= _support(gaps, statistics.adjacency)
    kriged += change
    transform.undo(kriged)
    return kriged


def _start(
    plate: np.ndarray, transform: Transform, gaps: Gaps, coarser: np.ndarray | None
) -> np.ndarray:
    """The transformed fill from which the spectrum is first learnt."""
    if not transform.items and coarser is None:
        return plate
    start, free = plate.copy(), gaps.missing
    if coarser is not None:
        for plane, small in zip(start[:, 0], coarser[:, 0], strict=True):
            np.copyto(plane, pyramid.enlarge(small, plane.shape), where=gaps.missing[0])
        free = gaps.missing & (gaps.depths <= gaps.geometry.rim)
    transform.apply(start)
    for item in transform.items or [0]:
        size = float(max(start[:, item].max(), -start[:, item].min()))
        solve(start[:, item], free[item], ROUGH_TOLERANCE * size, gaps.spacing)
    return start


def _support(gaps: Gaps, adjacency: np.ndarray) -> np.ndarray:
    """How far the windows count at each pixel: less where the samples cannot show the spectrum.

    That is among isolated ones, as on a lattice, and deep in a wide hole.
    """
    shares = np.interp(adjacency, (0, _ENOUGH_ADJACENCY), (gaps.model.isolated_weight, 1))
    shares = cells.to_pixels(shares.astype(np.float32), gaps.depths.shape, axes=gaps.axes)
    if gaps.is_wide:
        # Across a gap that is only just wide, they still see both sides.
        deepest = cells.reduce_in_cells(gaps.depths, np.maximum, axes=gaps.axes)
        deepest = cells.reduce_around(deepest, 2, np.maximum, gaps.axes)
        first, last = gaps.geometry.fade
        reach = np.interp(deepest, (gaps.geometry.wide, last + 1), (0, 1)).astype(np.float32)
        depths = gaps.depths * cells.to_pixels(reach, gaps.depths.shape, axes=gaps.axes)
        progress = np.clip((depths - first) / (last - first), 0, 1)
        shares *= np.square(np.cos(np.float32(np.pi / 2) * progress))
        # Depth has ridges and cells have edges, either of which would show as a crease.
        shares = cells.mean_around(shares, gaps.geometry.rim // 2, gaps.axes)
    return shares


def _run_passes(estimate: np.ndarray, gaps: Gaps, noise: np.ndarray, pilots: int) -> None:
    """Replace the missing pixels of the working copy by what the windows predict."""
    corrections = np.empty((len(estimate), gaps.labels.size), np.float32)
    weights = np.empty(gaps.labels.size, np.float32)
    totals = Totals(corrections, weights)
    recipes = {kind: list_recipes(gaps.ndim, kind) for kind in gaps.kinds}
    recipes = {kind: own[:1] * (pilots - 1) + own for kind, own in recipes.items()}
    # Counting back from the end lets every kind's last pass see all earlier ones.
    for stage in range(-max(map(len, recipes.values())), 0):
        corrections[...] = 0
        weights[...] = TINY32
        for kind in gaps.kinds:
            if -stage <= len(recipes[kind]):
                recipe = recipes[kind][stage]
                # Alternate passes interleave their windows.
                shift = stage % 2 * (recipe.window.step // 2)
                run_windows(place_windows(recipe, kind, shift, gaps, noise), gaps, estimate, totals)
        corrections /= weights
        estimate += corrections.reshape(estimate.shape)
        if stage < -1:
            _fill_margin(estimate, gaps)


def measure_innovations(planes: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, np.ndarray]:
    """By cell, the sum of the variances of some windows on a finished fill, and their number."""
    estimate = working_copy(planes, gaps)
    sums = np.zeros((len(planes) + 1, *gaps.rim_counts.shape), np.float32)
    for kind in gaps.kinds:
        recipe = list_recipes(gaps.ndim, kind)[0]
        step = max(recipe.window.step, _MEASURING_STEPS[gaps.ndim])
        recipe = recipe._replace(window=recipe.window._replace(step=step))
        placed = place_windows(recipe, kind, 0, gaps, np.zeros(sums.shape[1:], np.float32))
        innovations = np.ones((len(sums), len(placed.cells)), np.float32)
        run_windows(placed, gaps, estimate, Totals(innovations=innovations[:-1]))
        sums.reshape(len(sums), -1)[:, placed.cells] += innovations * (innovations[0] >= 0)
    return sums[:-1], sums[-1]
