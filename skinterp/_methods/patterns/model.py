"""Carry a pattern across the holes of one neighbourhood, if their rims bear it out.

With ``p`` the pattern that `spectrum` finds in the data ``y``, and ``local`` the windows' fill::

    result = local(y) + w (p + local(y - p) - local(y))

So the windows still fill whatever the pattern lies on. The pattern is learnt from one channel, with
the rims of the holes held back. After each round, its errors there are compared with those of the
windows, and the work ends as soon as it is not on course to win. If it does win, the rims give the
weight ``w`` at each hole, and the other channels start from what that one has shown.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
import scipy  # which loads its larger parts on first use
from scipy import ndimage

from ..._grid import cells
from ..._grid.morphology import Box, depth
from ..._grid.rounding import PAST_TIES, TINY
from ..._jit import for_each
from .. import local
from ..biharmonic.solver import Plate
from ..damaged import Damaged
from ..scaling import split_parts
from ..scene import Change, Scene, cut_scene
from ..trial import Fill, calibrate
from . import neighbourhoods
from .detection import score_patterns
from .neighbourhoods import CELL, LENGTHS, Neighbourhood
from .spectrum import Torus

# All by hand, on patterns that fill part of the image, against photographs and smooth fields.
# Gaps of a lesser mean depth are strokes, whose rim is one pixel wide.
_STROKE_DEPTH = 1.5
# A hole is this many times as deep as its rim is wide.
_DEPTHS_PER_RIM = 3
# A hole's rim is at least and at most this many pixels wide.
_RIM_WIDTHS = (2, 6)
# Scores of the cheap test. Photographs reach 7, and the sharpest patterns lie beyond the last.
_SCORES = (1, 2.2, 3.5, 7, 25)
# At those scores, the pattern's squared errors on the rims must be under these shares of the
# windows'. Its lead grows with the depth, and the more so the sharper its spectrum is.
_HOLE_SHARES = (0.3, 0.75, 1.2, 1.2, 4)
# The shares for strokes. Those cost the windows little, so there a pattern must gain more.
_STROKE_SHARES = (0.25, 0.7, 0.7, 0.7, 3)
# Until they are measured, the windows' squared errors are taken for this share of a plate's.
_PLATE_SHARE = 0.75
# The rough plate is solved to this error, in values that lie within [-1, 1].
_PLATE_TOLERANCE = 0.11
# The steps of conjugate gradients in each round, while the rims are held back.
_TRIAL_ROUNDS = (3, 4, 6, 10, 14)
# After each of those rounds but the first, the errors are expected to fall this many times as far
# again as they did in it, on a log scale.
_HOPES = (2.5, 2.5, 1.2, 0.0)
# The steps in each round once the rims are known.
_FINAL_ROUNDS = (4, 10, 20, 24)
# A channel has no pattern of its own if the first one explains this share of its steps.
_ALIKE = 0.9
# A pattern reaches its extremes in most tiles of this side. A lamp or a star does not.
_TILE = 32
# The pattern's range is that which this share of the tiles beside the holes stay within.
_TAME_TILES = 0.75
# A value that lies this many of those ranges outside it is no part of the pattern.
_OUTLYING = 2.0


class _Offer(NamedTuple):
    """A neighbourhood that has passed the cheap test."""

    place: Neighbourhood
    scores: np.ndarray  # of that test, for each channel


def suits(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """Items that may have a hole."""
    return np.asarray(neighbourhoods.may_have_holes(wanted, len(shape) - 1).any(axis=-1))


def fill(item: Damaged, sight: int | None) -> list[Change]:
    """The changes to an `item` whose gaps hold the local fill."""
    if not suits(item.values.shape, item.wanted):
        return []

    run = functools.partial(_try, item, sight)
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


def _list_offers(item: Damaged) -> list[_Offer]:
    """The neighbourhoods of the holes that pass the cheap test, the most promising first."""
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
    places = neighbourhoods.list_neighbourhoods(holes, chosen, shape)
    offers = [_Offer(place, by_cell[place.numbers].max(axis=0)) for place in places]
    return sorted(offers, key=lambda offer: -offer.scores.max())


class _Lead(NamedTuple):
    """What the channel in which the pattern shows best has taught."""

    channel: int
    torus: Torus
    unseen: np.ndarray  # its missing and outlying pixels
    is_rim: np.ndarray
    errors: np.ndarray  # on the rims, while those were held back


def _measure_plate(plane: np.ndarray, hidden: np.ndarray, is_rim: np.ndarray) -> float:
    """The mean squared error of a rough plate on the rims, which are `hidden` too."""
    fill, plate = plane[np.newaxis].copy(), Plate(hidden)
    plate.guess(fill)
    plate.solve(fill, _PLATE_TOLERANCE)
    return float(np.mean(np.square(fill[0] - plane)[is_rim])) + TINY


def _measure_windows(plane: np.ndarray, hidden: np.ndarray, is_rim: np.ndarray) -> float:
    """The same for the local fill."""
    values, missing, wanted = (array[np.newaxis] for array in (plane * ~hidden, hidden, is_rim))
    fill = local.fill_copy(values, missing, wanted=wanted).values
    return float(np.mean(np.square(fill[0] - plane)[is_rim])) + TINY


def _try(item: Damaged, sight: int | None, offer: _Offer) -> Verdict:
    """Learn one channel's pattern without the rims. If that wins there, the prize is to fill."""
    scene, shares = cut_scene(item, offer.place.box), offer.place.shares()
    channel, lost = int(offer.scores.argmax()), Verdict(shares.size)
    plane, missing = scene.values[channel], scene.missing[channel]
    cores = np.logical_or.reduce([_find_cores(flags & (shares > 0)) for flags in scene.missing])
    is_hole = cores | (missing & (shares > 0))
    if not cores.any():
        return lost
    depths = depth(is_hole, _DEPTHS_PER_RIM * _RIM_WIDTHS[1])[cores]
    width = max(int(depths.max()) // _DEPTHS_PER_RIM, _RIM_WIDTHS[0])
    most = np.interp(offer.scores.max(), _SCORES, _HOLE_SHARES)
    if depths.mean() < _STROKE_DEPTH:
        width, most = 1, np.interp(offer.scores.max(), _SCORES, _STROKE_SHARES)
    unseen = missing | _find_outliers(plane, missing, cores)
    is_rim = cells.reduce_around(cores, width, np.logical_or) & ~unseen & ~cores
    hidden = unseen | cores | is_rim
    if not is_rim.any() or hidden.all() or not np.ptp(plane[~unseen]):
        return lost

    torus = Torus(plane, unseen, LENGTHS[plane.ndim].padding)
    # The windows are costly, and most trials are lost against a plate already.
    to_beat, is_estimate = _PLATE_SHARE * _measure_plate(plane, hidden, is_rim), True
    error = np.inf
    for steps, hope in zip(_TRIAL_ROUNDS, (None, *_HOPES), strict=True):
        change = torus.improve(hidden, steps)
        errors = torus.errors(is_rim)
        before, error = error, np.mean(np.square(errors)) + TINY
        if is_estimate and error <= most * to_beat:
            to_beat, is_estimate = _measure_windows(plane, hidden, is_rim), False
        if hope is not None and error * min(error / before, 1) ** hope > most * to_beat:
            return lost
        if error <= most * to_beat and torus.has_settled(change, errors):
            break

    weights = shares * weigh_on_rims(plane, torus.extract_pattern(), is_rim, is_hole)
    if sight is not None:  # the pattern fades from half that depth to it
        weights *= np.clip(2 - 2 * ndimage.distance_transform_edt(missing | cores) / sight, 0, 1)
    if not weights.any():
        return lost
    lead = _Lead(channel, torus, unseen, is_rim, errors)
    return Verdict(lost.work, functools.partial(_carry, scene, lead, offer.scores, cores, weights))


def _carry(
    scene: Scene, lead: _Lead, scores: np.ndarray, cores: np.ndarray, weights: np.ndarray
) -> Change:
    """Fill all channels with the rims known. Each starts from its regression on the `lead`."""

    def learn(torus: Torus, unseen: np.ndarray) -> np.ndarray:
        for steps in _FINAL_ROUNDS:
            if lead.torus.has_settled(torus.improve(unseen, steps), lead.errors):
                break
        return torus.extract_pattern()

    patterns = np.zeros(scene.values.shape)
    patterns[lead.channel] = first = learn(lead.torus, lead.unseen)
    for channel, (plane, missing) in enumerate(zip(scene.values, scene.missing, strict=True)):
        if channel == lead.channel or (missing | lead.unseen).all():
            continue
        unseen = missing | _find_outliers(plane, missing, cores)
        torus = Torus(plane, unseen, LENGTHS[plane.ndim].padding)
        slope, explained = torus.start_from(lead.torus, ~(unseen | lead.unseen))
        if scores[channel] > 1 and explained < _ALIKE:
            patterns[channel] = learn(torus, unseen)
        else:
            patterns[channel] = slope * first
    rest = local.fill_copy(scene.values - patterns, scene.missing, scene.returns_std)
    std = rest.std
    if std is not None:
        # The pattern's std sees no edges, and that of the rest misses the pattern's own error.
        own = np.sqrt(predict_variances(lead.torus, lead.unseen, lead.is_rim, lead.errors))
        of_rest = std[lead.channel]
        std = std * np.sqrt(np.divide(own, of_rest, out=np.ones(own.shape), where=of_rest > 0))
    return scene.restore(Fill(patterns + rest.values, std, weights))


def _find_outliers(plane: np.ndarray, missing: np.ndarray, cores: np.ndarray) -> np.ndarray:
    """The known pixels that are no part of a pattern, and whose spectrum would swamp it."""
    known = np.where(missing, np.nan, plane)
    lows, highs = (cells.reduce_in_cells(known, end, _TILE) for end in (np.fmin, np.fmax))
    is_near = cells.reduce_in_cells(cores, np.logical_or, _TILE) & ~np.isnan(lows)
    if not is_near.any():
        return np.zeros(plane.shape, bool)
    low = np.quantile(lows[is_near], 1 - _TAME_TILES, method="higher")
    high = np.quantile(highs[is_near], _TAME_TILES, method="lower")
    slack = _OUTLYING * PAST_TIES * (high - low)
    return np.asarray((known < low - slack) | (known > high + slack))


def _find_cores(missing: np.ndarray) -> np.ndarray:
    """The parts of the gaps that are three pixels wide."""
    return cells.reduce_around(cells.reduce_around(missing, 1, np.logical_and), 1, np.logical_or)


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
        spans = scipy.spatial.distance.cdist(cell_places, places, "sqeuclidean").astype(np.float32)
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
