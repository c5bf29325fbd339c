"""Turn times of any kind into float64 without losing their precision.

Timestamps are large and their steps small, so each is reduced, by the period or by an origin,
in its own exact arithmetic before it is rounded. Dates and durations are measured in seconds.
"""

import datetime
import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from ..._containers import with_own_mask
from .units import (
    as_instant,
    in_unit,
    is_cftime,
    model_calendar,
    period_in_unit,
    portable,
    time_unit,
)

_SECOND = np.timedelta64(1, "s")
_NO_DATE = np.datetime64("NaT", "D")
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60, "s": 1, "generic": 1}
_ATTOSECONDS = {name: seconds * 10**18 for name, seconds in _SECONDS.items()} | {
    name: 1000**power for power, name in enumerate(["as", "fs", "ps", "ns", "us", "ms"])
}
# A 64-bit integer without its low bits fits a float64 exactly.
_LOW_BITS = 2**16 - 1
_MONTH, _NANOSECONDS = re.compile(r"\d{4}-\d\d"), re.compile(r"[.,]\d{6}(\d{1,3})")

# For dates, whether they have a time zone; or the name of their calendar, if it is a model's.
Zones = frozenset[bool | str]


def as_times(t: Any, name: str) -> np.ndarray:
    """`t` as an array of float64, 64-bit integers, dates or durations. Missing is NaN or NaT."""
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = np.asarray(t, dtype=f"datetime64[{t.dtype.unit}]")  # pandas converts to UTC
    t = with_own_mask(t)
    times = np.asarray(t)
    if times.dtype.kind in "OUST":
        scalars = [_as_scalar(value, name) for value in times.flat]
        if any(isinstance(value, np.datetime64) for value in scalars):  # None and NaN are no date
            scalars = [_NO_DATE if _is_blank(value) else value for value in scalars]
        times = _as_one_array(scalars).reshape(times.shape)
    kind = times.dtype.kind
    if kind not in "iufMm":
        raise TypeError(f"`{name}` must hold real numbers, dates or durations, not {times.dtype}.")
    if kind == "M" and np.datetime_data(times.dtype)[0] in ("Y", "M"):
        times = times.astype("datetime64[D]")
    if kind in "iuf":
        times = times.astype(f"{kind}8", copy=False)
    if np.ma.is_masked(t):
        times = np.where(t.mask, np.array("NaT", times.dtype) if kind in "Mm" else np.nan, times)
    return times


def _as_one_array(scalars: list[Any]) -> np.ndarray:
    """In the finest unit of the `scalars`, or in microseconds if one would overflow in that."""
    times = np.array(scalars)
    if times.dtype.kind in "Mm" and np.datetime_data(times.dtype)[0] == "ns":
        coarse = np.array(scalars, f"{times.dtype.kind}8[us]")
        if not np.array_equal(times.astype(coarse.dtype), coarse, equal_nan=True):
            return coarse
    return times


def zones_of(t: Any) -> Zones:
    """How the dates in `t` are reckoned. Several ways may occur, or none."""
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        return frozenset([True])
    times = np.asarray(t)
    if times.dtype.kind not in "OUST":
        return frozenset([False] if times.dtype.kind == "M" else [])
    values = (_parse(v, "t")[0] if isinstance(v, str | bytes) else _start(v) for v in times.flat)
    return frozenset(map(_zone_of, values)) - {None}  # type: ignore[return-value]


def _zone_of(value: Any) -> bool | str | None:
    """An entry of `Zones`, or None if `value` is no date."""
    if is_cftime(value):
        return model_calendar(value) or False
    if isinstance(value, datetime.date | np.datetime64) and value == value:  # which NaT is not
        return getattr(value, "tzinfo", None) is not None
    return None


def check_zones(*zones: Zones) -> None:
    """Raise if the results of `zones_of` show dates that are reckoned differently."""
    found = frozenset().union(*zones)
    if len(found) < 2:
        return
    if any(isinstance(zone, str) for zone in found):
        calendars = sorted({zone if isinstance(zone, str) else "standard" for zone in found})
        raise TypeError(
            f"The dates are of the calendars {calendars}, whose days do not correspond. Give all "
            "of them as cftime dates of one calendar."
        )
    raise TypeError(
        "Some dates have a time zone and others have none, so they cannot be compared. Give all "
        "of them a zone, as `tz_localize` does, or none."
    )


def _is_blank(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or value != value


def _start(value: Any) -> Any:
    """The start of a pandas period. Anything else stays."""
    return value.start_time if hasattr(value, "asfreq") else value


def _parse(text: str | bytes, name: str) -> tuple[Any, int]:
    """An ISO 8601 date, and its nanoseconds beyond Python's resolution."""
    text = (text.decode("latin-1") if isinstance(text, bytes) else str(text)).strip()
    if text.lower() in ("", "nat", "nan"):
        return _NO_DATE, 0
    try:
        date = datetime.datetime.fromisoformat(text + "-01" * bool(_MONTH.fullmatch(text)))
    except ValueError:
        raise TypeError(
            f"`{name}` must hold real numbers, dates or durations, but {text!r} is no ISO 8601 "
            "date such as '2024-03-31T08:00'. Convert it with `pandas.to_datetime` or `float`."
        ) from None
    beyond = _NANOSECONDS.search(text)
    return date, int(beyond[1].ljust(3, "0")) if beyond else 0


def _as_scalar(value: Any, name: str) -> Any:
    """A date or duration of Python, pandas, cftime or ISO 8601 as NumPy's, in UTC; else itself."""
    if isinstance(value, str | bytes):
        date, nanoseconds = _parse(value, name)
        date = _as_scalar(date, name)
        return date + np.timedelta64(nanoseconds, "ns") if nanoseconds else date
    if is_cftime(value):
        return as_instant(value)
    value = _start(value)
    if hasattr(value, "to_numpy"):  # a pandas Timestamp or Timedelta, with its nanoseconds
        return value.to_numpy()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def _exact_parts(numbers: np.ndarray) -> tuple[np.ndarray, Any]:
    """Two floats whose sum is exactly `numbers`."""
    if numbers.dtype.kind == "f":
        return numbers, 0.0
    low = numbers & numbers.dtype.type(_LOW_BITS)
    return (numbers - low).astype(np.float64), low.astype(np.float64)


def _tick(dtype: np.dtype) -> int:
    """The step of dates or durations of this `dtype`, in attoseconds."""
    name, count = np.datetime_data(dtype)
    if name not in _ATTOSECONDS:
        raise TypeError("Months and years have no fixed length. Give durations in days or less.")
    return count * _ATTOSECONDS[name]


def _in_common_ticks(first: np.ndarray, second: Any) -> tuple[np.ndarray, np.ndarray, Fraction]:
    """Dates or durations as integers in one unit, zero for NaT; and how many make a second.

    NumPy's own arithmetic overflows without a word, in nanoseconds beyond 292 years. Where these
    integers or their difference would, they are Python's.
    """
    tick = math.gcd(_tick(first.dtype), _tick(second.dtype))
    counts = [np.where(np.isnat(t), 0, t.astype(np.int64)) for t in (first, second)]
    factors = [_tick(t.dtype) // tick for t in (first, second)]
    reach = sum(int(np.abs(c).max(initial=1)) * f for c, f in zip(counts, factors, strict=True))
    dtype = np.int64 if reach < 2**63 else object
    ticks = [c.astype(dtype, copy=False) * f for c, f in zip(counts, factors, strict=True)]
    return ticks[0], ticks[1], Fraction(_ATTOSECONDS["s"], tick)


def elapsed(times: np.ndarray, origin: Any) -> np.ndarray:
    """``times - origin`` as float64."""
    origin = np.asarray(origin)
    kinds = {times.dtype.kind, origin.dtype.kind}
    if kinds in ({"M"}, {"m"}):
        ticks, origin_ticks, rate = _in_common_ticks(times, origin)
        seconds = np.asarray(ticks - origin_ticks, float) * rate.denominator / rate.numerator
        return np.where(np.isnat(times), np.nan, seconds)
    if kinds & {"M", "m"}:
        raise TypeError(
            f"`t` holds {origin.dtype} but `t_new` holds {times.dtype}. Pass the same kind of time."
        )
    high, low = _exact_parts(times)
    origin_high, origin_low = _exact_parts(origin)
    return (high - origin_high) + (low - origin_low)


def as_duration(value: Any, name: str) -> Any:
    """`value` as one positive number or ``timedelta64``."""
    duration = as_times(value, name)
    if duration.ndim or duration.dtype.kind == "M":
        raise TypeError(f"`{name}` must be one number or duration, not {value!r}.")
    if duration.dtype.kind == "m" and np.datetime_data(duration.dtype)[0] in ("Y", "M"):
        raise ValueError(f"Months and years have no fixed length. Give `{name}` in days or less.")
    if not length_of(duration) > 0:
        raise ValueError(f"`{name}` must be positive, not {value!r}.")
    return duration[()]


def length_of(duration: Any) -> float:
    """A number as it is, a duration in seconds."""
    return float(duration / _SECOND if duration.dtype.kind == "m" else duration)


class Period:
    """A period, as a number or a duration, that maps times to angles in [-pi, pi]."""

    zones: Zones = frozenset()  # of the dates that were sampled; see `zones_of`
    unit: Any = None  # of the times; see `time_unit`

    def __init__(self, period: Any, samples: Any = None) -> None:
        """With `Samples`, their times set the unit. Otherwise the `period` does."""
        self.zones = frozenset() if samples is None else samples.zones
        self.unit = time_unit(period) if samples is None else samples.unit
        self.value = as_duration(period_in_unit(period, self.unit), "period")
        self.is_duration = self.value.dtype.kind == "m"
        self.length = length_of(self.value)
        if self.length == math.inf:
            raise ValueError(f"`period` must be positive and finite, not {period!r}.")
        self.radians_per_unit = 2 * math.pi / self.length

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"unit": portable(self.unit)}

    def angles(self, times: np.ndarray, name: str = "t") -> np.ndarray:
        """The angle of each of `times`, NaN for NaN and NaT. Errors use the argument's `name`."""
        if self.is_duration != (times.dtype.kind in "Mm"):
            raise TypeError(
                f"`{name}` holds {times.dtype} but `period` is {self.value!r}. Pass dates with a "
                "`numpy.timedelta64` period, or numbers with a number."
            )
        with np.errstate(invalid="ignore"):
            if self.is_duration:
                ticks, length, rate = _in_common_ticks(times, self.value)
                rest = np.asarray(ticks % length, float) * rate.denominator / rate.numerator
                rest = np.where(np.isnat(times), np.nan, rest)
            else:
                high, low = _exact_parts(times)
                rest = np.fmod(high, self.length) + np.fmod(low, self.length)
        return (rest - self.length * np.rint(rest / self.length)) * self.radians_per_unit

    def angles_of(self, t: Any, name: str) -> np.ndarray:
        """The `angles` of the argument `name`, as the user gave it."""
        t = in_unit(t, self.unit, name)
        if new := zones_of(t) - self.zones:  # a stored polynomial may have several
            check_zones(self.zones, new)
        return self.angles(as_times(t, name), name)

    def resolution(self, times: np.ndarray) -> float:
        """The angle within which two of `times` may be the same but for their rounding."""
        # Times within one period are distinct if their floats are, however large they are.
        wraps = times.dtype.kind == "f" and np.ptp(times) > self.length * (1 - 1e-12)
        scale = np.abs(times).max() * self.radians_per_unit if wraps else 0.0
        return float(np.finfo(float).eps * (2 * math.pi + scale))
