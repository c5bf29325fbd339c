"""Beyond the outermost samples: follow the model, or stay level?

The likelihood judges one step at a time, and says little about a forecast. So both are tried on the
end itself: from 1, 2, 4, ... samples before it, up to the length of the gap. With ``z`` the log of
the level's squared error over the model's in each try::

    log odds on the model = prior + a mean(z) + b min(z, 0)

Even so, one hump can pass for a cycle. So a forecast that is in doubt makes no valley much deeper,
and no hump much higher, than those that the samples show.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._grid.rounding import TINY
from ..._jit import helper
from .autoregression import Frame

# All by hand, on trends, humps, cycles and gauges that were cut short, with and without noise.
_OF_MEAN, _OF_WORST = 4.0, 8.0  # a and b
# The likelihood favours the model, so its odds are held within these bounds, and then lowered.
_LEAST_PRIOR, _MOST_PRIOR, _HANDICAP = math.exp(-2), math.exp(2), 2.0
# A forecast is in doubt if its variance grows to this share of the signal's. Its valleys and humps
# are then held to this many times those that were seen.
_DOUBTFUL, _LARGEST_TURN = 0.01, 2.0


class Fit(NamedTuple):
    """What is known of a frame besides its model."""

    level: float  # the trend is level + slope * sample
    slope: float
    spread: float  # the variance of the signal
    noise: float  # that of the model's innovations
    odds: float  # on the model, from its likelihood
    drift: float  # the variance of a level line's error for each sample, over the signal's


@helper(allocates=True)
def fill_end(frame: Frame, fit: Fit, knots: np.ndarray, level: float, out: np.ndarray) -> None:
    """Fill `out` beyond the last of the `knots`, which may descend. There it has this `level`."""
    end = knots[len(knots) - 1]
    step = 1 if end > knots[0] else -1
    gap = len(out) - 1 - end if step > 0 else end
    if not gap:
        return
    odds = _try_forecasts(frame, fit, knots, step, gap)
    for ahead in range(1, gap + 1):
        at = end + step * ahead
        # Where a level line would stray further than the signal does, that returns to its mean.
        share = 1 - 1 / (1 + odds * max(fit.drift * ahead, 1.0) ** 4)
        out[at] = level + share * (frame.values[at] + fit.level + fit.slope * at - level)
    if fit.noise * _measure_growth(frame.model, gap) > _DOUBTFUL * fit.spread:
        for sign in range(-1, 2, 2):
            _limit_valleys(out, knots, step, gap, level, sign)


@helper
def _predict(model: np.ndarray, history: np.ndarray, at: int) -> float:
    """What the `model` expects `at` a place, from the values before it."""
    value = 0.0
    for lag in range(1, len(model)):
        value -= model[lag] * history[at - lag]
    return value


@helper(allocates=True)
def _try_forecasts(frame: Frame, fit: Fit, knots: np.ndarray, step: int, gap: int) -> float:
    """The odds on the model."""
    last, order = len(knots) - 1, len(frame.model) - 1
    history = np.zeros(order + gap)
    total, worst, tries, back = 0.0, 0.0, 0, 1
    while 2 * back <= last and step * (knots[last] - knots[last - back]) <= gap:
        origin = knots[last - back]
        length = step * (knots[last] - origin)
        for lag in range(order):
            is_seen = lag <= step * (origin - knots[0])
            history[order - 1 - lag] = frame.values[origin - step * lag] if is_seen else 0.0
        of_model = of_level = length * fit.noise + TINY  # errors below the noise decide nothing
        for ahead in range(length):
            at = origin + step * (ahead + 1)
            history[order + ahead] = _predict(frame.model, history, order + ahead)
            of_model += (frame.values[at] - history[order + ahead]) ** 2
            of_level += (frame.values[at] - frame.values[origin] + fit.slope * (at - origin)) ** 2
        lead = math.log(of_level) - math.log(of_model)
        total, worst, tries, back = total + lead, min(worst, lead), tries + 1, 2 * back
    evidence = _OF_MEAN * total / max(tries, 1) + _OF_WORST * worst - _HANDICAP
    return min(max(fit.odds, _LEAST_PRIOR), _MOST_PRIOR) * math.exp(min(evidence, 300.0))


@helper(allocates=True)
def _measure_growth(model: np.ndarray, gap: int) -> float:
    """A forecast's variance after `gap` steps over that after one: its impulse response squared."""
    order = len(model) - 1
    response = np.zeros(order + gap)
    response[order] = total = 1.0
    for at in range(order + 1, order + gap):
        response[at] = _predict(model, response, at)
        total += response[at] ** 2
    return total


@helper(large=True)
def _limit_valleys(
    out: np.ndarray, knots: np.ndarray, step: int, gap: int, level: float, sign: int
) -> None:
    """In ``sign * out``, keep the end from climbing out of a valley far deeper than any before."""
    peak = bottom = sign * out[knots[0]]
    deepest = 0.0
    for knot in knots:
        value = sign * out[knot]
        deepest = max(deepest, min(value, peak) - bottom)
        bottom = value if value >= peak else min(bottom, value)
        peak = max(peak, value)
    bottom, allowed = sign * level, _LARGEST_TURN * deepest
    for ahead in range(1, gap + 1):
        at = knots[len(knots) - 1] + step * ahead
        bottom = min(bottom, sign * out[at])
        if peak - bottom > allowed:
            out[at] = sign * min(sign * out[at], bottom + allowed)
