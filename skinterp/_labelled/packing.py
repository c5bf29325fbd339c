"""Keep filled values within what the file that they came from can store."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._warn import warn

NODATA_KEYS = ("_FillValue", "missing_value")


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

    def hold(self, numbers: np.ndarray, is_filled: np.ndarray, subject: str) -> np.ndarray:
        """`numbers`, with those that were filled moved to the nearest integer that can store them.

        One that is out of range would wrap around, and a reserved one would be read as missing.
        """
        if not self.reserved and not np.isfinite(numbers).all():
            warn(
                f"Some values of {subject} stay missing, but its encoding stores {self.stored} "
                "and has no `_FillValue` for them. Set one, or call `drop_encoding` first."
            )
        low, high = np.iinfo(self.stored).min, np.iinfo(self.stored).max
        while low in self.reserved:
            low += 1
        while high in self.reserved:
            high -= 1
        # The writer divides in the precision of the values, whose rounding must not cross an end.
        reach = max(-low, high) + abs(self.offset / self.scale)
        margin = min(np.floor(2 * float(np.finfo(numbers.dtype).eps) * reach), (high - low) // 4)
        filled = numbers[is_filled]
        exact = (filled.astype(float) - self.offset) / self.scale
        nearest = np.rint(exact)
        codes = nearest.clip(low + margin, high - margin)
        direction = np.where(exact < codes, -1, 1)
        while (is_reserved := np.isin(codes, self.reserved)).any():
            codes[is_reserved] += direction[is_reserved]
        if ((nearest < low - 1) | (nearest > high + 1)).any():
            ends = sorted(self.offset + self.scale * end for end in (low, high))
            warn(
                f"Some filled values of {subject} were clipped to [{ends[0]:.6g}, {ends[1]:.6g}], "
                f"since its encoding stores {self.stored}. To keep them, call `drop_encoding` "
                "first."
            )
        result = numbers.copy()
        result[is_filled] = np.where(codes == nearest, filled, self.offset + self.scale * codes)
        return result


def retype(dtype: np.dtype, entries: Mapping) -> np.dtype:
    """The integers that the entry `_Unsigned` says this `dtype` stands for; else the `dtype`."""
    kind = {"true": "u", "false": "i"}.get(str(entries.get("_Unsigned")).lower())
    return np.dtype(f"{kind}{dtype.itemsize}") if kind and dtype.kind in "iu" else dtype


def as_declared(numbers: Any, dtype: np.dtype) -> Any:
    """Floats that round to integers of this `dtype`, with the bits of those that `numbers` do."""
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
    return Packing(stored, as_float(scale), as_float(offset), tuple(map(int, reserved)))


def as_float(entry: Any) -> float:
    """Some files hold a number as an array of one."""
    return float(np.ravel(entry)[0])
