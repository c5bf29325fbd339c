"""Find the wild readings, which would drown the frames that hold them."""

from typing import Any, NamedTuple

import numpy as np

from ..._grid.ragged import Ragged, expand_runs
from ..._grid.rounding import PAST_TIES

# All by hand, on clicks and nodata codes, against heartbeats and showers.
# The usual step is the one that this share of all steps stays under.
_USUAL_SHARE = 0.98
# A leap is a step of this many times the usual one.
_LEAP = 20 * PAST_TIES
# In a dirty record leaps are common, so there the usual step is taken at this lower share.
_DIRTY_SHARE = 0.85
# In a dirty record, a leap is this many times the usual step.
_DIRTY_LEAP = 6 * PAST_TIES
# A record is dirty if its least such leap is this many times the largest other step.
_APART = 4 * PAST_TIES
# A glitch lasts for at most this many samples. A longer run between two leaps is a plateau.
_LONGEST = 3
# A record needs this many steps to show what is usual.
_FEWEST_STEPS = 7


class Wild(NamedTuple):
    """The samples that lie far from their neighbours."""

    glitches: np.ndarray  # their indices
    offsets: np.ndarray | None = None  # for each sample: how far a plateau stands out, if any does


def find_wild(records: Ragged, times: np.ndarray, values: np.ndarray, flat: Any) -> Wild:
    """Among the `values` at these `times`, which are in usual steps.

    Steps below `flat`, which may differ by record, are the rounding of a level stretch.
    """
    steps, inner = records.steps(values / 2)
    sizes = np.abs(steps)
    sample = inner.sample(sizes)
    usual, low = sample.quantile(_USUAL_SHARE), sample.quantile(_DIRTY_SHARE)
    if not (sizes > inner.spread(_DIRTY_LEAP * low)).any():
        return Wild(np.empty(0, np.intp))
    tame = inner.reduce(np.maximum, sizes * (sizes <= inner.spread(_DIRTY_LEAP * low)))
    least = inner.reduce(np.minimum, np.where(sizes > inner.spread(tame), sizes, np.inf))
    limits = np.where(usual > flat, _LEAP * usual, np.inf)
    limits = np.where(
        (least / _APART > tame) & (low > flat), np.fmin(limits, _DIRTY_LEAP * low), limits
    )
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
    lengths, returns = stops - starts, ways[starts] * ways[stops] < 0
    is_abrupt = is_steep[starts] | is_steep[stops]
    is_glitch = is_abrupt & (lengths <= _LONGEST) & (returns | (lengths == 1))
    first, last = _keep_rare(records, times, starts[is_glitch], stops[is_glitch])
    glitches = expand_runs(first, last - first)
    # The run between two plateaus returns as well, but is longer than they are.
    is_shorter = is_end[starts] | (lengths < np.roll(lengths, 1))
    is_shorter &= is_end[stops] | (lengths < np.roll(lengths, -1))
    is_plateau = is_abrupt & ~is_glitch & is_shorter & (returns | is_end[starts] | is_end[stops])
    first, last = _keep_rare(records, times, starts[is_plateau], stops[is_plateau])
    if not len(first):
        return Wild(glitches)
    # The offset goes evenly from the leap onto a plateau to the leap off it.
    onto, off = values[first] - values[first - 1], values[last - 1] - values[last % len(values)]
    onto, off = np.where(is_end[first], off, onto), np.where(is_end[last], onto, off)
    counts, offsets = last - first, np.zeros(len(values))
    shares = expand_runs(0 * first, counts) / np.maximum(counts - 1, 1).repeat(counts)
    offsets[expand_runs(first, counts)] = onto.repeat(counts) + shares * (off - onto).repeat(counts)
    return Wild(glitches, offsets)


def _keep_rare(
    records: Ragged, times: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pulses that come like clockwork, or make up much of a record, are the signal."""
    spacings, pulses = np.diff(times[starts], append=-1), records.among(starts)
    repeats = pulses.reduce(np.add, 1 * (np.abs(np.diff(spacings, append=-9)) <= 1))
    is_rare = 3 * pulses.reduce(np.add, stops - starts) <= records.counts
    is_wild = pulses.spread(is_rare & (repeats < 2 + pulses.counts / 3))
    is_wild = np.broadcast_to(is_wild, starts.shape)
    return starts[is_wild], stops[is_wild]
