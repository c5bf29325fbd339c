"""Keep a variable's encoding able to store its filled values, and read what it calls no data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._inpaint.inputs import is_dask

# --------------------------------------------------------------------------------------------------
# Keep a variable's encoding able to store its filled values.

NODATA_KEYS = ("_FillValue", "missing_value")
RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
PACKING_KEYS = ("dtype", "rasterio_dtype", "scale_factor", "add_offset", "_Unsigned", *NODATA_KEYS)
# What NetCDF leaves in integers that were never written. It takes none for missing in bytes.
_DEFAULT_FILLS = {
    "int16": -(2**15) + 1,
    "uint16": 2**16 - 1,
    "int32": -(2**31) + 1,
    "uint32": 2**32 - 1,
    "int64": -(2**63) + 2,
    "uint64": 2**64 - 2,
}


def list_nodata(entries: Mapping, dtype: np.dtype) -> tuple:
    """The values of this `dtype` that attributes or an encoding declare to be no data."""
    declared = [entries[key] for key in NODATA_KEYS if entries.get(key) is not None]
    values = [value for entry in declared for value in np.ravel(entry)]
    if dtype.kind in "iuf":
        numbers = [value for value in values if np.asarray(value).dtype.kind in "iuf"]
        return tuple(dtype.type(n) if dtype.kind == "f" else n for n in numbers if n == n)
    return tuple(value for value in values if isinstance(value, str) and dtype.kind in "OUT")


class Packing(NamedTuple):
    """A value is stored as the integer nearest to ``(value - offset) / scale``."""

    stored: np.dtype
    scale: float
    offset: float
    reserved: tuple[int, ...]  # the integers that mean no data
    default: int | None  # the one that NetCDF takes for no data if there are none

    def find_ends(self) -> list[float]:
        """The least and greatest value that it can store."""
        return sorted(self.offset + self.scale * code for code in self._find_codes())

    def can_store(self, low: Any, high: Any) -> bool:
        """Whether it holds this range, but for the rounding that `hold` mends."""
        first, last = self.find_ends()
        slack = 1.5 * abs(self.scale)
        return bool(first - slack <= low and high <= last + slack)

    def hold(self, numbers: np.ndarray, is_filled: np.ndarray) -> np.ndarray:
        """`numbers`, with the filled ones moved off reserved integers, which read as missing.

        Those that rounding could take past an end, where they would wrap around, are moved too.
        """
        low, high = self._find_codes()
        # The writer divides in the precision of the values.
        reach = max(-low, high) + abs(self.offset / self.scale)
        margin = min(np.floor(2 * float(np.finfo(numbers.dtype).eps) * reach), (high - low) // 4)
        filled = numbers[is_filled]
        exact = (filled.astype(float) - self.offset) / self.scale
        nearest = np.rint(exact)
        codes = nearest.clip(low + margin, high - margin)
        direction = np.where(exact < codes, -1, 1)
        while (is_reserved := np.isin(codes, self.reserved)).any():
            codes[is_reserved] += direction[is_reserved]
        is_kept = (codes == nearest) | (nearest < low - 1) | (nearest > high + 1)
        result = numbers.copy()
        result[is_filled] = np.where(is_kept, filled, self.offset + self.scale * codes)
        return result

    def find_free_code(self, values: Any) -> int | None:
        """An integer that none of the `values` is stored as, if one is known."""
        if self.default is not None or is_dask(values):
            return self.default
        for code in np.iinfo(self.stored).max, np.iinfo(self.stored).min:
            if not (np.rint((values - self.offset) / self.scale) == code).any():
                return code
        return None

    def _find_codes(self) -> tuple[int, int]:
        """The least and greatest integer that stands for a value."""
        low, high = np.iinfo(self.stored).min, np.iinfo(self.stored).max
        while low in self.reserved:
            low += 1
        while high in self.reserved:
            high -= 1
        return low, high


def drop_packing(variable: Any, packing: Packing, valid_range: tuple[float, float]) -> None:
    """Have a `variable` written as floats. Attributes that were in packed units follow."""
    attrs = variable.attrs
    if any(key in attrs for key in RANGE_KEYS):
        ends = dict(zip(("valid_min", "valid_max"), valid_range, strict=True))
        attrs = {key: entry for key, entry in attrs.items() if key not in RANGE_KEYS}
        attrs |= {key: variable.dtype.type(end) for key, end in ends.items() if np.isfinite(end)}
    if "flag_values" in attrs:
        attrs["flag_values"] = unpack(np.asarray(attrs["flag_values"]), variable.encoding)
    if attrs.pop("_Unsigned", None):
        attrs |= {
            key: np.array(attrs[key]).astype(packing.stored)[()]
            for key in NODATA_KEYS
            if key in attrs
        }
    variable.attrs = attrs
    variable.encoding = {
        k: entry for k, entry in variable.encoding.items() if k not in PACKING_KEYS
    }


def unpack(stored: Any, encoding: Mapping) -> Any:
    """What a `stored` number means under an `encoding`."""
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    return as_float(offset) + as_float(scale) * stored


def retype(dtype: Any, entries: Mapping) -> np.dtype:
    """The integers that the entry `_Unsigned` says this `dtype` stands for; else the `dtype`."""
    kind = {"true": "u", "false": "i"}.get(str(entries.get("_Unsigned")).lower())
    return np.dtype(f"{kind}{dtype.itemsize}") if kind and dtype.kind in "iu" else dtype


def as_declared(numbers: Any, dtype: np.dtype) -> Any:
    """Numbers that round to integers of this `dtype`, with the bits of those that `numbers` do."""
    if numbers.dtype.kind != "f":
        return numbers.astype(dtype)
    span = 2.0 ** (8 * dtype.itemsize)
    return numbers - span * np.floor((np.rint(numbers) - np.iinfo(dtype).min) / span)


def read_packing(encoding: Mapping, attrs: Mapping) -> Packing | None:
    """How xarray would write numbers with this `encoding`, if it would as integers."""
    declared = np.dtype(encoding.get("dtype") or float)
    if declared.kind not in "iu":
        return None
    stored = retype(declared, {**attrs, **encoding})
    nodata = *list_nodata(encoding, declared), *list_nodata(attrs, declared)
    # With `_Unsigned`, those are given in the other type, which has the same bits.
    reserved = [
        np.array(value).astype(stored) if stored.kind != declared.kind else value
        for value in nodata
    ]
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    # In another format, the greatest unsigned integer is a saturated pixel.
    is_netcdf = "original_shape" in encoding and "rasterio_dtype" not in encoding
    default = None
    if stored == declared and (is_netcdf or stored.kind == "i"):
        default = _DEFAULT_FILLS.get(stored.name)
    return Packing(stored, as_float(scale), as_float(offset), tuple(map(int, reserved)), default)


def as_float(entry: Any) -> float:
    """Some files hold a number as an array of one."""
    return float(np.ravel(entry)[0])


# --------------------------------------------------------------------------------------------------
# The values that a file declares to be no data, by the CF conventions and those of NetCDF.
#
# Arithmetic, `where` and `astype` keep a variable's attributes, but drop its encoding and may
# change its units. So a valid range holds only while the encoding is there. Otherwise each of its
# ends holds if nothing lies beyond it but a few codes, such as those for land.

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
