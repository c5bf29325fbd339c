"""Bring arguments that carry astropy's units into the one unit of a call.

That is the unit of the samples' times, in which plain numbers count as well. It is one of astropy's
objects, or its name in a polynomial that was pickled.
"""

import datetime
import math
import re
import warnings
from typing import Any

import numpy as np

from ..._containers import is_instance, unit_of, with_own_mask

# Stands for the unit where times are dates or durations. Quantities then become durations too.
CLOCK = "clock"


def _is_clock(unit: Any) -> bool:
    return isinstance(unit, str) and unit == CLOCK


def time_unit(times: Any) -> Any:
    """The unit that `times` set for a call: astropy's, `CLOCK`, or None for plain numbers."""
    if (unit := unit_of(times)) is not None:
        return unit
    first = np.asarray(times).ravel()[:1]
    is_python = first.size and isinstance(first[0], datetime.date | datetime.timedelta)
    is_clock = is_python or first.dtype.kind in "Mm" or any(map(is_cftime, first))
    return CLOCK if is_clock else None


def portable(unit: Any) -> Any:
    """`unit` for a pickle: its name if that means the same anywhere, so astropy is not needed."""
    if unit is None or isinstance(unit, str):
        return unit
    from astropy import units

    is_builtin = all(getattr(units, base.name, None) is base for base in getattr(unit, "bases", ()))
    is_named = is_builtin and units.Unit(str(unit), parse_strict="silent") == unit
    return str(unit) if is_named else unit


def in_unit(value: Any, unit: Any, name: str, is_difference: bool = False) -> Any:
    """The argument `name` as plain numbers in this `unit`, if it has one of its own."""
    own = unit_of(value)
    if own is None:
        return value
    if isinstance(value, list | tuple):
        return [in_unit(element, unit, name, is_difference) for element in value]
    numbers = with_own_mask(value)
    numbers = numbers if np.ma.isMaskedArray(numbers) else np.asarray(numbers)
    if unit is None:
        if own != "":
            raise ValueError(
                f"`{name}` is in '{own}', but the times or period that it goes with have no unit. "
                "Give them their unit, or pass plain numbers."
            )
        return numbers
    target = _as_object(unit)
    if is_difference:
        own, target = _of_differences(own), _of_differences(target)
    # By name, since a unit of the user's own is a new object once it is unpickled.
    if not _is_clock(unit) and _describe(own) == _describe(target):
        return numbers
    if not own.is_equivalent(target):
        raise ValueError(
            f"`{name}` is in '{own}', which does not convert to '{target}'. Pass it in a unit "
            "that does."
        )
    if _is_clock(unit):
        nanoseconds = np.ma.filled(numbers * own.to("ns"), np.nan)
        # Microseconds reach beyond 292 years.
        is_long = np.any(np.abs(nanoseconds) > 2.0**62)
        return np.rint(nanoseconds / 1e3 if is_long else nanoseconds).astype(
            "m8[us]" if is_long else "m8[ns]"
        )
    converted = np.asarray(own.to(target, np.asarray(numbers)))
    if np.ma.is_masked(numbers):
        return np.ma.masked_array(converted, np.ma.getmask(numbers))
    return converted


def _as_object(unit: Any) -> Any:
    """Astropy's object for a `unit` that may be a name, or `CLOCK`."""
    from astropy.units import Unit

    return Unit("s" if _is_clock(unit) else unit, parse_strict="silent")


def _describe(unit: Any) -> tuple[str, float]:
    return str(unit), getattr(unit, "scale", 1.0)


def _of_differences(unit: Any) -> Any:
    """The unit of a difference of two values in `unit`: mag for ABmag, and K for deg_C."""
    from astropy import units

    unit = getattr(unit, "function_unit", unit)
    degrees = {units.deg_C: units.K, units.imperial.deg_F: units.imperial.deg_R}
    for base, power in zip(unit.bases, unit.powers, strict=True):
        if base in degrees:
            unit = unit * (degrees[base] / base) ** power
    return unit


def period_in_unit(period: Any, unit: Any) -> Any:
    """`in_unit`, but where times are angles the default period is a full turn."""
    is_default = isinstance(period, float) and period == 2 * math.pi
    if is_default and unit is not None and not _is_clock(unit):
        from astropy.units import cycle

        return cycle.to(unit) if cycle.is_equivalent(unit) else period
    return in_unit(period, unit, "period", is_difference=True)


def slopes_in_unit(dydt: Any, y: Any, unit: Any) -> Any:
    """`dydt` in the unit of `y` per `unit` of time, as far as those are known."""
    own, of_values = unit_of(dydt), unit_of(y)
    if own is None or unit is None:
        return dydt
    from astropy.units import UnrecognizedUnit

    of_times = _of_differences(_as_object(unit))
    if any(isinstance(part, UnrecognizedUnit) for part in (own, of_values, of_times)):
        return _slopes_in_unknown_unit(dydt, own, of_values, of_times)
    rate = _of_differences(_as_object("") if of_values is None else of_values) / of_times
    if of_values is None and not own.is_equivalent(rate):
        return dydt
    return in_unit(dydt, rate, "dydt", is_difference=True)


def _slopes_in_unknown_unit(dydt: Any, own: Any, of_values: Any, of_times: Any) -> Any:
    """`slopes_in_unit` where astropy has only the text of a unit, as of a column in ``e-/s``.

    The first words of the units of `dydt` and `y` cancel if they are the same.
    """
    from astropy.units import Unit

    if of_values is None:
        return dydt
    first_word = re.split(r"[/ ]", str(of_values))[0]
    texts = str(own), str(of_values)
    if all(re.split(r"[/ ]", text)[0] == first_word for text in texts):
        try:
            with warnings.catch_warnings(action="ignore"):  # of several slashes
                slope, value = (Unit("count" + text.removeprefix(first_word)) for text in texts)
            factor = slope.to(value / of_times)
        except ValueError:
            pass
        else:
            return in_unit(dydt, own, "dydt") * factor
    raise ValueError(
        f"Astropy cannot convert `dydt` from '{own}' to '{of_values}' per '{of_times}'. Pass it "
        "as plain numbers in that unit."
    )


# --------------------------------------------------------------------------------------------------
# The dates of cftime, in which climate models have calendars of their own.

# The day number that `toordinal` gives 1 January 1970: the Julian one in the calendars of history,
# and in those of models the days since year zero.
_JULIAN_EPOCH = 2_440_588
_MODEL_EPOCHS = {"noleap": 1970 * 365, "all_leap": 1970 * 366, "360_day": 1970 * 360}


def is_cftime(value: Any) -> bool:
    """Whether `value` is one such date."""
    return is_instance(value, "cftime", "datetime")


def model_calendar(date: Any) -> str | None:
    """The name of the calendar of a `date`, if its days are not those of the real world."""
    return date.calendar if date.calendar in _MODEL_EPOCHS else None


def as_instant(date: Any) -> np.datetime64:
    """The same instant; or, in a model's calendar, the one that is as long after 1970."""
    days = date.toordinal() - _MODEL_EPOCHS.get(date.calendar, _JULIAN_EPOCH)
    seconds = ((days * 24 + date.hour) * 60 + date.minute) * 60 + date.second
    return np.datetime64(seconds * 10**6 + date.microsecond, "us")
