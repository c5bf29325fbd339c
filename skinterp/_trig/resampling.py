"""The entry point for signals: `resample`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .fourier_sums import grid
from .generic import interpolate_samples
from .least_squares import fit_samples
from .local import resample_locally
from .polynomial import evaluate_parts
from .samples import Samples
from .times import Period, as_times, elapsed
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
) -> np.ndarray:
    """Evaluate an irregularly sampled signal at new times.

    Parameters
    ----------
    t : (M,) array_like
        Numbers, dates or durations, in any order. They may repeat only with `degree`.
    y : (..., M, ...) array_like
        Real or complex values. A sample whose time, value or derivative is NaN or masked is
        left out.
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

    Returns
    -------
    y_new : ndarray
        In double precision, with the shape of `t_new` in the place of `axis`.

    Warns
    -----
    IllConditionedWarning
        If, with `period` or `degree`, the positions amplify noise more than 1000-fold.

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
    samples = Samples(t, y, dydt, axis)
    dtype = samples.values.dtype
    # Resampling the two parts alike splits an even count's last harmonic evenly, as SciPy does.
    samples.split_complex()
    is_count = isinstance(t_new, int | np.integer) and not isinstance(t_new, np.timedelta64)
    targets = check_count(t_new, "t_new", 1) if is_count else as_times(t_new, "t_new")
    known_times = samples.times[~np.isnan(samples.times)]
    if known_times.size == 0:
        raise ValueError("`t` holds no time: all are NaN, NaT or masked.")
    if period is None:
        values = _without_period(samples, known_times, targets, degree)
    else:
        values = _with_period(
            samples, known_times.min(keepdims=True), targets, Period(period), degree
        )
    shape = (targets,) if isinstance(targets, int) else targets.shape
    return samples.layout.arrange(values.view(dtype), shape)[()]


def _with_period(
    samples: Samples,
    first: np.ndarray,
    targets: np.ndarray | int,
    period: Period,
    degree: int | None,
) -> np.ndarray:
    start = period.angles(first)[0]
    angles = (
        grid(targets, start)
        if isinstance(targets, int)
        else period.angles(targets.ravel(), "t_new")
    )
    if degree is None:
        return evaluate_parts(interpolate_samples(samples, period, None), angles, is_real=True)
    return evaluate_parts(fit_samples(samples, period, degree), angles, is_real=True)


def _without_period(
    samples: Samples, known_times: np.ndarray, targets: np.ndarray | int, degree: int | None
) -> np.ndarray:
    first, last = known_times.min(), known_times.max()
    # Subtracting from floats is exact, and needed, only when they lie far from zero.
    origin = 0.0 if known_times.dtype.kind == "f" and abs(first) < 2 * (last - first) else first
    if isinstance(targets, int):
        start, stop = elapsed(np.array([first, last]), origin)
        positions = np.linspace(start, stop, targets)
    else:
        positions = elapsed(targets.ravel(), origin)
    out = np.full((len(positions), samples.values.shape[1]), np.nan)
    for group in samples.groups(elapsed(samples.times, origin)):
        inside = (positions >= group.positions[0]) & (positions <= group.positions[-1])
        if degree is None:
            samples.require_distinct(group, group.positions[1:] == group.positions[:-1])
            values = resample_locally(group, positions[inside])
        else:
            values = fit_with_trend(group, check_count(degree, "degree", 0), positions[inside])
        if values.shape == out.shape:
            return np.ascontiguousarray(values)
        out[np.ix_(inside, group.columns)] = values
    return out
