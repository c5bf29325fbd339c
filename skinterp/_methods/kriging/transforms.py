"""The two stages that transform the values: for data that span decades, and for rare extremes."""

import collections
import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import Sample, choose, spread_sample
from .gaps import Gaps

# --------------------------------------------------------------------------------------------------
# Stage: a Box-Cox transform of data that span decades, around all the other stages.
#
# Where the steps between neighbours grow with the height above a floor, as in a concentration, the
# data are smooth in their logarithm, and a hole is best filled there. A value ``v`` becomes
# ``((v - floor) / span)^power``, where the span reaches to the furthest known value. Related
# channels take the mildest of their powers, since unlike ones would give a hole a tint.
#
# G. E. P. Box and D. R. Cox, "An analysis of transformations", Journal of the Royal Statistical
# Society B 26(2), 1964.

# The power is fitted on a sample of this many pairs of neighbours.
_SAMPLE_SIZE = 2048
# With fewer known pairs than this, the data are left as they are.
_LEAST_PAIRS = 100
# Both by hand, on concentrations that span decades, against counts and photographs.
# The power falls from one as the deciles of the heights part by these decades.
_DECADES = (1.3, 1.8)
# The power also falls as the log of the steps, over the log of the heights, rises by these slopes.
# Photon noise has a slope of one half.
_SLOPES = (0.6, 0.8)
# A logarithm would turn a slight overshoot into a vast one.
_LEAST_POWER = 0.2
# Channels are related from this correlation on.
_RELATED = 0.5


class _Curve(NamedTuple):
    """``((value - floor) / span) ** power``. The span is negative for data that hang from a top."""

    floor: float
    span: float
    power: float


@contextlib.contextmanager
def box_cox(planes: np.ndarray, gaps: Gaps) -> Iterator[np.ndarray]:
    """Hold those of the `planes` that span decades in their transform, for as long as they fill.

    Yields which those are, ``(channel, item)``.
    """
    curves: dict[int, dict[int, _Curve]] = collections.defaultdict(dict)  # by item and channel
    for channel, items in enumerate(planes):
        sample = gaps.sample_known(items)
        low, middle, high = sample.quantile(0.1), sample.median(), sample.quantile(0.1, True)
        # Without skew there is no such spread.
        for item in (abs(high + low - 2 * middle) > 0.5 * (high - low)).nonzero()[0]:
            if (curve := _fit(items[item], gaps.missing[item])) is not None:
                curves[item][channel] = curve
    changed, is_changed = [], np.zeros(planes.shape[:2], bool)
    for item, own in curves.items():
        is_related = _find_related(planes[:, item], gaps.missing[item])
        powers = np.array([own[c].power if c in own else 1 for c in range(len(planes))])
        for channel, (floor, span, _) in own.items():
            if (power := float(powers[is_related[channel]].max())) < 1:
                plane, is_changed[channel, item] = planes[channel, item], True
                changed.append((plane, plane.copy(), gaps.missing[item], (floor, span, power)))
                plane[...] = ((plane - floor) / span).clip(0) ** power
    yield is_changed
    for plane, original, flags, (floor, span, power) in changed:
        restored = floor + span * plane.clip(0, 2**power) ** (1 / power)
        plane[...] = np.where(flags, restored, original)


def _find_related(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(channel, channel)``: which of the `planes` show one scene, as colours do."""
    (places,) = np.nonzero(~missing.ravel())
    sample = planes.reshape(len(planes), -1)[:, places[spread_sample(len(places), _SAMPLE_SIZE)]]
    sample = sample - sample.mean(axis=1, keepdims=True)
    products = sample @ sample.T
    is_related = products**2 > _RELATED**2 * np.outer(products.diagonal(), products.diagonal())
    return np.asarray(is_related | np.eye(len(planes), dtype=bool))


def _fit(plane: np.ndarray, missing: np.ndarray) -> _Curve | None:
    """The transform of one `plane`, from pairs of known neighbours; None if it needs none."""
    values, flags = plane.ravel(), missing.ravel()
    firsts = spread_sample(flags.size - 1, _SAMPLE_SIZE)
    firsts = firsts[~(flags[firsts] | flags[firsts + 1]) & ((firsts + 1) % plane.shape[-1] > 0)]
    if len(firsts) < _LEAST_PAIRS:
        return None
    ordered, tenth = np.sort(values[firsts]), len(firsts) // 10
    low, high = ordered[tenth], ordered[-1 - tenth]
    middle = (ordered[len(firsts) // 2] + ordered[(len(firsts) - 1) // 2]) / 2
    ends = [float(end(plane, where=~missing, initial=middle)) for end in (np.min, np.max)]
    floor, top = ends if high - middle > middle - low else ends[::-1]
    near, far = np.sort(np.abs([low - floor, high - floor]))
    steps = np.abs(values[firsts + 1] - values[firsts])
    if near <= 0 or np.mean(steps > 0) < 0.9:  # counts, or data that rest on their floor
        return None
    heights = np.log(np.abs((values[firsts] + values[firsts + 1]) / 2 - floor)[steps > 0] + TINY)
    heights -= heights.mean()
    slope = heights @ np.log(steps[steps > 0]) / (heights @ heights + 1)
    strength = np.interp(np.log10(far / near), _DECADES, (0, 1)) * np.interp(slope, _SLOPES, (0, 1))
    return _Curve(floor, top - floor, 1 - (1 - _LEAST_POWER) * strength) if strength else None


# --------------------------------------------------------------------------------------------------
# Stage: a power transform of rare, extreme values, such as stars, before they are kriged.
#
# A star rises far too steeply for a linear fill, which flattens its peak and digs a moat around it.
# Its logarithm is a gentle parabola. So a distance from the median of ``x > 1`` knees becomes one
# of ``1 + (x^p - 1) / p`` knees, with ``p`` the `tail_power`.
#
# J. A. John and N. R. Draper, "An alternative family of transformations", Applied Statistics 29(2),
# 1980. Parameters: `tail_knee`, `tail_power`.

# By hand, on star fields against photographs.
# The body of the data is this share of the pixels, those nearest the median.
_BODY = 0.9
# The tail starts at this many times the body's reach, beyond any Gaussian noise.
_TAIL_START = 3.0 * PAST_TIES
_TAIL_SAMPLE_SIZE = 2048


class Transform:
    """Compresses what lies beyond a knee, on either side of each plane's median.

    Each plane's `peaks`, ``(least or greatest, channel, item)``, save a search if it has no tail.
    A plane `is_exempt` if it is compressed already, since undoing both would blow up its errors.

    Attributes
    ----------
    items
        Those that it changes.
    """

    def __init__(
        self,
        planes: np.ndarray,
        gaps: Gaps,
        peaks: np.ndarray | None = None,
        is_exempt: np.ndarray | None = None,
    ) -> None:
        self._power = gaps.model.tail_power
        if peaks is None:
            peaks = np.multiply.outer([-np.inf, np.inf], np.ones(planes.shape[:2]))
        self._knees = [
            ((channel, item), median, knee)
            for channel, items in enumerate(planes)
            for item, median, tail in _find_tails(items, gaps, *peaks[:, channel])
            if (knee := gaps.model.tail_knee * tail) < np.inf
            and (is_exempt is None or not is_exempt[channel, item])
        ]
        self.items = sorted({item for (_, item), *_ in self._knees})

    def apply(self, planes: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Transform `planes` in place. Returns each changed plane, the places and their values."""
        return self._map_tails(planes, lambda sizes: 1 + (sizes**self._power - 1) / self._power)

    def undo(self, planes: np.ndarray | list) -> None:
        """The inverse of `apply`, on any values that are indexed by channel and then item."""
        self._map_tails(planes, lambda sizes: (1 + (sizes - 1) * self._power) ** (1 / self._power))

    def _map_tails(
        self, planes: np.ndarray | list, curve: Callable[[np.ndarray], np.ndarray]
    ) -> list[tuple[np.ndarray, ...]]:
        """Apply `curve` to the distances from the median beyond the knee, measured in knees."""
        changed: list[tuple[np.ndarray, ...]] = []
        for (channel, item), median, knee in self._knees:
            plane = planes[channel][item]
            beyond = np.flatnonzero((plane > median + knee) | (plane < median - knee))
            changed.append((plane, beyond, values := plane.take(beyond)))
            tail = values.astype(float) - median
            plane.put(beyond, median + np.copysign(curve(np.abs(tail) / knee) * knee, tail))
        return changed


def _find_tails(
    items: np.ndarray, gaps: Gaps, lows: np.ndarray, highs: np.ndarray
) -> Iterator[tuple[int, float, float]]:
    """Each item that has a tail, the median of its known pixels, and the tail's from that."""
    sample = gaps.sample_known(items)
    medians = sample.median()[:, np.newaxis]
    sizes = abs(sample.values - medians)
    sizes.sort()
    starts = _TAIL_START * sizes[np.arange(len(items)), (_BODY * sample.counts).astype(int), None]
    if ((lows > (medians - starts)[:, 0]) & (highs < (medians + starts)[:, 0])).all():
        return
    rows = items.reshape(len(items), -1)
    is_tail = ((rows > medians + starts) | (rows < medians - starts)) > gaps.missing.reshape(
        rows.shape
    )
    having = is_tail.any(axis=1).nonzero()[0].tolist()
    if having:
        tails = Sample(rows, choose(is_tail, _TAIL_SAMPLE_SIZE))
        sizes = abs(tails.values - medians)
        sizes.sort()
        for item in having:
            count = tails.counts[item]
            tail = (sizes[item, count // 2] + sizes[item, (count - 1) // 2]) / 2
            yield item, float(medians[item, 0]), float(tail)
