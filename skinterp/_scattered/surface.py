"""The surface through samples in a plane or volume: a global model, the windows, and a weight.

The global model kriges under one covariance, which is fitted to all samples. It has three rivals,
and the trial gives each a weight:

- Among few samples, the roughest covariance cannot overshoot where a smooth one would.
- Skewed data, such as a hot spot, are also kriged in a power of their height above their floor.
  That weight depends on the height, so that the errors of the peaks do not swamp the calm parts.
- Among many samples, the windows learn a spectrum for each neighbourhood. They stay unless the
  global model is clearly better. What they miss at noiseless samples is kriged and added.

Values are ``(sample, column)``, within [-1, 1]. Skewed ones are turned so that their floor is -1.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._grid.sampling import spread_sample
from .._methods.matern.covariance import THREE_HALVES, Covariance, measure_spaces, stretch
from .._methods.matern.equations import krige, krige_std
from .._methods.matern.likelihood import fit_models, list_nearest
from .._methods.trial import Fill, Fold, Trial, calibrate, hide, weigh, weigh_by_height
from .patches import fit_surface

# All by hand, on hot spots, rain, terrain and photographs.
# The surface goes on for this share of the samples' extent beyond them, and then stays level.
_OUTREACH = 0.25
# Data are skewed if their median lies within this share of their range from one end of it.
_SKEWED = 0.1
# One rival kriges skewed data raised to this power.
_POWER = 0.25
# With fewer samples than this, a window has too few to learn from.
_FEWEST_FOR_WINDOWS = 500
# With more than this, kriging takes far longer than the windows, and must earn its weight.
_MOST_FOR_BOTH = 10_000
# Among many samples, kriging must lower the squared errors by this share.
_WORTHWHILE = 0.2
# The windows cope with ranges that differ by this factor.
_UNLIKE = 2.0
# Columns that share a model share its weights too, which are judged on this many of them.
_JUDGED_COLUMNS = 4


class _Question(NamedTuple):
    """What a rival is asked."""

    points: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    for_std: np.ndarray | None  # the points at which the std is wanted, if it is


class _Rival(NamedTuple):
    """One way to fill, with its weight against the blend of all before it."""

    fill: Callable[[_Question], Fill]
    weights: np.ndarray = np.ones((2, 1))  # (2, knot): heights of its fill, and the weight at each


def fit_surfaces(
    points: np.ndarray, values: np.ndarray, targets: np.ndarray, returns_std: bool
) -> np.ndarray:
    """``(values and perhaps std, target, column)``, from two or more distinct `points`.

    A column may lack a few samples, which are NaN.
    """
    reach = _OUTREACH * np.ptp(points, axis=0)
    near = targets.clip(points.min(axis=0) - reach, points.max(axis=0) + reach)
    for_std = targets.clip(-1e9, 1e9) if returns_std else None
    medians = np.nanmedian(values[spread_sample(len(values), _MOST_FOR_BOTH)], axis=0)
    is_skewed = np.abs(medians) > 1 - 2 * _SKEWED
    signs = np.where(is_skewed & (medians > 0), -1, 1)
    values = signs * values
    result = np.empty((1 + returns_std, len(targets), values.shape[1]))
    for plain, powered, columns in _list_models(points, values, is_skewed):
        judged = values[:, columns[:: -(-len(columns) // _JUDGED_COLUMNS)]]
        rivals, std_factor = _weigh_rivals(plain, powered, points, judged, returns_std)
        fill = _blend(rivals, std_factor, _Question(points, values[:, columns], near, for_std))
        result[..., columns] = [signs[columns] * fill.values, fill.std][: len(result)]
    return result


def _list_models(
    points: np.ndarray, values: np.ndarray, is_skewed: np.ndarray
) -> list[tuple[Covariance, Covariance | None, np.ndarray]]:
    """The model of the values and that of their power, if they are skewed, with their columns."""
    powered: dict[Covariance | None, np.ndarray] = {None: np.flatnonzero(~is_skewed)}
    if len(skewed := np.flatnonzero(is_skewed)):
        models = fit_models(points, _to_power(values[:, skewed]))
        powered |= {model: skewed[columns] for model, columns in models.items()}
    return [
        (plain, other, columns)
        for plain, some in fit_models(points, values).items()
        for other, others in powered.items()
        if len(columns := np.intersect1d(some, others))
    ]


def _weigh_rivals(
    plain: Covariance,
    powered: Covariance | None,
    points: np.ndarray,
    values: np.ndarray,
    returns_std: bool,
) -> tuple[list[_Rival], float]:
    """The rivals that have any weight, and the factor on the std."""
    is_few, is_large = len(points) < _FEWEST_FOR_WINDOWS, len(points) > _MOST_FOR_BOTH
    rivals = [_Rival(functools.partial(_krige, plain))]
    rough = plain._replace(smoothness=0)
    meets_samples = not is_large and plain.noise is None
    windows = functools.partial(_fit_windows, rough, meets_samples)
    entries: list[tuple[Callable, Callable]] = []
    if is_few and plain.smoothness >= THREE_HALVES:
        entries.append((functools.partial(_krige_without_std, rough), _weigh_as_challenger))
    if powered:
        entries.append((functools.partial(_krige_power, powered), weigh_by_height))
    if is_large or not (is_few or plain.is_exact()):
        entries.append((windows, functools.partial(_weigh_as_holder, is_large * _WORTHWHILE)))

    def run(trial: Trial, fill: Callable[[_Question], Fill]) -> np.ndarray:
        return trial.run(functools.partial(_fill_fold, fill, points, False)).errors

    trial = Trial(list_folds(plain.place(points), values) if entries else [])
    if is_large and not powered:  # the first fold may show that kriging will not pay
        kriged, windowed = (run(Trial(trial.folds[:1]), fill) for fill in (rivals[0].fill, windows))
        if windowed @ windowed <= kriged @ kriged:
            rivals, entries = [*rivals, _Rival(windows)], []
    errors = run(trial, rivals[0].fill) if entries else trial.truth
    for fill, find_weights in entries:
        own = run(trial, fill)
        heights = np.maximum(trial.truth + own + 1, 0)
        weights = find_weights(errors, own, trial.groups, heights)
        errors = errors + np.interp(heights, *weights) * (own - errors)
        if weights[1].any():
            rivals.append(_Rival(fill, weights))
    if not returns_std:
        return rivals, 1.0
    trial = Trial(list_folds(plain.place(points), values, is_spread=True))
    kriging = functools.partial(_blend, [rival for rival in rivals if rival.fill is not windows], 1)
    return rivals, calibrate(*trial.run(functools.partial(_fill_fold, kriging, points, True)))


def _weigh_as_challenger(
    first: np.ndarray, second: np.ndarray, groups: np.ndarray, _: np.ndarray
) -> np.ndarray:
    """One weight at all heights, which is zero unless the second fill is clearly better."""
    return np.array([[0], [weigh(first, second, groups)]])


def _weigh_as_holder(
    least_gain: float, first: np.ndarray, second: np.ndarray, groups: np.ndarray, _: np.ndarray
) -> np.ndarray:
    """One weight at all heights, which is one unless the first fill is clearly better."""
    return np.array([[0], [1 - weigh(second, first, groups, least_gain)]])


def _fill_fold(
    fill: Callable[[_Question], Fill], points: np.ndarray, returns_std: bool, fold: Fold
) -> Fill:
    """Let a rival `fill` the hidden samples from the others."""
    points, is_hidden = points[fold.window], fold.hidden.any(axis=1)
    values, targets = np.where(fold.missing, np.nan, fold.values)[~is_hidden], points[is_hidden]
    own = fill(_Question(points[~is_hidden], values, targets, targets if returns_std else None))
    filled, std = np.zeros((2, *fold.values.shape))
    filled[is_hidden], std[is_hidden] = own.values, 0 if own.std is None else own.std
    return Fill(filled, std)


def _blend(rivals: list[_Rival], std_factor: float, task: _Question) -> Fill:
    """The fill of all the `rivals` together."""
    if task.for_std is None and (rivals[-1].weights[1] == 1).all():
        return rivals[-1].fill(task)
    values, std, strays = np.zeros((3, len(task.targets), task.values.shape[1]))
    for rival in rivals:
        own = rival.fill(task)
        weights = np.interp(own.values + 1, *rival.weights)
        change = weights * (own.values - values)
        values += change
        if own.std is None:  # where it leads away from the others, one of them is off by that much
            np.maximum(strays, np.abs(change), out=strays)
        else:
            std += weights * (own.std - std)
    return Fill(values, np.maximum(std_factor * std, strays))


def _krige(model: Covariance, task: _Question) -> Fill:
    points, values, targets, for_std = task
    std = None if for_std is None else krige_std(model, points, values, for_std)
    return Fill(krige(model, points, values, targets), std)


def _krige_without_std(model: Covariance, task: _Question) -> Fill:
    return _krige(model, task._replace(for_std=None))


def _krige_power(model: Covariance, task: _Question) -> Fill:
    powers, std, _ = _krige(model, task._replace(values=_to_power(task.values)))
    if std is not None:
        low, high = (_from_power(powers.clip(0, 1) + side * 2 * std) for side in (-1, 1))
        std = (high - low) / 4
    return Fill(_from_power(powers), std)


def _to_power(values: np.ndarray) -> np.ndarray:
    """From zero to one. Heights that rounding could have made count as none."""
    return ((values + 1) / 2 - 1e-10).clip(0) ** _POWER


def _from_power(powers: np.ndarray) -> np.ndarray:
    return 2 * powers.clip(0, 1.5**_POWER) ** (1 / _POWER) - 1


def _fit_windows(rough: Covariance, meets_samples: bool, task: _Question) -> Fill:
    """In the coordinates whose distances are most like the model's; the windows learn the rest.

    If it `meets_samples`, the misfit is kriged and added. That is rough, whatever the data are.
    """
    points, values, count = task.points, task.values, len(task.targets)
    targets = np.vstack([task.targets, points]) if meets_samples else task.targets
    chart, shape = rough.chart, stretch(rough.shape)
    if chart.ranks or np.linalg.cond(chart.matrix @ shape) > _UNLIKE * np.linalg.cond(shape):
        points, targets = chart.place(points), chart.place(targets)
    surfaces = np.empty((len(targets), values.shape[1]))
    for column, out in zip(values.T, surfaces.T, strict=True):
        known = slice(None) if np.isfinite(column).all() else np.isfinite(column)
        out[:] = fit_surface(points[known], column[known], targets)
    if meets_samples:
        surfaces[:count] += krige(rough, task.points, values - surfaces[count:], task.targets)
    return Fill(surfaces[:count])


# --------------------------------------------------------------------------------------------------
# Hide samples as the spaces between them hide the targets, for the trial.
#
# Single samples of a cast or track say nothing of the space between two of them. So samples are
# hidden in groups, each as wide as the usual space.

# All by hand, on stations, tracks and casts.
# The groups of samples fall into this many folds.
_FOLDS = 8
# Folds are taken until this many samples were hidden.
_ENOUGH = 360
# More samples than this are judged on a few neighbourhoods.
_MOST_SAMPLES = 3000
# The number of those neighbourhoods.
_EXTRACTS = 3
# The number of samples in each neighbourhood.
_EXTRACT_SIZE = 1100
# A spread fold hides this many groups from all over.
_SPREAD_GROUPS = 150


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
