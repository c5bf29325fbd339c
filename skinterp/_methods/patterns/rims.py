"""Judge a pattern at each hole by the rim, which was held back while it was learnt.

Each pixel goes by the rim near it. The pattern has to foresee the rim's detail, or it would cover
a label that is just wider than a hole, or run on into the sky beside a grating.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import distance

from ..._grid import cells
from ..._grid.rounding import TINY
from ..trial.weights import calibrate
from .neighbourhoods import CELL
from .spectrum import Torus

# All by hand, on patterns that fill part of the image.
# A pixel goes by the rim within about this many cells, or as far as the nearest is.
_REACH = 2.5
# The pattern's lead grows with the depth. So between these slopes on the rim, a hole's weight
# goes from zero to one.
_DECISIVE = (0.2, 0.6)
# The innermost pixels are those within this many steps of a hole.
_INNER = 2
# Simulated errors are averaged over boxes of this side.
_ERROR_SPREAD = 13


def weigh_on_rims(
    plane: np.ndarray, pattern: np.ndarray, is_rim: np.ndarray, is_hole: np.ndarray
) -> np.ndarray:
    """At each pixel of one `plane`, how far the `pattern` is to be trusted.

    That follows the slope ``sum(n d e) / sum(n e e)`` over the innermost pixels of the rim, where
    ``d`` and ``e`` are the plane and the pattern less their cell's mean, and ``n`` is the nearness.
    """
    is_inner = ndimage.binary_dilation(is_hole, iterations=_INNER, mask=is_rim) & is_rim
    has_rim, has_hole = (cells.reduce_in_cells(x, np.logical_or, CELL) for x in (is_inner, is_hole))
    numbers = has_rim.cumsum().reshape(has_rim.shape) - 1
    groups = numbers[tuple(at // CELL for at in is_inner.nonzero())]
    seen, foreseen = (_less_group_means(x[is_inner], groups) for x in (plane, pattern))
    products, squares = (np.bincount(groups, x * foreseen) for x in (seen, foreseen))
    places, is_near = np.argwhere(has_rim), cells.reduce_around(has_hole, 1, np.logical_or)

    def find_slopes(cell_places: np.ndarray) -> np.ndarray:
        spans = distance.cdist(cell_places, places, "sqeuclidean").astype(np.float32)
        spans /= -2 * np.maximum(spans.min(axis=1, keepdims=True), _REACH**2)
        nearness = np.exp(np.maximum(spans, -30))
        return np.asarray(nearness @ products / (nearness @ squares + TINY))

    weights, wanted = np.zeros(has_hole.shape, np.float32), np.argwhere(is_near)
    slabs = np.array_split(wanted, 1 + len(wanted) * len(places) // 2**17)  # these fit the cache
    weights[is_near] = np.interp(np.concatenate(list(map(find_slopes, slabs))), _DECISIVE, (0, 1))
    by_pixel = cells.to_pixels(weights, is_hole.shape, CELL)
    return ndimage.uniform_filter(by_pixel, CELL + 1).round(5) * is_hole


def _less_group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def predict_variances(
    torus: Torus, missing: np.ndarray, is_rim: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The kriging variance from a simulation, scaled to fit the `errors` on the rim."""

    def simulate(gaps: np.ndarray, where: np.ndarray) -> np.ndarray:
        squares = np.square(torus.simulate_errors(gaps))
        return _mean_nearby(squares, where, _ERROR_SPREAD)

    expected, ratios = simulate(missing | is_rim, is_rim)[is_rim], np.zeros(missing.shape)
    ratios[is_rim] = np.square(errors) / (expected + TINY)
    # The model is the same all over the box, while the data are calm here and busy there.
    ratios = _mean_nearby(ratios, is_rim, 3 * _ERROR_SPREAD)
    factor = calibrate(errors, np.sqrt(ratios[is_rim] * expected))
    return factor**2 * ratios * simulate(missing, missing)


def _mean_nearby(values: np.ndarray, where: np.ndarray, side: int) -> np.ndarray:
    """At each pixel, the mean of the `values` `where` marked: in a box, or else of them all."""
    sums, shares = (ndimage.uniform_filter(1.0 * x, side).clip(0) for x in (values * where, where))
    prior = side**-values.ndim
    return (sums + prior * values[where].mean()) / (shares + prior)
