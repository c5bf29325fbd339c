"""One pass of windows over the image: place them, and hand bands of them to the threads."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._grid.lists import PixelList
from ..._jit import plan_launches, run_parallel
from .gaps import Gaps
from .kernels.batch import Pass, Sites, Totals, Windows, new_batches, run_bands
from .kernels.tables import layout, locate_sites, spectral_tables
from .recipes import Recipe, Window

# Bands hold a multiple of the widest vector, so that every processor cuts the same ones.
_WIDEST_BATCH = 16
# Enough to fill the batches, and few enough to keep many threads busy.
_LEAST_WINDOWS_IN_A_BAND = 8 * _WIDEST_BATCH


class Placed(NamedTuple):
    """The windows of one pass, in the order of the image's pixels."""

    is_target: np.ndarray  # flat: the pixels of the padded image that they predict
    corners: np.ndarray  # the flat index at which each patch starts there
    owners: np.ndarray  # as in `Targets`, of one pixel that each predicts
    turns: tuple[list, list]  # from `_cut_bands`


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

    Samples off the grid come as the `labels` of their own grid, and the `rests` of `Sites`.
    """
    channels, _, *shape = estimate.shape
    ndim, windows = len(shape), Windows(placed.is_target, placed.corners, noise)
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(ndim))
    plan = Pass(recipe, spectral_tables(recipe, ndim), layout(recipe, strides))
    window_cost = (recipe.window.samples**2 + recipe.window.patch**ndim) * (1 + channels) / 2
    cost = window_cost * len(noise) / max(sum(map(len, placed.turns)), 1)
    sites = None
    if rests is not None:
        corners = recipe.window.fineness * np.array(np.unravel_index(placed.corners, shape))
        sites = Sites(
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


class Targets(NamedTuple):
    """The pixels that some windows predict."""

    pixels: PixelList
    owners: np.ndarray  # the number of each one's cell, in whichever list has the noise
    is_target: np.ndarray  # flat, with the margin


def place_on_gaps(window: Window, kind: int, shift: int, gaps: Gaps) -> Placed:
    """`place_windows` on one `kind` of the `gaps`, which keep the result."""
    if (key := (window, kind, shift)) not in gaps.placements:
        pixels, owners, is_target = gaps.pixels, gaps.owners, (gaps.labels == kind).ravel()
        if len(gaps.kinds) > 1 or gaps.is_wide:
            (chosen,) = is_target.take(gaps.spots).nonzero()
            pixels, owners = pixels.select(chosen), owners.take(chosen)
        targets = Targets(pixels, owners, is_target)
        gaps.placements[key] = place_windows(targets, gaps.geometry.margin, window, shift)
    return gaps.placements[key]


def place_windows(targets: Targets, margin: int, window: Window, shift: int) -> Placed:
    """A window on each step of a grid that holds a target. The grid starts `shift` pixels early."""
    step, padded = window.step, [size + 2 * margin for size in targets.pixels.shape[1:]]
    flat, shape = targets.pixels.locate(step, shift)
    owners = np.full(math.prod(shape), -1, targets.owners.dtype)
    owners[flat] = targets.owners
    (held,) = (owners >= 0).nonzero()
    items, *places = np.unravel_index(held, shape)
    between, *strides = (math.prod(padded[axis:]) for axis in range(len(shape)))
    inset = (window.patch - step) // 2  # from a patch's corner to the step at its centre
    corners = items * between + (margin - shift - inset) * sum(strides)
    for place, stride in zip(places, strides, strict=True):
        corners += place * (step * stride)
    firsts = items.searchsorted(np.arange(shape[0] + 1)).tolist()
    turns = _cut_bands(step * places[0], firsts, math.ceil(2 * window.radius))
    return Placed(targets.is_target, corners, owners.take(held), turns)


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
