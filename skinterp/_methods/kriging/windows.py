"""One pass of windows over the image: place them, and hand bands of them to the threads."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._grid import cells
from ..._jit import plan_launches, run_parallel
from .gaps import Gaps
from .kernels.batch import Pass, Sites, Totals, Windows, new_batches, run_bands
from .kernels.tables import layout, locate_sites, spectral_tables
from .recipes import Recipe

# Bands hold a multiple of the widest vector, so that every processor cuts the same ones.
_WIDEST_BATCH = 16
# Enough to fill the batches, and few enough to keep many threads busy.
_LEAST_WINDOWS_IN_A_BAND = 8 * _WIDEST_BATCH


class Placed(NamedTuple):
    """The windows of one pass."""

    recipe: Recipe
    windows: Windows
    tops: np.ndarray  # the place of each along the first spatial axis
    firsts: list[int]  # where each item's begin
    cells: np.ndarray  # the flat index of the cell at each centre


def run_windows(
    placed: Placed,
    gaps: Gaps,
    estimate: np.ndarray,
    totals: Totals,
    off_grid: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """Add what the `placed` windows make of `estimate`, a working copy, to `totals`.

    Samples `off_grid` come as their labels and the `rests` of `Sites`.
    """
    ndim, channels = gaps.ndim, len(estimate)
    recipe, windows, tops, firsts, _ = placed
    strides = gaps.labels.strides[1:]
    plan = Pass(recipe, spectral_tables(recipe, ndim), layout(recipe, strides))
    window_cost = (recipe.window.samples**2 + recipe.window.patch**ndim) * (1 + channels) / 2
    turns = _cut_bands(tops, firsts, math.ceil(2 * recipe.window.radius))
    cost = window_cost * len(tops) / max(sum(map(len, turns)), 1)
    labels, sites = gaps.labels, None
    if off_grid is not None:
        labels, rests = off_grid
        corners = recipe.window.fineness * np.array(
            np.unravel_index(windows.corners, gaps.labels.shape[1:])
        )
        sites = Sites(
            np.array(labels.strides) @ corners, rests.ravel(), locate_sites(recipe, strides)
        )
    # Items lie end to end along the first spatial axis.
    images = labels.ravel(), estimate.reshape(channels, -1, *estimate.shape[3:]), totals, sites
    batches = None
    for bands in turns:
        for start, stop, workers in plan_launches(len(bands), cost):
            batches = batches or new_batches(plan, ndim, channels, workers)
            work = np.array(bands[start:stop], np.intp), windows, plan, batches
            run_parallel(run_bands, len(batches.corners), *work, *images, cost=cost)


def place_windows(recipe: Recipe, kind: int, shift: int, gaps: Gaps, noise: np.ndarray) -> Placed:
    """A window on each step of a grid that holds this `kind`, with the `noise` of its cell.

    The grid starts `shift` pixels early.
    """
    first, step = gaps.geometry.margin - shift, recipe.window.step
    is_target = gaps.labels == kind
    covered = is_target[:, *(slice(first, axis.stop) for axis in gaps.inside[1:])]
    holds = cells.reduce_in_cells(covered, np.logical_or, step, gaps.axes)
    items, *places = holds.nonzero()
    inset = (recipe.window.patch - step) // 2  # from a patch's corner to the step at its centre
    corners = items * gaps.labels.strides[0] + (first - inset) * sum(gaps.labels.strides[1:])
    for place, stride in zip(places, gaps.labels.strides[1:], strict=True):
        corners += place * (step * stride)
    centres = ((step * place + (step // 2 - shift)) // cells.CELL for place in places)
    middles = np.ravel_multi_index((items, *centres), noise.shape, "clip")
    firsts = items.searchsorted(np.arange(len(holds) + 1)).tolist()
    windows = Windows(is_target.ravel(), corners, noise.take(middles))
    return Placed(recipe, windows, step * places[0], firsts, middles)


def _cut_bands(tops: np.ndarray, firsts: list[int], least_height: int) -> tuple[list, list]:
    """Two lists of ``(start, stop)``: runs of windows, of which none in one list share a pixel.

    Each item is cut as if it were alone, so that it is rounded alike.
    """
    turns: tuple[list, list] = [], []
    for start, end in itertools.pairwise(firsts):
        turn = 0
        while start < end:
            count = _LEAST_WINDOWS_IN_A_BAND
            if start + count < end:
                count = max(
                    int(tops[start:end].searchsorted(tops[start] + least_height, "right")), count
                )
            stop = min(start + -(-count // _WIDEST_BATCH) * _WIDEST_BATCH, end)
            turns[turn].append((start, stop))
            start, turn = stop, 1 - turn
    return turns
