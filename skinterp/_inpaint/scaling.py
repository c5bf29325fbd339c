"""Map each channel's known range to [-1, 1] and back, so that no method sees a unit or offset."""

import numpy as np

from .._jit import leaf_kernel


@leaf_kernel
def _hide(values: np.ndarray, missing: np.ndarray, stand_in: float, out: np.ndarray) -> None:
    for i in range(values.size):
        value = values[i]
        out[i] = stand_in if missing[i] else value


@leaf_kernel
def _unscale(
    scaled: np.ndarray,
    where: np.ndarray,
    centre: float,
    radius: float,
    low: float,
    high: float,
    out: np.ndarray,
) -> None:
    for i in range(scaled.size):
        value = min(max(centre + radius * scaled[i], low), high)
        out[i] = value if where[i] else out[i]


class Normalised:
    """Writes a channel to `out`, known pixels within [-1, 1] and zeros elsewhere; maps it back."""

    def __init__(self, plane: np.ndarray, missing: np.ndarray, out: np.ndarray) -> None:
        values, flags, self._scaled = plane.ravel(), missing.ravel(), out.ravel()
        _hide(values, flags, float(values[flags.argmin()]), self._scaled)
        self._low, self._high = float(out.min()), float(out.max())
        # Halve first: the range of float64 data can exceed float64.
        self._centre = self._low / 2 + self._high / 2
        self.radius = self._high / 2 - self._low / 2 or abs(self._centre) or 1.0
        _hide(values, flags, self._centre, self._scaled)
        out -= self._centre
        out /= self.radius

    def restore(self, where: np.ndarray, clip: bool, plane: np.ndarray) -> None:
        """Write the pixels that `where` marks back to `plane`, in the channel's own units."""
        largest = float(np.finfo(plane.dtype).max)
        limits = (self._low, self._high) if clip else (-largest, largest)
        _unscale(self._scaled, where.ravel(), self._centre, self.radius, *limits, plane.ravel())
