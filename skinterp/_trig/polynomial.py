"""`TrigPolynomial`, the result of every periodic method."""

import math
import sys
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .angles import is_grid, synthesise, synthesise_on_grid
from .inputs import samples, times
from .inputs.samples import Layout, as_columns, band_start
from .inputs.times import Period
from .paper import barycentric

# A stored polynomial may name its parts under these modules. It names this one first.
sys.modules[f"{__package__}.barycentric"] = barycentric
sys.modules[f"{__package__}.samples"] = samples
sys.modules[f"{__package__}.times"] = times

# Shorter inputs are cheaper to sum than to test for being a grid.
_SHORTEST_GRID = 64


class Series(Protocol):
    """A sum of `size` harmonics from `lowest` on, for several signals, as a function of angle."""

    lowest: int
    size: int

    @property
    def coefficients(self) -> np.ndarray: ...

    def evaluate(self, angles: np.ndarray) -> np.ndarray: ...


class FourierSeries:
    """A `Series` given by its coefficients, one column per signal."""

    def __init__(self, coefficients: np.ndarray, lowest: int) -> None:
        self.coefficients = coefficients
        self.lowest = lowest
        self.size = len(coefficients)

    def evaluate(self, angles: np.ndarray) -> np.ndarray:
        return synthesise(self.coefficients, self.lowest, angles)


# The columns that each series stands for. Signals that miss different samples have their own.
Parts = Sequence[tuple[np.ndarray, Series]]


def evaluate_parts(parts: Parts, angles: np.ndarray, is_real: bool) -> np.ndarray:
    """The signals at `angles`, one per column. Angles that are NaN give NaN."""
    valid = np.flatnonzero(~np.isnan(angles))
    signals = sum(len(columns) for columns, _ in parts)
    out = np.full((len(angles), signals), np.nan, float if is_real else complex)
    on_grid = len(valid) == len(angles) >= _SHORTEST_GRID and is_grid(angles)
    for columns, series in parts:
        # A product form keeps its exactness at the nodes where its coefficients save no time.
        if on_grid and (isinstance(series, FourierSeries) or len(angles) > 4 * series.size):
            values = synthesise_on_grid(series.coefficients, series.lowest, len(angles), angles[0])
        else:
            values = series.evaluate(angles[valid])
        out[np.ix_(valid, columns)] = values.real if is_real else values
    return out


class TrigPolynomial:
    """A trigonometric polynomial, ``p(t) = sum of c[n] * exp(2j * pi * n * t / period)``.

    `interpolate`, `interpolate_recurrent`, `interpolate_multichannel` and `fit` return one.
    Call it to evaluate it.

    Parameters
    ----------
    coefficients : array_like
        The coefficients of consecutive harmonics, along `axis`.
    period : float or timedelta64, optional
        With a duration, times are dates (counted from 1970-01-01) or durations.
    lowest_harmonic : int, optional
        The first harmonic. By default the band is centred on zero, with one more positive than
        negative harmonic for an even count.
    real : bool, optional
        Take the real part of the sum. Polynomials made from real samples do.
    axis : int, optional
        The axis of the harmonics. The other axes hold separate signals.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import TrigPolynomial
    >>> cosine = TrigPolynomial([0.5, 0, 0.5], real=True)
    >>> cosine([0, np.pi]).round(12)
    array([ 1., -1.])
    >>> cosine.harmonics
    array([-1,  0,  1])
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        *,
        period: Any = 2 * math.pi,
        lowest_harmonic: int | None = None,
        real: bool = False,
        axis: int = 0,
    ) -> None:
        columns, self._layout = as_columns(coefficients, axis, "coefficients")
        series = FourierSeries(columns.astype(complex), band_start(lowest_harmonic, len(columns)))
        self._parts: Parts = [(np.arange(columns.shape[1]), series)]
        self._period = Period(period)
        self._is_real = real

    @classmethod
    def _from_parts(
        cls, parts: Parts, period: Period, layout: Layout, is_real: bool
    ) -> "TrigPolynomial":
        """A polynomial of checked `parts`, which need not have their coefficients yet."""
        self = cls.__new__(cls)
        self._parts = parts
        self._period = period
        self._layout = layout
        self._is_real = is_real
        return self

    @property
    def period(self) -> Any:
        """The period, as a number or a ``timedelta64``."""
        return self._period.value

    @property
    def harmonics(self) -> np.ndarray:
        """The consecutive integers ``n`` that `coefficients` belong to."""
        lowest = min(series.lowest for _, series in self._parts)
        return np.arange(lowest, max(series.lowest + series.size for _, series in self._parts))

    @property
    def coefficients(self) -> np.ndarray:
        """The complex ``c[n]``, along the samples' axis. A real signal is the sum's real part."""
        harmonics = self.harmonics
        table = np.zeros((len(harmonics), sum(len(c) for c, _ in self._parts)), complex)
        for columns, series in self._parts:
            first = series.lowest - harmonics[0]
            table[first : first + series.size, columns] = series.coefficients
        return self._layout.arrange(table, harmonics.shape)

    def __call__(self, t: ArrayLike) -> np.ndarray:
        """Evaluate at any times. An even grid over one period is detected and takes one FFT.

        Parameters
        ----------
        t : array_like
            Times of any shape. NaN and NaT give NaN.

        Returns
        -------
        values : ndarray
            The shape of `t` takes the place of the samples' axis.

        Examples
        --------
        >>> from skinterp import interpolate
        >>> interpolate([0, 1, 3], [5, 6, 2], period=4)([1, 7])
        array([6., 2.])
        """
        angles = self._period.angles_of(t, "t")
        values = evaluate_parts(self._parts, angles.ravel(), self._is_real)
        return self._layout.arrange(values, angles.shape)[()]

    def derivative(self, order: int = 1) -> "TrigPolynomial":
        """Differentiate with respect to time, in seconds if the period is a duration.

        Parameters
        ----------
        order : int, optional
            How often to differentiate.

        Returns
        -------
        derivative : TrigPolynomial
            A new polynomial on the same band.

        Examples
        --------
        >>> from skinterp import TrigPolynomial
        >>> cosine = TrigPolynomial([0.5, 0, 0.5], real=True)
        >>> float(cosine.derivative(2)(0.0))
        -1.0
        """
        rates = self.harmonics * self._period.radians_per_unit
        return self._filter((1j * rates) ** check_count(order, "order", 0))

    def hilbert(self) -> "TrigPolynomial":
        """Take the circular Hilbert transform, which turns each cosine into a sine.

        Returns
        -------
        transform : TrigPolynomial
            The polynomial with coefficients ``-1j * sign(n) * c[n]``.

        Examples
        --------
        >>> import numpy as np
        >>> from skinterp import TrigPolynomial
        >>> cosine = TrigPolynomial([0.5, 0, 0.5], real=True)
        >>> float(cosine.hilbert()(np.pi / 2).round(12))
        1.0
        """
        return self._filter(-1j * np.sign(self.harmonics))

    def _filter(self, response: np.ndarray) -> "TrigPolynomial":
        """This polynomial with each coefficient times its entry of `response`."""
        filtered = TrigPolynomial(
            self.coefficients * response.reshape(-1, *[1] * len(self._layout.after)),
            period=self.period,
            lowest_harmonic=self.harmonics[0],
            real=self._is_real,
            axis=len(self._layout.before),
        )
        filtered._period = self._period
        return filtered

    def __repr__(self) -> str:
        kind = "real" if self._is_real else "complex"
        harmonics = self.harmonics
        band = f"{harmonics[0]}..{harmonics[-1]}"
        return f"<TrigPolynomial: {kind}, harmonics {band}, period {self.period}>"
