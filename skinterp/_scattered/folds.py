"""Hide samples as the spaces between them hide the targets, for the trial.

Single samples of a cast or track say nothing of the space between two of them. So samples are
hidden in groups, each as wide as the usual space.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from .._grid.sampling import spread_sample
from .._methods.matern.charts import measure_spaces
from .._methods.matern.likelihood import list_nearest
from .._methods.trial.folds import Fold, hide

# All by hand, on stations, tracks and casts. Groups fall into this many folds, which are taken
# until this many samples were hidden.
_FOLDS, _ENOUGH = 8, 360
# More samples than this are judged on so many neighbourhoods of this size; or, for a spread fold,
# on this many groups from all over.
_MOST_SAMPLES, _EXTRACTS, _EXTRACT_SIZE, _SPREAD_GROUPS = 3000, 3, 1100, 150


def list_folds(places: np.ndarray, values: np.ndarray, is_spread: bool = False) -> Iterator[Fold]:
    """For `values` at `places`, in whose distance the data change alike in all directions.

    Many samples give a few neighbourhoods, unless the fold `is_spread`: it then keeps nearly all.
    """
    missing = np.isnan(values)
    for rows, is_hidden, groups in _split(places, is_spread):
        fold = hide(values, missing, rows, is_hidden[:, np.newaxis], groups[:, np.newaxis])
        if not fold.missing.all(axis=0).any():
            yield fold


def _split(places: np.ndarray, is_spread: bool) -> Iterator[tuple[np.ndarray, ...]]:
    """For each fold: its samples, which of them are hidden, and their groups."""
    extracts = [np.arange(len(places))]
    if len(places) > _MOST_SAMPLES:
        centres = spread_sample(len(places), 2 * _EXTRACTS + 1)[1::2]
        extracts = list_nearest(places, centres, _EXTRACT_SIZE, np.eye(places.shape[1]))
    if is_spread and len(extracts) > 1:
        sides = [_group_side(places[rows]) for rows in extracts]
        tree = KDTree(places[spread_sample(len(places), _SPREAD_GROUPS)])
        distances, groups = tree.query(places, distance_upper_bound=np.median(sides) / 2)
        if np.mean(distances < np.inf) < 0.5:
            yield np.arange(len(places)), distances < np.inf, groups
            return
    first = 0
    for rows in extracts:
        groups = number_groups(places[rows])
        turns = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _FOLDS
        count = 0
        for is_hidden in turns == np.arange(_FOLDS)[:, np.newaxis]:
            if count * len(extracts) < _ENOUGH and 0 < is_hidden.sum() < len(rows) - 1:
                yield rows, is_hidden, first + groups
                count += is_hidden.sum()
        first += groups.max() + 1


def number_groups(places: np.ndarray) -> np.ndarray:
    """For each sample, the number of the cell that is hidden with it."""
    cells = np.floor((places - places.min(axis=0)) / (_group_side(places) or 1) + 2**0.5 / 10)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()


def _group_side(places: np.ndarray) -> float:
    """Twice the usual distance to a sample."""
    distance = np.median(np.linalg.norm(measure_spaces(places), axis=1))
    return float(max(2 * distance, 1e-9 * np.ptp(places, axis=0).max()))
