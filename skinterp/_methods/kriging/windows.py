"""One pass of windows over the image: hand bands of them to the threads."""

import math

import numpy as np

from ..._jit import plan_launches, run_parallel
from .kernels.batch import Pass, Sites, Windows, new_batches, run_bands
from .kernels.tables import layout, locate_sites, spectral_tables
from .kernels.totals import Totals
from .placing import Placed
from .recipes import Recipe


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
    ndim, windows = len(shape), Windows(placed.kinds, placed.kind, placed.corners, noise)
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
