"""Carry a pattern across the holes of one neighbourhood, as far as the trial bears it out.

With ``p`` the pattern that `spectrum` finds in the data ``y``, and ``local`` the windows' fill::

    result = local(y) + w (p + local(y - p) - local(y))

So the windows still fill whatever the pattern lies on. For the weight ``w``, a collar of known
pixels around the holes is hidden and filled both ways. Each pixel goes by the collar near it. The
pattern has to win on the rim's detail too, or it would cover a label just wider than a hole.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.depths import depth
from ..._grid.rounding import TINY
from ..model import Item, Proposal, Scene
from ..trial.folds import Fold, hide, number_cells
from ..trial.running import Fill, Outcome, Trial
from ..trial.weights import calibrate, weigh_nearby
from .detection import have_patterns, tame_outliers
from .neighbourhoods import CELL, LENGTHS, Neighbourhood, list_neighbourhoods, may_have_holes
from .spectrum import FIRST_ROUNDS, LATER_ROUNDS, Torus

# All by hand, on patterns that fill part of the image, against photographs and smooth fields.
# The collar is a little wider than the holes are deep, since the windows do well near a rim. It is
# at most this wide, and leaves this share of the known pixels.
_COLLAR, _LEAST_LEFT = 8, 0.6
_WIDER = 1.25
# The rim is this wide.
_RIM = 2
# A pixel goes by the collar within about this many cells, or as far as the nearest is.
_REACH = 2.5
# The pattern's lead grows with the depth. So between these weights on the collar, a hole's goes
# from zero to one. The rim has few pixels, so less is asked of it.
_DECISIVE, _DECISIVE_ON_RIM = (0.1, 0.6), (0.0, 0.2)
# Simulated errors are averaged over boxes of this side.
_ERROR_SPREAD = 13


def suits(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """Items that may have a hole."""
    return np.asarray(may_have_holes(wanted, len(shape) - 1).any(axis=-1))


def propose(item: Item) -> Iterator[Proposal]:
    """The neighbourhoods of holes that pass the cheap test."""
    places = list(list_neighbourhoods(item.missing, item.wanted))
    views = [(k, plane) for k, place in enumerate(places) for plane in item.glance(place.glance)]
    verdicts = have_patterns([plane for _, plane in views])
    for k in sorted({k for k, _ in itertools.compress(views, verdicts)}):
        yield Proposal(places[k].box, functools.partial(PatternModel, places[k]))


class PatternModel:
    """For the holes of one `place`."""

    def __init__(self, place: Neighbourhood, scene: Scene) -> None:
        self._scene, self._shares = scene, place.shares()
        self._hidden = _add_collar(scene.missing, self._shares > 0)
        self._is_collar = self._hidden & ~scene.missing
        self._tori: list[Torus] = []

    def hide(self) -> Iterator[Fold]:
        """The collar."""
        values, missing = self._scene.values, self._scene.missing
        groups = number_cells(values.shape, (1, *[CELL] * (values.ndim - 1)))
        yield hide(values, missing, ..., self._is_collar, groups)

    def predict(self, fold: Fold) -> Fill:
        """Start to learn the spectrum of each channel."""
        padding = LENGTHS[fold.values.ndim - 1].padding
        self._tori = [Torus(flags.shape, padding) for flags in fold.missing]
        return Fill(self._fill_with_pattern(fold.values, fold.missing, FIRST_ROUNDS))

    def weigh(self, trial: Trial, local: Outcome, own: Outcome) -> np.ndarray:
        """Each pixel goes by the collar near it."""
        errors = self._on_collar(local), self._on_collar(own)
        is_hole = self._scene.missing & (self._shares > 0)
        return np.array(list(map(_weigh, *errors, self._is_collar, is_hole)))

    def fill(self, own: Outcome) -> Fill:
        """Go on learning, now from the collar too."""
        values, missing, _, returns_std, sight, _ = self._scene
        values = self._fill_with_pattern(values, missing, LATER_ROUNDS)
        shares, std = self._shares, None
        if returns_std:
            errors = self._on_collar(own)
            std = np.sqrt(list(map(_predict_variances, self._tori, missing, self._hidden, errors)))
        if sight is not None:  # the pattern fades from half that depth to it
            depths = np.array(list(map(ndimage.distance_transform_edt, missing)))
            shares = shares * np.clip(2 - 2 * depths / sight, 0, 1)
        return Fill(values, std, shares)

    def _fill_with_pattern(
        self, values: np.ndarray, missing: np.ndarray, rounds: tuple[int, ...]
    ) -> np.ndarray:
        """``p + local(y - p)``."""
        pattern = np.zeros(values.shape)
        for torus, out, plane, flags in zip(self._tori, pattern, values, missing, strict=True):
            if not flags.all():
                out[...] = torus.learn(tame_outliers(plane, flags), flags, rounds)
        return pattern + self._scene.fill_locally(values - pattern, missing, False).values

    def _on_collar(self, outcome: Outcome) -> np.ndarray:
        errors = np.zeros(self._is_collar.shape)
        errors[self._is_collar] = outcome.errors
        return errors


def _add_collar(missing: np.ndarray, is_target: np.ndarray) -> np.ndarray:
    """`missing`, with the known pixels around the holes under `is_target`."""
    hidden = missing.copy()
    for flags in hidden:
        cores = cells.reduce_around(flags, 1, np.logical_and) & is_target
        collar = cells.reduce_around(cores, 1, np.logical_or)
        least = _LEAST_LEFT * np.count_nonzero(~flags)
        for _ in range(min(int(_WIDER * depth(collar, _COLLAR).max()), _COLLAR)):
            collar = cells.reduce_around(collar, 1, np.logical_or)
            if np.count_nonzero(~flags & ~collar) < least:
                break
            flags |= collar
    return hidden


def _weigh(
    of_local: np.ndarray, of_pattern: np.ndarray, is_collar: np.ndarray, is_hole: np.ndarray
) -> np.ndarray:
    """At each pixel of one plane, the weight of the pattern, from both errors on the collar."""
    weights = _weigh_on(of_local, of_pattern, is_collar, is_hole, _DECISIVE)
    if not weights.any():
        return weights
    cores = cells.reduce_around(is_hole, 1, np.logical_and)
    is_rim = is_collar & cells.reduce_around(cores, 1 + _RIM, np.logical_or)
    of_local, of_pattern = (_less_cell_means(errors, is_rim) for errors in (of_local, of_pattern))
    return np.minimum(weights, _weigh_on(of_local, of_pattern, is_rim, is_hole, _DECISIVE_ON_RIM))


def _less_cell_means(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    """The `values`, less the mean of those `where` marked in their cell."""
    sums, counts = (cells.reduce_in_cells(x, side=CELL) for x in (values * where, 1.0 * where))
    return values - cells.to_pixels(sums / (counts + TINY), values.shape, CELL)


def _weigh_on(
    of_local: np.ndarray,
    of_pattern: np.ndarray,
    is_collar: np.ndarray,
    is_hole: np.ndarray,
    decisive: tuple[float, float],
) -> np.ndarray:
    """`_weigh` from these errors alone."""
    has_collar, has_hole = (
        cells.reduce_in_cells(flags, np.logical_or, CELL) for flags in (is_collar, is_hole)
    )
    weights = np.zeros(has_hole.shape)
    if not (has_collar.any() and has_hole.any()):
        return np.zeros(is_hole.shape)
    # Each cell of the collar is one group of errors.
    numbers = has_collar.cumsum().reshape(has_collar.shape) - 1
    groups = cells.to_pixels(numbers, is_collar.shape, CELL)[is_collar]
    errors = of_local[is_collar], of_pattern[is_collar]
    places = np.argwhere(has_collar)
    is_near = cells.reduce_around(has_hole, 1, np.logical_or)

    def weigh_at(cell_places: np.ndarray) -> np.ndarray:
        squares = np.square(cell_places[:, np.newaxis] - places).sum(axis=2)
        reaches = np.maximum(squares.min(axis=1, keepdims=True), _REACH**2)
        return weigh_nearby(*errors, groups, np.exp(-squares / (2 * reaches)))

    wanted = np.argwhere(is_near)
    slabs = np.array_split(wanted, 1 + len(wanted) * len(places) // 2**20)  # bounds the memory
    weights[is_near] = np.interp(np.concatenate(list(map(weigh_at, slabs))), decisive, (0, 1))
    by_pixel = cells.to_pixels(weights, is_hole.shape, CELL)
    return ndimage.uniform_filter(by_pixel, CELL + 1).round(6) * is_hole


def _predict_variances(
    torus: Torus, missing: np.ndarray, hidden: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The kriging variance from a simulation, scaled to fit the `errors` on the collar."""

    def simulate(gaps: np.ndarray, where: np.ndarray) -> np.ndarray:
        squares = np.square(torus.simulate_errors(gaps))
        return _mean_nearby(squares, where, _ERROR_SPREAD)

    is_collar = hidden & ~missing
    if not is_collar.any():
        return np.zeros(missing.shape)
    expected, real = simulate(hidden, is_collar), np.square(errors)
    # The model is the same all over the box, while the data are calm here and busy there.
    ratios = _mean_nearby(real / (expected + TINY), is_collar, 3 * _ERROR_SPREAD)
    factor = calibrate(errors[is_collar], np.sqrt(ratios * expected)[is_collar])
    return factor**2 * ratios * simulate(missing, missing)


def _mean_nearby(values: np.ndarray, where: np.ndarray, side: int) -> np.ndarray:
    """At each pixel, the mean of the `values` `where` marked: in a box, or else of them all."""
    sums, shares = (ndimage.uniform_filter(1.0 * x, side).clip(0) for x in (values * where, where))
    prior = side**-values.ndim
    return (sums + prior * values[where].mean()) / (shares + prior)
