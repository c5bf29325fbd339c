"""Stage: krige in moving windows, in passes that each learn the spectrum from the one before.

A window takes the spectrum ``S`` of the current estimate around it, and its transform ``C``, the
covariance. From its nearest known pixels ``y`` it predicts ``C_mk (C_kk + nugget I)^-1 y`` at the
missing ones. A pass moves each pixel to the weighted mean of the windows that predict it. In the
end the pixel moves from its start by a share, its `_support`, of what the passes have changed.

T. C. Haas, "Kriging and automated variogram modeling within a moving window", 1990,
doi:10.1016/0960-1686(90)90508-K. Parameters: those of a `Recipe`, and `isolated_weight`.
"""

import functools
import math

import numpy as np

from ..._grid import cells, pyramid
from ..._grid.borders import reflect
from ..._grid.cells import CELL
from ..._grid.morphology import box_around
from ..._grid.rounding import TINY32
from ..._jit import plan_launches, run_parallel
from ..biharmonic.solver import Plate
from .gaps import Gaps, PixelList
from .kernels.batch import OffGridSamples, Pass, Totals, Windows, new_batches, run_bands, settle
from .kernels.rings import IGNORED, KNOWN
from .kernels.tables import layout, locate_sites, spectral_tables
from .placing import Placed, Predicted, place_on_gaps, place_windows
from .plate import ROUGH_TOLERANCE
from .recipes import DENSE, Recipe, Window, list_recipes, make_measuring_recipe
from .transforms import Transform
from .variogram import local_statistics

# By hand, on lattices and heavy loss: from this share of adjacent known pixels on, they show the
# finest detail.
_ENOUGH_ADJACENCY = 0.25


def working_copy(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """`planes` in float32, with a margin."""
    estimate = np.empty((len(planes), *gaps.labels.shape), np.float32)
    estimate[:, *gaps.inside] = planes
    _fill_margin(estimate, gaps)
    return estimate


def _fill_margin(estimate: np.ndarray, gaps: Gaps) -> None:
    """Set the margin of a working copy to the mirror image of its inside."""
    for axis in reversed(range(1, 1 + gaps.ndim)):
        before: tuple = (slice(None), *gaps.inside[:axis])
        for outside, seen in _mirror(gaps.missing.shape[axis], gaps.geometry.margin):
            estimate[*before, outside] = estimate[*before, seen]


@functools.lru_cache(64)
def _mirror(length: int, margin: int) -> list[tuple]:
    """The parts of the margin of a padded axis, each with the pixels that are seen there."""
    if length < margin:
        outside = np.r_[-margin:0, length : length + margin]
        return [(outside + margin, reflect(outside, length) + margin)]
    end = margin + length
    return [
        (slice(0, margin), slice(2 * margin - 1, margin - 1, -1)),
        (slice(end, None), slice(end - 1, length - 1, -1)),
    ]


def krige(
    plate: np.ndarray,
    gaps: Gaps,
    coarser: np.ndarray | None,
    is_compressed: np.ndarray,
    pilots: int = 1,
) -> np.ndarray:
    """What the windows predict less the `plate`, ``(channel, missing pixel)``.

    They start from that, or in wide holes from the fill at the next `coarser` level, and make this
    many pilot passes. `is_compressed` marks the planes that `box_cox` has changed.
    """
    estimate = working_copy(plate, gaps)
    peaks = np.array([estimate.min(gaps.axes), estimate.max(gaps.axes)])
    transform = Transform(plate, gaps, peaks, is_compressed)
    if transform.items or coarser is not None:
        del estimate
        estimate = _start(plate, transform, gaps, coarser)
    statistics = local_statistics(estimate, gaps)
    start = estimate.reshape(len(estimate), -1).take(gaps.spots, axis=1)
    kriged = _run_passes(estimate, gaps, statistics.nugget, pilots)
    kriged = start + (kriged - start) * _support(gaps, statistics.adjacency)
    if transform.items:
        transform.undo([np.split(row, gaps.by_item.firsts[1:]) for row in kriged])
    for row, plane in zip(kriged, plate, strict=True):
        np.subtract(row, plane.take(gaps.pixels.flat), out=row, casting="same_kind")
    return kriged


def _start(
    plate: np.ndarray, transform: Transform, gaps: Gaps, coarser: np.ndarray | None
) -> np.ndarray:
    """A working copy of the transformed fill from which the spectrum is first learnt.

    That is made in the `plate` itself and then undone, as fresh memory is slow to touch.
    """
    kept, plates = [plane.take(gaps.pixels.flat) for plane in plate], gaps.plates
    if coarser is not None:
        pyramid.enlarge_into(coarser[:, 0], plate[:, 0], gaps.missing[0])
        plates = [Plate(gaps.missing[0] & (gaps.depths[0] <= gaps.geometry.bridged), gaps.spacing)]
    tails = transform.apply(plate)
    for item in transform.items or [0]:
        size = float(max(plate[:, item].max(), -plate[:, item].min()))
        plates[item].solve(plate[:, item], ROUGH_TOLERANCE * size)
        plates[item].release()
    estimate = working_copy(plate, gaps)
    for plane, places, values in tails:
        plane.put(places, values)
    for plane, values in zip(plate, kept, strict=True):
        plane.put(gaps.pixels.flat, values)
    return estimate


def _support(gaps: Gaps, adjacency: np.ndarray) -> np.ndarray:
    """How far the windows count at each missing pixel: less where samples cannot show a spectrum.

    That is among isolated ones, as on a lattice, and deep in a wide hole.
    """
    shares = np.interp(adjacency, (0, _ENOUGH_ADJACENCY), (gaps.model.isolated_weight, 1))
    shares = shares.astype(np.float32).take(gaps.owners)
    if gaps.is_wide:
        shares *= _fade(gaps)
    return shares


def _fade(gaps: Gaps) -> np.ndarray:
    """By missing pixel, from one to zero with the depth, unless the windows see across the gap."""
    (first, last), wide = gaps.geometry.fade, gaps.geometry.wide
    levels = np.arange(last + 2)
    reaches = np.interp(levels, (wide, last + 1), (0, 1))
    table = np.cos(np.interp(np.outer(reaches, levels), (first, last), (0, np.pi / 2))) ** 2
    blur = gaps.geometry.bridged // 2
    box = box_around(gaps.missing, blur, cells.CELL)
    depths = gaps.depths[box]
    deepest = cells.reduce_in_cells(depths, np.maximum, axes=gaps.axes)
    deepest = cells.reduce_around(deepest, 2, np.maximum, gaps.axes)
    rows = cells.to_pixels(deepest * np.uint8(len(levels)), depths.shape, axes=gaps.axes)
    shares = table.astype(np.float32).take(rows + depths)
    # Depth has ridges and cells have edges, either of which would show as a crease.
    return cells.mean_around(shares, blur, gaps.axes)[gaps.missing[box]]


def _run_passes(estimate: np.ndarray, gaps: Gaps, noise: np.ndarray, pilots: int) -> np.ndarray:
    """What the windows predict at the missing pixels of the `estimate`, which they overwrite."""
    sums = np.zeros((len(estimate) + 1, gaps.labels.size), np.float32)
    sums[:, gaps.spots[::16]] = 0  # fresh memory that is read first has to be mapped twice
    totals, planes = Totals(sums[1:], sums[0]), estimate.reshape(len(estimate), -1)
    recipes = {kind: list_recipes(gaps.ndim, kind) for kind in gaps.kinds}
    recipes = {kind: own[:1] * (pilots - 1) + own for kind, own in recipes.items()}
    # Counting back from the end lets every kind's last pass see all earlier ones.
    for stage in range(-max(map(len, recipes.values())), 0):
        for kind in gaps.kinds:
            if -stage <= len(recipes[kind]):
                recipe = recipes[kind][stage]
                # Alternate passes interleave their windows.
                shift = stage % 2 * (recipe.window.step // 2)
                placed = place_on_gaps(recipe.window, kind, shift, gaps)
                own_noise = noise.take(placed.owners)
                run_windows(recipe, placed, own_noise, gaps.labels, estimate, totals)
        settle(gaps.spots, totals.corrections, totals.weights, planes)
        if stage < -1:
            _fill_margin(estimate, gaps)
    return planes.take(gaps.spots, axis=1)


def measure_innovations(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """By cell: each channel's sum of the windows' variances on a fill, and lastly their number."""
    estimate = working_copy(planes, gaps)
    sums = np.zeros((len(planes) + 1, *gaps.cell_shape), np.float32)
    for kind in gaps.kinds:
        recipe = make_measuring_recipe(gaps.ndim, kind)
        placed = place_on_gaps(recipe.window, kind, 0, gaps)
        innovations = np.ones((len(sums), len(placed.corners)), np.float32)
        noise, totals = np.zeros_like(innovations[0]), Totals(innovations=innovations[:-1])
        run_windows(recipe, placed, noise, gaps.labels, estimate, totals)
        items, *corners = np.unravel_index(placed.corners, gaps.labels.shape)
        middles = (
            np.array(corners) + recipe.window.patch // 2 - gaps.geometry.margin
        ) // cells.CELL
        flat = np.ravel_multi_index((items, *middles), sums.shape[1:], "clip")
        sums.reshape(len(sums), -1)[:, flat] += innovations * (innovations[0] >= 0)
    return sums


# --------------------------------------------------------------------------------------------------
# One pass of windows over the image: hand bands of them to the threads.


def run_windows(
    recipe: Recipe,
    placed: Placed,
    noise: np.ndarray,
    labels: np.ndarray,
    estimate: np.ndarray,
    totals: Totals,
    rests: np.ndarray | None = None,
) -> None:
    """Add what the `placed` windows, each with its `noise`, make of a working copy to `totals`.

    `OffGridSamples` come as the `labels` of their own grid, and their `rests`.
    """
    channels, _, *shape = estimate.shape
    ndim, windows = len(shape), Windows(placed.kinds, placed.kind, placed.corners, noise)
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(ndim))
    plan = Pass(recipe, spectral_tables(recipe, ndim), layout(recipe, strides))
    window_cost = (recipe.window.samples**2 + recipe.window.patch**ndim) * (1 + channels) / 2
    cost = window_cost * len(noise) / max(sum(map(len, placed.turns)), 1)
    sites = None
    if rests is not None:
        corners = recipe.window.fineness * np.array(np.unravel_index(placed.corners, shape))
        sites = OffGridSamples(
            np.array(labels.strides) @ corners, rests.ravel(), locate_sites(recipe, strides)
        )
    # Items lie end to end along the first spatial axis.
    images = labels.ravel(), estimate.reshape(channels, -1, *shape[1:]), totals, sites
    batches = None
    for bands in placed.turns:
        for start, stop, workers in plan_launches(len(bands), cost):
            batches = batches or new_batches(plan, ndim, channels, workers)
            work = np.array(bands[start:stop], np.intp), windows, plan, batches
            run_parallel(run_bands, len(batches.corners), *work, *images, cost=cost)


# --------------------------------------------------------------------------------------------------
# A pass of the windows over samples that lie between the nodes, with the covariance at real lags.
#
# The samples lie on sites, a grid that is some times finer than the nodes which are predicted.

# By hand, on scattered samples of photographs and terrain.
# By the number of axes. A finer table of a volume's covariance would not fit the cache.
_WINDOWS = {2: Window(24, 6, 40, 7.7, 4, 5.5, fineness=2), 3: Window(12, 3, 64, 4.5, 4, 2.9)}
FINENESS = {ndim: window.fineness for ndim, window in _WINDOWS.items()}
PASSES = 3


def krige_off_grid(
    grid: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    is_target: np.ndarray,
    gaps: Gaps,
    noise: np.ndarray,
    number: int,
) -> np.ndarray:
    """The change to the targets of `grid` that `values` at ``sites[sample, axis]`` call for.

    This is the pass of that `number`. `gaps` are those of any mask of that grid, and `noise` has a
    variance for each of their cells.
    """
    window, margin = _WINDOWS[grid.ndim], gaps.geometry.margin
    recipes = list_recipes(grid.ndim, DENSE)
    recipe = recipes[-1]._replace(window=window, gain=recipes[0].gain if number == 0 else 1.0)
    estimate = working_copy(grid[np.newaxis, np.newaxis], gaps)
    # A site's value is kept less the mean of the two nodes that it lies between.
    before, after = (
        tuple((sites + k).T // window.fineness + margin) for k in (0, window.fineness - 1)
    )
    shape = tuple(window.fineness * size for size in gaps.labels.shape[1:])
    labels, rests = np.full(shape, IGNORED, np.uint8), np.zeros(shape, np.float32)
    where = tuple(sites.T + window.fineness * margin)
    labels[where] = KNOWN
    rests[where] = values - (estimate[0, 0][before] + estimate[0, 0][after]) / 2
    totals = Totals(np.zeros((1, estimate.size), np.float32), np.full(estimate.size, TINY32))
    shift = number % 2 * (window.step // 2)
    nodes, is_node = (
        PixelList(is_target[np.newaxis]),
        np.pad(is_target, margin).ravel().view(np.uint8),
    )
    targets = Predicted(nodes, nodes.locate(margin=margin)[0], nodes.locate(CELL)[0], is_node, 1)
    placed = place_windows(targets, margin, window, shift)
    run_windows(recipe, placed, noise.take(placed.owners), labels, estimate, totals, rests)
    return (totals.corrections / totals.weights).reshape(gaps.labels.shape)[gaps.inside][0]
