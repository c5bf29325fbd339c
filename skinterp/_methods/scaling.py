"""Map each channel to the scale of the pixels around its gaps, so that no method sees a unit.

Tolerances then follow what is near the gaps, and a far value costs them no precision. This is
the map of `Scale`, but in kernels that work in place: light damage leaves little else to do.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import intp, uintp

from .. import _simd
from .._grid.ragged import Ragged
from .._grid.rounding import PAST_TIES
from .._grid.sampling import Sample, choose, spread_sample
from .._jit import kernel, run_parallel

# The unit is half the range, but at most this many times the typical deviation around the gaps.
_UNIT_IN_DEVIATIONS = 1e3
# The unit is large enough that no scaled value exceeds this.
_LARGEST = 1e4
# Only values beyond this many typical deviations can be wild.
_WILD_IN_DEVIATIONS = 1e4 * PAST_TIES
# Wild values lie this many times further out than any other.
_WILD_JUMP = 1e3 * PAST_TIES
# No value is wild unless this share of the pixels is tame, not counting one nodata value.
_TAME_SHARE = 0.75
# The typical deviation comes from this many pixels beside the gaps.
_RIM_SAMPLE_SIZE = 1024
# A thread takes runs of this many pixels.
_RUN = 2**12
# Blocks of this many pixels are tested with vectors, and most then need no more work.
_BLOCK = 32


@kernel
def _centre(
    start: int,
    stop: int,
    values: np.ndarray,
    missing: np.ndarray,
    middles: np.ndarray,
    out: np.ndarray,
    ends: np.ndarray,
) -> None:
    """``out = values / 2 - middles`` or zero if `missing`, for ``(item, pixel)``, in runs.

    Sets ``ends[least or greatest, item, run]``, whose extremes are those of the known values.
    """
    length, least, greatest = values.shape[1], 0.0, 0.0
    for number in range(start, stop):
        item = uintp(number) // uintp(ends.shape[2])
        run = number - intp(item) * ends.shape[2]
        middle, first = middles[item], run * _RUN
        if number == start or run == 0:
            least = greatest = 2 * middle
        while first < (run + 1) * _RUN and first < length:
            block, is_beyond = (
                range(uintp(first), uintp(_simd.lesser(first + _BLOCK, length))),
                False,
            )
            for i in block:
                value: Any = np.float64(values[item, i])
                value = 2 * middle if missing[item, i] else value
                is_beyond |= (value < least) | (value > greatest)
                out[item, i] = value * 0.5 - middle
            if is_beyond:
                for i in block:
                    value = least if missing[item, i] else values[item, i]
                    least = value if value < least else least
                    greatest = value if value > greatest else greatest
            first += _BLOCK
        ends[0, item, run] = least
        ends[1, item, run] = greatest


@kernel
def _unscale(
    scaled: np.ndarray, where: np.ndarray, scales: np.ndarray, largest: float, out: np.ndarray
) -> bool:
    """``out = centre + unit * scaled`` `where` set, up to `largest`; `scales` has those two.

    Returns whether all those `scaled` values are finite.
    """
    length, is_finite = scaled.shape[1], True
    for item in range(len(scaled)):
        centre, unit = scales[0, item], scales[1, item]
        for first in range(0, length, _BLOCK):
            bits = uintp(0)
            for k in range(uintp(_simd.lesser(length - first, _BLOCK))):
                bits |= uintp(where[item, uintp(first) + k]) << k
            while bits:
                i = uintp(first) + _simd.lowest_bit(bits)
                bits &= bits - uintp(1)
                value = scaled[item, i]
                is_finite &= abs(value) < np.inf
                value = 2 * (centre / 2 + unit / 2 * value)
                if abs(value) > largest:
                    value = np.copysign(largest, value)
                out[item, i] = value
    return is_finite


def _sample_rim(values: np.ndarray, missing: np.ndarray) -> Sample:
    """Of the known pixels that come just before or after a missing one.

    An item without a gap gives those that differ from the one before, as nodata does not.
    """
    is_rim = np.empty(missing.shape, bool)
    np.logical_or(missing[:, :-2], missing[:, 2:], out=is_rim[:, 1:-1])
    is_rim[:, [0, -1]] = missing.take([1, missing.shape[1] - 2], axis=1, mode="clip")
    if (is_whole := ~missing.any(axis=1)).any():
        is_rim[is_whole, 0] = True
        is_rim[is_whole, 1:] = (values[:, 1:] != values[:, :-1])[is_whole]
    return Sample(values, choose(np.greater(is_rim, missing, out=is_rim), _RIM_SAMPLE_SIZE))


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


def find_wild_values(plane: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The known pixels of one `plane` that `Normalised` sets aside."""
    if plane.dtype.kind == "c":
        return find_wild_values(plane.real, missing) | find_wild_values(plane.imag, missing)
    if not missing.all():
        values, flags = (np.ascontiguousarray(array).reshape(1, -1) for array in (plane, missing))
        for excess in Normalised(values, flags, np.empty(values.shape)).excess.values():
            return excess.reshape(plane.shape) != 0
    return np.zeros(plane.shape, bool)


class Normalised:
    """Writes one channel, ``(item, pixel)``, to `out`; and maps it back.

    There each item lies about within [-1, 1], and is zero where missing.

    Attributes
    ----------
    units
        For each item, what becomes one.
    excess
        For the items that have wild values, such as undeclared nodata: those, within [-1, 1], and
        zero elsewhere. They count as missing in `out`, and are to be filled separately.
    """

    def __init__(self, values: np.ndarray, missing: np.ndarray, out: np.ndarray) -> None:
        self._values, self._scaled = values, out
        # All is halved, since the range of float64 data can exceed float64.
        rim = _sample_rim(values, missing)
        middles = rim.median() / 2
        deviations = abs(rim.values / 2 - middles[:, np.newaxis])
        spread = Sample(
            deviations, choose((deviations > 0) & (deviations < np.inf), _RIM_SAMPLE_SIZE)
        )
        typical = np.where(spread.counts > 0, spread.median(), 0)
        ends = np.empty((2, len(values), -(-values.shape[1] // _RUN)))
        cost = min(values.shape[1], _RUN)
        run_parallel(_centre, ends[0].size, values, missing, middles, out, ends, cost=cost)
        lows, highs = np.array([ends[0].min(axis=1), ends[1].max(axis=1)]) / 2 - middles
        peaks = np.maximum(highs, -lows)
        self.excess: dict[int, np.ndarray] = {}
        self._excess_units = peaks.copy()
        for item in (peaks / _WILD_IN_DEVIATIONS > typical).nonzero()[0].tolist():
            limit = _wild_limit(out[item], missing[item], float(typical[item]))
            peaks[item] = self._split_off_wild_values(item, limit) or peaks[item]
        with np.errstate(over="ignore"):
            widest = np.where(typical > 0, _UNIT_IN_DEVIATIONS * typical, peaks)
        halves = np.minimum(np.minimum(highs / 2 - lows / 2, peaks), widest)
        halves = np.maximum(halves, peaks / _LARGEST)
        self._varies = halves > 0
        halves = np.where(self._varies, halves, np.where(middles != 0, abs(middles), 0.5))
        self._centres, self.units = 2 * middles, 2 * halves
        out /= halves[:, np.newaxis]

    def _split_off_wild_values(self, item: int, limit: float) -> float:
        """Move values beyond `limit` to `excess` if they stand apart; return the rest's peak."""
        out = self._scaled[item]
        sizes = np.abs(out)
        is_wild = sizes > limit
        tame = float(sizes.max(where=~is_wild, initial=0))
        if not (is_wild.any() and 0 < tame * _WILD_JUMP < sizes[is_wild].min()):
            return 0.0
        self.excess[item] = out / self._excess_units[item] * is_wild
        out[is_wild] = 0
        return tame

    def share_unit(self, other: "Normalised") -> None:
        """Give both the larger unit, so that the rounding errors in one part stay as small."""
        units = np.maximum(self.units * self._varies, other.units * other._varies)
        for part in self, other:
            wider = np.where(units > 0, units, part.units)
            part._scaled *= np.where(part._varies, part.units / wider, 0)[:, np.newaxis]
            part.units = wider

    def restore(self, where: np.ndarray, largest: float) -> bool:
        """Write back the pixels `where` marked, in their units and no larger than `largest`.

        Returns whether they were all finite.
        """
        scales = np.array([self._centres, self.units])
        is_finite = _unscale(self._scaled, where, scales, largest, self._values)
        for item, excess in self.excess.items():
            plane, chosen = self._values[item], where[item] & (excess != 0)
            with np.errstate(over="ignore"):
                sums = plane[chosen] + excess[chosen] * self._excess_units[item] * 2
                plane[chosen] = np.clip(sums, -largest, largest)
        return is_finite

    def restore_errors(self, variances: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Standard deviations at ascending flat `places`, in the items' units.

        A wild value's share of a fill is all error.
        """
        count, length = self._scaled.shape
        items = Ragged(places.searchsorted(length * np.arange(count + 1)))
        with np.errstate(over="ignore"):
            errors = np.sqrt(variances.take(places)) * items.spread(self.units * self._varies)
            for item, excess in self.excess.items():
                own = slice(*items.bounds[item : item + 2])
                sizes = np.abs(excess.take(places[own] - item * length))
                errors[own] += sizes * self._excess_units[item] * 2
        return errors


# --------------------------------------------------------------------------------------------------
# Complex planes as pairs of real ones, along axes that move and turn with the data.

# A part keeps this many bits of a value's distance from the centre.
_KEPT_BITS = 36
# A part keeps at most this many bits of the value itself.
_KEPT_VALUE_BITS = 46
# The centre is one of this many known values.
_CANDIDATES = 15
# Parts are smaller by this factor, since the difference of two large floats can overflow.
HEADROOM = 4


class Turn(NamedTuple):
    """``z = centre + HEADROOM * phase * (x + i y)``, for each ``(channel, item, 1)``."""

    centres: np.ndarray
    phases: np.ndarray


def split_parts(planes: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, Turn]:
    """``(2 channel, item, pixel)`` from complex ``(channel, item, pixel)``, and their turn.

    Each plane is turned about its centre until its first far value lies on the positive axis.
    """
    known = np.where(missing, 0, planes).astype(complex, copy=False) / HEADROOM
    centres = _find_centres(known, np.broadcast_to(missing, known.shape))
    offsets = np.where(missing, 0, known - centres)
    sizes = np.abs(offsets)
    firsts = (sizes >= sizes.max(axis=2, keepdims=True) / (2 * PAST_TIES)).argmax(axis=2)
    turns = np.exp(1j * np.angle(np.take_along_axis(offsets, firsts[..., np.newaxis], axis=2)))
    offsets *= turns.conj()
    # Without the turn's rounding, a part that is exactly zero or level is so at every phase.
    sizes = np.maximum(sizes, np.abs(centres) * 2.0 ** (_KEPT_BITS - _KEPT_VALUE_BITS))
    shifts = _KEPT_BITS - np.frexp(sizes / PAST_TIES)[1]
    parts = [np.ldexp(np.rint(np.ldexp(x, shifts)), -shifts) for x in (offsets.real, offsets.imag)]
    return np.stack(parts, axis=1).reshape(-1, *planes.shape[1:]), Turn(HEADROOM * centres, turns)


def _find_centres(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Of a few known values in each plane, the one nearest the others, which no outlier moves."""
    counts = np.count_nonzero(~missing, axis=2).reshape(-1, 1)
    ranks = spread_sample(2**30, _CANDIDATES) * counts // 2**30
    places = np.flatnonzero(~missing)[np.cumsum(counts)[:, np.newaxis] - counts + ranks]
    candidates = planes.take(places)
    distances = np.abs(candidates[:, np.newaxis] - candidates[..., np.newaxis])
    totals = (distances / _CANDIDATES).sum(axis=2)
    firsts = (totals / PAST_TIES <= totals.min(axis=1, keepdims=True)).argmax(axis=1)
    return candidates[np.arange(len(firsts)), firsts].reshape(*planes.shape[:2], 1)


def join_parts(parts: np.ndarray, turn: Turn) -> np.ndarray:
    """The inverse of `split_parts`."""
    return HEADROOM * (turn.centres / HEADROOM + (parts[::2] + 1j * parts[1::2]) * turn.phases)
