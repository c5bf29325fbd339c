"""Least squares, for samples that are noisy or far from a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from .._checks import check_count
from .._jit.threads import thread_count
from .angles import ANGLE_ROUNDING, analyse, circular_gaps, grid, waves
from .conditioning import TOLERATED_AMPLIFICATION, check_amplification, warn_ill_conditioned
from .inputs.samples import Group, Samples, as_columns
from .inputs.times import Period
from .polynomial import FourierSeries, TrigPolynomial, evaluate_parts

# --------------------------------------------------------------------------------------------------
# Weighted least squares with a trigonometric polynomial.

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


# --------------------------------------------------------------------------------------------------
# How much a least-squares fit amplifies noise where it is evaluated.

# Applies the inverse of the normal equations to the coefficients of a real polynomial.
Inverse = Callable[[np.ndarray], np.ndarray]


def largest_gain(inverse: Inverse, degree: int, angles: np.ndarray, extra: np.ndarray) -> float:
    """The largest standard deviation at `angles` for unit noise, given `extra` variance at each.

    The inverse of a random polynomial peaks where the samples constrain the fit least. The exact
    variance is taken there, and again where the response to that point peaks.
    """

    def respond(coefficients: np.ndarray) -> np.ndarray:
        series = FourierSeries(inverse(coefficients)[:, np.newaxis], -degree)
        return evaluate_parts([(np.array([0]), series)], angles, is_real=True)[:, 0]

    upper = np.exp(2j * np.pi * np.random.default_rng(0).random(degree))
    response = respond(np.concatenate([upper[::-1].conj(), [1], upper]))
    variance, worst = extra.max(), -1
    for _ in range(2):
        if worst != (worst := int(np.abs(response).argmax())):
            response = respond(waves(np.arange(-degree, degree + 1), -angles[worst]))
            variance = max(variance, abs(response[worst]) + extra[worst])
    return float(np.sqrt(variance))


# --------------------------------------------------------------------------------------------------
# Large least-squares fits: conjugate gradients on the Toeplitz normal equations.
#
# Real and imaginary parts are fitted apart. Each has Hermitian coefficients, so only the harmonics
# from zero up are stored and all FFTs are real.

# The residual at which conjugate gradients stop.
_TOLERANCE = 1e-12
# The residual need not be below this times the highest harmonic, as its phase rounds that much.
_ROUNDING_PER_HARMONIC = 1e-16
# Well-posed fits take a few dozen iterations; each wide gap adds some.
_MAX_ITERATIONS = 500
# A fit that converges this fast is well conditioned, unless a gap hides from the data.
_QUICK_ITERATIONS = 40
_HARMLESS_GAP_IN_NYQUIST_STEPS = 2.0
# Relative to the mean. It keeps the preconditioner from blowing up empty stretches.
_LEAST_DENSITY = 0.05


class NormalEquations:
    """``T + D* T D``: ``T`` the Gram matrix of the harmonics, ``D`` the optional slope response."""

    def __init__(
        self,
        angles: np.ndarray,
        weights: np.ndarray,
        degree: int,
        slope_response: np.ndarray | None,
    ) -> None:
        self._angles = angles
        self._weights = weights[:, np.newaxis]
        self._degree = degree
        self._response = None if slope_response is None else slope_response[degree:]
        self._size = size = 2 * degree + 1
        moments = analyse(self._weights, angles, 0, size)[:, 0]
        self._long = FoldedFFT(2 * size)
        self._short = FoldedFFT(size)
        self._symbol = self._long.signal(moments)
        # Dividing by the local density of the samples does what weighting them by their spacing
        # would, without changing the problem. Fejer's taper keeps that density from going negative.
        density = self._short.signal(moments[: degree + 1] * np.linspace(1, 0, degree + 2)[:-1])
        self._inverse_density = 1 / np.maximum(density, _LEAST_DENSITY * density.mean())
        self._balance = 1.0 if self._response is None else (1 + np.abs(self._response) ** 2) ** -0.5

    def solve(self, values: np.ndarray, slopes: np.ndarray | None) -> tuple[np.ndarray, bool]:
        """The coefficients, and whether the fit is evidently well conditioned."""
        moments = self._project(values)
        if slopes is not None and self._response is not None:
            moments += self._response.conj()[:, np.newaxis] * self._project(slopes)
        tolerance = max(_TOLERANCE, _ROUNDING_PER_HARMONIC * self._size)
        solutions, counts = zip(*(self._iterate(b, tolerance) for b in moments.T), strict=True)
        if max(counts) >= _MAX_ITERATIONS:
            warn_ill_conditioned(
                f"The least-squares fit did not converge in {_MAX_ITERATIONS} iterations: the "
                f"samples leave gaps too wide for `degree={self._degree}`. Lower `degree`."
            )
        upper = np.array(solutions).T
        coefficients = np.vstack([upper[:0:-1].conj(), upper])
        if values.dtype.kind == "c":
            coefficients = coefficients[:, ::2] + 1j * coefficients[:, 1::2]
        widest_gap = circular_gaps(self._angles).max() * self._size / (2 * np.pi)
        harmless = max(counts) <= _QUICK_ITERATIONS and widest_gap <= _HARMLESS_GAP_IN_NYQUIST_STEPS
        return coefficients, harmless

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Solve roughly for the `coefficients` of a real polynomial."""
        upper = self._iterate(coefficients[self._degree :], 1e-6)[0]
        return np.concatenate([upper[:0:-1].conj(), upper])

    def _project(self, values: np.ndarray) -> np.ndarray:
        """The weighted moments of real and imaginary parts, ``(harmonic from zero, part)``."""
        parts = np.ascontiguousarray(values * self._weights).view(float)
        return analyse(parts, self._angles, 0, self._degree + 1)

    def _apply(self, upper: np.ndarray) -> np.ndarray:
        """The matrix times the harmonics from zero on."""
        product = self._long.convolve(upper, self._symbol)
        if self._response is not None:
            product += self._response.conj() * self._long.convolve(
                self._response * upper, self._symbol
            )
        return product

    def _precondition(self, upper: np.ndarray) -> np.ndarray:
        """Roughly undo `_apply`."""
        return self._balance * self._short.convolve(self._balance * upper, self._inverse_density)

    def _operator(self, product: Callable[[np.ndarray], np.ndarray]) -> LinearOperator:
        """`product` in the real coordinates of `_pack`."""
        shape = self._size, self._size
        return LinearOperator(shape, lambda x: _pack(product(_unpack(x))), dtype=float)

    def _iterate(self, right_side: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
        """Conjugate gradients for one right side. Returns the solution and the number of steps."""
        scale = np.abs(right_side).max() or 1.0  # squared norms must not overflow or vanish
        steps: list[None] = []
        solution, _ = cg(
            self._operator(self._apply),
            _pack(right_side / scale),
            rtol=tolerance,
            maxiter=_MAX_ITERATIONS,
            M=self._operator(self._precondition),
            callback=lambda _: steps.append(None),
        )
        return _unpack(solution) * scale, len(steps)


def _pack(upper: np.ndarray) -> np.ndarray:
    """Real coordinates in which the operators are symmetric: harmonic zero has no mirror image."""
    return np.concatenate(
        [[upper[0].real / np.sqrt(2)], np.ascontiguousarray(upper[1:]).view(float)]
    )


def _unpack(vector: np.ndarray) -> np.ndarray:
    """Undo `_pack`."""
    return np.concatenate([[vector[0] * np.sqrt(2), 0.0], vector[1:]]).view(complex)


# --------------------------------------------------------------------------------------------------
# Long real FFTs for convolution, folded into two dimensions.
#
# When ``rows`` and ``columns`` are coprime, harmonic ``n`` can sit at ``(n % rows, n % columns)``
# and convolution still works (Good's prime-factor map). SciPy vectorises the many short transforms,
# which is two to three times faster than one long one. Only the order of the signal is scrambled.


class FoldedFFT:
    """Between the harmonics from zero up of a real signal and at least `length` of its values."""

    def __init__(self, length: int) -> None:
        odd = (3**a * 5**b * 7**c for a, b, c in itertools.product(range(9), range(7), range(2)))
        shapes = [(1 << (-(-length // columns) - 1).bit_length(), columns) for columns in odd]
        squarish = [shape for shape in shapes if max(shape) <= 4 * math.sqrt(length) + 4]
        self._shape = rows, columns = min(squarish or shapes, key=math.prod)
        self._width = columns // 2 + 1
        # A real FFT stores half of the columns. A harmonic in the other half is kept as its mirror.
        harmonics = np.arange((length + 1) // 2)
        self._mirrored = harmonics % columns >= self._width
        harmonics[self._mirrored] *= -1
        self._slots = harmonics % rows * self._width + harmonics % columns

    def signal(self, upper: np.ndarray) -> np.ndarray:
        """The real values, in scrambled order, whose harmonics from zero on are `upper`."""
        rows, columns = self._shape
        count = len(upper)
        spectrum = np.zeros((rows, self._width), complex)
        spectrum.ravel()[self._slots[:count]] = np.where(
            self._mirrored[:count], upper.conj(), upper
        )
        twice_stored = np.arange(columns, count, columns)  # the first column holds both signs
        spectrum[-twice_stored % rows, 0] = upper[twice_stored].conj()
        return fft.irfft2(
            spectrum, self._shape, norm="forward", overwrite_x=True, workers=thread_count()
        )

    def convolve(self, upper: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """The same harmonics of the product of their signal with another `signal`."""
        product = self.signal(upper)
        product *= signal
        spectrum = fft.rfft2(product, norm="forward", overwrite_x=True, workers=thread_count())
        stored = spectrum.ravel()[self._slots[: len(upper)]]
        return np.conjugate(stored, out=stored, where=self._mirrored[: len(upper)])
