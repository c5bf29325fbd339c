"""Stage: a power transform of rare, extreme values, such as stars, before they are kriged.

A star rises far too steeply for a linear fill, which flattens its peak and digs a moat around it.
Its logarithm is a gentle parabola.

J. A. John and N. R. Draper, "An alternative family of transformations", Applied Statistics 29(2),
1980. Parameters: `tail_knee`, `tail_power`.
"""

from collections.abc import Callable

import numpy as np

from ...grid.rounding import PAST_TIES
from ...grid.sampling import spread_sample
from .parameters import MODELS

# The body of the data is this share of the pixels, those nearest the median.
_BODY = 0.9
# The tail starts at this many times the body's reach, beyond any Gaussian noise.
_TAIL_START = 3.0 * PAST_TIES
_SAMPLE_SIZE = 2048


class Transform:
    """Compresses what lies beyond a knee, on either side of each plane's median."""

    def __init__(self, planes: np.ndarray, missing: np.ndarray) -> None:
        model = MODELS[missing.ndim]
        self._power = model.tail_power
        self._medians, tails = zip(*(_measure(plane, missing) for plane in planes), strict=True)
        self._knees = [model.tail_knee * tail for tail in tails]
        self.is_linear = min(self._knees) == np.inf

    def apply(self, planes: np.ndarray) -> None:
        """Transform `planes` in place."""
        self._map_tails(planes, lambda sizes: 1 + (sizes**self._power - 1) / self._power)

    def undo(self, planes: np.ndarray) -> None:
        """The inverse of `apply`."""
        self._map_tails(planes, lambda sizes: (1 + (sizes - 1) * self._power) ** (1 / self._power))

    def _map_tails(self, planes: np.ndarray, curve: Callable[[np.ndarray], np.ndarray]) -> None:
        """Apply `curve` to the distances from the median beyond the knee, measured in knees."""
        for plane, median, knee in zip(planes, self._medians, self._knees, strict=True):
            if knee < np.inf:
                beyond = (plane > median + knee) | (plane < median - knee)
                tail = plane[beyond].astype(float) - median
                plane[beyond] = median + np.copysign(curve(np.abs(tail) / knee) * knee, tail)


def _measure(plane: np.ndarray, missing: np.ndarray) -> tuple[float, float]:
    """The median of the known pixels, and the median distance of their tail from it, if any."""
    spread = spread_sample(plane.size, _SAMPLE_SIZE)
    sample = plane.ravel()[spread[~missing.ravel()[spread]]]
    if len(sample) < _SAMPLE_SIZE // 8:
        sample = plane[~missing]
    median = float(np.median(sample))
    rank = int(_BODY * len(sample))
    start = _TAIL_START * np.partition(np.abs(sample - median), rank)[rank]
    is_tail = (plane > median + start) | (plane < median - start)
    tail = np.abs(plane[is_tail & ~missing] - median)
    return median, float(np.median(tail)) if tail.size else np.inf
