"""Hide samples as the spaces between them hide the targets, for cross-validation.

Single samples of a cast or track say nothing of the space between two of them. So samples are
hidden in groups, each as wide as the usual space.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._grid.sampling import spread_sample
from .._methods.matern.frames import measure_spaces
from .._methods.matern.likelihood import list_nearest

# All by hand, on stations, tracks and casts. Groups fall into this many folds, which are taken
# until this many samples were hidden.
_FOLDS, _ENOUGH = 8, 360
# More samples than this are judged on so many neighbourhoods of this size; or, for a spread fold,
# on this many groups from all over.
_MOST_SAMPLES, _EXTRACTS, _EXTRACT_SIZE, _SPREAD_GROUPS = 3000, 3, 1100, 150


class Fold(NamedTuple):
    """Indices of samples."""

    kept: np.ndarray
    hidden: np.ndarray
    groups: np.ndarray  # for each hidden one, a number that those hidden together share


def list_folds(places: np.ndarray, is_spread: bool = False) -> list[Fold]:
    """For samples at `places`, in whose distance the data change alike in all directions.

    Many samples give a few neighbourhoods, unless the fold `is_spread`: it then keeps nearly all.
    """
    extracts = [np.arange(len(places))]
    if len(places) > _MOST_SAMPLES:
        centres = spread_sample(len(places), 2 * _EXTRACTS + 1)[1::2]
        extracts = list_nearest(places, centres, _EXTRACT_SIZE, np.eye(places.shape[1]))
    sides = [_group_side(places[rows]) for rows in extracts]
    if is_spread and len(extracts) > 1:
        tree = KDTree(places[spread_sample(len(places), _SPREAD_GROUPS)])
        distances, groups = tree.query(places, distance_upper_bound=np.median(sides) / 2)
        hidden = np.flatnonzero(distances < np.inf)
        if 2 * len(hidden) < len(places):
            return [Fold(np.flatnonzero(distances == np.inf), hidden, groups[hidden])]
    folds, first = [], 0
    for rows, side in zip(extracts, sides, strict=True):
        cells = np.floor((places[rows] - places[rows].min(axis=0)) / side + 2**0.5 / 10)
        groups = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        turns = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _FOLDS
        count = 0
        for is_hidden in turns == np.arange(_FOLDS)[:, np.newaxis]:
            if count * len(extracts) < _ENOUGH and 0 < is_hidden.sum() < len(rows) - 1:
                folds.append(Fold(rows[~is_hidden], rows[is_hidden], first + groups[is_hidden]))
                count += is_hidden.sum()
        first += groups.max() + 1
    return folds


def _group_side(places: np.ndarray) -> float:
    """Twice the usual distance to a sample."""
    distance = np.median(np.linalg.norm(measure_spaces(places), axis=1))
    return float(max(2 * distance, 1e-9 * np.ptp(places, axis=0).max()))
