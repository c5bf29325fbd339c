"""The argument `clip`. For complex values its bounds are those of the magnitude.

``True`` stands for the range of the known values, and ``None`` for the bounds that they show:

- The least or greatest value is a bound if the data rest on it, as a saturated picture does.
- Data that are never negative stay so, and data within [-1, 1] stay within that.
- Whole numbers within [0, 255] stay within that, and any values within their dtype.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from ._containers import unit_of
from ._grid.rounding import PAST_TIES
from ._jit import helper, kernel

Clip = bool | tuple[float, float] | None
NO_LIMITS = -np.inf, np.inf

# Data rest on their extreme if it is more common than the next value, by this many standard errors
# of the two counts. Rounded data repeat their extreme too, but the next value as often.
_SIGNIFICANCE = 3.0
# The next value counts only within this share of the range. Further off, it is another plateau.
_NEAR = 0.05 * PAST_TIES
# A magnitude of one may be rounded up by this factor.
_ROUNDED_ONE = 1 + 1e-6
# Blocks of this many values are tested with vectors, and most then need no more work.
_BLOCK = 32


class Extremes(NamedTuple):
    """Of some known values. The first axis has two entries: for the values, and their negatives."""

    least: np.ndarray  # infinite if there is none
    least_count: np.ndarray  # of the values that equal it
    second: np.ndarray  # the next greater value
    second_count: np.ndarray
    fraction: np.ndarray  # the largest distance from a whole number


def check_clip(clip: Any, data: Any) -> Clip:
    """`clip`, with any bounds as two floats in the unit of `data`."""
    if clip is None:
        return None
    if not np.iterable(clip):
        return bool(clip)
    if (unit := unit_of(data)) is not None:
        clip = tuple(_in_unit(bound, unit) for bound in clip)
    try:
        low, high = clip
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise TypeError(
            f"`clip` must be None, True, False or two real numbers (low, high), not {clip!r}. "
            "Either number may be None."
        ) from None
    if not low <= high or low == np.inf or high == -np.inf:
        raise ValueError(f"`clip={clip!r}` holds no value. Pass (low, high) with low <= high.")
    return low, high


def _in_unit(bound: Any, unit: Any) -> Any:
    """A `bound` as a plain number in astropy's `unit`, if it has one of its own."""
    if (own := unit_of(bound)) is None:
        return bound
    from astropy.units import temperature

    if own == unit:
        return bound.value
    if not own.is_equivalent(unit, temperature()):
        raise ValueError(
            f"`clip` is in '{own}', which does not convert to the data's '{unit}'. Pass it in a "
            "unit that does, or as plain numbers."
        )
    return bound.to_value(unit, temperature())


def check_magnitudes(clip: Clip, dtype: np.dtype) -> None:
    """Refuse bounds that no value of this `dtype` can meet."""
    if isinstance(clip, tuple) and dtype.kind == "c" and clip[1] < 0:
        raise ValueError("`clip` bounds the magnitude of complex values. Pass a high of 0 or more.")


def limits_of(dtype: np.dtype) -> tuple[float, float]:
    """The least and greatest float that can be cast to this `dtype`."""
    if dtype.kind == "f" and dtype.itemsize < 8:
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    if dtype.kind not in "iu":
        return NO_LIMITS
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    if float(high) > high:  # 64 bits do not fit a float
        return float(low), float(np.nextafter(float(high), 0))
    return float(low), float(high)


@helper
def _tally(value: float, least: float, count: int, second: float, second_count: int) -> tuple:
    """The two least values and their counts, once this `value` is counted too."""
    if value > second:
        return least, count, second, second_count
    if value < least:
        return value, 1, least, count
    if value == least:
        return least, count + 1, second, second_count
    if value < second:
        return least, count, value, 1
    return least, count, second, second_count + 1


@kernel
def _survey(values: np.ndarray, missing: np.ndarray, out: np.ndarray) -> None:
    """Set ``out[field, side, row]`` to the `Extremes` of ``values[row, sample]``."""
    for row in range(len(values)):
        low = high = np.inf, 0, np.inf, 0
        fraction = 0.0
        for first in range(0, values.shape[1], _BLOCK):
            block, matters = range(uintp(first), uintp(min(first + _BLOCK, values.shape[1]))), False
            for i in block:
                value: Any = np.float64(values[row, i])
                is_extreme = (value <= low[2]) | (-value <= high[2])
                matters |= (is_extreme | (abs(value - np.rint(value)) > fraction)) > missing[row, i]
            if not matters:
                continue
            for i in block:
                if not missing[row, i]:
                    value = np.float64(values[row, i])
                    low = _tally(value, low[0], low[1], low[2], low[3])
                    high = _tally(-value, high[0], high[1], high[2], high[3])
                    fraction = max(fraction, abs(value - np.rint(value)))
        out[0, 0, row], out[1, 0, row], out[2, 0, row], out[3, 0, row] = low
        out[0, 1, row], out[1, 1, row], out[2, 1, row], out[3, 1, row] = high
        out[4, 0, row] = out[4, 1, row] = fraction


def find_extremes(values: np.ndarray, missing: np.ndarray, axes: tuple[int, ...]) -> Extremes:
    """Those of the floats that are not `missing`, along these `axes`, which keep length one."""
    sizes = np.abs(values) if values.dtype.kind == "c" else values
    shape = [1 if axis in axes else length for axis, length in enumerate(values.shape)]
    out = np.empty((len(Extremes._fields), 2, int(np.prod(shape))))
    rows = []
    for array in sizes, np.broadcast_to(missing, values.shape):
        rows.append(np.moveaxis(array, axes, range(-len(axes), 0)).reshape(out.shape[2], -1))
    _survey(*rows, out)
    return Extremes(*out.reshape(*out.shape[:2], *shape))


def merge_extremes(parts: Extremes, axes: tuple[int, ...]) -> Extremes:
    """Those of all the `parts` that lie along these `axes` of the values."""
    along: dict[str, Any] = {"axis": tuple(axis + 1 for axis in axes), "keepdims": True}

    def count(value: np.ndarray) -> np.ndarray:
        counts = parts.least_count * (parts.least == value) + parts.second_count * (
            parts.second == value
        )
        return np.sum(counts, **along)

    least = np.min(parts.least, **along)
    second = np.min(np.where(parts.least > least, parts.least, parts.second), **along)
    return Extremes(least, count(least), second, count(second), np.max(parts.fraction, **along))


def find_bounds(
    clip: bool | None, known: Extremes, is_complex: bool, limits: tuple[float, float] = NO_LIMITS
) -> tuple[Any, Any]:
    """The low and high that True or None stand for. The values' dtype has these `limits`."""
    least, greatest = known.least[0], -known.least[1]
    if is_complex:
        if clip:
            return 0, greatest
        return 0, np.where(greatest <= _ROUNDED_ONE, np.maximum(greatest, 1), np.inf)
    if clip:
        return least, greatest
    is_unit = (least >= -1) & (greatest <= 1)
    is_byte = (least >= 0) & (greatest <= 255) & (known.fraction[0] == 0)
    low = np.where(least >= 0, 0, np.where(is_unit, -1, limits[0]))
    high = np.minimum(np.where(is_unit, 1, np.where(is_byte, 255, np.inf)), limits[1])
    with np.errstate(invalid="ignore"):  # where nothing is known
        is_near = known.second / 2 - known.least / 2 < _NEAR * (greatest / 2 - least / 2)
    rivals = known.second_count * is_near
    rests = known.least_count - rivals > _SIGNIFICANCE * np.sqrt(known.least_count + rivals)
    return np.where(rests[0], least, low), np.where(rests[1], greatest, high)


def clip_like(
    clip: Clip, known: np.ndarray, axis: int, values: np.ndarray, std: np.ndarray | None = None
) -> None:
    """`clip_in_place` as `clip` asks, for the `known` values along an `axis`. NaN is not known."""
    if isinstance(clip, tuple):
        clip_in_place(values, *clip, std=std)
    elif clip is not False:
        extremes = find_extremes(known, np.isnan(known), (axis,))
        clip_in_place(values, *find_bounds(clip, extremes, known.dtype.kind == "c"), std=std)


def clip_in_place(
    values: np.ndarray, low: Any, high: Any, where: Any = True, std: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Hold `values` within bounds that broadcast with them. Returns the indices of those it cut.

    Complex ones keep their phase. A bound may be wrong, so what it cuts off counts as error:
    ``std = hypot(std, cut)``.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = np.abs(values) if values.dtype.kind == "c" else values
        is_outside = ((sizes < low) | (sizes > high)) & where
        outside = np.unravel_index(np.flatnonzero(is_outside), sizes.shape)
        if not len(outside[0]):
            return outside
        ends = (np.broadcast_to(end, sizes.shape)[outside] for end in (low, high))
        held = np.clip(sizes[outside], *ends)
        if std is not None:
            widened = np.hypot(std[outside], sizes[outside] - held)
            std[outside] = np.minimum(widened, np.finfo(std.dtype).max)
        if values.dtype.kind == "c":
            held = held * np.exp(1j * np.angle(values[outside]))
        values[outside] = held
    return outside
