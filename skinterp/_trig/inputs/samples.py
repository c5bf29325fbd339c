"""Check sampled values and lay them out as one column per signal."""

import dataclasses
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._checks import warn
from ..._containers import with_own_mask
from .times import as_times, check_zones, zones_of
from .units import in_unit, slopes_in_unit, time_unit


@dataclasses.dataclass(frozen=True)
class Layout:
    """The axes of the user's array on either side of the sample axis."""

    before: tuple[int, ...]
    after: tuple[int, ...]

    def arrange(self, columns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Undo `as_columns`, with `shape` in the place of the sample axis."""
        array = columns.reshape(shape + self.before + self.after)
        new_axes = np.arange(len(shape))
        return np.moveaxis(array, new_axes.tolist(), (new_axes + len(self.before)).tolist())


def as_columns(y: Any, axis: int, name: str) -> tuple[np.ndarray, Layout]:
    """`y` as ``(samples, signals)`` in double precision, with NaN for masked values."""
    y = with_own_mask(y)
    values = np.asarray(y)
    if values.dtype == object and hasattr(y, "isna"):  # pandas' objects, among which is its NA
        values = y.to_numpy(dtype=float, na_value=np.nan)
    try:
        if values.dtype.kind not in "biufcO":
            raise TypeError
        values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError):
        raise TypeError(
            f"`{name}` must hold numbers, not values of dtype {values.dtype}."
        ) from None
    if values.dtype.kind == "c":  # the parts may be resampled apart, so that both must be missing
        values = np.where(np.ma.getmask(y) | np.isnan(values), complex(np.nan, np.nan), values)
    elif np.ma.is_masked(y):
        values = np.where(y.mask, np.nan, values)
    if not -values.ndim <= operator.index(axis) < values.ndim:
        raise ValueError(f"`{name}` has shape {values.shape}, so it has no `axis={axis}`.")
    if values.size == 0:
        raise ValueError(f"`{name}` is empty. Pass at least one sample.")
    if np.isinf(values).any():
        raise ValueError(f"`{name}` holds an infinite value. Use NaN to mark a missing sample.")
    axis %= values.ndim
    layout = Layout(values.shape[:axis], values.shape[axis + 1 :])
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1), layout


def as_harmonics(harmonics: Any, name: str) -> np.ndarray:
    """`harmonics` as 64-bit integers."""
    numbers = np.asarray(harmonics)
    if numbers.dtype.kind not in "iu":
        raise TypeError(f"`{name}` must be of an integer type, not {numbers.dtype}.")
    return numbers.astype(np.int64)


def band_start(lowest_harmonic: int | None, count: int) -> int:
    """The lowest of `count` harmonics. The default band is centred, leaning up when even."""
    if lowest_harmonic is None:
        return -((count - 1) // 2)
    return int(as_harmonics(lowest_harmonic, "lowest_harmonic"))


@dataclasses.dataclass(frozen=True)
class Group:
    """Signals that were sampled at the same positions, sorted, with nothing missing."""

    columns: np.ndarray  # which signals
    rows: np.ndarray | slice  # which of the user's samples, in order of position
    positions: np.ndarray
    values: np.ndarray
    slopes: np.ndarray | None


class Samples:
    """Times, values and optional derivatives as the user gave them, checked."""

    def __init__(self, t: Any, y: Any, dydt: Any, axis: int) -> None:
        self.unit = time_unit(t)
        t = in_unit(t, self.unit, "t")
        self.times = _as_sample_times(t)
        self.zones = zones_of(t)
        check_zones(self.zones)
        self.values, self.layout = as_columns(y, axis, "y")
        if len(self.values) != len(self.times):
            raise ValueError(
                f"`t` has {len(self.times)} times but `y` has {len(self.values)} samples along "
                f"`axis={axis}`. Pass one time per sample, or another `axis`."
            )
        self.slopes = None
        if dydt is not None:
            if np.shape(dydt) != np.shape(y):
                raise ValueError(f"`dydt` must have the shape of `y`, {np.shape(y)}.")
            self.slopes = as_columns(slopes_in_unit(dydt, y, self.unit), axis, "dydt")[0]
            common = np.result_type(self.values, self.slopes)
            self.slopes = self.slopes.astype(common)
            self.values = self.values.astype(common)
            if common.kind == "c":
                self.values[np.isnan(self.values) | np.isnan(self.slopes)] = complex(np.nan, np.nan)
        self.is_real = self.values.dtype.kind == "f"

    def drop_empty_signals(self) -> np.ndarray:
        """Leave out, with a warning, the signals without a sample, if any other has one.

        Returns which are kept.
        """
        is_kept = np.any(~self.missing(self.times), axis=0, keepdims=True)[0]
        if is_kept.all() or not is_kept.any():
            return np.ones_like(is_kept)
        warn(f"{np.sum(~is_kept)} of {len(is_kept)} signals have no sample, and come back NaN.")
        self.values = self.values[:, is_kept]
        self.slopes = None if self.slopes is None else self.slopes[:, is_kept]
        return is_kept

    def missing(self, positions: np.ndarray) -> np.ndarray:
        """``(sample, signal)``: where the position, value or derivative is NaN."""
        missing = np.isnan(self.values) | np.isnan(positions)[:, np.newaxis]
        return missing if self.slopes is None else missing | np.isnan(self.slopes)

    def split_complex(self) -> None:
        """Treat real and imaginary parts as neighbouring real signals."""
        self.values = np.ascontiguousarray(self.values).view(float)
        if self.slopes is not None:
            self.slopes = np.ascontiguousarray(self.slopes).view(float)
        self.is_real = True

    def groups(self, positions: np.ndarray, slope_unit: float = 1.0) -> Iterator[Group]:
        """Group the signals by the samples that they miss. Slopes are divided by `slope_unit`."""
        missing = self.missing(positions)
        patterns: dict[bytes, list[int]] = {}
        for column, flags in enumerate(np.packbits(missing, axis=0).T):
            patterns.setdefault(flags.tobytes(), []).append(column)
        for members in patterns.values():
            rows = _sorted_rows(positions, missing[:, members[0]])
            columns = members if len(patterns) > 1 else slice(None)
            slopes = None if self.slopes is None else self.slopes[rows][:, columns] / slope_unit
            yield Group(
                np.array(members), rows, positions[rows], self.values[rows][:, columns], slopes
            )

    def drop_repeated_rows(self, group: Group) -> Group:
        """`group` without the samples that equal the one before in time, value and derivative."""
        twins = np.flatnonzero(group.positions[1:] == group.positions[:-1])
        if not len(twins):
            return group
        for column in self.times[group.rows, np.newaxis], group.values, group.slopes:
            if column is not None:
                twins = twins[(column[twins] == column[twins + 1]).all(axis=1)]
        if not len(twins):
            return group
        kept = np.delete(np.arange(len(group.positions)), twins + 1)
        rows = np.arange(len(self.times))[group.rows][kept]
        slopes = None if group.slopes is None else group.slopes[kept]
        return Group(group.columns, rows, group.positions[kept], group.values[kept], slopes)

    def require_distinct(self, group: Group, repeats: np.ndarray, qualifier: str = "") -> None:
        """Raise if `repeats` marks a position of `group` that equals the next one."""
        if repeats.any():
            raise ValueError(
                f"The time {self.times[group.rows][repeats.argmax()]} is repeated{qualifier}, so "
                "no curve can be interpolated. Drop the repeat, or fit by least squares: pass "
                "`degree` to `resample`, or call `fit`."
            )


def _as_sample_times(t: Any) -> np.ndarray:
    """The argument `t` as one-dimensional times, of which none is infinite."""
    times = as_times(t, "t")
    if times.ndim != 1:
        raise ValueError(f"`t` must be one-dimensional, not of shape {times.shape}.")
    if times.dtype.kind == "f" and np.isinf(times).any():
        raise ValueError("`t` holds an infinite time. Use NaN to mark a missing sample.")
    return times


def _sorted_rows(positions: np.ndarray, missing: np.ndarray) -> np.ndarray | slice:
    """The samples that are not `missing`, in order of position."""
    if missing.all():
        raise ValueError("A signal has no sample: all are NaN or masked. Leave that signal out.")
    if not missing.any() and (positions[1:] >= positions[:-1]).all():
        return slice(None)
    present = np.flatnonzero(~missing)
    return present[np.argsort(positions[present], kind="stable")]
