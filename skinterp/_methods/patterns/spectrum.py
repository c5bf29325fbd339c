"""Learn one spectrum from a box with holes, and take out the pattern that its peaks make.

The box lies on a torus that is somewhat larger, whose margin is missing too. With ``X`` the Fourier
transform of the fill, two steps alternate. The spectrum ``S`` is ``|X|^2``, blurred a little. Then
the missing pixels minimise ``sum |X|^2 / S``, which is kriging under ``S``, and gives the
trigonometric polynomial of least weighted norm through the known pixels.

The pattern is that fill under the Wiener filter ``max(1 - k B / S, 0)``, where the background ``B``
is a wide geometric mean of ``S``.

S. D. Cabrera and T. W. Parks, "Extrapolation and spectral estimation with iterative weighted norm
modification", IEEE Transactions on Signal Processing 39(4), 1991.
"""

import functools
import math

import numpy as np
from scipy import fft

from ..._grid.rounding import TINY32

# All by hand, on fringes, tiles, rings and lattices under holes of 16 to 72 pixels.
# The steps of conjugate gradients in each round: from the start, and once more pixels are known.
FIRST_ROUNDS, LATER_ROUNDS = (5, 10, 10, 15), (10, 20)
# The blur of the periodogram is a sum of Gaussians: (sigma in bins, weight).
_BLUR = ((1.0, 1.0), (3.2, 0.1))
# This share of its peak is added, without which the steps would converge too slowly.
_FLOOR = 3e-5
# The background's sigma in bins, and ``k``.
_BACKGROUND_BLUR, _BACKGROUND_FACTOR = 8.0, 2.0


class Torus:
    """One real plane and its fill, less a linear trend, in units of its standard deviation."""

    def __init__(self, shape: tuple[int, ...], padding: int) -> None:
        self._inside = tuple(map(slice, shape))
        self._shape = [fft.next_fast_len(n + min(padding, n), real=True) for n in shape]
        self._trend, self._unit = np.zeros(0), 1.0
        # From the mean, since the errors of any other first fill would be learnt as a pattern.
        self._fill = np.zeros(self._shape, np.float32)
        self._blur = np.sum([weight * self._lag_window(sigma) for sigma, weight in _BLUR], axis=0)

    def learn(self, plane: np.ndarray, missing: np.ndarray, rounds: tuple[int, ...]) -> np.ndarray:
        """Go on learning from what is not `missing`. Returns the pattern, in the plane's units."""
        if not self._trend.size:
            self._trend = _fit_trend(plane, ~missing)
            self._unit = float((plane - self._trend)[~missing].std()) or 1.0
        values = (plane - self._trend) / self._unit
        np.copyto(self._fill[self._inside], values, "same_kind", ~missing)
        is_free = self._free(missing)
        for steps in rounds:
            self._krige(self._fill, is_free, self._spectrum(), steps)
        spectrum = self._spectrum(floor=1e-7)
        background = np.exp(self._smooth(np.log(spectrum), self._lag_window(_BACKGROUND_BLUR)))
        wiener = np.maximum(1 - _BACKGROUND_FACTOR * background / spectrum, 0)
        return self._unit * self._filter(self._fill, wiener)[self._inside].astype(float)

    def simulate_errors(self, missing: np.ndarray) -> np.ndarray:
        """The errors of kriging one random field with the learnt spectrum, in the plane's units."""
        spectrum = self._spectrum()
        noise = np.random.default_rng(0).standard_normal(self._shape, np.float32)
        field = self._filter(noise, np.sqrt(spectrum))
        field /= field.std()
        is_free = self._free(missing)
        fill = field * (1 - is_free)
        self._krige(fill, is_free, spectrum, sum(LATER_ROUNDS))
        return self._unit * (fill - field)[self._inside].astype(float)

    def _free(self, missing: np.ndarray) -> np.ndarray:
        is_free = np.ones(self._shape, np.float32)
        is_free[self._inside] = missing
        return is_free

    def _spectrum(self, floor: float = _FLOOR) -> np.ndarray:
        """``S``, with a peak of one."""
        blurred = self._smooth(np.square(np.abs(fft.rfftn(self._fill))), self._blur)
        return np.maximum(blurred / (blurred.max() + TINY32), 0) + np.float32(floor)

    def _smooth(self, spectrum: np.ndarray, lag_window: np.ndarray) -> np.ndarray:
        return fft.rfftn(fft.irfftn(spectrum, self._shape) * lag_window).real

    def _lag_window(self, sigma: float) -> np.ndarray:
        """That which blurs a spectrum by a Gaussian of `sigma` bins."""
        lags = (fft.fftfreq(size).astype(np.float32) for size in self._shape)
        windows = [np.exp(-2 * (math.pi * sigma * lag) ** 2) for lag in lags]
        return functools.reduce(np.multiply.outer, windows)

    def _filter(self, field: np.ndarray, response: np.ndarray) -> np.ndarray:
        transform = fft.rfftn(field)
        transform *= response
        return fft.irfftn(transform, self._shape, overwrite_x=True)

    def _krige(
        self, fill: np.ndarray, is_free: np.ndarray, spectrum: np.ndarray, steps: int
    ) -> None:
        """Lower ``sum |X|^2 / S`` by conjugate gradients, with ``S`` as the preconditioner."""
        precision = 1 / spectrum
        residual = -self._filter(fill, precision) * is_free
        direction, last = np.zeros_like(fill), np.inf
        for _ in range(steps):
            descent = self._filter(residual, spectrum) * is_free
            size = _dot(residual, descent)
            direction = descent + size / last * direction
            response = self._filter(direction, precision) * is_free
            if not min(size, curvature := _dot(direction, response)) > TINY32:
                return
            fill += size / curvature * direction
            residual -= size / curvature * response
            last = size


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """Without BLAS, whose threads would compete with the caller's."""
    return float((first * second).sum())


def _fit_trend(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The linear function that fits the `known` pixels best, by least squares."""
    terms = np.array([np.ones(plane.shape), *np.indices(plane.shape)])
    seen = terms[:, known]
    products = np.einsum("ik,jk->ij", seen, seen), np.einsum("ik,k->i", seen, plane[known])
    return np.einsum("i,i...->...", np.linalg.lstsq(*products, rcond=None)[0], terms)
