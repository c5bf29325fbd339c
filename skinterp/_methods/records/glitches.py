"""Find the wild readings, which would drown the frames that hold them."""

from typing import Any

import numpy as np

from ..._grid.ragged import Ragged, expand_runs
from ..._grid.rounding import PAST_TIES

# All by hand, on clicks and nodata codes, against heartbeats and showers.
# A glitch is reached and left by steps this many times larger than this share of all steps.
_GLITCH, _USUAL_SHARE = 20 * PAST_TIES, 0.98
# Or else this many times larger than this smaller share, and this many times than any other step.
_DIRTY, _DIRTY_SHARE, _APART = 6 * PAST_TIES, 0.85, 4 * PAST_TIES
# It lasts for at most this many samples, and shows among this many steps.
_LONGEST, _FEWEST_STEPS = 3, 7


def find_glitches(records: Ragged, times: np.ndarray, values: np.ndarray, flat: Any) -> np.ndarray:
    """The indices of the samples that lie far from their neighbours. Times are in usual steps.

    Steps below `flat`, which may differ by record, are the rounding of a level stretch.
    """
    steps, inner = records.steps(values / 2)
    sizes = np.abs(steps)
    sample = inner.sample(sizes)
    usual, low = sample.quantile(_USUAL_SHARE), sample.quantile(_DIRTY_SHARE)
    if not (sizes > inner.spread(_DIRTY * low)).any():
        return np.empty(0, np.intp)
    tame = inner.reduce(np.maximum, sizes * (sizes <= inner.spread(_DIRTY * low)))
    least = inner.reduce(np.minimum, np.where(sizes > inner.spread(tame), sizes, np.inf))
    limits = np.where(usual > flat, _GLITCH * usual, np.inf)
    limits = np.where((least / _APART > tame) & (low > flat), np.fmin(limits, _DIRTY * low), limits)
    limits[inner.counts < _FEWEST_STEPS] = np.inf
    leaps = np.flatnonzero(sizes > inner.spread(limits))
    owners = inner.owners(leaps)
    after = leaps + owners + 1
    # The direction of the leap to each sample. A record's ends count as leaps either way.
    ways, is_end, is_steep = np.zeros(len(times) + 1), *np.zeros((2, len(times) + 1), bool)
    ways[after], is_end[records.bounds] = np.sign(steps[leaps]), True
    # Far apart, any two samples may differ that much.
    is_steep[after] = sizes[leaps] > limits[owners] * (times[after] - times[after - 1])
    edges = np.flatnonzero(is_end | (ways != 0))
    starts, stops = edges[:-1], edges[1:]
    returns = (ways[starts] * ways[stops] < 0) & (stops - starts <= _LONGEST)
    is_glitch = (returns | (stops - starts == 1)) & (is_steep[starts] | is_steep[stops])
    starts, stops = starts[is_glitch], stops[is_glitch]
    # Pulses that come like clockwork, or make up much of a record, are the signal.
    spacings, pulses = np.diff(times[starts], append=-1), records.among(starts)
    repeats = pulses.reduce(np.add, 1 * (np.abs(np.diff(spacings, append=-9)) <= 1))
    is_rare = 3 * pulses.reduce(np.add, stops - starts) <= records.counts
    is_wild = np.broadcast_to(
        pulses.spread(is_rare & (repeats < 2 + pulses.counts / 3)), starts.shape
    )
    return expand_runs(starts[is_wild], (stops - starts)[is_wild])
