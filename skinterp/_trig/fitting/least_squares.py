"""Weighted least squares with a trigonometric polynomial."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_count
from ..angles import ANGLE_ROUNDING, circular_gaps, grid, waves
from ..conditioning import TOLERATED_AMPLIFICATION, check_amplification
from ..inputs.samples import Group, Samples, as_columns
from ..inputs.times import Period
from ..polynomial import FourierSeries, TrigPolynomial
from .noise_gain import Inverse, largest_gain
from .toeplitz import NormalEquations

# Rows times squared columns that a dense SVD handles in a fraction of a second.
_DENSE_WORK = 3e8


def fit(
    t: ArrayLike,
    y: ArrayLike,
    degree: int,
    *,
    dydt: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    period: Any = 2 * math.pi,
    axis: int = 0,
) -> TrigPolynomial:
    """Fit a trigonometric polynomial to noisy, gappy or oversampled data.

    Minimises ``sum(weights * abs(p(t) - y) ** 2)`` over the harmonics ``-degree..degree``.

    Parameters
    ----------
    t : (M,) array_like
        Numbers, dates or durations, in any order. They may repeat.
    y : (..., M, ...) array_like
        Real or complex values. A sample whose time, value or derivative is NaN or masked is
        left out.
    degree : int
        The highest harmonic. It needs ``2 * degree + 1`` distinct samples, half that with `dydt`.
    dydt : (..., M, ...) array_like, optional
        Derivatives at `t`, per second for dates and durations. Their residuals are divided by the
        highest angular frequency, ``2 * pi * degree / period``, and added to the sum.
    weights : (M,) array_like, optional
        Non-negative weights of the squared residuals, such as inverse variances. Equal by default.
    period : float or timedelta64, optional
        The period of the signal.
    axis : int, optional
        The axis of `y` that `t` runs along.

    Returns
    -------
    polynomial : TrigPolynomial
        Real for real samples.

    Warns
    -----
    IllConditionedWarning
        If gaps make the fit amplify noise more than 1000-fold anywhere, or it does not converge.

    Notes
    -----
    Small problems take a dense SVD, and large ones conjugate gradients with FFTs. With FINUFFT
    installed, a large fit costs O(M log M). Without it the same answer costs O(M * degree), and
    ``M * (2 * degree + 1)`` is limited to 5e10.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import fit
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(0, 24, 500)
    >>> y = 3 * np.cos(2 * np.pi * t / 24) + rng.normal(0, 0.1, 500)
    >>> float(fit(t, y, degree=2, period=24)(0.0).round(1))
    3.0
    """
    samples = Samples(t, y, dydt, axis)
    cycle = Period(period, samples)
    degree = check_count(degree, "degree", 0)
    shares = _check_weights(weights, len(samples.times))
    angles = np.where(shares > 0, cycle.angles(samples.times), np.nan)
    parts = []
    for group in samples.groups(angles, cycle.radians_per_unit):
        series, inverse = fit_group(group, degree, shares[group.rows])
        if inverse is not None:
            check_gain(inverse, degree, grid(max(64, 8 * degree)))
        parts.append((group.columns, series))
    return TrigPolynomial._from_parts(parts, cycle, samples.layout, samples.is_real)


def check_gain(inverse: Inverse, degree: int, angles: np.ndarray, extra: Any = 0.0) -> None:
    """Warn if the fit amplifies noise too much at `angles`, where `extra` variance is added."""
    if len(angles):
        check_amplification(
            largest_gain(inverse, degree, angles, np.broadcast_to(extra, angles.shape)),
            f"They leave gaps too wide for `degree={degree}`. Lower `degree`.",
        )


def slope_weight(degree: int) -> float:
    """The factor that gives the highest harmonic's slope, per radian, the size of its value."""
    return 1 / max(degree, 1)


def count_conditions(group: Group) -> int:
    """The number of independent equations that the samples give."""
    distinct = np.count_nonzero(circular_gaps(group.positions) > ANGLE_ROUNDING)
    return int(distinct) * (1 if group.slopes is None else 2)


def fit_group(
    group: Group, degree: int, weights: np.ndarray
) -> tuple[FourierSeries, Inverse | None]:
    """The fit, and what `check_gain` needs unless the fit is evidently well conditioned."""
    conditions = count_conditions(group)
    if conditions < 2 * degree + 1:
        raise ValueError(
            f"`degree={degree}` has {2 * degree + 1} unknowns but the samples give {conditions} "
            f"distinct conditions. Lower `degree` to {(conditions - 1) // 2} or less."
        )
    weights = weights / weights.mean()
    harmonics = np.arange(-degree, degree + 1)
    slopes = None if group.slopes is None else group.slopes * slope_weight(degree)
    response = None if slopes is None else 1j * harmonics * slope_weight(degree)
    if len(weights) * len(harmonics) * (len(harmonics) + 30) <= _DENSE_WORK:
        matrix = waves(harmonics, group.positions)
        right_side = group.values
        if slopes is not None:
            matrix = np.vstack([matrix, matrix * response])
            right_side = np.vstack([right_side, slopes])
        roots = np.resize(np.sqrt(weights), (len(matrix), 1))
        coefficients, inverse = _solve_densely(matrix * roots, right_side * roots)
    else:
        equations = NormalEquations(group.positions, weights, degree, response)
        coefficients, is_harmless = equations.solve(group.values, slopes)
        inverse = None if is_harmless else equations.inverse
    return FourierSeries(coefficients, -degree), inverse


def _solve_densely(matrix: np.ndarray, right_side: np.ndarray) -> tuple[np.ndarray, Inverse | None]:
    """The least-squares solution by SVD, and an `Inverse` if it may be ill-conditioned."""
    coefficients, _, _, singular = np.linalg.lstsq(matrix, right_side, rcond=None)
    # Far enough below the limit that a trend fitted along with the harmonics cannot reach it.
    if singular[-1] * TOLERATED_AMPLIFICATION > 100 * math.sqrt(len(singular)):
        return coefficients, None
    _, singular, modes = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    singular = np.maximum(singular, singular[0] * np.finfo(float).eps)
    return coefficients, lambda vector: modes.conj().T @ (modes @ vector / singular**2)


def _check_weights(weights: Any, count: int) -> np.ndarray:
    """`weights` as `count` non-negative floats, NaN where missing."""
    if weights is None:
        return np.ones(count)
    if np.shape(weights) != (count,):
        raise ValueError(f"`weights` must hold one number per time, in shape ({count},).")
    shares = as_columns(weights, 0, "weights")[0][:, 0]
    if shares.dtype.kind == "c" or (shares < 0).any() or not (shares > 0).any():
        raise ValueError("`weights` must be real, non-negative and not all zero.")
    return shares
