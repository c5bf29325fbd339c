"""The entry point for signals: `resample`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bounds import check_clip, check_magnitudes, clip_like
from .._checks import check_count
from .._trig.angles import grid
from .._trig.fitting import check_gain, fit_group
from .._trig.inputs.samples import Group, Samples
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
from .._trig.paper.interpolate import check_noise_gain, distinct_groups, interpolate_group
from .._trig.polynomial import Series, evaluate_parts
from .batches import check_finite, interpolate_signals, snap_in_any_order
from .trend import fit_with_trend

# A periodic curve may leave the samples' range by this many times its width.
_FURTHEST = 10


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
    clip: bool | tuple[float | None, float | None] | None = False,
    return_std: bool = False,
) -> Any:
    """Evaluate an irregularly sampled signal at new times.

    Parameters
    ----------
    t : (M,) array_like
        Numbers, dates (also of cftime), ISO 8601 strings, pandas periods or durations, in any
        order. Where a time repeats, the mean of its values is used, with a warning; with `period`
        alone that is an error. If `t` is an astropy quantity, `t_new`, `period`, `max_gap` and
        `dydt` are converted to its unit.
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
        which may be None. None alone keeps the :ref:`bounds that the samples show <bounds>`. For
        complex values, all these limit the magnitude.
    return_std : bool, optional
        Also return how far each new value may be off. It needs ``adaptive=True``.

    Returns
    -------
    y_new : ndarray
        In double precision, with the shape of `t_new` in the place of `axis`.
    std : ndarray
        With `return_std`: the standard deviation of the error against a reading at that time, noise
        included. It is zero at the samples, and NaN where `y_new` is.

    Raises
    ------
    ValueError
        If, with `period` alone, the curve leaves the samples' range by ten times its width.
    TypeError
        If some dates have a time zone and others have none.

    Warns
    -----
    IllConditionedWarning
        If, with `period` or `degree`, noise is amplified more than 1000-fold at the new times.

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
    if return_std and not adaptive:
        raise ValueError("`return_std` needs an error model, which only `adaptive=True` has.")
    samples = Samples(t, y, dydt, axis)
    dtype = samples.values.dtype
    has_samples = samples.drop_empty_signals()
    checked_clip, known = check_clip(clip, y), samples.values
    check_magnitudes(checked_clip, dtype)
    if checked_clip is not False:
        known = np.where(samples.missing(samples.times), np.nan, known)
    # Resampling the two parts alike splits an even count's last harmonic evenly, as SciPy does.
    samples.split_complex()
    is_count = isinstance(t_new, int | np.integer) and not isinstance(t_new, np.timedelta64)
    t, t_new = in_unit(t, samples.unit, "t"), in_unit(t_new, samples.unit, "t_new")
    max_gap = in_unit(max_gap, samples.unit, "max_gap", is_difference=True)
    targets = check_count(t_new, "t_new", 1) if is_count else as_times(t_new, "t_new")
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
        returns_std=bool(return_std),
    )
    if period is None:
        results = _without_period(samples, request, adaptive)
    else:
        results = [_with_period(samples, request, Period(period, samples))]
    shape = (targets,) if isinstance(targets, int) else targets.shape
    results[0] = results[0].view(dtype)
    if return_std and dtype.kind == "c":
        results[1] = np.abs(results[1].view(complex))
    clip_like(checked_clip, known, 0, *results)
    for number, kept in enumerate(() if has_samples.all() else results):
        results[number] = np.full((len(kept), len(has_samples)), np.nan, kept.dtype)
        results[number][:, has_samples] = kept
    arranged = tuple(samples.layout.arrange(result, shape)[()] for result in results)
    return arranged if return_std else arranged[0]


class _Request(NamedTuple):
    """The checked arguments of one call."""

    targets: np.ndarray | int
    first: Any  # the earliest and latest of the samples' times
    last: Any
    rounding: float  # times closer than this may be the same but for their rounding
    degree: int | None
    max_gap: float | None
    returns_std: bool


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
            is_served = ~np.isnan(snap_in_any_order(around, angles, *limits))
        series: Series
        if request.degree is None:
            series = interpolate_group(group, None)
        else:
            series, inverse = fit_group(group, request.degree, np.ones(len(group.positions)))
            if inverse is not None:
                check_gain(inverse, request.degree, angles[is_served])
        values = evaluate_parts([(np.arange(len(group.columns)), series)], angles, is_real=True)
        if request.degree is None:
            _check_near_samples(group, values[is_served])
            check_noise_gain(series, angles[is_served])
        check_finite(values[is_served])
        values[~is_served] = np.nan
        out[:, group.columns] = values
    return out


def _check_near_samples(group: Group, values: np.ndarray) -> None:
    """Refuse the `values` of an interpolant if they are mostly amplified noise."""
    low, high = group.values.min(axis=0), group.values.max(axis=0)
    with np.errstate(over="ignore"):
        width = high - low + 1e-9 * np.abs(high)
        if group.slopes is not None:  # which can show a peak that the values miss
            width += np.abs(group.slopes).max(axis=0) * 2 * np.pi / len(group.positions)
        is_far = (values < low - _FURTHEST * width) | (values > high + _FURTHEST * width)
    if is_far.any():
        raise ValueError(
            f"The periodic curve through these samples reaches {values[is_far][0]:.3g}, far "
            "outside their range, since their times are too uneven for exact interpolation. Pass "
            "`degree` to fit fewer harmonics, or leave out `period`."
        )


def _without_period(samples: Samples, request: _Request, adaptive: bool) -> list[np.ndarray]:
    """The values, ``(target, signal)``, by a fit with a trend or as from `interpolate_signals`."""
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
        limits = request.rounding, request.max_gap
        return interpolate_signals(samples, times, positions, limits, adaptive, request.returns_std)
    out = np.full((len(positions), samples.values.shape[1]), np.nan)
    for group in samples.groups(times):
        snapped = snap_in_any_order(group.positions, positions, request.rounding, request.max_gap)
        is_served = ~np.isnan(snapped)
        values = fit_with_trend(group, request.degree, snapped[is_served])
        check_finite(values)
        out[np.ix_(is_served, group.columns)] = values
    return [out]
