"""Stage: a Box-Cox transform of data that span decades, around all the other stages.

Where the steps between neighbours grow with the height above a floor, as in a concentration, the
data are smooth in their logarithm, and a hole is best filled there. A value ``v`` becomes
``((v - floor) / span)^power``, where the span reaches to the furthest known value.

G. E. P. Box and D. R. Cox, "An analysis of transformations", Journal of the Royal Statistical
Society B 26(2), 1964.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.rounding import TINY
from ..._grid.sampling import spread_sample
from .gaps import Gaps

_SAMPLE_SIZE, _LEAST_PAIRS = 2048, 100
# All by hand, on concentrations that span decades, against counts and photographs.
# The power falls from one as the deciles of the heights part by these decades, and as the slope of
# the log of the steps over the log of the heights rises from that of photon noise.
_DECADES, _SLOPES = (1.3, 1.8), (0.6, 0.8)
# A logarithm would turn a slight overshoot into a vast one.
_LEAST_POWER = 0.2


class _Curve(NamedTuple):
    """``((value - floor) / span) ** power``. The span is negative for data that hang from a top."""

    floor: float
    span: float
    power: float


@contextlib.contextmanager
def box_cox(planes: np.ndarray, gaps: Gaps) -> Iterator[None]:
    """Hold those of the `planes` that span decades in their transform, for as long as they fill."""
    changed, missing = [], gaps.missing
    for channel in planes:
        sample = gaps.sample_known(channel)
        low, middle, high = sample.quantile(0.1), sample.median(), sample.quantile(0.1, True)
        # Without skew there is no such spread.
        for item in (abs(high + low - 2 * middle) > 0.5 * (high - low)).nonzero()[0]:
            plane = channel[item]
            if (curve := _fit(plane, missing[item])) is not None:
                changed.append((plane, plane.copy(), missing[item], curve))
                plane[...] = ((plane - curve.floor) / curve.span).clip(0) ** curve.power
    yield
    for plane, original, flags, (floor, span, power) in changed:
        restored = floor + span * plane.clip(0, 2**power) ** (1 / power)
        plane[...] = np.where(flags, restored, original)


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
