"""What the labels along a dimension say about where its values lie."""

import contextlib
import datetime
import numbers
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from ._trig.inputs.times import as_times, check_zones, elapsed, zones_of

# Positions lie on a grid if they miss it by at most this share of a step, besides their rounding.
_ON_GRID = 1e-6
# Steps within this ratio of each other, such as months or Gaussian latitudes, are nearly even.
# Set by hand.
_NEARLY_EVEN = 1.25
# A gap may pass `max_gap` by this share, so that rounding does not decide.
_SLACK = 1e-9
_DAY = 86_400
# The names that an index without one has, in pandas and once xarray has converted it.
_NO_NAMES = (None, "index", "dim_0")
# Text that is meant as a number or a date: it starts with a number that stands alone or is
# followed by another, or it has the name of a month and a number.
_NUMBER_OR_DATE = (
    r"[-+]?\.?\d+(\D{1,12}\d.*)?"
    r"|(?=.*\d).*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(\b|\d).*"
)
# A number with a needless zero in front, or with six digits, may be a date such as "06.2022".
_DOUBTFUL_NUMBER = r"[-+]?0\d.*|(\D*\d){6}.*"


class Labels(NamedTuple):
    """Those of one dimension, as given."""

    name: Hashable
    index: pd.Index


class Dimension(NamedTuple):
    """One that is filled along. Its arrays are in ascending order of the coordinate."""

    name: Hashable
    is_periodic: bool
    order: np.ndarray | slice  # the index that sorts the values
    positions: np.ndarray
    is_even: bool
    # If the labels are times, their seconds. Those differ from the positions only for periods.
    seconds: np.ndarray | None
    wall_clock: np.ndarray | None  # for dates with a zone, the seconds that its clocks show
    rounding: float  # how far a distance may be off, if the labels are floats

    def steps_are_alike(self) -> bool:
        """Whether taking the steps as even would do little harm."""
        steps = np.diff(self.positions)
        return self.is_even or bool(0 < steps.max() <= _NEARLY_EVEN * steps.min())


def read_dimension(given: Labels, is_periodic: bool) -> Dimension:
    """Labels that are neither numbers nor times count as evenly spaced, in the order given."""
    name, labels = given
    if labels.dtype.kind in "iu" and labels.name in _NO_NAMES and not _is_sorted(labels):
        raise ValueError(
            f"The labels of {name!r} look like row numbers that `sort_values` or `concat` has left "
            "out of order. Call `reset_index(drop=True)` to take the rows as they stand; if the "
            "labels are positions, call `sort_index`, or name them with `rename_axis`."
        )
    if isinstance(labels, pd.MultiIndex) or holds_names(labels):
        labels = pd.RangeIndex(len(labels))
    times = _as_places(name, labels)
    if times is None:
        times = as_times(_convert_text(name, labels), str(name))
    if not np.isfinite(times).all():
        raise ValueError(
            f"The coordinate of {name!r} has missing or infinite labels, so their values have no "
            "place. Drop those entries, or fill the labels first, as a column or variable."
        )
    order: np.ndarray | slice = slice(None)
    if (times[1:] < times[:-1]).any():
        is_descending = (times[1:] < times[:-1]).all()
        order = slice(None, None, -1) if is_descending else np.argsort(times, kind="stable")
    positions = elapsed(times[order], times.min())
    seconds = positions if times.dtype.kind in "Mm" else None
    if isinstance(labels, pd.PeriodIndex):  # months are even, as they are to pandas
        ordinals = labels.astype("int64").to_numpy()[order]
        positions = elapsed(ordinals, ordinals[0])
    step = positions[-1] / max(len(positions) - 1, 1)
    misses = np.abs(positions - step * np.arange(len(positions)))
    rounding = min(_rounding(labels, times), step / 4)
    is_even = len(positions) == 1 or bool(step > 0 and misses.max() <= _ON_GRID * step + rounding)
    wall_clock = None
    if getattr(labels, "tz", None) is not None:
        shown = as_times(labels.tz_localize(None), str(name))[order]
        wall_clock = elapsed(shown, shown[0])
    return Dimension(name, is_periodic, order, positions, is_even, seconds, wall_clock, rounding)


def holds_names(labels: pd.Index) -> bool:
    """Whether the `labels` are neither numbers nor times, nor text that is meant as those."""
    if isinstance(labels, pd.MultiIndex) or _as_places(labels.name, labels) is not None:
        return False
    text = labels.dropna().astype(str).str.strip()
    return not text.str.fullmatch(_NUMBER_OR_DATE, case=False).mean() > 0.5


def is_evenly_labelled(labels: pd.Index) -> bool:
    """Whether the `labels` are in order and nearly even, as months and business days are."""
    if isinstance(labels, pd.MultiIndex):
        return False
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        days = labels.tz_localize(None).to_numpy("M8[D]")
        if (abs(np.busday_count(days[:-1], days[1:])) == 1).all() and _is_sorted(labels):
            return True
    dimension = read_dimension(Labels(labels.name or "index", labels), False)
    return isinstance(dimension.order, slice) and dimension.steps_are_alike()


def _is_sorted(labels: pd.Index) -> bool:
    return bool(labels.is_monotonic_increasing or labels.is_monotonic_decreasing)


def _as_places(name: Hashable, labels: pd.Index) -> np.ndarray | None:
    """`labels` as numbers, dates or durations, if they are."""
    if isinstance(labels, pd.IntervalIndex):
        labels = labels.mid
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    try:
        times = as_times(labels, str(name))
    except TypeError:
        return None
    check_zones(zones_of(labels))
    return times


def _convert_text(name: Hashable, labels: pd.Index) -> pd.Index:
    """Text `labels` as the numbers or dates that they plainly are."""
    text = labels.astype("string").str.strip()
    cure = (
        "Convert them with `pandas.to_datetime` and a `format`, or with `pandas.to_numeric`. If "
        "they are evenly spaced, drop them for the call, as `reset_index(drop=True)` does."
    )
    subject = f"The labels of {name!r}, such as {text.dropna()[0]!r},"
    try:
        values = pd.to_numeric(text).astype(float)
    except ValueError:
        readings = _read_dates(text)
        if readings and all(readings[0].equals(other) for other in readings):
            return readings[0]
        doubt = "may have the day, the month or the year first" if readings else "are not all plain"
        raise ValueError(f"{subject} are text, and {doubt}. {cure}") from None
    if text.str.fullmatch(_DOUBTFUL_NUMBER).any() or not _is_sorted(values.dropna()):
        raise ValueError(f"{subject} are text that may be numbers, dates or codes. {cure}")
    return values


def _read_dates(text: pd.Index) -> list[pd.Index]:
    """Each way in which pandas can read all of this `text` as dates."""
    with warnings.catch_warnings(action="ignore"):  # that the day does, or does not, come first
        guesses = [guess_datetime_format(text.dropna()[0], first) or "" for first in (False, True)]
        # Nobody writes the year and then the day. "May" is also its own abbreviation.
        spellings = guesses[:1] if guesses[0].startswith("%Y") else guesses
        spellings += [spelling.replace("%B", "%b") for spelling in spellings]
        readings = []
        for spelling in spellings:
            if "%Y" in spelling:
                with contextlib.suppress(ValueError):
                    readings.append(pd.to_datetime(text, format=spelling, utc=True))
        if readings:
            return readings
        # Read one by one, the labels could each be taken in another way. So they must keep order.
        for way in {}, {"dayfirst": True}, {"yearfirst": True}:
            with contextlib.suppress(ValueError):
                readings.append(pd.to_datetime(text, format="mixed", utc=True, **way))
    return [dates for dates in readings if _is_sorted(dates.dropna())]


def _rounding(labels: pd.Index, times: np.ndarray) -> float:
    """A few units in the last place of `labels` that are floats."""
    if labels.dtype not in (np.float32, np.float64):
        return 0.0
    return 2 * float(np.finfo(labels.dtype).eps) * float(np.abs(times).max())


def list_rulers(max_gap: Any, dimension: Dimension) -> tuple[list[np.ndarray], float]:
    """A gap is filled if, along one of these rulers, it is no longer than this length."""
    length = _measure_gap(max_gap, dimension)
    rulers = [dimension.positions if dimension.seconds is None else dimension.seconds]
    if dimension.wall_clock is not None and length % _DAY == 0:  # a day may have 25 hours
        rulers.append(dimension.wall_clock)
    return rulers, length * (1 + _SLACK) + dimension.rounding


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def _measure_gap(max_gap: Any, dimension: Dimension) -> float:
    """`max_gap` in the units of the coordinate, or in seconds for times."""
    name = dimension.name
    if dimension.seconds is None:
        if not _is_number(max_gap):
            raise TypeError(
                f"The labels of {name!r} are no times, so `max_gap` must be a number, not "
                f"{max_gap!r}."
            )
        length = float(max_gap)
    else:
        try:
            length = _as_seconds(max_gap)
        except (TypeError, ValueError):
            raise TypeError(
                f"The labels of {name!r} are times, so `max_gap` must be a duration of fixed "
                f"length, such as '3D' or '12h', not {max_gap!r}."
            ) from None
    if not length >= 0:
        raise ValueError(f"`max_gap` along {name!r} must be zero or more, not {max_gap!r}.")
    return length


def _as_seconds(duration: Any) -> float:
    if isinstance(duration, pd.offsets.BaseOffset):
        return duration.nanos / 1e9
    if isinstance(duration, str):
        if not any(letter.isalpha() or letter == ":" for letter in duration):
            raise ValueError  # pandas would take a bare number for nanoseconds
        duration = pd.Timedelta(duration)
    if isinstance(duration, np.timedelta64):
        return float(duration / np.timedelta64(1, "s"))
    if isinstance(duration, datetime.timedelta):
        return duration / datetime.timedelta(seconds=1)
    raise TypeError
