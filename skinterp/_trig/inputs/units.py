"""Bring arguments that carry astropy's units into the one unit of a call.

That is the unit of the samples' times, in which plain numbers count as well. It is kept as a
string, so that a polynomial pickles without astropy.
"""

import datetime
import math
from typing import Any

import numpy as np

from ..._containers import unit_of, with_own_mask
from ..._warn import warn

# Stands for the unit where times are dates or durations. Quantities then become durations too.
CLOCK = "clock"


def time_unit(times: Any) -> str | None:
    """The unit that `times` set for a call: astropy's, `CLOCK`, or None for plain numbers."""
    if (unit := unit_of(times)) is not None:
        return str(unit)
    first = np.asarray(times).ravel()[:1]
    is_python = first.size and isinstance(first[0], datetime.date | datetime.timedelta)
    return CLOCK if is_python or first.dtype.kind in "Mm" else None


def in_unit(value: Any, unit: str | None, name: str) -> Any:
    """The argument `name` as plain numbers in this `unit`, if it has one of its own."""
    own = unit_of(value)
    if own is None:
        return value
    if isinstance(value, list | tuple):
        return [in_unit(element, unit, name) for element in value]
    numbers = with_own_mask(value)
    numbers = numbers if np.ma.isMaskedArray(numbers) else np.asarray(numbers)
    if unit is None:
        if own != "":
            warn(
                f"`{name}` is in '{own}', but the times or period that it goes with have no unit, "
                "so they are taken to be in the same. Give them their unit."
            )
        return numbers
    target = "s" if unit == CLOCK else unit
    if not own.is_equivalent(target):
        raise ValueError(
            f"`{name}` is in '{own}', which does not convert to '{target}'. Pass it in a unit "
            "that does."
        )
    if unit == CLOCK:
        nanoseconds = np.ma.filled(numbers * own.to("ns"), np.nan)
        # Microseconds reach beyond 292 years.
        is_long = np.any(np.abs(nanoseconds) > 2.0**62)
        return np.rint(nanoseconds / 1e3 if is_long else nanoseconds).astype(
            "m8[us]" if is_long else "m8[ns]"
        )
    return numbers if own == unit else numbers * float(own.to(unit))


def period_in_unit(period: Any, unit: str | None) -> Any:
    """`in_unit`, but where times are angles the default period is a full turn."""
    if unit not in (None, CLOCK) and isinstance(period, float) and period == 2 * math.pi:
        from astropy.units import cycle

        return cycle.to(unit) if cycle.is_equivalent(unit) else period
    return in_unit(period, unit, "period")


def slopes_in_unit(dydt: Any, y: Any, unit: str | None) -> Any:
    """`dydt` in the unit of `y` per `unit` of time, as far as those are known."""
    own, numerator = unit_of(dydt), unit_of(y)
    if own is None or unit is None:
        return dydt
    rate = f"({str(numerator or '') or 1}) / ({('s' if unit == CLOCK else unit) or 1})"
    return (
        dydt if numerator is None and not own.is_equivalent(rate) else in_unit(dydt, rate, "dydt")
    )
