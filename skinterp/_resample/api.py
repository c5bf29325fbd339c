"""The entry point for signals: `resample`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bounds import check_clip, check_magnitudes, clip_in_place
from .._checks import check_count
from .._inpaint.grid.ragged import Ragged
from .._inpaint.regions.pool import for_each_item
from .._trig.angles import grid
from .._trig.fitting.least_squares import check_gain, fit_group
from .._trig.inputs.samples import Samples
from .._trig.inputs.times import (
    Period,
    as_duration,
    as_times,
    check_zones,
    elapsed,
    length_of,
    zones_of,
)
from .._trig.inputs.units import in_unit
from .._trig.paper.interpolate import distinct_groups, interpolate_group
from .._trig.polynomial import Series, evaluate_parts
from .._warn import warn
from .intervals import check_finite, find_swing, snap_to_served, warn_of_swing
from .local import resample_locally
from .records import Targets, gather, merge_repeats, plan_batches
from .trend import fit_with_trend


def resample(
    t: ArrayLike,
    y: ArrayLike,
    t_new: ArrayLike | int,
    *,
    dydt: ArrayLike | None = None,
    period: Any = None,
    degree: int | None = None,
    axis: int = 0,
    adaptive: bool = False,
    max_gap: Any = None,
    clip: bool | tuple[float | None, float | None] = False,
) -> np.ndarray:
    """Evaluate an irregularly sampled signal at new times.

    Parameters
    ----------
    t : (M,) array_like
        Numbers, dates, ISO 8601 strings, pandas periods or durations, in any order. Where a time
        repeats, the mean of its values is used, with a warning; with `period` alone that is an
        error. If `t` is an astropy quantity, `t_new`, `period`, `max_gap` and `dydt` are converted
        to its unit.
    y : (..., M, ...) array_like
        Real or complex values. A sample whose time, value or derivative is NaN or masked is
        left out. A signal that has none comes back NaN, with a warning, unless all are empty.
    t_new : array_like or int
        The new times, or a count of evenly spaced ones. These start at the earliest of `t`, and
        cover one period without its end or, with no `period`, end at the latest of `t`.
    dydt : (..., M, ...) array_like, optional
        Derivatives at `t`, per second for dates and durations.
    period : float or timedelta64, optional
        The period of a periodic signal, which then passes through `interpolate`. Without it, local
        windows are interpolated, and times outside the span of the samples give NaN.
    degree : int, optional
        Smooth by least squares with the harmonics up to this one, as `fit` does. Without `period`,
        harmonics count cycles over the span, and a parabola is fitted along with them so that the
        ends do not wrap around.
    axis : int, optional
        The axis of `y` that `t` runs along. All signals share the weights.
    adaptive : bool, optional
        Bridge gaps under a spectrum learnt from the signal, as `inpaint_nonuniform` does. The
        result is then not linear in `y`. Takes neither `period` nor `degree`.
    max_gap : float or timedelta64, optional
        New times inside a longer interval between samples give NaN. With `period`, the intervals
        are those between the samples once they are folded onto one period.
    clip : bool or (low, high), optional
        Clip the result to the range of each signal's samples, or else to these bounds, either of
        which may be None. For complex values, that limits the magnitude.

    Returns
    -------
    y_new : ndarray
        In double precision, with the shape of `t_new` in the place of `axis`.

    Warns
    -----
    IllConditionedWarning
        If, with `period` or `degree`, noise is amplified more than 1000-fold at the new times; or
        if, without them, the result swings far from the samples across a long gap.
    UserWarning
        If some dates have a time zone and others have none.

    Notes
    -----
    Local windows take linear time and hold up to ten samples a side, fewer where uneven positions
    would amplify noise. With `period` alone the cost is quadratic, and irregular samples are
    limited to 50,000.

    Upsampling a uniform grid with `period` equals :func:`scipy.signal.resample`. Downsampling
    differs: nothing is filtered out unless you pass `degree`.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import resample
    >>> t = np.arange(100) + np.random.default_rng(0).uniform(0, 0.3, 100)
    >>> y_new = resample(t, np.sin(t), [50.0, 200.0])
    >>> bool(abs(y_new[0] - np.sin(50.0)) < 1e-6), float(y_new[1])
    (True, nan)
    """
    if adaptive and (period is not None or degree is not None):
        raise ValueError(
            "`adaptive=True` takes neither `period` nor `degree`. Drop one or the other."
        )
    samples = Samples(t, y, dydt, axis)
    dtype = samples.values.dtype
    has_samples = samples.drop_empty_signals()
    bounds = _choose_bounds(clip, samples)
    # Resampling the two parts alike splits an even count's last harmonic evenly, as SciPy does.
    samples.split_complex()
    is_count = isinstance(t_new, int | np.integer) and not isinstance(t_new, np.timedelta64)
    t, t_new = in_unit(t, samples.unit, "t"), in_unit(t_new, samples.unit, "t_new")
    max_gap = in_unit(max_gap, samples.unit, "max_gap")
    targets = check_count(t_new, "t_new", 1) if is_count else as_times(t_new, "t_new")
    if len(samples.zones) == 1:
        check_zones(samples.zones, zones_of(t_new))
    known_times = samples.times[~np.isnan(samples.times)]
    if known_times.size == 0:
        raise ValueError("`t` holds no time: all are NaN, NaT or masked.")
    request = _Request(
        targets=targets if isinstance(targets, int) else targets.ravel(),
        first=known_times.min(),
        last=known_times.max(),
        rounding=_rounding(known_times, t, t_new),
        degree=None if degree is None else check_count(degree, "degree", 0),
        max_gap=None if max_gap is None else _check_max_gap(max_gap, known_times),
    )
    if period is None:
        values = _without_period(samples, request, adaptive)
    else:
        values = _with_period(samples, request, Period(period, samples))
    shape = (targets,) if isinstance(targets, int) else targets.shape
    values = values.view(dtype)
    if bounds is not None:
        clip_in_place(values, *bounds)
    if not has_samples.all():
        kept, values = values, np.full((len(values), len(has_samples)), np.nan, dtype)
        values[:, has_samples] = kept
    return samples.layout.arrange(values, shape)[()]


class _Request(NamedTuple):
    """The checked arguments of one call."""

    targets: np.ndarray | int
    first: Any  # the earliest and latest of the samples' times
    last: Any
    rounding: float  # times closer than this may be the same but for their rounding
    degree: int | None
    max_gap: float | None


def _choose_bounds(clip: Any, samples: Samples) -> tuple | None:
    """The bounds that `clip` sets, for all signals or for each."""
    clips_to_range, bounds = check_clip(clip)
    check_magnitudes(bounds, samples.values.dtype)
    if not clips_to_range:
        return bounds
    sizes = samples.values if samples.is_real else np.abs(samples.values)
    known = ~samples.missing(samples.times)
    low = sizes.min(axis=0, where=known, initial=np.inf) if samples.is_real else 0
    return low, sizes.max(axis=0, where=known, initial=-np.inf)


def _rounding(times: np.ndarray, *given: Any) -> float:
    """A few units in the last place of `times`, in the coarsest float type that was `given`."""
    floats = [dtype for t in given if (dtype := np.asarray(t).dtype).kind == "f"]
    if not floats or times.dtype.kind in "Mm":
        return 0.0
    largest = max(abs(float(times.min())), abs(float(times.max())))
    return 2 * largest * max(float(np.finfo(dtype).eps) for dtype in floats)


def _check_max_gap(max_gap: Any, times: np.ndarray) -> float:
    """`max_gap` as a number, in seconds if it is a duration."""
    duration = as_duration(max_gap, "max_gap")
    if (duration.dtype.kind == "m") != (times.dtype.kind in "Mm"):
        raise TypeError(
            f"`t` holds {times.dtype} but `max_gap` is {max_gap!r}. Pass dates with a "
            "`numpy.timedelta64`, or numbers with a number."
        )
    return length_of(duration)


def _with_period(samples: Samples, request: _Request, period: Period) -> np.ndarray:
    """``(target, signal)``: each group's interpolant or fit, on the circle."""
    if isinstance(request.targets, int):
        angles = grid(request.targets, period.angles(np.array([request.first]))[0])
    else:
        angles = period.angles(request.targets, "t_new")
    if request.degree is None:
        groups = distinct_groups(samples, period)
    else:
        groups = list(samples.groups(period.angles(samples.times), period.radians_per_unit))
    out = np.empty((len(angles), samples.values.shape[1]))
    for group in groups:
        is_served = ~np.isnan(angles)
        if request.max_gap is not None:
            known = group.positions
            around = np.r_[known[-1] - 2 * np.pi, known, known[0] + 2 * np.pi]
            limits = np.array([request.rounding, request.max_gap]) * period.radians_per_unit
            is_served = ~np.isnan(_snap_in_any_order(around, angles, *limits))
        series: Series
        if request.degree is None:
            series = interpolate_group(group, None, angles[is_served])
        else:
            series, inverse = fit_group(group, request.degree, np.ones(len(group.positions)))
            if inverse is not None:
                check_gain(inverse, request.degree, angles[is_served])
        values = evaluate_parts([(np.arange(len(group.columns)), series)], angles, is_real=True)
        check_finite(values[is_served])
        values[~is_served] = np.nan
        out[:, group.columns] = values
    return out


def _without_period(samples: Samples, request: _Request, adaptive: bool) -> np.ndarray:
    """``(target, signal)``: each group by local windows, by bridging or by a fit with a trend."""
    first, last = request.first, request.last
    # Subtracting from floats is exact, and needed, only when they lie far from zero.
    origin = 0.0 if first.dtype.kind == "f" and abs(first) < 2 * (last - first) else first
    if isinstance(request.targets, int):
        start, stop = elapsed(np.array([first, last]), origin)
        positions = np.linspace(start, stop, request.targets)
    else:
        positions = elapsed(request.targets, origin)
    times = elapsed(samples.times, origin)
    if request.degree is None:
        return _interpolate(samples, times, positions, request, adaptive)
    out = np.full((len(positions), samples.values.shape[1]), np.nan)
    for group in samples.groups(times):
        snapped = _snap_in_any_order(group.positions, positions, request.rounding, request.max_gap)
        is_served = ~np.isnan(snapped)
        values = fit_with_trend(group, request.degree, snapped[is_served])
        check_finite(values)
        out[np.ix_(is_served, group.columns)] = values
    return out


def _snap_in_any_order(
    times: np.ndarray, targets: np.ndarray, rounding: float, max_gap: float | None
) -> np.ndarray:
    """`snap_to_served` for one record."""
    order, snapped = _ascending(targets), np.empty(len(targets))
    layout = Ragged.of_counts([len(times)])
    snapped[order] = snap_to_served(layout, times, targets[order], rounding, max_gap)[0]
    return snapped


def _ascending(targets: np.ndarray) -> np.ndarray | slice:
    return slice(None) if (targets[1:] >= targets[:-1]).all() else np.argsort(targets)


def _interpolate(
    samples: Samples, times: np.ndarray, positions: np.ndarray, request: _Request, adaptive: bool
) -> np.ndarray:
    """``(target, signal)``: by local windows or by bridging, batch by batch."""
    if adaptive:
        from .bridge import resample_adaptively  # spares other calls its imports
    order = _ascending(positions)
    positions = positions[order]
    out = np.empty((len(positions), samples.values.shape[1]))
    batches = plan_batches(samples, times, len(positions))
    conflicts: list[int] = []
    swings: list[tuple] = []

    def run(index: tuple[int, ...]) -> None:
        columns = batches[index[0]]
        records, count = merge_repeats(gather(samples, times, columns))
        conflicts.append(count)
        snapped = snap_to_served(*records[:2], positions, request.rounding, request.max_gap)
        is_served = ~np.isnan(snapped)
        targets = Targets(Ragged.of_counts(is_served.sum(axis=1)), snapped[is_served])
        values = (resample_adaptively if adaptive else resample_locally)(records, targets)
        if not (adaptive or swings) and (swing := find_swing(records, targets, values)):
            swings.append(swing)
        check_finite(values)
        if not is_served.all():
            served, values = values, np.full((is_served.size, values.shape[1]), np.nan)
            values[is_served.ravel()] = served
        part = values if len(snapped) == 1 else values.reshape(snapped.shape).T
        out[:, slice(None) if len(batches) == 1 else columns] = part

    for_each_item(run, (len(batches),), len(times))
    if any(conflicts):
        warn(
            "`t` has repeated times with different values, and their mean is used. To smooth "
            "such data instead, pass `degree`."
        )
    if swings:
        warn_of_swing(*swings[0])
    if not isinstance(order, slice):
        out[order] = out.copy()
    return out
