"""The product form for long signals: O(M^2) once for the nodes, then O(M) a point.

Each ``L_p(t)`` is a product that all nodes share, times a weight, times the ratio of the sine to
the nearest node and the sine to node ``p``. No ratio exceeds one, so a target may lie on a node.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ..._jit import helper, kernel, run_parallel
from ..angles import circular_gaps, grid, waves
from .product_form import chord_products, cotangent_sums, half_cosine, half_sine

# Some seconds of work on a laptop.
MAX_NODES = 50_000
# Targets are vectorised in blocks that stay in the first-level cache.
_BLOCK = 128


def _half_angles(angles: np.ndarray) -> np.ndarray:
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
        self._halves, indices = _half_angles(angles), np.arange(len(angles))
        mantissas, exponents = self._products(self._halves, indices)
        self._exponent = exponents.min()
        self.weights = np.ldexp(1 / mantissas, self._exponent - exponents)
        self.kappas = np.zeros(len(angles))
        if with_slopes:
            self._run(_sum_cotangents, self._halves, indices, self.kappas)

    def _run(
        self, function: Callable[..., None], halves: np.ndarray, *arguments: object, width: int = 1
    ) -> None:
        blocks, cost = -(-halves.shape[1] // _BLOCK), _BLOCK * len(self.angles) * (1 + width / 4)
        run_parallel(function, blocks, halves, self._halves, *arguments, cost=cost)

    def _products(self, halves: np.ndarray, skipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mantissas, exponents = np.empty(len(skipped)), np.empty(len(skipped), np.int64)
        self._run(_multiply_chords, halves, skipped, mantissas, exponents)
        mantissas, carry = np.frexp(mantissas)
        return mantissas, (exponents + carry).astype(np.intc)

    def nearest(self, angles: np.ndarray) -> np.ndarray:
        midpoints = self.angles + circular_gaps(self.angles) / 2
        unwrapped = np.where(angles < self.angles[0], angles + 2 * math.pi, angles)
        return np.searchsorted(midpoints, unwrapped) % len(self.angles)

    def combine(self, terms: np.ndarray, angles: np.ndarray, moduli: bool = False) -> np.ndarray:
        """Sum real `terms` ``(1 or 2, nodes, columns)`` over the nodes, at each angle.

        GN1 sums ``L_p / w_p * terms[0]``; GN2 sums ``(L_p / w_p)^2 (cos(d / 2) terms[0] +
        sin(d / 2) terms[1])``. With `moduli`, a column pair is complex and its modulus counts.
        """
        halves, nearest = _half_angles(angles), self.nearest(angles)
        near_sines = np.sin((angles - self.angles[nearest]) / 2)
        sums = np.empty((len(angles), terms.shape[2]))
        terms = np.ascontiguousarray(terms)
        self._run(
            _sum_terms, halves, nearest, near_sines, terms, moduli, sums, width=terms[:, 0].size
        )
        mantissas, exponents = self._products(halves, nearest)
        with np.errstate(over="ignore", invalid="ignore"):  # hopeless nodes have had their warning
            shared = np.ldexp(mantissas, exponents - self._exponent) ** len(terms)
            return sums * shared[:, np.newaxis]

    def terms(self, values: np.ndarray, slopes: np.ndarray | float, centre: float) -> np.ndarray:
        """What `combine` needs for complex samples that were shifted to a band around zero."""
        weights, kappas = self.weights[:, np.newaxis], self.kappas[:, np.newaxis]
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
        self.lowest, self.size = lowest, len(values) * (2 if nodes.with_slopes else 1)
        self.centre = lowest + (self.size - 1) / 2
        self._nodes, self._values = nodes, values.copy()
        shift = waves([-self.centre], nodes.angles)
        self._terms = nodes.terms(
            values * shift, 0.0 if slopes is None else slopes * shift, self.centre
        )

    def evaluate(self, angles: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            values = self._nodes.combine(self._terms, angles).view(complex) * waves(
                [self.centre], angles
            )
        nearest = self._nodes.nearest(angles)
        hits = angles == self._nodes.angles[nearest]
        values[hits] = self._values[nearest[hits]]
        return values

    @functools.cached_property
    def coefficients(self) -> np.ndarray:
        spectrum = fft.fft(self.evaluate(grid(self.size)), axis=0, norm="forward")
        return np.roll(spectrum, -self.lowest, axis=0)


@kernel(allocates=True)
def _multiply_chords(
    start: int,
    stop: int,
    halves: np.ndarray,
    nodes: np.ndarray,
    skipped: np.ndarray,
    mantissas: np.ndarray,
    exponents: np.ndarray,
) -> None:
    for block in range(start, stop):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        sines, cosines = halves[0][part], halves[1][part]
        chord_products(
            sines, cosines, nodes[0], nodes[1], skipped[part], mantissas[part], exponents[part]
        )


@kernel(allocates=True)
def _sum_cotangents(
    start: int,
    stop: int,
    halves: np.ndarray,
    nodes: np.ndarray,
    skipped: np.ndarray,
    sums: np.ndarray,
) -> None:
    for block in range(start, stop):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        cotangent_sums(
            halves[0][part], halves[1][part], nodes[0], nodes[1], skipped[part], sums[part]
        )


@helper
def _sum_block(
    sines: np.ndarray,
    cosines: np.ndarray,
    nodes: np.ndarray,
    nearest: np.ndarray,
    near_sines: np.ndarray,
    terms: np.ndarray,
    moduli: bool,
    factors: np.ndarray,
    sums: np.ndarray,
) -> None:
    count, with_slopes = sines.size, len(terms) == 2
    first, second = factors[0], factors[1]
    for p in range(nodes.shape[1]):
        sin_p, cos_p = nodes[0, p], nodes[1, p]
        for j in range(count):
            ratio = near_sines[j] / half_sine(sines[j], cosines[j], sin_p, cos_p)
            first[j] = 1.0 if nearest[j] == p else ratio
        if with_slopes:
            for j in range(count):
                second[j] = first[j] * near_sines[j]
                first[j] *= first[j] * half_cosine(sines[j], cosines[j], sin_p, cos_p)
        if moduli:
            real, other_real, other_imag = terms[0, p, 0], terms[-1, p, 0], terms[-1, p, 1]
            for j in range(count):
                along = first[j] * real + second[j] * other_real
                sums[0, j] += (
                    math.sqrt(along**2 + (second[j] * other_imag) ** 2)
                    if with_slopes
                    else abs(along)
                )
        else:
            for column in range(terms.shape[2]):
                term, other_term = terms[0, p, column], terms[-1, p, column]
                for j in range(count):
                    sums[column, j] += first[j] * term + second[j] * other_term


@kernel(allocates=True)
def _sum_terms(
    start: int,
    stop: int,
    halves: np.ndarray,
    nodes: np.ndarray,
    nearest: np.ndarray,
    near_sines: np.ndarray,
    terms: np.ndarray,
    moduli: bool,
    out: np.ndarray,
) -> None:
    factors, sums = np.zeros((2, _BLOCK)), np.empty((terms.shape[2], _BLOCK))
    for block in range(start, stop):
        part = slice(block * _BLOCK, (block + 1) * _BLOCK)
        sines, cosines = halves[0][part], halves[1][part]
        sums[:] = 0.0
        _sum_block(
            sines, cosines, nodes, nearest[part], near_sines[part], terms, moduli, factors, sums
        )
        for j in range(sines.size):
            for column in range(len(sums)):
                out[block * _BLOCK + j, column] = sums[column, j]
