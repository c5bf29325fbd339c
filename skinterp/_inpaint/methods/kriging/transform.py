"""Compress rare, extreme values, such as stars, before the windows see them.

A star rises far too steeply for a linear fill, which flattens its peak and digs a moat around it.
Its logarithm is a gentle parabola.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...grid.rounding import PAST_TIES
from ...grid.sampling import spread_sample

# The body of the data is this share of the pixels, those nearest the median.
_BODY = 0.9
# The tail starts at this many times the body's reach, beyond any Gaussian noise.
_TAIL_START = 3.0 * PAST_TIES
# Beyond the knee, values grow as this power. A logarithm would blow up the windows' own errors.
_POWER = 0.4
# The knee lies at this share of the tail's median, so ink on a blank page changes little.
_KNEE = 0.35
_SAMPLE_SIZE = 2048


class Tails(NamedTuple):
    """The map of one plane: less its median, and compressed beyond the knee on either side."""

    median: float
    knee: float

    @classmethod
    def of(cls, plane: np.ndarray, missing: np.ndarray) -> "Tails":
        """Measure the known pixels of one `plane`. Without a tail the knee is infinite."""
        spread = spread_sample(plane.size, _SAMPLE_SIZE)
        sample = plane.ravel()[spread[~missing.ravel()[spread]]]
        if len(sample) < _SAMPLE_SIZE // 8:
            sample = plane[~missing]
        median = float(np.median(sample))
        rank = int(_BODY * len(sample))
        start = _TAIL_START * np.partition(np.abs(sample - median), rank)[rank]
        is_tail = (plane > median + start) | (plane < median - start)
        tail = np.abs(plane[is_tail & ~missing] - median)
        return cls(median, _KNEE * float(np.median(tail)) if tail.size else np.inf)

    def compress(self, values: np.ndarray) -> None:
        """Map `values`, which are less the median, in place."""
        self._map_tails(values, lambda sizes: 1 + (sizes**_POWER - 1) / _POWER)

    def expand(self, values: np.ndarray) -> None:
        """Undo `compress`."""
        self._map_tails(values, lambda sizes: (1 + (sizes - 1) * _POWER) ** (1 / _POWER))

    def _map_tails(self, values: np.ndarray, curve: Callable[[np.ndarray], np.ndarray]) -> None:
        """Apply `curve` to the sizes beyond the knee, measured in knees."""
        if self.knee < np.inf:
            beyond = np.abs(values) > self.knee
            tail = values[beyond].astype(float)
            values[beyond] = np.copysign(curve(np.abs(tail) / self.knee) * self.knee, tail)
