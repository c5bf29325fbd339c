"""Large least-squares fits: conjugate gradients on the Toeplitz normal equations.

Real and imaginary parts are fitted apart. Each has Hermitian coefficients, so only the harmonics
from zero up are stored and all FFTs are real.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..angles import circular_gaps
from ..conditioning import warn_ill_conditioned
from ..fourier_sums import analyse
from .folded_fft import FoldedFFT

# The residual to reach, unless the rounding of the highest harmonic's phase is larger.
_TOLERANCE, _ROUNDING_PER_HARMONIC = 1e-12, 1e-16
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
