"""The dates of cftime, in which climate models have calendars of their own."""

from typing import Any

import numpy as np

from ..._containers import is_instance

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
