"""Keep a variable's encoding able to store its filled values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._inpaint.inputs.arrays import is_dask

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
