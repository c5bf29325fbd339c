"""A pass of the windows over samples that lie between the nodes, with the covariance at real lags.

The samples lie on sites, a grid that is some times finer than the nodes which are predicted.
"""

import numpy as np

from ..._grid.cells import CELL
from ..._grid.lists import PixelList
from ..._grid.rounding import TINY32
from .gaps import Gaps
from .kernels.rings import IGNORED, KNOWN
from .kernels.totals import Totals
from .passes import working_copy
from .placing import Targets, place_windows
from .recipes import DENSE, Window, list_recipes
from .windows import run_windows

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
    targets = Targets(nodes, nodes.locate(margin=margin)[0], nodes.locate(CELL)[0], is_node, 1)
    placed = place_windows(targets, margin, window, shift)
    run_windows(recipe, placed, noise.take(placed.owners), labels, estimate, totals, rests)
    return (totals.corrections / totals.weights).reshape(gaps.labels.shape)[gaps.inside][0]
