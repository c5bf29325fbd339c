"""Section 5.2 of the paper, and the noise gain of sample positions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_count
from ..angles import circular_gaps, grid, waves, wrap
from ..inputs.samples import Samples, as_harmonics
from ..inputs.times import Period
from ..polynomial import TrigPolynomial
from .barycentric import Nodes
from .interpolate import distinct_groups, interpolate
from .multichannel import interpolate_recurrent

_PATTERNS = ("u1", "u2", "gn1", "gn2", "rn1", "rn2")
# Samples squared times harmonics that the generic patterns finish in about a minute.
_GENERIC_LIMIT = 1e11
_VALUES_AT_ONCE = 2**21
# The Lebesgue function has one smooth peak per gap. The highest few are located closely.
_GAPS_REFINED, _POINTS_PER_GAP = 64, 257


def error_kernel(
    pattern: str,
    positions: ArrayLike | int,
    harmonics: ArrayLike,
    *,
    offset: Any = None,
    period: Any = 2 * math.pi,
    lowest_harmonic: int | None = None,
) -> np.ndarray:
    """Compute the squared error that each harmonic of unit size causes: the paper's ``Er``.

    Parameters
    ----------
    pattern : {"u1", "u2", "gn1", "gn2", "rn1", "rn2"}
        Uniform, generic or recurrent sampling, of values (1) or of values and derivatives (2).
    positions : array_like or int
        For the generic patterns, the sample times. Otherwise the number of points in the grid, or
        in each of the two interleaved grids.
    harmonics : array_like of int
        The harmonics to evaluate.
    offset : float or timedelta64, optional
        The shift between the grids, which the recurrent patterns require.
    period : float or timedelta64, optional
        The period of the signal.
    lowest_harmonic : int, optional
        The start of the reconstruction's band, as in `interpolate`.

    Returns
    -------
    kernel : ndarray
        In the shape of `harmonics`. It is zero inside the band and at least one outside.

    Notes
    -----
    The kernel describes the complex interpolant. For the generic patterns, the squared number of
    positions times the number of harmonics is limited to 1e11.

    Examples
    --------
    Outside the band, a uniform grid loses a harmonic and adds its alias:

    >>> from skinterp import error_kernel
    >>> error_kernel("u1", 8, [3, 4, 5, 6]).round(12)
    array([0., 0., 2., 2.])
    """
    if not isinstance(pattern, str) or pattern.lower() not in _PATTERNS:
        raise ValueError(f"Unknown pattern {pattern!r}. Choose one of {_PATTERNS}.")
    family = pattern[:-1].lower()
    with_slopes = pattern.endswith("2")
    if (offset is None) == (family == "rn"):
        raise ValueError("Pass `offset` for the patterns 'rn1' and 'rn2', and for no other.")
    numbers = as_harmonics(harmonics, "harmonics")
    if family == "gn":
        samples = _positions_alone(positions)
        cycle = Period(period, samples)
        angles = cycle.angles(samples.times)
        if len(angles) ** 2 * numbers.size > _GENERIC_LIMIT:
            raise ValueError(
                f"{len(angles)} positions squared times {numbers.size} harmonics exceeds the limit "
                f"of {_GENERIC_LIMIT:.0e}. Ask for fewer harmonics, or use a recurrent pattern."
            )
    else:
        cycle = Period(period)
        angles = grid(check_count(positions, "positions", 1))
    shift = None if offset is None else float(cycle.angles_of(offset, "offset"))

    kernel = np.empty(numbers.size)
    step = max(1, _VALUES_AT_ONCE // max(1, len(angles)))
    for start in range(0, numbers.size, step):
        part = numbers.ravel()[start : start + step]
        aliases = _reconstruct_waves(part, angles, shift, with_slopes, lowest_harmonic)
        energy = (np.abs(aliases.coefficients) ** 2).sum(axis=0)
        kernel[start : start + step] = np.where(np.isin(part, aliases.harmonics), 0, 1 + energy)
    return kernel.reshape(numbers.shape)


def _positions_alone(t: ArrayLike) -> Samples:
    """Samples of zero at the times `t`."""
    return Samples(t, np.zeros(len(t) if isinstance(t, list | tuple) else np.size(t)), None, 0)


def _reconstruct_waves(
    harmonics: np.ndarray,
    angles: np.ndarray,
    shift: float | None,
    with_slopes: bool,
    lowest: int | None,
) -> TrigPolynomial:
    """What the sampling makes of each harmonic, as one signal of the polynomial."""
    sampled = waves(harmonics, angles)
    slopes = 1j * harmonics * sampled if with_slopes else None
    if shift is None:
        return interpolate(angles, sampled, dydt=slopes, lowest_harmonic=lowest)
    shifted = waves(harmonics, angles + shift)
    values = None if with_slopes else sampled
    return interpolate_recurrent(shifted, shift, y=values, dydt=slopes, lowest_harmonic=lowest)


def averaged_error(
    pattern: str,
    positions: ArrayLike | int,
    harmonics: ArrayLike,
    coefficients: ArrayLike,
    *,
    offset: Any = None,
    period: Any = 2 * math.pi,
    lowest_harmonic: int | None = None,
) -> float:
    """Predict the root-mean-square error of reconstructing a signal, averaged over its shifts.

    Parameters
    ----------
    pattern, positions
        The sampling, as in `error_kernel`.
    harmonics : array_like of int
        The distinct harmonics that the signal holds.
    coefficients : array_like
        The signal's Fourier coefficient at each of `harmonics`.
    offset, period, lowest_harmonic : optional
        As in `error_kernel`.

    Returns
    -------
    error : float
        ``sqrt(sum(abs(coefficients) ** 2 * error_kernel))``.

    Examples
    --------
    >>> from skinterp import averaged_error
    >>> round(averaged_error("u1", 8, [-6, 1, 6], [0.5, 3.0, 0.5]), 12)
    1.0
    """
    if np.shape(coefficients) != np.shape(harmonics):
        raise ValueError(
            f"`coefficients` must have the shape of `harmonics`, {np.shape(harmonics)}."
        )
    kernel = error_kernel(
        pattern, positions, harmonics, offset=offset, period=period, lowest_harmonic=lowest_harmonic
    )
    return math.sqrt(np.sum(np.abs(coefficients) ** 2 * kernel))


def lebesgue_constant(
    t: ArrayLike, *, derivatives: bool = False, period: Any = 2 * math.pi
) -> float:
    """Compute the most that `interpolate` can amplify errors in values sampled at `t`.

    Parameters
    ----------
    t : (M,) array_like
        At most 50,000 times, distinct modulo `period`.
    derivatives : bool, optional
        Analyse GN2, with exact derivatives at `t`, instead of GN1.
    period : float or timedelta64, optional
        The period of the signal.

    Returns
    -------
    constant : float
        The peak over one period of the summed moduli of the complex interpolating functions, on the
        default band, to about four digits. It bounds the gain for real signals too.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import lebesgue_constant
    >>> round(lebesgue_constant(np.arange(3), period=3), 4)
    1.6667
    """
    samples = _positions_alone(t)
    (group,) = distinct_groups(samples, Period(period, samples))
    nodes = Nodes(group.positions, derivatives)
    gaps = circular_gaps(group.positions)

    def peaks(chosen: Any, fractions: np.ndarray) -> np.ndarray:
        angles = wrap(nodes.angles[chosen] + np.outer(fractions, gaps[chosen]))
        return np.fmax.reduce(nodes.lebesgue_function(angles.ravel(), 0.5).reshape(angles.shape))

    highest = np.argsort(peaks(slice(None), np.array([0.25, 0.5, 0.75])))[-_GAPS_REFINED:]
    return float(peaks(highest, np.linspace(0, 1, _POINTS_PER_GAP)).max())
