"""One pass of windows over the image: place them, and hand bands of them to the threads."""

import functools
import itertools
import math

import numpy as np

from ...._jit import Tickets, plan_launches, run_parallel
from ...grid import cells
from .gaps import Gaps
from .kernels.batch import Pass, Totals, Windows, new_batches, run_bands
from .kernels.tables import layout, spectral_tables
from .recipes import Recipe

# Bands hold a multiple of the widest vector, so that every processor cuts the same ones.
_WIDEST_BATCH = 16
# Enough to fill the batches, and few enough to keep many threads busy.
_LEAST_WINDOWS_IN_A_BAND = 8 * _WIDEST_BATCH


def add_corrections(
    recipe: Recipe,
    kind: int,
    shift: int,
    gaps: Gaps,
    noise: np.ndarray,
    estimate: np.ndarray,
    totals: Totals,
) -> None:
    """Add weighted corrections for one `kind` of pixel to `totals`.

    `estimate` is ``(channel, *spatial)`` with a margin, and `noise` has a variance for each cell.
    The grid of windows starts `shift` pixels early.
    """
    ndim = gaps.labels.ndim
    channels = len(estimate)
    windows, tops = _place_windows(recipe, kind, shift, gaps, noise)
    bands = _cut_bands(tops, math.ceil(2 * recipe.window.radius))
    plan = Pass(recipe, spectral_tables(recipe, ndim), layout(recipe, gaps.labels.strides))
    window_cost = (recipe.window.samples**2 + recipe.window.patch**ndim) * (1 + channels) / 2
    cost = window_cost * len(tops) / max(len(bands), 1)
    batches = None
    # Neighbouring bands write to the same pixels, so even and odd ones take turns.
    for apart in (bands[::2], bands[1::2])[: len(bands)]:
        for start, stop, workers in plan_launches(len(apart), cost):
            batches = batches or new_batches(plan, ndim, channels, workers)
            tickets = Tickets()
            work = tickets.address, apart[start:stop].copy(), windows, plan, batches
            images = gaps.labels, estimate, totals
            run_parallel(run_bands, len(batches.corners), *work, *images, cost=cost)


def _place_windows(
    recipe: Recipe, kind: int, shift: int, gaps: Gaps, noise: np.ndarray
) -> tuple[Windows, np.ndarray]:
    """A window on each step of a grid that holds this `kind`, and its place along axis 0."""
    first = gaps.inside[0].start - shift
    step = recipe.window.step
    is_target = gaps.labels == kind
    covered = is_target[tuple(slice(first, axis.stop) for axis in gaps.inside)]
    holds = cells.reduce_in_cells(covered, np.logical_or, step)
    chosen = np.flatnonzero(holds)
    places = [step * np.arange(count) for count in holds.shape]
    inset = (recipe.window.patch - step) // 2  # from a patch's corner to the step at its centre
    offsets = [(first - inset + p) * s for p, s in zip(places, gaps.labels.strides, strict=True)]
    for axis, place in enumerate(places):
        noise = noise.take((place + step // 2 - shift) // cells.CELL, axis, mode="clip")
    corners = functools.reduce(np.add.outer, offsets).ravel()
    return Windows(is_target.ravel(), corners[chosen], noise.ravel()[chosen]), chosen // holds[
        0
    ].size * step


def _cut_bands(tops: np.ndarray, least_height: int) -> np.ndarray:
    """``(start, stop)`` of runs of windows, such that only neighbouring runs share pixels."""
    edges = [0]
    while edges[-1] < len(tops):
        past_reach = tops.searchsorted(tops[edges[-1]] + least_height, "right")
        count = max(past_reach - edges[-1], _LEAST_WINDOWS_IN_A_BAND)
        edges.append(min(edges[-1] + -(-count // _WIDEST_BATCH) * _WIDEST_BATCH, len(tops)))
    return np.array(list(itertools.pairwise(edges)), np.intp)
