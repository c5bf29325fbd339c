"""Stage: a power transform of rare, extreme values, such as stars, before they are kriged.

A star rises far too steeply for a linear fill, which flattens its peak and digs a moat around it.
Its logarithm is a gentle parabola. So a distance from the median of ``x > 1`` knees becomes one of
``1 + (x^p - 1) / p`` knees, with ``p`` the `tail_power`.

J. A. John and N. R. Draper, "An alternative family of transformations", Applied Statistics 29(2),
1980. Parameters: `tail_knee`, `tail_power`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._grid.rounding import PAST_TIES
from ..._grid.sampling import Sample, choose
from .gaps import Gaps

# By hand, on star fields against photographs.
# The body of the data is this share of the pixels, those nearest the median.
_BODY = 0.9
# The tail starts at this many times the body's reach, beyond any Gaussian noise.
_TAIL_START = 3.0 * PAST_TIES
_SAMPLE_SIZE = 2048


class Transform:
    """Compresses what lies beyond a knee, on either side of each plane's median.

    Each plane's `peaks`, ``(least or greatest, channel, item)``, save a search if it has no tail.

    Attributes
    ----------
    items
        Those that it changes.
    """

    def __init__(self, planes: np.ndarray, gaps: Gaps, peaks: np.ndarray | None = None) -> None:
        self._power = gaps.model.tail_power
        if peaks is None:
            peaks = np.multiply.outer([-np.inf, np.inf], np.ones(planes.shape[:2]))
        self._knees = [
            ((channel, item), median, knee)
            for channel, items in enumerate(planes)
            for item, median, tail in _find_tails(items, gaps, *peaks[:, channel])
            if (knee := gaps.model.tail_knee * tail) < np.inf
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
        tails = Sample(rows, choose(is_tail, _SAMPLE_SIZE))
        sizes = abs(tails.values - medians)
        sizes.sort()
        for item in having:
            count = tails.counts[item]
            tail = (sizes[item, count // 2] + sizes[item, (count - 1) // 2]) / 2
            yield item, float(medians[item, 0]), float(tail)
