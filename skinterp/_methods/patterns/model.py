"""Carry a pattern across the holes of one neighbourhood, if a small trial bears it out.

With ``p`` the pattern that `spectrum` finds in the data ``y``, and ``local`` the windows' fill::

    result = local(y) + w (p + local(y - p) - local(y))

So the windows still fill whatever the pattern lies on. In the trial, a collar of known pixels
around the holes of one small window is hidden and filled both ways. If the pattern gains enough
there to be worth its time, `rims` gives the weight ``w`` at each hole.
"""

import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.boxes import Box
from ..._grid.depths import depth
from ..._grid.rounding import PAST_TIES
from ..._jit import for_each
from .. import local
from ..damaged import Damaged
from ..phasors import split_parts
from ..scene import Change, Scene, cut_scene
from ..trial.budget import Verdict, try_within_budget
from ..trial.folds import Fold, hide, number_cells
from ..trial.running import Fill, Trial
from ..trial.weights import weigh
from . import neighbourhoods
from .detection import score_patterns
from .neighbourhoods import CELL, LENGTHS, Neighbourhood
from .rims import predict_variances, weigh_on_rims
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
