"""What the labels along a dimension say about where its values lie."""

import datetime
import numbers
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._trig.inputs.times import as_times, elapsed
from .._warn import warn
from .text import convert_text

# Positions lie on a grid if they miss it by at most this share of a step, besides their rounding.
_ON_GRID = 1e-6
# Steps within this ratio of each other, such as months or Gaussian latitudes, are nearly even.
# Set by hand.
_NEARLY_EVEN = 1.25
# A gap may pass `max_gap` by this share, so that rounding does not decide.
_SLACK = 1e-9
_DAY = 86_400


class Labels(NamedTuple):
    """Those of one dimension, as given."""

    name: Hashable
    index: pd.Index
    is_indexed: bool = True  # or else they are a coordinate that xarray does not look values up by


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
    is_inferred: bool  # from text, or a coordinate without an index. A user may not expect that

    def steps_are_alike(self) -> bool:
        """Whether taking the steps as even would do little harm."""
        steps = np.diff(self.positions)
        return self.is_even or 0 < steps.max() <= _NEARLY_EVEN * steps.min()


def read_dimension(given: Labels, is_periodic: bool) -> Dimension:
    """Labels that are neither numbers nor times count as evenly spaced, in the order given."""
    name, labels = given.name, given.index
    times, is_inferred = _as_places(name, labels), not given.is_indexed
    if times is None and (converted := convert_text(name, labels)) is not None:
        times, is_inferred = as_times(converted, str(name)), True
    if times is not None and not np.isfinite(times).all():
        problem = f"The coordinate of {name!r} has missing or infinite labels, so"
        cure = "Drop those entries, or fill the labels first, as a column or variable."
        if not is_inferred:
            raise ValueError(f"{problem} their values have no place. {cure}")
        warn(f"{problem} its entries count as evenly spaced. {cure}")
        times = None
    if times is None:
        times, labels, is_inferred = np.arange(len(labels)), pd.RangeIndex(len(labels)), False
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
    return Dimension(
        name, is_periodic, order, positions, is_even, seconds, wall_clock, rounding, is_inferred
    )


def _as_places(name: Hashable, labels: pd.Index) -> np.ndarray | None:
    """`labels` as numbers, dates or durations, if they are."""
    if isinstance(labels, pd.MultiIndex):
        warn(
            f"{name!r} has a MultiIndex, so its entries are taken as one evenly spaced series. To "
            f"fill along one of its levels, {list(labels.names)}, name that level in `dims` for a "
            "table, or call `unstack` first."
        )
        return np.arange(len(labels))
    if isinstance(labels, pd.IntervalIndex):
        labels = labels.mid
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    try:
        return as_times(labels, str(name))
    except TypeError:
        return None


def _rounding(labels: pd.Index, times: np.ndarray) -> float:
    """A few units in the last place of `labels` that are floats."""
    if labels.dtype not in (np.float32, np.float64):
        return 0.0
    return 2 * float(np.finfo(labels.dtype).eps) * float(np.abs(times).max())


def counts_entries(max_gap: Any, dimension: Dimension) -> bool:
    """Whether `max_gap` is a number that makes no sense in the units of inferred labels."""
    if not dimension.is_inferred or not _is_number(max_gap) or len(dimension.positions) < 3:
        return False
    narrowest = (dimension.positions[2:] - dimension.positions[:-2]).min()
    return dimension.seconds is not None or bool(2 <= max_gap < narrowest - dimension.rounding)


def list_rulers(max_gap: Any, dimension: Dimension) -> tuple[list[np.ndarray], float]:
    """A gap is filled if, along one of these rulers, it is no longer than this length."""
    if counts_entries(max_gap, dimension):
        return [np.arange(len(dimension.positions))], float(max_gap)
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
