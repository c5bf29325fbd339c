"""The product form for long signals: O(M^2) once for the nodes, then O(M) a point.

Each ``L_p(t)`` is a product that all nodes share, times a weight, times the ratio of the sine to
the nearest node and the sine to node ``p``. No ratio exceeds one, so a target may lie on a node.
"""

import functools
import math

import numpy as np
from numba import intp, prange
from scipy import fft

from ..._jit import helper, prange_kernel, run_prange
from ..._jit.decorators import PrangeKernel
from ..angles import circular_gaps, grid, waves
from .product_form import Halves, chord_products, cotangent_sums, half_cosine, half_sine

# Some seconds of work on a laptop.
MAX_NODES = 50_000
# Targets are vectorised in blocks that stay in the first-level cache.
_BLOCK = 128


def _half_angles(angles: np.ndarray) -> np.ndarray:
    """The two fields of `Halves`, stacked."""
    return np.array([np.sin(angles / 2), np.cos(angles / 2)])


class Nodes:
    """Sorted, distinct angles, with the weights that all signals sampled at them share."""

    def __init__(self, angles: np.ndarray, with_slopes: bool) -> None:
        if len(angles) > MAX_NODES:
            raise ValueError(
                f"{len(angles)} irregular samples exceed the limit of {MAX_NODES} for periodic "
                "interpolation, whose cost is quadratic. Use `fit`, or `resample` with `degree` or "
                "without `period`."
            )
        self.angles, self.with_slopes = angles, with_slopes
        self._halves = _half_angles(angles)
        indices = np.arange(len(angles))
        mantissas, exponents = self._products(self._halves, indices)
        self._exponent = exponents.min()
        self.weights = np.ldexp(1 / mantissas, self._exponent - exponents)
        self.kappas = np.zeros(len(angles))
        if with_slopes:
            self._run(_sum_cotangents, self._halves, indices, self.kappas)

    def _run(
        self, function: PrangeKernel, halves: np.ndarray, *arguments: object, width: int = 1
    ) -> None:
        """Run a kernel on all blocks of points, with `width` terms for each node."""
        blocks = -(-halves.shape[1] // _BLOCK)
        cost = _BLOCK * len(self.angles) * (1 + width / 4)
        points = Halves(*halves)
        nodes = Halves(*self._halves)
        run_prange(function, blocks, points, nodes, *arguments, cost=cost)

    def _products(self, halves: np.ndarray, skipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `chord_products` at some points, with mantissas from 0.5 to 1."""
        mantissas = np.empty(len(skipped))
        exponents = np.empty(len(skipped), np.int64)
        self._run(_multiply_chords, halves, skipped, mantissas, exponents)
        mantissas, carry = np.frexp(mantissas)
        return mantissas, (exponents + carry).astype(np.intc)

    def nearest(self, angles: np.ndarray) -> np.ndarray:
        """The index of the node nearest each angle."""
        midpoints = self.angles + circular_gaps(self.angles) / 2
        unwrapped = np.where(angles < self.angles[0], angles + 2 * math.pi, angles)
        return np.searchsorted(midpoints, unwrapped) % len(self.angles)

    def combine(self, terms: np.ndarray, angles: np.ndarray, moduli: bool = False) -> np.ndarray:
        """Sum real `terms` ``(1 or 2, nodes, columns)`` over the nodes, at each angle.

        GN1 sums ``L_p / w_p * terms[0]``; GN2 sums ``(L_p / w_p)^2 (cos(d / 2) terms[0] +
        sin(d / 2) terms[1])``. With `moduli`, a column pair is complex and its modulus counts.
        """
        halves = _half_angles(angles)
        nearest = self.nearest(angles)
        near_sines = np.sin((angles - self.angles[nearest]) / 2)
        sums = np.empty((len(angles), terms.shape[2]))
        terms = np.ascontiguousarray(terms)
        width = terms[:, 0].size
        self._run(_sum_terms, halves, nearest, near_sines, terms, moduli, sums, width=width)
        mantissas, exponents = self._products(halves, nearest)
        with np.errstate(over="ignore", invalid="ignore"):  # hopeless nodes have had their warning
            shared = np.ldexp(mantissas, exponents - self._exponent) ** len(terms)
            return sums * shared[:, np.newaxis]

    def terms(self, values: np.ndarray, slopes: np.ndarray | float, centre: float) -> np.ndarray:
        """What `combine` needs for complex samples that were shifted to a band around zero."""
        weights = self.weights[:, np.newaxis]
        kappas = self.kappas[:, np.newaxis]
        if self.with_slopes:
            terms = weights**2 * np.array([values, 2 * (slopes - (1j * centre + kappas) * values)])
        else:
            terms = weights * values[np.newaxis]
        return np.ascontiguousarray(terms, complex).view(float)

    def lebesgue_function(self, angles: np.ndarray, centre: float) -> np.ndarray:
        """The sum of ``|h_p|``, or of ``|psi_p|``, at each angle."""
        terms = self.terms(np.ones((len(self.angles), 1)), 0.0, centre)
        return np.abs(self.combine(terms, angles, moduli=True)[:, 0])


class ProductForm:
    """The GN1 or GN2 interpolant of some signals, as a `Series`."""

    def __init__(
        self, nodes: Nodes, values: np.ndarray, slopes: np.ndarray | None, lowest: int
    ) -> None:
        self.lowest = lowest
        self.size = len(values) * (2 if nodes.with_slopes else 1)
        self.centre = lowest + (self.size - 1) / 2
        self._nodes = nodes
        self._values = values.copy()
        shift = waves([-self.centre], nodes.angles)
        shifted_slopes = 0.0 if slopes is None else slopes * shift
        self._terms = nodes.terms(values * shift, shifted_slopes, self.centre)

    def evaluate(self, angles: np.ndarray) -> np.ndarray:
        """``(angle, signal)``. At a node it is the sample itself."""
        with np.errstate(invalid="ignore"):
            centred = self._nodes.combine(self._terms, angles).view(complex)
            values = centred * waves([self.centre], angles)
        nearest = self._nodes.nearest(angles)
        hits = angles == self._nodes.angles[nearest]
        values[hits] = self._values[nearest[hits]]
        return values

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        """``(harmonic, signal)``, from the values on a grid."""
        spectrum = fft.fft(self.evaluate(grid(self.size)), axis=0, norm="forward")
        return np.roll(spectrum, -self.lowest, axis=0)


@helper(allocates=True)
def _block(points: Halves, number: int) -> tuple[slice, Halves]:
    """Where one block lies among the `points`, and its own."""
    part = slice(intp(number) * _BLOCK, (intp(number) + 1) * _BLOCK)
    return part, Halves(points.sines[part], points.cosines[part])


@prange_kernel
def _multiply_chords(
    start: int,
    stop: int,
    points: Halves,
    nodes: Halves,
    skipped: np.ndarray,
    mantissas: np.ndarray,
    exponents: np.ndarray,
) -> None:
    """`chord_products` for these blocks of `points`. The arrays are ``(point,)``."""
    for number in prange(start, stop):
        part, block = _block(points, number)
        chord_products(block, nodes, skipped[part], mantissas[part], exponents[part])


@prange_kernel
def _sum_cotangents(
    start: int, stop: int, points: Halves, nodes: Halves, skipped: np.ndarray, sums: np.ndarray
) -> None:
    """`cotangent_sums` for these blocks of `points`. The arrays are ``(point,)``."""
    for number in prange(start, stop):
        part, block = _block(points, number)
        cotangent_sums(block, nodes, skipped[part], sums[part])


@helper(allocates=True)
def _sum_block(
    points: Halves,
    nodes: Halves,
    nearest: np.ndarray,
    near_sines: np.ndarray,
    terms: np.ndarray,
    moduli: bool,
    out: np.ndarray,
) -> None:
    """`_sum_terms` for one block of `points`."""
    sines, cosines = points
    first, second = np.zeros(_BLOCK), np.zeros(_BLOCK)  # the factors on `terms[0]` and `terms[1]`
    sums = np.zeros((terms.shape[2], _BLOCK))
    count = sines.size
    with_slopes = len(terms) == 2
    for p in range(nodes.sines.size):
        sin_p, cos_p = nodes.sines[p], nodes.cosines[p]
        for j in range(count):
            ratio = near_sines[j] / half_sine(sines[j], cosines[j], sin_p, cos_p)
            first[j] = 1.0 if nearest[j] == p else ratio
        if with_slopes:
            for j in range(count):
                second[j] = first[j] * near_sines[j]
                first[j] *= first[j] * half_cosine(sines[j], cosines[j], sin_p, cos_p)
        if moduli:
            real = terms[0, p, 0]
            other_real, other_imag = terms[-1, p, 0], terms[-1, p, 1]
            for j in range(count):
                along = first[j] * real + second[j] * other_real
                across = second[j] * other_imag
                sums[0, j] += math.sqrt(along**2 + across**2) if with_slopes else abs(along)
        else:
            for column in range(terms.shape[2]):
                term = terms[0, p, column]
                other_term = terms[-1, p, column]
                for j in range(count):
                    sums[column, j] += first[j] * term + second[j] * other_term
    for j in range(count):
        for column in range(len(sums)):
            out[j, column] = sums[column, j]


@prange_kernel
def _sum_terms(
    start: int,
    stop: int,
    points: Halves,
    nodes: Halves,
    nearest: np.ndarray,
    near_sines: np.ndarray,
    terms: np.ndarray,
    moduli: bool,
    out: np.ndarray,
) -> None:
    """Set `out`, ``(point, column)``, to the sums of `Nodes.combine` without their shared product.

    Each point has its `nearest` node, and in `near_sines` the sine of half the angle to that.
    """
    for number in prange(start, stop):
        part, block = _block(points, number)
        _sum_block(block, nodes, nearest[part], near_sines[part], terms, moduli, out[part])
