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

from ..._grid.cells import along
from ..._grid.morphology import depth
from ..._grid.rounding import TINY, TINY32
from ..._grid.sampling import spread_sample

# All by hand, on fringes, tiles, rings and lattices under holes of 16 to 72 pixels.
# The steps of conjugate gradients in which a simulated field is kriged.
_SIMULATION_STEPS = 58
# A pattern that leaves under this share of the variance is worth more rounds in proportion.
_PURE = 0.04
# The numbers of steps are for holes up to this deep.
_USUAL_DEPTH = 8
# Deeper holes converge more slowly, by up to this factor.
_SLOWEST = 3
# The blur of the periodogram is a sum of Gaussians: (sigma in bins, weight).
_BLUR = ((1.0, 1.0), (3.2, 0.1))
# This share of its peak is added, without which the steps would converge too slowly.
_FLOOR = 3e-5
# The sigma in bins of the blur that gives the background.
_BACKGROUND_BLUR = 8.0
# ``k``: a peak stands this many times above the background.
_BACKGROUND_FACTOR = 2.0
# A slope counts half if it explains this share of the variance.
_LEAST_TREND = 0.05
# The slope is fitted to this many pixels.
_TREND_SAMPLE_SIZE = 8192


class Torus:
    """One real `plane` and its fill, less a linear trend, in units of its standard deviation."""

    def __init__(self, plane: np.ndarray, missing: np.ndarray, padding: int) -> None:
        self._inside = tuple(map(slice, plane.shape))
        self._shape = [fft.next_fast_len(n + min(padding, n), real=True) for n in plane.shape]
        values = plane - _fit_trend(plane, ~missing)
        self._unit = float(values[~missing].std()) or 1.0
        self._values = (values / self._unit).astype(np.float32)
        # From the mean, since the errors of any other first fill would be learnt as a pattern.
        self._fill = np.zeros(self._shape, np.float32)
        self._blur = np.sum([weight * self._lag_window(sigma) for sigma, weight in _BLUR], axis=0)
        self._slowness = max(int(depth(missing, _USUAL_DEPTH * _SLOWEST).max()) / _USUAL_DEPTH, 1)

    def start_from(self, other: "Torus", known: np.ndarray) -> tuple[float, float]:
        """Start from the regression on an `other` plane, of the steps between `known` pixels.

        Returns its slope, in the planes' own units, and the share of the variance that it explains.
        """
        own, theirs = _list_steps(self._values, known), _list_steps(other._values, known)
        slope = _dot(own, theirs) / (_dot(theirs, theirs) + TINY32)
        self._fill = np.float32(slope) * other._fill
        explained = slope * _dot(own, theirs) / (_dot(own, own) + TINY32)
        return float(slope * self._unit / other._unit), float(explained)

    def improve(self, missing: np.ndarray, steps: int) -> float:
        """One round on what is not `missing`. Returns the mean squared change to the rest."""
        inside = self._fill[self._inside]
        np.copyto(inside, self._values, where=~missing)
        before = inside[missing]
        steps = round(steps * self._slowness**0.5)
        self._krige(self._fill, self._free(missing), self._spectrum(), steps)
        return float(np.square(inside[missing] - before).sum()) / max(len(before), 1)

    def has_settled(self, change: float, errors: np.ndarray) -> bool:
        """Whether a round's `change` is small beside the `errors` on the rims."""
        error = float(np.mean(np.square(errors / self._unit)))
        return change * self._slowness**2 <= error * min(error / _PURE, 1)

    def extract_pattern(self) -> np.ndarray:
        """The part of the fill that lies in the spectrum's peaks, in the plane's units."""
        spectrum = self._spectrum(floor=1e-7)
        background = np.exp(self._smooth(np.log(spectrum), self._lag_window(_BACKGROUND_BLUR)))
        wiener = np.maximum(1 - _BACKGROUND_FACTOR * background / spectrum, 0)
        return self._unit * self._filter(self._fill, wiener)[self._inside].astype(float)

    def errors(self, where: np.ndarray) -> np.ndarray:
        """Those of the fill at pixels that were held back, in the plane's units."""
        return self._unit * (self._fill[self._inside][where] - self._values[where]).astype(float)

    def simulate_errors(self, missing: np.ndarray) -> np.ndarray:
        """The errors of kriging one random field with the learnt spectrum, in the plane's units."""
        spectrum = self._spectrum()
        noise = np.random.default_rng(0).standard_normal(self._shape, np.float32)
        field = self._filter(noise, np.sqrt(spectrum))
        field /= field.std()
        is_free = self._free(missing)
        fill = field * (1 - is_free)
        self._krige(fill, is_free, spectrum, _SIMULATION_STEPS)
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


def _list_steps(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The differences between `known` neighbours along every axis."""
    steps = []
    for axis in range(plane.ndim):
        is_pair = known[along(axis, 1, None)] & known[along(axis, 0, -1)]
        steps.append(np.diff(plane, axis=axis)[is_pair])
    return np.concatenate(steps)


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """Without BLAS, whose threads would compete with the caller's."""
    return float((first * second).sum())


def _fit_trend(plane: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The linear function that fits the `known` pixels best, or their mean if it explains little.

    Slow fringes seem to have a slope, and taking that out would add a ramp to them.
    """
    places = np.flatnonzero(known)
    places = places[spread_sample(len(places), _TREND_SAMPLE_SIZE)]
    terms = np.array([np.ones(len(places)), *np.unravel_index(places, plane.shape)])
    origin = float(plane.flat[places[0]])  # without it, a flat plane would be fitted to rounding
    values = plane.take(places).astype(float) - origin
    products = np.einsum("ik,jk->ij", terms, terms), np.einsum("ik,k->i", terms, values)
    level, *slopes = factors = np.linalg.lstsq(*products, rcond=None)[0]
    explained = np.einsum("i,ik->k", factors, terms).var() / (values.var() + TINY)
    share = explained**2 / (explained**2 + _LEAST_TREND**2)
    lines = (slope * np.arange(size) for slope, size in zip(slopes, plane.shape, strict=True))
    trend = level + functools.reduce(np.add.outer, lines)
    return origin + share * trend + (1 - share) * values.mean()
