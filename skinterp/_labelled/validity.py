"""The values that a file declares to be no data, by the CF conventions and those of NetCDF.

Arithmetic, `where` and `astype` keep a variable's attributes, but drop its encoding and may change
its units. So a valid range holds only while the encoding is there. Otherwise each of its ends holds
if nothing lies beyond it but a few codes, such as those for land.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._inpaint.inputs.arrays import is_dask
from .packing import Packing, as_float, read_packing, retype, unpack

# What NetCDF leaves in floats that were never written.
_UNWRITTEN = 9.969209968386869e36
# Beyond an end of the valid range, a file has at most this many codes for what is missing.
_MOST_CODES = 8


class Validity(NamedTuple):
    """In the units of the values in memory."""

    low: Any  # lazy, once `settle` has looked at lazy values
    high: Any
    slack: float  # for the rounding of unpacked integers
    unwritten: float | None  # what an integer that was never written unpacks to
    is_from_file: bool

    def find_unwritten(self, values: Any) -> Any:
        """Where real `values` are NetCDF's default."""
        numbers = _as_floats(values)
        flags = (numbers > (1 - 1e-6) * _UNWRITTEN) & (numbers < (1 + 1e-6) * _UNWRITTEN)
        if self.unwritten is not None:
            flags = flags | (np.abs(numbers - self.unwritten) < self.slack)
        return flags

    def has_range(self) -> bool:
        """Whether any value may lie outside."""
        return is_dask(self.low) or self.low > -np.inf or self.high < np.inf

    def find_outside(self, values: Any) -> Any:
        """Where real `values` lie outside the range."""
        numbers = _as_floats(values)
        low, high = (_rounded(end, numbers.dtype) for end in self._widened())
        return (numbers < low) | (numbers > high)

    def settle(self, values: Any, is_absent: Any) -> "Validity":
        """With those ends of the range that hold for these `values`, unless they are absent."""
        numbers: Any = np.where(is_absent, np.nan, _as_floats(values))
        if not is_dask(numbers):
            low, high = self._choose_ends([self._survey(numbers)])
            return self._replace(low=low, high=high)
        import dask  # which is optional
        import dask.array as da

        surveys = [dask.delayed(self._survey)(block) for block in numbers.to_delayed().ravel()]
        ends = da.from_delayed(dask.delayed(self._choose_ends)(surveys), (2,), float)
        return self._replace(low=ends[0], high=ends[1])

    def _widened(self) -> tuple[Any, Any]:
        return self.low - self.slack, self.high + self.slack

    def _survey(self, numbers: np.ndarray) -> list[np.ndarray]:
        """The extremes of the `numbers` inside; and some of those below and above, up to twice."""
        is_outside = self.find_outside(numbers)
        inside = numbers[~is_outside & ~np.isnan(numbers)]
        survey = [np.array([inside.min(), inside.max()]) if inside.size else inside]
        for beyond in numbers < self.low, numbers > self.high:
            distinct, counts = np.unique(numbers[beyond & is_outside], return_counts=True)
            survey.append(distinct.repeat(counts.clip(max=2))[: 2 * (_MOST_CODES + 1)])
        return survey

    def _choose_ends(self, surveys: list[list[np.ndarray]]) -> np.ndarray:
        """The low and high end, or an infinity for one that does not hold."""
        inside, below, above = (np.concatenate(parts) for parts in zip(*surveys, strict=True))
        ends = np.array([self.low, self.high], float)
        if self.is_from_file and inside.size:
            return ends
        span = np.ptp(inside) if inside.size else np.inf
        for side, (beyond, unbounded) in enumerate([(below, -np.inf), (above, np.inf)]):
            distinct, counts = np.unique(beyond, return_counts=True)
            # A value that occurs once is a code only if it lies far from all that are valid.
            is_code = (counts > 1) | (np.abs(distinct - ends[side]) > span)
            is_all = not inside.size and not (above, below)[side].size
            if len(distinct) > _MOST_CODES or not is_code.all() or is_all:
                ends[side] = unbounded
        return ends


def _as_floats(values: Any) -> Any:
    return values.astype(np.result_type(values.dtype, "f4"), copy=False)


def _rounded(end: Any, dtype: np.dtype) -> Any:
    """An `end` in the precision of the values that are compared with it."""
    largest = float(np.finfo(dtype).max)
    return np.clip(end, -largest, largest).astype(dtype)


def read_validity(encoding: Mapping, attrs: Mapping, dtype: np.dtype) -> Validity:
    """That of a variable which holds real numbers of this `dtype`."""
    packing = read_packing(encoding, attrs)
    ends: list[Any] = [attrs.get("valid_min"), attrs.get("valid_max")]
    if np.size(attrs.get("valid_range", ())) == 2:
        ends = list(np.ravel(attrs["valid_range"]))
    given = [np.ravel(end)[0] for end in ends if _is_number(end)]
    stored = retype(dtype, attrs) if packing is None else packing.stored
    low, high = (
        _as_stored(np.ravel(end)[0], stored) if _is_number(end) else default
        for end, default in zip(ends, (-np.inf, np.inf), strict=True)
    )
    # The range is in the units of the file. But some give that of packed integers unpacked.
    is_unpacked = packing is not None and any(end.dtype.kind == "f" for end in given)
    if not is_unpacked:
        low, high = sorted(unpack(end, encoding) for end in (low, high))
    elif "scale_factor" in attrs or "add_offset" in attrs:  # and here the values are still packed
        scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
        low, high = sorted((end - as_float(offset)) / as_float(scale) for end in (low, high))
    if packing is None:
        return Validity(low, high, 0.0, None, "dtype" in encoding)
    return Validity(low, high, abs(packing.scale) / 2, _find_unwritten(packing), True)


def list_flags(encoding: Mapping, attrs: Mapping, dtype: np.dtype) -> list[float]:
    """The `flag_values` of such a variable, in the units of its values."""
    flags, packing = np.ravel(attrs.get("flag_values", ())), read_packing(encoding, attrs)
    if flags.dtype.kind not in "iuf":
        return []
    stored = retype(dtype, attrs) if packing is None else packing.stored
    return [unpack(_as_stored(flag, stored), encoding) for flag in flags]


def _is_number(entry: Any) -> bool:
    return np.size(entry) == 1 and np.asarray(entry).dtype.kind in "iuf"


def _as_stored(end: np.number, stored: np.dtype) -> float:
    """With `_Unsigned`, an `end` is given in the signed type that has the same bits."""
    if stored.kind == "u" and end.dtype.kind == "i" and end < 0:
        return float(end.astype(stored))
    return float(end)


def _find_unwritten(packing: Packing) -> float | None:
    """NetCDF's default fill value, unpacked, unless a `_FillValue` replaces it."""
    if packing.reserved or packing.default is None:
        return None
    return packing.offset + packing.scale * packing.default
