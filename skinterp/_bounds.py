"""The argument `clip`. For complex values its bounds are those of the magnitude."""

from typing import Any

import numpy as np

from ._containers import unit_of


def check_clip(clip: Any, data: Any) -> tuple[bool, tuple[float, float] | None]:
    """Whether `clip` asks for the known range, and else any bounds, in the unit of `data`."""
    if not np.iterable(clip):
        return bool(clip), None
    if (unit := unit_of(data)) is not None:
        clip = tuple(_in_unit(bound, unit) for bound in clip)
    try:
        low, high = clip
        low, high = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise TypeError(
            f"`clip` must be True, False or two real numbers (low, high), not {clip!r}. "
            "Either number may be None."
        ) from None
    if not low <= high or low == np.inf or high == -np.inf:
        raise ValueError(f"`clip={clip!r}` holds no value. Pass (low, high) with low <= high.")
    return False, (low, high)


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


def check_magnitudes(bounds: tuple[float, float] | None, dtype: np.dtype) -> None:
    """Refuse `bounds` that no value of this `dtype` can meet."""
    if bounds is not None and dtype.kind == "c" and bounds[1] < 0:
        raise ValueError("`clip` bounds the magnitude of complex values. Pass a high of 0 or more.")


def clip_in_place(values: np.ndarray, low: Any, high: Any, where: Any = True) -> None:
    """Hold `values` within bounds that broadcast with them. Complex ones keep their phase."""
    with np.errstate(over="ignore", invalid="ignore"):
        if values.dtype.kind != "c":
            np.clip(values, low, high, out=values, where=where, casting="same_kind")
            return
        sizes = np.abs(values)
        outside = ((sizes < low) | (sizes > high)) & where
        phases = np.exp(1j * np.angle(values[outside]))
        values[outside] = np.clip(sizes, low, high)[outside] * phases
