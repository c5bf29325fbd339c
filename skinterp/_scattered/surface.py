"""The surface through samples in a plane or volume: a global model, the windows, and a weight.

The global model kriges under one covariance, which is fitted to all samples. It has three rivals,
and cross-validation gives each a weight:

- Among few samples, the roughest covariance cannot overshoot where a smooth one would.
- Skewed data, such as a hot spot, are also kriged in a power of their height above their floor.
  That weight depends on the height, so that the errors of the peaks do not swamp the calm parts.
- Among many samples, the windows learn a spectrum for each neighbourhood. They stay unless the
  global model is clearly better. What they miss at noiseless samples is kriged and added.

Values are ``(sample, column)``, within [-1, 1].
"""

from typing import NamedTuple

import numpy as np

from .._grid.sampling import spread_sample
from .._methods import validation
from .._methods.matern.covariance import THREE_HALVES, Model, stretch
from .._methods.matern.partition import krige, krige_std
from .._methods.matern.search import fit_models
from .folds import Fold, list_folds
from .patches import fit_surface

# All by hand, on hot spots, rain, terrain and photographs.
# The surface goes on for this share of the samples' extent beyond them, and then stays level.
_OUTREACH = 0.25
# Data are skewed if their median lies within this share of their range from one end of it.
_SKEWED, _POWER = 0.1, 0.25
# With fewer samples than this, a window has too few to learn from.
_FEWEST_FOR_WINDOWS = 500
# With more than this, kriging takes far longer than the windows, and must earn its weight.
_MOST_FOR_BOTH = 10_000
# It must then lower the errors' variance by this share.
_WORTHWHILE = 0.2
# The windows cope with ranges that differ by this factor.
_UNLIKE = 2.0
# Columns that share a model share its weights too, which are judged on this many of them.
_JUDGED_COLUMNS = 4


class _Recipe(NamedTuple):
    """All that was learnt of some columns."""

    plain: Model
    powered: Model | None  # that of the power, for skewed data
    floors: np.ndarray  # by column: -1 or 1
    of_rough: float = 0.0  # the weights, each against the blend of all before it
    of_power: np.ndarray | None = None  # (2, knot): heights, and the weight at each
    of_windows: float = 0.0
    meets_samples: bool = True  # whether the windows' misfit is kriged
    std_factor: float = 1.0


def fit_surfaces(
    points: np.ndarray, values: np.ndarray, targets: np.ndarray, returns_std: bool
) -> np.ndarray:
    """``(values and perhaps std, target, column)``, from two or more distinct `points`.

    A column may lack a few samples, which are NaN.
    """
    reach = _OUTREACH * np.ptp(points, axis=0)
    near = targets.clip(points.min(axis=0) - reach, points.max(axis=0) + reach)
    for_std = targets.clip(-1e9, 1e9) if returns_std else None
    result = np.empty((1 + returns_std, len(targets), values.shape[1]))
    for recipe, columns in _list_recipes(points, values):
        judged = slice(None, None, -(-len(columns) // _JUDGED_COLUMNS))
        trial = recipe._replace(floors=recipe.floors[judged])
        trial = _validate(trial, points, values[:, columns[judged]], returns_std)
        recipe = trial._replace(floors=recipe.floors)
        both = _predict(recipe, points, values[:, columns], near, for_std)
        result[..., columns] = both[: len(result)]
    return result


def _list_recipes(points: np.ndarray, values: np.ndarray) -> list[tuple[_Recipe, np.ndarray]]:
    """The fitted models, each with its columns."""
    medians = np.nanmedian(values[spread_sample(len(values), _MOST_FOR_BOTH)], axis=0)
    floors, is_skewed = np.where(medians > 0, 1.0, -1.0), np.abs(medians) > 1 - 2 * _SKEWED
    powered: dict[Model | None, np.ndarray] = {None: np.flatnonzero(~is_skewed)}
    if len(skewed := np.flatnonzero(is_skewed)):
        models = fit_models(points, _to_power(values[:, skewed], floors[skewed]))
        powered |= {model: skewed[columns] for model, columns in models.items()}
    recipes = []
    for plain, some in fit_models(points, values).items():
        for other, others in powered.items():
            if len(columns := np.intersect1d(some, others)):
                recipes.append((_Recipe(plain, other, floors[columns]), columns))
    return recipes


def _to_power(values: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """From zero to one. Heights that rounding could have made count as none."""
    return (np.abs(values - floors) / 2 - 1e-10).clip(0) ** _POWER


def _from_power(powers: np.ndarray, floors: np.ndarray) -> np.ndarray:
    return floors * (1 - 2 * powers.clip(0, 1.5**_POWER) ** (1 / _POWER))


def _validate(
    recipe: _Recipe, points: np.ndarray, values: np.ndarray, returns_std: bool
) -> _Recipe:
    """The `recipe` with its weights and the factor on its std, as far as those are needed."""
    is_large = len(points) > _MOST_FOR_BOTH
    recipe = recipe._replace(meets_samples=not (is_large or recipe.plain.noise is not None))
    is_few = len(points) < _FEWEST_FOR_WINDOWS
    tries_windows = is_large or not (is_few or recipe.plain.is_exact())
    tries_rough = is_few and recipe.plain.smoothness >= THREE_HALVES
    if not (recipe.powered or tries_windows or tries_rough or returns_std):
        return recipe
    places = recipe.plain.place(points)
    folds = list_folds(places)
    if is_large and not recipe.powered:  # the first fold may show that kriging will not pay
        first = _Trial(points, values, folds[:1])
        kriged, windowed = (first.run(recipe._replace(of_windows=w))[0] for w in (0, 1))
        tries_windows = bool(kriged @ kriged < windowed @ windowed)
    # Untried, the windows take all among many samples, and nothing among few.
    trial, of_windows = _Trial(points, values, folds), float(is_large)
    if recipe.powered or tries_windows or tries_rough:
        errors, _ = trial.run(recipe)
    if tries_rough:
        rival, _ = trial.run(recipe._replace(of_rough=1))
        recipe = recipe._replace(of_rough=validation.weigh(errors, rival, trial.groups))
        errors = errors + recipe.of_rough * (rival - errors)
    if recipe.powered:
        rival, _ = trial.run(recipe._replace(of_power=np.ones((2, 1))))
        heights = trial.measure_heights(rival, recipe.floors)
        of_power = validation.weigh_by_height(errors, rival, trial.groups, heights)
        recipe = recipe._replace(of_power=of_power if of_power[1].any() else None)
        errors = errors + np.interp(heights, *of_power) * (rival - errors)
    if tries_windows:
        rival, _ = trial.run(recipe._replace(of_windows=1))
        of_windows = 1 - validation.weigh(rival, errors, trial.groups, is_large * _WORTHWHILE)
    if returns_std:
        trial = _Trial(points, values, list_folds(places, is_spread=True))
        recipe = recipe._replace(std_factor=validation.calibrate(*trial.run(recipe, with_std=True)))
    return recipe._replace(of_windows=of_windows)


class _Trial:
    """Fills the hidden samples of some `folds`, whose `groups` it lists."""

    def __init__(self, points: np.ndarray, values: np.ndarray, folds: list[Fold]) -> None:
        self._points, self._values = points, values
        self._folds = [fold for fold in folds if not np.isnan(values[fold.kept]).all(0).any()]
        groups = [
            fold.groups[np.isfinite(values[fold.hidden]).nonzero()[0]] for fold in self._folds
        ]
        self.groups = np.concatenate([np.zeros(0, np.intp), *groups])

    def measure_heights(self, errors: np.ndarray, floors: np.ndarray) -> np.ndarray:
        """The height above its floor of each fill that has these `errors`."""
        truth = self._values[
            np.concatenate([np.zeros(0, np.intp), *(f.hidden for f in self._folds)])
        ]
        is_known = np.isfinite(truth)
        return np.abs(truth[is_known] + errors - floors[is_known.nonzero()[1]])

    def run(self, recipe: _Recipe, with_std: bool = False) -> np.ndarray:
        """``(error or std, hidden value)``."""
        results = [np.zeros((2, 0))]
        for kept, hidden, _ in self._folds:
            targets, truth = self._points[hidden], self._values[hidden]
            samples = self._points[kept], self._values[kept]
            result = _predict(recipe, *samples, targets, targets if with_std else None)
            result[0] -= truth
            results.append(result[:, np.isfinite(truth)])
        return np.hstack(results)


def _predict(
    recipe: _Recipe,
    points: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    for_std: np.ndarray | None,
) -> np.ndarray:
    """``(values or std, target, column)``. The std is zero, or that at the points `for_std`."""
    rough = recipe.plain._replace(smoothness=0)
    filled, std = result = np.zeros((2, len(targets), values.shape[1]))
    if recipe.of_windows:
        wanted = np.vstack([targets, points]) if recipe.meets_samples else targets
        surfaces = _fit_windows(recipe.plain, points, values, wanted)
        filled += recipe.of_windows * surfaces[: len(targets)]
        if recipe.meets_samples:  # a misfit is rough, whatever the data are
            filled += recipe.of_windows * krige(
                rough, points, values - surfaces[len(targets) :], targets
            )
    if recipe.of_windows == 1 and for_std is None:
        return result
    plain = krige(recipe.plain, points, values, targets)
    if recipe.of_rough:
        plain += recipe.of_rough * (krige(rough, points, values, targets) - plain)
    if for_std is not None:
        std += krige_std(recipe.plain, points, values, for_std)
    if recipe.powered and recipe.of_power is not None:
        heights = _to_power(values, recipe.floors)
        powers = krige(recipe.powered, points, heights, targets)
        rival = _from_power(powers, recipe.floors)
        of_power = np.interp(np.abs(rival - recipe.floors), *recipe.of_power)
        plain += of_power * (rival - plain)
        if for_std is not None:
            reach = 2 * krige_std(recipe.powered, points, heights, for_std)
            ends = [_from_power(powers.clip(0, 1) + x, recipe.floors) for x in (-reach, reach)]
            std += of_power * (np.abs(ends[1] - ends[0]) / 4 - std)
    filled += (1 - recipe.of_windows) * plain
    std *= recipe.std_factor
    if for_std is not None and recipe.of_windows:
        # Where the windows lead away from the global model, one of them is off by that much.
        np.maximum(std, np.abs(filled - plain), out=std)
    return result


def _fit_windows(
    model: Model, points: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """``(target, column)``, in the frame whose distances are most like the `model`'s.

    That is the given one, or one that spreads the samples evenly. The windows learn the rest.
    """
    frame, shape = model.frame, stretch(model.shape)
    if frame.ranks or np.linalg.cond(frame.matrix @ shape) > _UNLIKE * np.linalg.cond(shape):
        points, targets = frame.place(points), frame.place(targets)
    result = np.empty((len(targets), values.shape[1]))
    for column, out in zip(values.T, result.T, strict=True):
        known = slice(None) if np.isfinite(column).all() else np.isfinite(column)
        out[:] = fit_surface(points[known], column[known], targets)
    return result
