"""Dots and scratches in 2-D: conjugate gradients on the missing pixels alone, with SSOR.

Thin masks leave most of the multigrid solver's vector lanes and cache lines idle, and need no
coarse grid. Here each vector has one entry per unknown, plus a zero that stands for known pixels.
With Eisenstat's trick, the two triangular sweeps also yield the product with the matrix. They run
in parallel on strips of the image, whose couplings are added between the two.

For pixels with ``d`` and ``e`` neighbours inside the image, ``L L`` has ``d^2 + d`` on its
diagonal, and couples them by ``-(d + e)`` if adjacent, 2 if diagonal, and 1 if two steps apart.
"""

import contextlib
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numba import intp, uintp

from ... import _simd
from ..._jit import for_each, helper, kernel, run_parallel, serial

SHORTEST_SIDE = 4
# This bounds a step to half a second.
MOST_UNKNOWNS = 2**24
# Over-relaxation; the iteration count is flat from 1.3 to 1.45.
_RELAXATION = 1.4
# A thread's strip has at least this many unknowns.
_LEAST_STRIP = 12_000
# From this many unknowns on, the planes of a small problem go to separate threads.
_LEAST_FOR_THREADS = 1000
# On average, a strip has at least this many rows.
_LEAST_ROWS = 64
# Steps shrink unevenly, so the error is taken to be at least three times the last one.
_BEST_RATIO = 0.75
# The slowest convergence that the error estimate assumes.
_WORST_RATIO = 0.9
_EARLIER, _LATER = 0, 1
_START, _BACK, _FORWARD, _ADVANCE = range(4)
# The six neighbours on either side: two rows or columns away, diagonal, and adjacent.
_FAR_ROW, _FAR_COLUMN, _DIAGONAL, _ANTIDIAGONAL, _NEXT_ROW, _NEXT_COLUMN = range(6)
# Columns of the coefficient table. The couplings are indexed by `_EARLIER` and `_LATER`.
_VERTICAL, _HORIZONTAL, _PIVOT, _INVERSE_PIVOT = 0, 2, 4, 5


def _coefficients() -> np.ndarray:
    """One row for each of the 5 x 5 places that a pixel can have relative to the borders."""
    degrees = np.pad(np.add.outer([1, 2, 2, 2, 1], [1, 2, 2, 2, 1]), 1)
    table = []
    for y, x in itertools.product(range(1, 6), repeat=2):
        own = degrees[y, x]
        adjacent = degrees[[y - 1, y + 1, y, y], [x, x, x - 1, x + 1]]
        pivot = (own**2 + own) / _RELAXATION
        table.append([*-(own + adjacent), pivot, 1 / pivot])
    return np.array(table)


_COEFFICIENTS = _coefficients()


class System(NamedTuple):
    """The equations. Unknowns are numbered in the order of the image's pixels."""

    pixels: np.ndarray  # (unknown,): its flat index
    neighbours: np.ndarray  # (earlier or later, unknown, 6): in its strip, else the number of zero
    places: np.ndarray  # (unknown,): its row in the table of coefficients
    strips: np.ndarray  # (strip + 1,): the first unknown of each


class Vectors(NamedTuple):
    """One entry per unknown, and a last one that stays zero."""

    residual: np.ndarray
    direction: np.ndarray
    change: np.ndarray  # of the pixels, per unit of the direction
    swept: np.ndarray  # with `change`, the product of the matrix with the direction


class StripSums(NamedTuple):
    """What a kernel measures, one entry per strip."""

    totals: np.ndarray
    peaks: np.ndarray


class Seams(NamedTuple):
    """The couplings between strips, which the sweeps leave out."""

    firsts: np.ndarray  # (strip + 1,): the first coupling of each
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


_NO_SEAMS = Seams(np.zeros(2, np.intp), np.zeros(0, np.intp), np.zeros(0, np.uint32), np.zeros(0))


def estimate_error(change: float, previous: float, best_ratio: float) -> float:
    """The error after a step, as the rest of a geometric series of changes."""
    ratio = change / previous if previous else 1.0
    ratio = min(max(ratio, best_ratio), _WORST_RATIO)
    return change * ratio / (1 - ratio)


_estimate_error = helper(estimate_error)


class NarrowSolver:
    """For a 2-D mask without wide holes, of at least `SHORTEST_SIDE` pixels a side."""

    best_ratio = _BEST_RATIO

    def __init__(self, pixels: np.ndarray, shape: tuple[int, ...]) -> None:
        count = len(pixels)
        height, width = shape
        # A power of two that depends on the mask alone, so that threads do not affect the result.
        strips = 2 ** int(math.log2(max(min(count // _LEAST_STRIP, height // _LEAST_ROWS), 1)))
        self._system = System(
            pixels,
            np.empty((2, count, 6), np.uint32),
            np.empty(count, np.uint8),
            np.arange(strips + 1) * count // strips,
        )
        self._cost = 5 * count / strips
        # Then a whole solve is brief enough for one kernel, which Ctrl-C cannot stop.
        self.is_small = count < 2 * _LEAST_STRIP
        # Their length is a power of two, and they hold two rows and a margin.
        rings = np.full((strips, 2 ** (2 * width + 4).bit_length()), -1, np.int64)
        # Only the first two rows of a strip reach into an earlier one.
        cuts = np.full((strips, 2 * width if strips > 1 else 0, 6), count, np.uint32)
        arguments = self._system, height, width, rings, cuts
        run_parallel(_list_neighbours, strips, *arguments, cost=2 * self._cost)
        self._seams = _list_seams(self._system, cuts) if strips > 1 else _NO_SEAMS

    def solve_small(self, planes: np.ndarray, tolerance: float, limit: int) -> bool:
        """Solve each plane in one kernel, on threads. Returns whether all converged."""
        count = len(self._system.pixels)

        def solve(plane: np.ndarray) -> bool:
            vectors = Vectors(*np.zeros((4, count + 1)))
            return _solve_strip(self._system, vectors, plane, tolerance, limit)

        with serial() if count < _LEAST_FOR_THREADS else contextlib.nullcontext():
            return all(for_each(solve, planes))

    def improve(self, plane: np.ndarray, limit: int) -> Generator[float, None, None]:
        """Iterate on the missing pixels of `plane`, yielding the largest change in each step."""
        vectors = Vectors(*np.empty((4, len(self._system.pixels) + 1)))
        for vector in vectors:  # fresh memory is slow, and inside a kernel would hold up Ctrl-C
            vector.fill(0)
        strips = len(self._system.strips) - 1
        sums = StripSums(np.empty(strips), np.empty(strips))
        arguments = self._system, vectors, sums, self._seams, plane

        def run(step: int, factor: float = 0.0) -> float:
            cost = self._cost * (8 if step == _START else 1)  # only that step reads the image
            run_parallel(_take_step, strips, *arguments, step, factor, cost=cost)
            return float(sums.totals.sum())

        energy, previous = run(_START), math.inf
        for _ in range(limit):
            if energy == 0:
                yield 0.0
                return
            momentum, previous = energy / previous, energy
            run(_BACK, momentum)
            energy = run(_ADVANCE, energy / run(_FORWARD))
            yield float(sums.peaks.max())


def _list_seams(system: System, cuts: np.ndarray) -> Seams:
    """Both directions of the couplings that `_list_neighbours` has cut."""
    found = np.flatnonzero(cuts < len(system.pixels))
    strips, ranks, slots = np.unravel_index(found, cuts.shape)
    later, earlier = system.strips[strips] + ranks, cuts.take(found)
    couplings = np.where(slots == _NEXT_ROW, _VERTICAL, _HORIZONTAL) + _EARLIER
    weights = np.where(slots >= _DIAGONAL, 2.0, 1.0)
    weights = np.where(slots >= _NEXT_ROW, _COEFFICIENTS[system.places[later], couplings], weights)
    rows, columns = np.append(later, earlier), np.append(earlier, later).astype(np.uint32)
    order = rows.argsort(kind="stable")
    rows, weights = rows[order], np.append(weights, weights)[order]
    return Seams(rows.searchsorted(system.strips), rows, columns[order], weights)


@helper
def _place(position: int, length: int) -> int:
    """From 0 to 4: the first or second pixel of an axis, an inner one, or one of the last two."""
    return (position > 0) + (position > 1) + (position > length - 3) + (position > length - 2)


@kernel
def _list_neighbours(
    start: int,
    stop: int,
    system: System,
    height: int,
    width: int,
    rings: np.ndarray,
    cuts: np.ndarray,
) -> None:
    """Set the `neighbours` and `places` of these strips. Those in an earlier strip go to `cuts`.

    A ring holds the latest unknowns by the last bits of their position, each as that position times
    `MOST_UNKNOWNS` plus its number. Rows count as two pixels longer, so that none wraps around.
    """
    pixels, neighbours, places, strips = system
    pitch, last_bits, zero = width + 2, rings.shape[1] - 1, uintp(len(pixels))
    steps = 2 * pitch, 2, pitch + 1, pitch - 1, pitch, 1
    for strip in range(start, stop):
        ring, first, y = rings[strip], strips[strip], 0
        # The two rows before the strip only prime the ring.
        for i in range(first - _simd.lesser(first, 2 * width), strips[strip + 1]):
            while pixels[i] >= (y + 1) * width:
                y += 1
            x = pixels[i] - y * width
            at = (y + 2) * pitch + x + 1
            ring[uintp(at & last_bits)] = at * MOST_UNKNOWNS + i
            if i < first:
                continue
            own = uintp(i)
            places[own] = 5 * _place(y, height) + _place(x, width)
            for k in range(6):
                position = at - steps[k]
                # An entry from any other position leaves a vast number here.
                number = uintp(ring[uintp(position & last_bits)] - position * MOST_UNKNOWNS)
                if number < uintp(first):
                    cuts[strip, own - uintp(first), k] = number
                    number = zero
                # A branch would be mispredicted. So without a neighbour, the last store is undone.
                neighbours[_EARLIER, own, k] = number if number < zero else zero
                neighbours[_LATER, number if number < zero else own, k] = own
                neighbours[_LATER, own, k] = zero


@helper
def _pivot(system: System, i: int) -> float:
    """The diagonal entry of unknown `i`, over the relaxation."""
    return _COEFFICIENTS[system.places[i], _PIVOT]


@helper
def _substitute(system: System, i: int, side: int, x: np.ndarray, load: float) -> float:
    """Solve row `i` of one triangle for ``x[i]``. The entry written last is needed last."""
    near = system.neighbours[side, i]
    coefficients = _COEFFICIENTS[system.places[i]]
    diagonals = x[near[_DIAGONAL]] + x[near[_ANTIDIAGONAL]]
    load -= x[near[_FAR_ROW]] + 2 * diagonals + coefficients[_VERTICAL + side] * x[near[_NEXT_ROW]]
    load -= x[near[_FAR_COLUMN]]
    load -= coefficients[_HORIZONTAL + side] * x[near[_NEXT_COLUMN]]
    x[i] = value = load * coefficients[_INVERSE_PIVOT]
    return value


@helper
def _around(position: int, length: int) -> tuple:
    """The reflected positions two and one before, and one and two after."""
    last = length - 1
    return (
        uintp(position - 2 if position > 1 else 1 - position),
        uintp(position - (position > 0)),
        uintp(position + (position < last)),
        uintp(position + 2 if position < last - 1 else 2 * last - 1 - position),
    )


@helper
def _start(system: System, residual: np.ndarray, u: np.ndarray, first: int, end: int) -> float:
    """Set the `residual` of the image `u`, swept by the lower triangle, and return its energy."""
    height, width = u.shape
    energy = 0.0
    for i in range(first, end):
        y, x = system.pixels[i] // width, system.pixels[i] % width
        top, up, down, bottom = _around(y, height)
        far_left, left, right, far_right = _around(x, width)
        y, x = uintp(y), uintp(x)
        load = 8 * (u[up, x] + u[down, x] + u[y, left] + u[y, right]) - 20 * u[y, x]
        load -= 2 * (u[up, left] + u[up, right] + u[down, left] + u[down, right])
        load -= u[top, x] + u[bottom, x] + u[y, far_left] + u[y, far_right]
        value = _substitute(system, i, intp(_EARLIER), residual, load)
        energy += _pivot(system, i) * value * value
    return energy


@helper
def _sweep_back(system: System, vectors: Vectors, momentum: float, first: int, end: int) -> None:
    """Update the search direction, and solve the upper triangle for the change that it makes."""
    residual, direction, change, _ = vectors
    for back in range(end - first):
        i = end - back - uintp(1)
        direction[i] = _pivot(system, i) * residual[i] + momentum * direction[i]
        _substitute(system, i, intp(_LATER), change, direction[i])


@helper
def _sweep_forward(system: System, vectors: Vectors, first: int, end: int) -> float:
    """Complete the product of the matrix with the direction, and return its curvature."""
    _, direction, change, swept = vectors
    curvature = 0.0
    for i in range(first, end):
        load = direction[i] + swept[i] - (2 - _RELAXATION) * _pivot(system, i) * change[i]
        curvature += direction[i] * (
            change[i] + _substitute(system, i, intp(_EARLIER), swept, load)
        )
    return curvature


@helper
def _advance(
    system: System, vectors: Vectors, u: np.ndarray, length: float, first: int, end: int
) -> tuple[float, float]:
    """Take a step of this `length`. Returns the residual's energy and the largest change."""
    residual, _, change, swept = vectors
    largest = energy = 0.0
    for i in range(first, end):
        u.flat[uintp(system.pixels[i])] += length * change[i]
        residual[i] -= length * (change[i] + swept[i])
        swept[i] = 0.0
        largest = abs(change[i]) if abs(change[i]) > largest else largest
        energy += _pivot(system, i) * residual[i] * residual[i]
    return energy, abs(length) * largest


@kernel
def _solve_strip(
    system: System, vectors: Vectors, u: np.ndarray, tolerance: float, limit: int
) -> bool:
    """Iterate on the image `u`, whose system has one strip. Returns whether it converged."""
    first, end = uintp(0), uintp(len(system.pixels))
    energy, previous = _start(system, vectors.residual, u, first, end), np.inf
    change = 0.0
    for _ in range(limit):
        if energy == 0:
            return True
        _sweep_back(system, vectors, energy / previous, first, end)
        length = energy / _sweep_forward(system, vectors, first, end)
        previous, previous_change = energy, change
        energy, change = _advance(system, vectors, u, length, first, end)
        if _estimate_error(change, previous_change, _BEST_RATIO) <= tolerance:
            return True
    return False


@kernel
def _take_step(
    start: int,
    stop: int,
    system: System,
    vectors: Vectors,
    sums: StripSums,
    seams: Seams,
    u: np.ndarray,
    step: int,
    factor: float,
) -> None:
    """Take one `step` of an iteration on these strips of the image `u`. They meet after each.

    `factor` is the momentum, or else the length.
    """
    for strip in range(start, stop):
        first, end = uintp(system.strips[strip]), uintp(system.strips[strip + 1])
        if step == _START:
            sums.totals[strip] = _start(system, vectors.residual, u, first, end)
        elif step == _BACK:
            _sweep_back(system, vectors, factor, first, end)
        elif step == _FORWARD:
            for k in range(seams.firsts[strip], seams.firsts[strip + 1]):
                vectors.swept[seams.rows[k]] += seams.weights[k] * vectors.change[seams.columns[k]]
            sums.totals[strip] = _sweep_forward(system, vectors, first, end)
        else:
            sums.totals[strip], sums.peaks[strip] = _advance(system, vectors, u, factor, first, end)
