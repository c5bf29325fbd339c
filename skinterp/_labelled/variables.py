"""One variable of xarray as bare values, and back, by what its attributes and encoding declare."""

import math
from typing import Any

import numpy as np

from .._inpaint.inputs import is_dask
from . import columns, kinds
from .encoding import (
    NODATA_KEYS,
    PACKING_KEYS,
    RANGE_KEYS,
    as_declared,
    as_float,
    drop_packing,
    list_flags,
    list_nodata,
    read_packing,
    read_validity,
    retype,
)
from .matching import read_mask
from .options import Options
from .values import Bare, LabelledTask, may_have_gaps, std_of_known

# These attributes describe the values, and would be untrue of their errors.
_OF_VALUES = {*NODATA_KEYS, *RANGE_KEYS, "add_offset", "_Unsigned", "actual_range"}
_OF_VALUES |= {"flag_values", "flag_masks", "flag_meanings"}
# So would these entries of the encoding. Packed like the values, errors would round to zero.
_OF_STORAGE = {
    *PACKING_KEYS,
    "units",
    "calendar",
    "least_significant_digit",
    "filters",
    "serializer",
}
# The standard names of angles that go all the way round end like this.
_ANGLES = "_direction", "longitude", "azimuth_angle", "platform_course", "platform_orientation"


def declares_flags(field: Any) -> bool:
    """Whether its attributes name flags, which may be its classes or just some codes."""
    return "flag_values" in field.attrs or "flag_masks" in field.attrs


def holds_classes(field: Any) -> bool:
    """Whether all the values of a `field` are flags. Lazy ones are read to tell."""
    if not declares_flags(field):
        return False
    values, nodata = _read_values(field, False)
    if "flag_masks" in field.attrs or values.dtype.kind not in "iuf":
        return True
    if not list_flags(field.encoding, field.attrs, values.dtype):
        return True
    return bool((kinds.find_missing(values, nodata) | _find_codes(field, values)).all())


def read_circle(field: Any) -> kinds.Circle | None:
    """That of a `field` which holds directions or longitudes."""
    name, units = (str(field.attrs.get(key, "")).lower() for key in ("standard_name", "units"))
    is_longitude = name.endswith("longitude") or units.endswith(("_east", "_e"))
    if not (is_longitude or name.endswith(_ANGLES) or name.startswith("direction_of_")):
        return None
    if units and not units.startswith(("deg", "rad")):
        return None
    turn = math.tau if units.startswith("rad") else 360
    turn /= abs(as_float(field.attrs.get("scale_factor", 1)))  # if the values are still packed
    return kinds.Circle(turn, -turn / 2 if is_longitude else 0)


def _read_values(field: Any, as_classes: bool) -> tuple[Any, tuple]:
    """The values as they are meant, and those that stand for a missing one."""
    values = columns.unwrap(field.variable.data, as_classes)
    nodata, meant = list_nodata(field.attrs, values.dtype), retype(values.dtype, field.attrs)
    if meant != values.dtype:
        return values.astype(meant), tuple(np.array(nodata).astype(meant))
    return values, nodata


def _find_codes(field: Any, values: Any, with_flags: bool = True) -> Any:
    """Where real `values` were never written, or are flags."""
    validity = read_validity(field.encoding, field.attrs, values.dtype)
    is_code = validity.find_unwritten(values)
    for flag in list_flags(field.encoding, field.attrs, values.dtype) if with_flags else []:
        is_code = is_code | (np.abs(values - flag) <= validity.slack)
    return is_code


class Opened:
    """A `field` that is about to be filled.

    Attributes
    ----------
    bare, task
        For `fill_values`. The task has no dimensions as yet.
    has_gaps
        Whether there may be anything to fill.
    """

    def __init__(self, field: Any, mask: Any, options: Options) -> None:
        self._variable, self._options = field.variable, options
        values, nodata = _read_values(field, options.fills_classes)
        flags = None if mask is None else read_mask(mask, field)
        self.bare, self.has_gaps = Bare(values, flags), may_have_gaps(values, flags, nodata)
        subject = "the data" if field.name is None else repr(field.name)
        self.task = LabelledTask(subject, {}, options, nodata)
        self._packing = None
        if values.dtype.kind not in "iuf":
            return
        self._packing = read_packing(field.encoding, field.attrs)
        self._declared = self._valid = read_validity(field.encoding, field.attrs, values.dtype)
        unused = _find_codes(field, values, with_flags=not options.fills_classes)
        if self._declared.has_range():
            is_absent = unused | kinds.find_missing(values, nodata)
            if flags is not None:
                is_absent = is_absent | flags
            self._valid = self._declared.settle(values, is_absent)
            unused = unused | self._valid.find_outside(values)
        self.bare = self.bare._replace(unused=unused)
        if not options.fills_classes:
            self.task = self.task._replace(circle=read_circle(field), packing=self._packing)
            self.bare = self.bare._replace(bounds=self._find_bounds())

    def close(self, results: list[Any]) -> list[Any]:
        """The Variables for the filled values and for their std."""
        (filled, *stds), variable, as_classes = results, self._variable, self._options.fills_classes
        result = variable.copy(data=columns.wrap(filled, variable.data, as_classes))
        if filled.dtype.kind == "f":
            self._fit_storage(result, filled)
        if retype(variable.dtype, result.attrs) != variable.dtype:
            result.data = as_declared(filled, variable.dtype)
        return [result, *(_as_std(variable, std) for std in stds)]

    def _find_bounds(self) -> tuple[Any, Any] | None:
        """Those that the file sets for a fill."""
        low, high = self._valid.low, self._valid.high
        if self._packing is not None and self._keeps_to_dtype():
            first, last = self._packing.find_ends()
            return np.maximum(low, first), np.minimum(high, last)
        return (low, high) if self._valid.has_range() else None

    def _keeps_to_dtype(self) -> bool:
        """Whether the file's integers are the data's own, and no packing fitted to them."""
        entries = self._variable.attrs | self._variable.encoding
        scale, offset = entries.get("scale_factor", 1), entries.get("add_offset", 0)
        is_plain = as_float(scale) == 1 and as_float(offset) == 0
        is_lazy_raster = "rasterio_dtype" in entries and is_dask(self.bare.values)
        return self._options.clip is None and (is_plain or is_lazy_raster)

    def _fit_storage(self, result: Any, filled: Any) -> None:
        """Mend the attributes and the encoding of a `result`, so that they suit its values."""
        is_data = ~(kinds.find_missing(filled, self.task.nodata) | self._find_left_over())
        extent = None
        if not is_dask(filled) and is_data.any():
            extent = (
                filled.min(where=is_data, initial=np.inf),
                filled.max(where=is_data, initial=-np.inf),
            )
        if "actual_range" in result.attrs:
            if extent is None or "scale_factor" in result.attrs:
                del result.attrs["actual_range"]
            else:
                result.attrs["actual_range"] = np.array(extent)
        if (packing := self._packing) is None:
            return
        fits = packing.can_store(*extent) if extent else self._surely_fits(packing)
        if fits and not packing.reserved and (is_dask(filled) or np.isnan(filled).any()):
            code = packing.find_free_code(filled)
            fits = code is not None and packing.stored == result.encoding["dtype"]
            if fits:
                result.encoding["_FillValue"] = packing.stored.type(code)
        if not fits:
            if self._declared.unwritten is not None:  # which only the integers could tell
                result.data = np.where(self._declared.find_unwritten(filled), np.nan, result.data)
            drop_packing(result, packing, (self._declared.low, self._declared.high))

    def _find_left_over(self) -> Any:
        """The codes that are still there after the fill."""
        if self.bare.mask is None:
            return self.bare.unused & ~kinds.find_missing(self.bare.values, self.task.nodata)
        return self.bare.unused & ~self.bare.mask

    def _surely_fits(self, packing: Any) -> bool:
        """Whether a fill that has not been computed is bound to stay within the `packing`."""
        clip = self._options.clip
        if clip is True or self._options.fills_classes or self._keeps_to_dtype():
            return True
        low, high = clip or (-np.inf, np.inf)
        return packing.can_store(max(low, self._declared.low), min(high, self._declared.high))


def pass_through(variable: Any, options: Options) -> list[Any]:
    """A copy of the `variable`, and its std if it is asked for."""
    results = [variable.copy()]
    if options.returns_std and columns.can_fill(variable.data, False):
        values = columns.unwrap(variable.data)
        std = std_of_known(values, list_nodata(variable.attrs, values.dtype))
        results.append(_as_std(variable, std))
    elif options.returns_std:
        results.append(variable.copy())
    return results


def _as_std(variable: Any, std: np.ndarray) -> Any:
    """A Variable for the `std` of this `variable`."""
    result = variable.copy(data=columns.wrap_std(std, variable.data))
    result.attrs = {key: entry for key, entry in result.attrs.items() if key not in _OF_VALUES}
    result.encoding = {k: entry for k, entry in result.encoding.items() if k not in _OF_STORAGE}
    words = str(result.attrs.pop("standard_name", "")).split()
    if len(words) == 1:  # a name takes only one modifier
        result.attrs["standard_name"] = f"{words[0]} standard_error"
    return result
