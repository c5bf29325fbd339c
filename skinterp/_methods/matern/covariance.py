"""A family of covariances, from rough to infinitely smooth, with any direction and ranges."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import distance

from .charts import Chart

# From rough to smooth: ``exp(-r^p)`` for three powers, of which the first is Matérn's with a
# smoothness of 1/2; then Matérn's of 3/2 and 5/2; and ``(1 + r^2 / 6)^-3``, which is
# infinitely smooth, but unlike a Gaussian does not swing when the data are less so.
_POWERS = (1.0, 1.4, 1.75)
THREE_HALVES, FIVE_HALVES, SMOOTHEST = range(3, 6)
# Derived: with this much noise, rounding cannot spoil Cholesky's method on some thousand samples.
_LEAST_NUGGET = 1e-11
_FAINT_NUGGET = 1e-4  # by hand


class Model(NamedTuple):
    """The distance between two points is ``r = |(x - y) expm(shape)| / exp(scale)``, in a chart."""

    chart: Chart
    scale: float
    shape: tuple[float, ...]  # the entries of a symmetric matrix without trace
    smoothness: int  # from zero to `SMOOTHEST`
    noise: float | None  # the log of its variance over the variogram at the usual spacing

    def place(self, points: np.ndarray) -> np.ndarray:
        """`points` in coordinates whose Euclidean distance is ``r``."""
        return self.chart.place(points, stretch(self.shape) / math.exp(self.scale))

    def correlate(self, places: np.ndarray, others: np.ndarray) -> np.ndarray:
        """``(place, other)``: the correlation of the signal."""
        return _correlation(distance.cdist(places, others, "sqeuclidean"), self.smoothness)

    def covariance(self, places: np.ndarray) -> np.ndarray:
        """That of the samples at `places`, noise included, over the variance of the signal."""
        squares = distance.pdist(places, "sqeuclidean")
        matrix = distance.squareform(_correlation(squares, self.smoothness), checks=False)
        np.fill_diagonal(matrix, 1 + self.nugget() + _LEAST_NUGGET)
        return matrix

    def usual_space(self) -> float:
        """The distance ``r`` to the nearest sample, from a place among the samples."""
        return _usual_space(self.chart, self.shape) / math.exp(self.scale)

    def is_exact(self) -> bool:
        """Whether it is so smooth and free of noise that its errors may be minute."""
        return self.smoothness >= FIVE_HALVES and self.nugget() < _FAINT_NUGGET

    def nugget(self) -> float:
        """The variance of the noise over that of the signal."""
        if self.noise is None:
            return 0.0
        square = np.array([self.chart.spacing / math.exp(self.scale)]) ** 2
        return math.exp(self.noise) * float(1 - _correlation(square, self.smoothness)[0])


@functools.lru_cache(256)
def stretch(shape: tuple[float, ...]) -> np.ndarray:
    """``expm`` of a `Model.shape`, which has two entries in a plane and five in a volume."""
    if len(shape) == 2:
        a, b = shape
        matrix = np.array([[a, b], [b, -a]])
    else:
        a, b, c, d, e = shape
        matrix = np.array([[a + c / 2, b, d], [b, c / 2 - a, e], [d, e, -c]])
    logarithms, axes = np.linalg.eigh(matrix)
    return axes * np.exp(logarithms) @ axes.T


@functools.lru_cache(16)
def _usual_space(chart: Chart, shape: tuple[float, ...]) -> float:
    lengths = np.sort(np.linalg.norm(chart.spaces @ stretch(shape), axis=1))
    return float(lengths[3 * len(lengths) // 4])


def _correlation(squares: np.ndarray, smoothness: int) -> np.ndarray:
    """At these `squares` of ``r``, which are used up."""
    if smoothness == SMOOTHEST:
        squares += 6
        np.divide(6, squares, out=squares)
        return squares * squares * squares
    np.minimum(squares, 900.0, out=squares)  # beyond, exp would give numbers that are slow to use
    if smoothness < THREE_HALVES:
        squares **= _POWERS[smoothness] / 2
        return np.exp(np.negative(squares, out=squares), out=squares)
    # With s = r sqrt(2 nu): (1 + s) exp(-s), and (1 + s + s^2 / 3) exp(-s).
    squares *= 3 if smoothness == THREE_HALVES else 5
    s = np.sqrt(squares)
    factor = s + 1
    if smoothness == FIVE_HALVES:
        factor += np.multiply(squares, 1 / 3, out=squares)
    factor *= np.exp(np.negative(s, out=s), out=s)
    return factor
