"""Carry a pattern across the holes of one neighbourhood, if a small trial bears it out.

With ``p`` the pattern that `spectrum` finds in the data ``y``, and ``local`` the windows' fill::

    result = local(y) + w (p + local(y - p) - local(y))

So the windows still fill whatever the pattern lies on. In the trial, a collar of known pixels
around the holes of one small window is hidden and filled both ways. If the pattern gains enough
there to be worth its time, the rims give the weight ``w`` at each hole.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import ndimage
from scipy.spatial import distance

from ..._grid import cells
from ..._grid.morphology import Box, depth
from ..._grid.rounding import PAST_TIES, TINY
from ..._jit import for_each
from .. import local
from ..damaged import Damaged
from ..scaling import split_parts
from ..scene import Change, Scene, cut_scene
from ..trial import Fill, Fold, Trial, calibrate, hide, number_cells, weigh
from . import neighbourhoods
from .detection import score_patterns
from .neighbourhoods import CELL, LENGTHS, Neighbourhood
from .spectrum import Torus

# All by hand, on patterns that fill part of the image, against photographs and smooth fields.
# The trial's window reaches this far beyond a hole.
_MARGIN = 24
# The collar is as wide as the holes are deep, up to this: the windows do well near a rim.
_COLLAR = 6
# Their depth is this quantile. By that of their crossings, the collars of strokes would merge into
# one wide hole, which is unlike them and slow to fill.
_DEPTH_QUANTILE = 0.9
# A lesser weight in the trial is a loss.
_LEAST_WEIGHT = 0.15
# The rim is a third as wide as the holes are deep, from this width to the collar's.
_RIM = 2
# The model takes several times as long as the windows. So it must lower the squared errors of all
# the item's holes by the first of these shares, or those of its own by the second.
_WORTHWHILE, _STRIKING = 0.05, 0.5
# With this mean score around all its holes, the item is a texture. A window is too small to show
# the gain on one, such as a brick wall, so the rims alone decide.
_PERVASIVE = 2.0
# Its rounds end sooner than those of a pattern that has won a trial, or has this score.
_TOLERANCES, _SHARP = (1.0, 0.25), 8.0


class _Promise(NamedTuple):
    """What the cheap test made of a neighbourhood."""

    score: float
    channel: int  # that in which the pattern shows best
    least_gain: float  # zero if it needs no trial


def suits(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """Items that may have a hole."""
    return np.asarray(neighbourhoods.may_have_holes(wanted, len(shape) - 1).any(axis=-1))


def fill(item: Damaged, sight: int | None) -> list[Change]:
    """The changes to an `item` whose gaps hold the local fill."""
    if not suits(item.values.shape, item.wanted):
        return []

    def run(offer: tuple[Neighbourhood, _Promise]) -> Verdict:
        scene = cut_scene(item, offer[0].box)
        model = PatternModel(*offer, scene, sight)
        trial = Trial(model.hide())
        if not model.wins(trial):
            return Verdict(trial.work)
        return Verdict(trial.work, lambda: scene.restore(model.fill()))

    return for_each(operator.call, try_within_budget(_list_offers(item), run, item.wanted))


def _glance(item: Damaged, box: Box) -> Iterator[np.ndarray]:
    """Each real plane in a small box, finite and with the local fill in its gaps."""
    masks = itertools.cycle(item.missing[:, *box]), itertools.cycle(item.wanted[:, *box])
    for plane, missing, wanted in zip(item.values[:, *box], *masks, strict=False):
        is_void = ~np.isfinite(plane)
        if not item.wants_all:
            is_void |= missing & ~wanted
        if is_void.any():
            plane = np.where(is_void, 0 if is_void.all() else plane.flat[is_void.argmin()], plane)
        if plane.dtype.kind == "c":
            row = plane.reshape(1, 1, -1)
            yield from split_parts(row, np.zeros(row.shape, bool))[0].reshape(2, *plane.shape)
        else:
            yield plane


def _list_offers(item: Damaged) -> list[tuple[Neighbourhood, _Promise]]:
    """The neighbourhoods of the holes that pass the cheap test."""
    shape, holes = item.values.shape[1:], neighbourhoods.find_holes(item.wanted)
    if not (glances := list(neighbourhoods.list_glances(holes, shape))):
        return []
    planes = [plane for box, _ in glances for plane in _glance(item, box)]
    scores = score_patterns(planes, is_thin=not holes.is_solid.any())
    by_glance = scores.reshape(len(glances), -1)
    by_cell = np.zeros((len(holes.depths), by_glance.shape[1]))
    for (_, numbers), own in zip(glances, by_glance, strict=True):
        by_cell[numbers] = own
    if not len(chosen := np.flatnonzero(by_cell.max(axis=1) > 1)):
        return []
    least_gain, offers = min(_WORTHWHILE * len(by_cell) / len(chosen), _STRIKING), []
    if by_cell.max(axis=1).clip(0, 2 * _PERVASIVE).mean() > _PERVASIVE:
        least_gain = 0
    for place in neighbourhoods.list_neighbourhoods(holes, chosen, shape):
        best = by_cell[place.numbers].max(axis=0)
        offers.append((place, _Promise(best.max(), int(best.argmax()), least_gain)))
    return sorted(offers, key=lambda offer: -offer[1].score)


class PatternModel:
    """For the holes of one `place`."""

    def __init__(
        self, place: Neighbourhood, promise: _Promise, scene: Scene, sight: int | None
    ) -> None:
        self._place, self._promise, self._scene, self._sight = place, promise, scene, sight
        self._shares = place.shares()
        self._padding = LENGTHS[self._shares.ndim].padding

    def hide(self) -> Iterator[Fold]:
        """The collar of the holes in one window of one channel."""
        channel, (values, missing, *_) = self._promise.channel, self._scene
        is_hole = _find_cores(missing[channel] & (self._shares > 0))
        if not (self._promise.least_gain and is_hole.any()):
            return
        side = self._place.thickness + 2 * _MARGIN
        box = _choose_window(values[channel], missing[channel], is_hole, side)
        width = int(np.quantile(depth(is_hole[box], _COLLAR)[is_hole[box]], _DEPTH_QUANTILE))
        collar = cells.reduce_around(is_hole[box], width, np.logical_or)
        window = slice(channel, channel + 1), *box
        fold = hide(values, missing, window, collar, number_cells(collar.shape, (CELL,) * len(box)))
        if not fold.missing.all():
            yield fold

    def predict(self, fold: Fold) -> Fill:
        """Learn a pattern from that window alone."""
        (plane,), (missing,) = fold.values, fold.missing
        pattern = Torus(plane, missing, self._padding // 2).sketch(missing)[np.newaxis]
        return Fill(pattern + local.fill_copy(fold.values - pattern, fold.missing).values)

    def wins(self, trial: Trial) -> bool:
        """All or nothing: the whole neighbourhood shows the pattern better, and the rims follow."""
        if not (least_gain := self._promise.least_gain):
            return True
        of_local, own = trial.run(local.fill_fold), trial.run(self.predict)
        return weigh(of_local.errors, own.errors, trial.groups, least_gain) > _LEAST_WEIGHT

    def fill(self) -> Fill:
        """Learn each channel's pattern, first without the rims and then with them."""
        scene, (score, _, least_gain) = self._scene, self._promise
        tolerance = _TOLERANCES[bool(least_gain or score > _SHARP)]
        pattern, weights, variances = np.zeros((3, *scene.values.shape))
        for channel, (plane, missing) in enumerate(zip(scene.values, scene.missing, strict=True)):
            is_hole = missing & (self._shares > 0)
            width = max(int(depth(is_hole, 3 * _COLLAR).max()) // 3, _RIM)
            is_rim = cells.reduce_around(_find_cores(is_hole), width, np.logical_or) & ~missing
            if not is_rim.any() or (missing | is_rim).all():
                continue
            torus = Torus(plane, missing, self._padding)
            foreseen = torus.learn(missing | is_rim, tolerance, is_rim)
            weights[channel] = weigh_on_rims(plane, foreseen, is_rim, is_hole)
            if weights[channel].any():
                errors, pattern[channel] = torus.errors(is_rim), torus.learn(missing, tolerance)
                if scene.returns_std:
                    variances[channel] = predict_variances(torus, missing, is_rim, errors)
        weights *= self._shares
        if self._sight is not None:  # the pattern fades from half that depth to it
            depths = np.array(list(map(ndimage.distance_transform_edt, scene.missing)))
            weights *= np.clip(2 - 2 * depths / self._sight, 0, 1)
        if not weights.any():
            return Fill(pattern, variances if scene.returns_std else None, weights)
        rest = local.fill_copy(scene.values - pattern, scene.missing, scene.returns_std)
        # The pattern's std sees no edges, and that of the rest misses the pattern's own error.
        std = None if rest.std is None else np.sqrt(np.sqrt(variances) * rest.std)
        return Fill(pattern + rest.values, std, weights)


def _find_cores(missing: np.ndarray) -> np.ndarray:
    """The parts of the gaps that are three pixels wide."""
    return cells.reduce_around(cells.reduce_around(missing, 1, np.logical_and), 1, np.logical_or)


def _choose_window(plane: np.ndarray, missing: np.ndarray, is_hole: np.ndarray, side: int) -> Box:
    """One of about this `side`, around the hole whose rim has the most detail."""
    is_clear = ~cells.reduce_around(missing, 1, np.logical_or)
    is_rim = cells.reduce_around(is_hole, _RIM + 1, np.logical_or) & is_clear
    sizes = cells.reduce_in_cells(np.abs(plane - cells.mean_around(plane)) * is_rim, side=CELL)
    has_hole = cells.reduce_in_cells(is_hole, np.logical_or, CELL)
    sums = np.where(has_hole, cells.reduce_around(sizes, side // (3 * CELL)), -1)
    centre = np.unravel_index((sums >= sums.max() / PAST_TIES).argmax(), sums.shape)
    extent = [(CELL * int(at), CELL * int(at + 1)) for at in centre]
    return neighbourhoods.centre_box(extent, [side] * plane.ndim, plane.shape)


# --------------------------------------------------------------------------------------------------
# Judge a pattern at each hole by the rim, which was held back while it was learnt.
#
# Each pixel goes by the rim near it. The pattern has to foresee the rim's detail, or it would cover
# a label that is just wider than a hole, or run on into the sky beside a grating.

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


# --------------------------------------------------------------------------------------------------
# Limit the work that is spent on trials which lose.
#
# Work is counted in samples, and never timed, so results are the same on every machine.

# By hand, on photographs: lost trials may fill windows of this many samples for each wanted one.
_WORK_PER_SAMPLE = 0.2

Entry = TypeVar("Entry")


class Verdict(NamedTuple):
    """How a trial ended."""

    work: int
    prize: Callable | None = None  # the work that is left to do, if it was won


def try_within_budget(
    entries: Iterable[Entry], run: Callable[[Entry], Verdict], wanted: np.ndarray
) -> list[Callable]:
    """The prizes of those `entries` that win, the most promising of which must come first.

    They `run` in waves that grow with the wins, until the losses have used up the budget.
    """
    entries, prizes, lost = iter(entries), list[Callable](), 0
    while wave := list(islice(entries, 1 + 3 * len(prizes))):
        for work, prize in for_each(run, wave):
            if prize is None:
                lost += work
            else:
                prizes.append(prize)
        if lost and lost > _WORK_PER_SAMPLE * np.count_nonzero(wanted) * (1 + len(prizes)):
            break
    return prizes
