"""A family of covariances, from rough to infinitely smooth, with any direction and ranges."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import KDTree, distance

from ..._grid.rounding import PAST_TIES
from ..._grid.sampling import spread_sample

# From rough to smooth: ``exp(-r^p)`` for three powers, of which the first is Matérn's with a
# smoothness of 1/2; then Matérn's of 3/2 and 5/2; and ``(1 + r^2 / 6)^-3``, which is
# infinitely smooth, but unlike a Gaussian does not swing when the data are less so.
_POWERS = (1.0, 1.4, 1.75)
THREE_HALVES, FIVE_HALVES, SMOOTHEST = range(3, 6)
# Derived: with this much noise, rounding cannot spoil Cholesky's method on some thousand samples.
_LEAST_NUGGET = 1e-11
_FAINT_NUGGET = 1e-4  # by hand


class Covariance(NamedTuple):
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
    """``expm`` of a `Covariance.shape`, which has two entries in a plane and five in a volume."""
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


# --------------------------------------------------------------------------------------------------
# Coordinates in which samples may lie about evenly. The likelihood chooses among them.
#
# People sample more densely along the directions, and in the places, where their data change
# faster.

# All by hand, on casts, sections, graded meshes and stations.
_SAMPLE_SIZE = 20_000
# A point is a stray if it lies this many times further out than nine in ten do.
_STRAY = 10.0
# Samples whose spread across a direction is under this share of the largest lie on a line or plane.
_FLAT = 1e-7
# Spreads that differ by less than this factor count as alike.
_ALIKE = 1.5
# An axis is graded if some share of the samples differs by this from that of an even spread.
_GRADED = 0.15
# On a graded axis, that difference is also this many times what chance would give.
_SIGNIFICANCE = 2.5
# The ranks along a graded axis are interpolated between this many knots.
_KNOTS = 13
# In a cluster, this many times more samples are central along all axes than chance would give.
_CLUSTERED = 1.3
# The log of a steady spacing travels at most this many times its range.
_STEADY = 2.5
_PROBES = 200
# The deviance that a chart must gain if it whitens the points.
_WHITENING_COST = 2.0
# The deviance that a chart must gain if it takes the points' ranks.
_RANKS_COST = 12.0


@dataclasses.dataclass(frozen=True, eq=False)
class Chart:
    """``(point - centre) @ matrix``, which has a spread of about one; then perhaps its ranks."""

    centre: np.ndarray
    matrix: np.ndarray
    spacing: float  # that of as many samples as a block holds, spread evenly
    cost: float = 0.0  # the deviance that it must gain over the given coordinates
    ranks: tuple[PchipInterpolator, ...] = ()  # by axis
    spaces: np.ndarray | None = None  # from `measure_spaces`

    def place(self, points: np.ndarray, then: np.ndarray | None = None) -> np.ndarray:
        """`points` in this chart, and `then` under a further matrix."""
        # Unlike a matrix product, this rounds each point alike whatever the others are.
        places = np.einsum("pa,ab->pb", points - self.centre, self.matrix)
        for line, rank in zip(places.T, self.ranks, strict=False):
            inside = line.clip(rank.x[0], rank.x[-1])
            line += rank(inside) - inside
        return places if then is None else np.einsum("pa,ab->pb", places, then)


def list_charts(points: np.ndarray) -> list[Chart]:
    """The given coordinates; those that spread the `points` alike in all directions; and ranks."""
    count, ndim = points.shape
    points = _without_strays(points[spread_sample(count, _SAMPLE_SIZE)])
    centre, spacing = points.mean(axis=0), 3.5 / min(count, 200) ** (1 / ndim)
    spreads, axes = _principal_axes(points - centre)
    charts = [Chart(centre, np.eye(ndim) / spreads[0], spacing)]
    # Each axis is scaled first, since units may differ by more than any threshold allows.
    units = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), spreads[0])
    scaled_spreads, scaled_axes = _principal_axes((points - centre) / units)
    whitening = (scaled_axes / scaled_spreads @ scaled_axes.T) / units[:, np.newaxis]
    if np.linalg.cond(whitening) > _ALIKE:
        charts.append(Chart(centre, whitening, spacing, _WHITENING_COST))
    bases = [np.diag(1 / units)]
    levels = np.unique(((points - centre) @ axes[:, 0] / spreads[0]).round(6))
    if np.abs(axes).max(axis=0).min() < 0.999 and 2 * len(levels) < len(points):  # a turned mesh
        bases.append(axes / spreads)
    for matrix in bases:
        lines = ((points - centre) @ matrix).T
        if any(map(_is_graded, lines)) and np.ptp(lines, axis=1).min() > 1 and _is_product(lines):
            charts.append(Chart(centre, matrix, spacing, _RANKS_COST, tuple(map(_rank, lines))))
    return [dataclasses.replace(f, spaces=measure_spaces(f.place(points))) for f in charts]


def measure_spaces(places: np.ndarray) -> np.ndarray:
    """``(probe, axis)``: the way to the nearest sample, from some places between two samples."""
    rng = np.random.default_rng(0)
    one, other = places[rng.integers(len(places), size=(2, _PROBES))]
    probes = one + rng.random((_PROBES, 1)) * (other - one)
    return places[KDTree(places, balanced_tree=False).query(probes)[1]] - probes


def _is_product(lines: np.ndarray) -> bool:
    """Whether the grading along each axis is the same all over, as in a mesh but not a cluster."""
    offsets = np.abs(lines - np.median(lines, axis=1, keepdims=True))
    is_inner = offsets <= np.median(offsets, axis=1, keepdims=True) * PAST_TIES
    return bool(is_inner.all(axis=0).mean() < _CLUSTERED * is_inner.mean(axis=1).prod())


def _without_strays(points: np.ndarray) -> np.ndarray:
    offsets = np.abs(points - np.median(points, axis=0))
    usual = np.quantile(offsets, 0.9, axis=0, method="higher")
    kept = points[((offsets <= _STRAY * usual) | (usual == 0)).all(axis=1)]
    return kept if len(kept) > 1 else points


def _principal_axes(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spreads along the principal axes, the largest first, and those axes as columns."""
    padded = np.vstack([offsets, np.zeros((3, offsets.shape[1]))])  # for fewer points than axes
    _, sizes, axes = np.linalg.svd(padded, full_matrices=False)
    sizes = np.where(sizes > _FLAT * sizes[0], sizes, sizes[0])
    return sizes / len(offsets) ** 0.5, axes.T


def _is_graded(line: np.ndarray) -> bool:
    """Whether the coordinates along one axis are far from an even spread."""
    levels = np.unique(line.round(6))  # a mesh's count once each
    if len(levels) < _KNOTS:
        return False
    excess = np.abs(levels - np.linspace(levels[0], levels[-1], len(levels))).max() / np.ptp(levels)
    # A grading changes steadily, whereas the spacing jumps to and fro across wavering tracks.
    widths = np.log(np.diff(np.quantile(levels, np.linspace(0, 1, _KNOTS))))
    is_steady = np.abs(np.diff(widths)).sum() < _STEADY * np.ptp(widths)
    return bool(is_steady and excess > max(_GRADED, _SIGNIFICANCE / 2 / len(levels) ** 0.5))


def _rank(line: np.ndarray) -> PchipInterpolator:
    """A smooth map of one axis to its ranks, over the same span."""
    knots = np.array([line.min(), line.max()])
    if _is_graded(line):
        knots = np.quantile(np.unique(line.round(6)), np.linspace(0, 1, _KNOTS))
    return PchipInterpolator(knots, np.linspace(knots[0], knots[-1], len(knots)))
