"""What the labels along a dimension say about where its values lie."""

import datetime
import numbers
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._trig.inputs.times import as_times, elapsed
from .._warn import warn

# Positions lie on a grid if they miss it by at most this share of a step, besides their rounding.
_ON_GRID = 1e-6
# Steps within this ratio of each other, such as months or Gaussian latitudes, are nearly even.
# Set by hand.
_NEARLY_EVEN = 1.25


class Dimension(NamedTuple):
    """One that is filled along. Its arrays are in ascending order of the coordinate."""

    name: Hashable
    is_periodic: bool
    order: np.ndarray | slice  # the index that sorts the values
    positions: np.ndarray
    is_even: bool
    # If the labels are times, their seconds. Those differ from the positions only for periods.
    seconds: np.ndarray | None

    def steps_are_alike(self) -> bool:
        """Whether taking the steps as even would do little harm."""
        steps = np.diff(self.positions)
        return self.is_even or 0 < steps.max() <= _NEARLY_EVEN * steps.min()


def read_dimension(name: Hashable, labels: pd.Index, is_periodic: bool) -> Dimension:
    """Labels that are neither numbers nor times count as evenly spaced, in the order given."""
    times = _as_places(name, labels)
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
    slack = _ON_GRID * step + min(_rounding(labels, times), step / 4)
    is_even = len(positions) == 1 or bool(step > 0 and misses.max() <= slack)
    return Dimension(name, is_periodic, order, positions, is_even, seconds)


def _as_places(name: Hashable, labels: pd.Index) -> np.ndarray:
    """`labels` as numbers, dates or durations."""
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
        return np.arange(len(labels))


def _rounding(labels: pd.Index, times: np.ndarray) -> float:
    """A few units in the last place of `labels` that are floats."""
    if labels.dtype not in (np.float32, np.float64):
        return 0.0
    return 2 * float(np.finfo(labels.dtype).eps) * float(np.abs(times).max())


def measure_gap(max_gap: Any, dimension: Dimension) -> float:
    """`max_gap` in the units of the coordinate, or in seconds for times."""
    name = dimension.name
    if dimension.seconds is None:
        if isinstance(max_gap, bool | np.timedelta64) or not isinstance(max_gap, numbers.Real):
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
