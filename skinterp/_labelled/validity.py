"""The values that a file declares to be no data, by the CF conventions and those of NetCDF."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._warn import warn
from .packing import Packing, as_float, read_packing, retype

# What NetCDF leaves in floats that were never written.
_UNWRITTEN = 9.969209968386869e36
# Outside the valid range, a file has at most this many codes for what is missing.
_MOST_CODES = 8


class Validity(NamedTuple):
    """In the units of the values in memory."""

    low: float = -np.inf
    high: float = np.inf
    slack: float = 0.0  # for the rounding of unpacked integers
    unwritten: float | None = None  # what an integer that was never written unpacks to

    def find_invalid(self, values: np.ndarray, subject: str) -> np.ndarray:
        """Where real `values` are no data to learn from."""
        numbers = values.astype(np.result_type(values.dtype, "f4"), copy=False)
        is_invalid = (numbers > (1 - 1e-6) * _UNWRITTEN) & (numbers < (1 + 1e-6) * _UNWRITTEN)
        if self.unwritten is not None:
            is_invalid |= np.abs(numbers - self.unwritten) < self.slack
        if self.low == -np.inf and self.high == np.inf:
            return is_invalid
        is_inside = self._contains(numbers)
        is_outside = ~is_inside & np.isfinite(numbers)
        # Arithmetic and `where` keep the attributes, but change the units or drop the packing.
        if not is_inside.any() and len(np.unique(numbers[is_outside])) > _MOST_CODES:
            warn(
                f"No value of {subject} lies in its valid range, [{self.low:.6g}, "
                f"{self.high:.6g}], so that is ignored. If its units or packing have changed, "
                "drop the attributes `valid_range`, `valid_min` and `valid_max`."
            )
            return is_invalid
        return is_invalid | is_outside

    def _contains(self, numbers: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            low, high = np.array([self.low - self.slack, self.high + self.slack], numbers.dtype)
        return (low <= numbers) & (numbers <= high)

    def hold(self, numbers: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
        """`numbers`, with the filled ones in the range, unless no other one is."""
        if not (self._contains(numbers) & ~is_filled).any():
            return numbers
        with np.errstate(over="ignore"):
            return np.where(is_filled, numbers.clip(self.low, self.high), numbers)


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
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        low, high = sorted(as_float(offset) + as_float(scale) * end for end in (low, high))
    elif "scale_factor" in attrs or "add_offset" in attrs:  # and here the values are still packed
        scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
        low, high = sorted((end - as_float(offset)) / as_float(scale) for end in (low, high))
    if packing is None:
        return Validity(low, high)
    return Validity(low, high, abs(packing.scale) / 2, _find_unwritten(packing))


def _is_number(entry: Any) -> bool:
    return np.size(entry) == 1 and np.asarray(entry).dtype.kind in "iuf"


def _as_stored(end: np.number, stored: np.dtype) -> float:
    """With `_Unsigned`, an `end` is given in the signed type that has the same bits."""
    return float(
        end.astype(stored) if stored.kind == "u" and end.dtype.kind == "i" and end < 0 else end
    )


def _find_unwritten(packing: Packing) -> float | None:
    """NetCDF's default for signed integers, which a `_FillValue` replaces and bytes lack."""
    if packing.reserved or packing.stored.kind != "i" or packing.stored.itemsize not in (2, 4):
        return None
    return packing.offset + packing.scale * (np.iinfo(packing.stored).min + 1)
