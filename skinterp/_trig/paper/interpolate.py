"""Generic nonuniform sampling: GN1 and GN2, which are U1 and U2 on a uniform grid."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..angles import circular_gaps, is_grid, waves, wrap
from ..conditioning import TOLERATED_AMPLIFICATION, check_amplification
from ..inputs.samples import Group, Samples, band_start
from ..inputs.times import Period
from ..polynomial import FourierSeries, Series, TrigPolynomial
from .barycentric import Nodes, ProductForm
from .multichannel import solve_channels

# Up to here a uniform grid also takes the product form, which is exact at the nodes.
_FFT_FROM = 1024


def interpolate(
    t: ArrayLike,
    y: ArrayLike,
    *,
    dydt: ArrayLike | None = None,
    period: Any = 2 * math.pi,
    lowest_harmonic: int | None = None,
    axis: int = 0,
) -> TrigPolynomial:
    """Find the trigonometric polynomial through samples at any positions.

    This is the paper's formula for generic nonuniform samples: GN1, or GN2 with `dydt`. It has one
    harmonic per value and per derivative.

    Parameters
    ----------
    t : (M,) array_like
        Numbers, dates or durations, in any order and distinct modulo `period`.
    y : (..., M, ...) array_like
        Real or complex values. A sample whose time, value or derivative is NaN or masked is
        left out.
    dydt : (..., M, ...) array_like, optional
        Derivatives at `t`, per second for dates and durations.
    period : float or timedelta64, optional
        The period of the signal.
    lowest_harmonic : int, optional
        The start of the band. For ``N`` harmonics it defaults to ``-((N - 1) // 2)``.
    axis : int, optional
        The axis of `y` that `t` runs along. All signals share the weights.

    Returns
    -------
    polynomial : TrigPolynomial
        For real samples, the real part of the interpolant.

    Warns
    -----
    IllConditionedWarning
        If the positions amplify noise more than 1000-fold.

    See Also
    --------
    fit : Least squares, for noisy or gappy samples.
    lebesgue_constant : How much the positions amplify noise.

    Notes
    -----
    The product form costs O(M^2) once and O(M) a point, and is limited to 50,000 samples.
    A uniform grid takes an FFT and has no limit.

    Interpolation suits positions near a uniform grid. On uniformly random positions it fails from
    a few dozen samples on, in any arithmetic.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import interpolate
    >>> t = np.array([0.1, 1.0, 2.7, 3.9, 5.0])
    >>> p = interpolate(t, np.cos(2 * t))
    >>> bool(np.isclose(p(0.5), np.cos(1.0)))
    True
    """
    samples = Samples(t, y, dydt, axis)
    cycle = Period(period, samples)
    groups = distinct_groups(samples, cycle)
    parts = [(group.columns, interpolate_group(group, lowest_harmonic)) for group in groups]
    for _, series in parts:
        check_noise_gain(series)
    return TrigPolynomial._from_parts(parts, cycle, samples.layout, samples.is_real)


def distinct_groups(samples: Samples, period: Period) -> list[Group]:
    """The groups of `samples` by angle, none of which holds an angle twice."""
    groups = samples.groups(period.angles(samples.times), period.radians_per_unit)
    distinct = [samples.drop_repeated_rows(group) for group in groups]
    for group in distinct:
        repeats = circular_gaps(group.positions) <= period.resolution(samples.times[group.rows])
        samples.require_distinct(group, repeats, " (modulo the period)")
    return distinct


def interpolate_group(group: Group, lowest_harmonic: int | None) -> Series:
    """By an FFT on an even grid, and else in product form."""
    angles = group.positions
    with_slopes = group.slopes is not None
    channels = [group.values] if group.slopes is None else [group.values, group.slopes]
    size = len(channels) * len(angles)
    lowest = band_start(lowest_harmonic, size)
    if len(angles) > _FFT_FROM and is_grid(angles):
        # Starting from the node next to angle zero keeps the phases small, and so accurate.
        first = np.abs(angles).argmin()
        harmonics = lowest + np.arange(size)
        delay = waves(harmonics, angles[first])
        responses = np.array([delay, 1j * harmonics * delay][: len(channels)])
        coefficients = solve_channels(np.roll(channels, -first, axis=1), responses, lowest)
        return FourierSeries(coefficients, lowest)

    return ProductForm(Nodes(angles, with_slopes), group.values, group.slopes, lowest)


def check_noise_gain(series: Series, targets: np.ndarray | None = None) -> None:
    """Warn if an interpolant amplifies noise at the angles `targets`, by default anywhere."""
    if not isinstance(series, ProductForm):
        return
    nodes = series._nodes  # which stored polynomials have under this name
    midpoints = wrap(nodes.angles + circular_gaps(nodes.angles) / 2)
    factor = np.fmax.reduce(nodes.lebesgue_function(midpoints, series.centre))
    if targets is not None and not factor <= TOLERATED_AMPLIFICATION:
        factor = np.max(nodes.lebesgue_function(targets, series.centre), initial=0)
    check_amplification(
        factor,
        "Their positions are too uneven for exact interpolation. Fit fewer harmonics with `fit` "
        "or `resample(..., degree=...)`, or call `resample` without `period`.",
    )
