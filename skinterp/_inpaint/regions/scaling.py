"""Map each channel to the scale of the pixels around its gaps, so that no method sees a unit.

Tolerances then follow what is near the gaps, and a far value costs them no precision.
"""

import numpy as np

from ..._jit import kernel
from ..grid.rounding import PAST_TIES
from ..grid.sampling import spread_sample

# The unit is half the range, but at most this many times the typical deviation around the gaps,
# as long as no value comes out larger than `_LARGEST`.
_UNIT_IN_DEVIATIONS, _LARGEST = 1e3, 1e4
# Values are wild beyond this many typical deviations, if none lie within this factor below them.
_WILD_IN_DEVIATIONS, _WILD_JUMP = 1e4 * PAST_TIES, 1e3 * PAST_TIES
# Nor are they wild unless this share of the pixels is tame, not counting one nodata value.
_TAME_SHARE = 0.75
_RIM_SAMPLE_SIZE = 1024


@kernel
def _hide(values: np.ndarray, missing: np.ndarray, stand_in: float, out: np.ndarray) -> None:
    """Copy flat `values` to `out`, with `stand_in` for the `missing` ones."""
    for i in range(values.size):
        value = values[i]
        out[i] = stand_in if missing[i] else value


@kernel
def _unscale(
    scaled: np.ndarray,
    where: np.ndarray,
    centre: float,
    unit: float,
    low: float,
    high: float,
    out: np.ndarray,
) -> None:
    """``out = clip(centre + unit * scaled, low, high)`` `where` set, in flat arrays."""
    for i in range(scaled.size):
        value = min(max(2 * (centre / 2 + unit / 2 * scaled[i]), low), high)
        out[i] = value if where[i] else out[i]


def _rim_sample(missing: np.ndarray) -> np.ndarray:
    """The flat indices of some known pixels that come just before or after a missing one."""
    flags = missing.ravel()
    places = spread_sample(flags.size - 1, 16 * _RIM_SAMPLE_SIZE)
    places = places[flags[places] != flags[places + 1]]
    if len(places) < _RIM_SAMPLE_SIZE // 8:
        places = np.flatnonzero(flags[1:] != flags[:-1])
    places = places[spread_sample(len(places), _RIM_SAMPLE_SIZE)]
    return places + flags[places] if len(places) else spread_sample(flags.size, _RIM_SAMPLE_SIZE)


def _wild_limit(deviations: np.ndarray, missing: np.ndarray, typical: float) -> float:
    """The size from which `deviations` may be wild, given the `typical` one around the gaps.

    That can be next to nothing by chance, as where a gap ends on a wave's zero crossings. The rest
    of the data then sets the scale.
    """
    limit = typical * _WILD_IN_DEVIATIONS
    places = spread_sample(missing.size, _RIM_SAMPLE_SIZE)
    sample = deviations.ravel()[places[~missing.ravel()[places]]]
    values, counts = np.unique(sample[np.abs(sample) > limit], return_counts=True)
    if len(values) < 2:
        return limit
    sizes = np.abs(sample[sample != values[counts.argmax()]])
    bulk = float(np.quantile(sizes, _TAME_SHARE, method="lower"))
    return bulk * _WILD_IN_DEVIATIONS if bulk > limit else limit


class Normalised:
    """Writes a channel to `out`, about within [-1, 1] and zero where missing; and maps it back.

    Attributes
    ----------
    low, high, unit
        The range of the known pixels, and what becomes one.
    excess
        None, or the wild values, such as undeclared nodata, within [-1, 1] and zero elsewhere.
        They count as missing in `out`, and are to be filled separately.
    """

    def __init__(self, plane: np.ndarray, missing: np.ndarray, out: np.ndarray) -> None:
        values, self._scaled = plane.ravel(), out.ravel()
        # All is halved, since the range of float64 data can exceed float64.
        rim = values[_rim_sample(missing)].astype(float) / 2
        middle = float(np.median(rim / 2)) * 2
        deviations = np.abs(rim - middle)
        typical = float(np.median(deviations[deviations > 0] / 2)) * 2 if deviations.any() else 0.0
        self._centre = 2 * middle
        _hide(values, missing.ravel(), self._centre, self._scaled)
        self.low, self.high = float(out.min()), float(out.max())
        out *= 0.5
        out -= middle
        peak = max(self.high / 2 - middle, middle - self.low / 2)
        self.excess, self._excess_unit = None, peak
        if peak / _WILD_IN_DEVIATIONS > typical:
            limit = _wild_limit(out, missing, typical)
            peak = self._split_off_wild_values(out, limit) or peak
        half_range = min(self.high / 4 - self.low / 4, peak)
        half_unit = max(min(half_range, _UNIT_IN_DEVIATIONS * typical or peak), peak / _LARGEST)
        self.unit = 2 * half_unit or abs(self._centre) or 1.0
        out /= self.unit / 2

    def _split_off_wild_values(self, out: np.ndarray, limit: float) -> float:
        """Move values beyond `limit` to `excess` if they stand apart; return the rest's peak."""
        sizes = np.abs(out)
        is_wild = sizes > limit
        tame = float(sizes.max(where=~is_wild, initial=0))
        if not (is_wild.any() and 0 < tame * _WILD_JUMP < sizes[is_wild].min()):
            return 0.0
        self.excess = out / self._excess_unit * is_wild
        out[is_wild] = 0
        return tame

    def restore(self, where: np.ndarray, limits: tuple[float, float], plane: np.ndarray) -> None:
        """Write the pixels that `where` marks back to `plane`, in its units and within `limits`."""
        _unscale(self._scaled, where.ravel(), self._centre, self.unit, *limits, plane.ravel())
        if self.excess is not None:
            where = where & (self.excess != 0)
            with np.errstate(over="ignore"):
                plane[where] = np.clip(
                    plane[where] + self.excess[where] * self._excess_unit * 2, *limits
                )

    def exceeds_range(self) -> bool:
        """Whether the fill may have left the range of the known pixels."""
        low, high = (
            self._centre + self.unit * float(end(self._scaled)) for end in (np.min, np.max)
        )
        slack = 1e-12 * self.unit
        return self.excess is not None or low < self.low - slack or high > self.high + slack
