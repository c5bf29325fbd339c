"""The paper's GN1 and GN2 interpolating functions, in product form.

With ``d = t - t_p`` and ``c`` the centre of the band, section 4 of the paper reduces to::

    L_p(t)   = prod over s != p of sin((t - t_s) / 2) / sin((t_p - t_s) / 2)
    kappa_p  = sum over s != p of cot((t_p - t_s) / 2)
    h_p(t)   = exp(i c d) L_p(t)                                                  GN1
    phi_p(t) = exp(i c d) L_p(t)^2 2 sin(d / 2)                                   GN2, slopes
    psi_p(t) = exp(i c d) L_p(t)^2 (cos(d / 2) - 2 sin(d / 2) (i c + kappa_p))    GN2, values

Angles are held as the sine and cosine of their half, so a pair of them costs two products and no
call to ``sin``. Long products carry a binary exponent, because they leave the range of float64.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import helper

# Eight chords, each above 1e-17, cannot carry a mantissa from within 2^+-400 out of range.
_FACTORS_PER_RESCALE = 8
_RESCALE_BITS = 400
_HUGE = 2.0**_RESCALE_BITS


class Halves(NamedTuple):
    """Some angles, each as the sine and cosine of its half."""

    sines: np.ndarray
    cosines: np.ndarray


@helper
def half_sine(sin_a: float, cos_a: float, sin_b: float, cos_b: float) -> float:
    """``sin((a - b) / 2)`` from the sines and cosines of ``a / 2`` and ``b / 2``."""
    return sin_a * cos_b - cos_a * sin_b


@helper
def half_cosine(sin_a: float, cos_a: float, sin_b: float, cos_b: float) -> float:
    """``cos((a - b) / 2)`` from the sines and cosines of ``a / 2`` and ``b / 2``."""
    return cos_a * cos_b + sin_a * sin_b


@helper
def _rescale(mantissas: np.ndarray, exponents: np.ndarray) -> None:
    """Move factors of `_HUGE` from the `mantissas` to their binary `exponents`."""
    for j in range(mantissas.size):
        size = abs(mantissas[j])
        mantissas[j] *= 1 / _HUGE if size > _HUGE else _HUGE if size < 1 / _HUGE else 1.0
        exponents[j] += _RESCALE_BITS * ((size > _HUGE) - (size < 1 / _HUGE))


@helper
def chord_products(
    points: Halves, nodes: Halves, skipped: np.ndarray, mantissas: np.ndarray, exponents: np.ndarray
) -> None:
    """For each point ``t_j``, the product of ``2 sin((t_j - t_s) / 2)`` over ``s != skipped[j]``.

    It comes as ``mantissas[j] * 2 ** exponents[j]``.
    """
    sines, cosines = points
    for j in range(sines.size):
        mantissas[j], exponents[j] = 1.0, 0
    for s in range(nodes.sines.size):
        sin_s, cos_s = nodes.sines[s], nodes.cosines[s]
        for j in range(sines.size):
            chord = 2 * half_sine(sines[j], cosines[j], sin_s, cos_s)
            mantissas[j] *= 1.0 if skipped[j] == s else chord
        if s % _FACTORS_PER_RESCALE == _FACTORS_PER_RESCALE - 1:
            _rescale(mantissas, exponents)


@helper
def cotangent_sums(points: Halves, nodes: Halves, skipped: np.ndarray, sums: np.ndarray) -> None:
    """For each point ``t_j``, the sum of ``cot((t_j - t_s) / 2)`` over ``s != skipped[j]``."""
    sines, cosines = points
    for j in range(sines.size):
        sums[j] = 0.0
    for s in range(nodes.sines.size):
        sin_s, cos_s = nodes.sines[s], nodes.cosines[s]
        for j in range(sines.size):
            sine = half_sine(sines[j], cosines[j], sin_s, cos_s)
            cosine = half_cosine(sines[j], cosines[j], sin_s, cos_s)
            sums[j] += 0.0 if skipped[j] == s else cosine / sine


@helper
def real_gn1(lagrange: float, cosine: float, node_count: int) -> float:
    """Real part of ``h_p`` on the default band, from ``L_p`` and ``cos(d / 2)``."""
    return lagrange if node_count % 2 else lagrange * cosine


@helper
def real_gn2(lagrange: float, sine: float, cosine: float, kappa: float) -> tuple[float, float]:
    """Real parts of ``psi_p`` and ``phi_p`` on the default band; `sine` is ``sin(d / 2)``."""
    phi = lagrange * lagrange * 2 * sine * cosine
    return lagrange * lagrange - kappa * phi, phi


@helper(allocates=True)
def real_kernels(
    nodes: np.ndarray, targets: np.ndarray, with_slopes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The real interpolating functions of one block, at target angles that are not nodes.

    Returns the weights of the values and of the slopes, each ``(target, node)``: ``h_p`` and zeros,
    or ``psi_p`` and ``phi_p``. O(M^2).
    """
    count = nodes.size
    total = nodes.size + targets.size
    sines = np.empty(total)
    cosines = np.empty(total)
    mantissas = np.empty(total)
    skipped = np.empty(total, np.int64)
    exponents = np.empty(total, np.int64)
    for j in range(total):
        half = (nodes[j] if j < count else targets[j - count]) / 2
        sines[j] = math.sin(half)
        cosines[j] = math.cos(half)
        skipped[j] = j
    at_nodes = Halves(sines[:count], cosines[:count])
    chord_products(Halves(sines, cosines), at_nodes, skipped, mantissas, exponents)
    kappas = np.empty(count)
    if with_slopes:
        cotangent_sums(at_nodes, at_nodes, skipped, kappas)

    of_values = np.zeros((targets.size, count))
    of_slopes = np.zeros((targets.size, count))
    for j in range(count, total):
        for p in range(count):
            sine = half_sine(sines[j], cosines[j], sines[p], cosines[p])
            cosine = half_cosine(sines[j], cosines[j], sines[p], cosines[p])
            lagrange = mantissas[j] / (2 * sine * mantissas[p])
            if exponents[j] != exponents[p]:
                lagrange = math.ldexp(lagrange, exponents[j] - exponents[p])
            if with_slopes:
                psi, phi = real_gn2(lagrange, sine, cosine, kappas[p])
                of_values[j - count, p], of_slopes[j - count, p] = psi, phi
            else:
                of_values[j - count, p] = real_gn1(lagrange, cosine, count)
    return of_values, of_slopes
