"""Flexible conjugate gradients, preconditioned by multigrid.

Each coarse problem gets two steps of the same iteration (a K-cycle). Coarse grids only approximate
the outline of a hole, and those steps keep the mismatch from compounding, so the iteration count
does not grow with the hole.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import uintp
from scipy.linalg import cholesky_banded, lapack

from ... import _simd
from ..._grid.borders import reflect
from ..._grid.cells import reduce_in_cells
from ..._grid.morphology import box_around
from ..._jit import helper, kernel, run_parallel

# Up to this many operations, a Cholesky factor is cheaper than further levels.
_DIRECT_WORK = 3e6
_SMOOTHING_STEPS = 5
# Smoothing damps the eigenvalues down to this share of the largest; coarser grids take the rest.
_SMOOTHED_SHARE = 1 / 45
_COARSE_STEPS = 2
# A direction whose curvature is below this share of its descent is rounding alone.
_LEAST_CURVATURE = 1e-8
# The equations reach this many pixels from an unknown, and the grids cover no more.
_REACH = 2
# The grids are rounded up to multiples of this side, which is one cell of the fifth level.
_UNIT = 32


class MultigridSolver:
    """For any mask and number of axes. `spacing` is the distance between pixels along each."""

    # The fastest convergence that the error estimate may assume.
    best_ratio = 0.3

    def __init__(self, missing: np.ndarray, spacing: tuple[float, ...] | None = None) -> None:
        self._box = box_around(missing, _REACH, _UNIT)
        missing = missing[self._box]
        # Vectors run along the last axis, so that should be a long one.
        self._axis = -1 if missing.shape[-1] >= 64 else int(np.argmax(missing.shape))
        stiffness = [step**-2.0 for step in spacing or [1] * missing.ndim]
        stiffness[self._axis], stiffness[-1] = stiffness[-1], stiffness[self._axis]
        self._level = _Level(missing.swapaxes(self._axis, -1), tuple(stiffness))

    def improve(self, plane: np.ndarray, limit: int) -> Generator[float, None, None]:
        """Iterate, yielding the largest change in each step. Closing it updates `plane`."""
        plane = plane[self._box].swapaxes(self._axis, -1)
        level = self._level
        level.grid.load_image(plane, level.solution)  # borrowed, to save a copy of the image
        level.grid.residual(level.solution, None, out=level.residual)
        level.solution[...] = 0
        try:
            yield from level.iterate(limit)
        finally:
            plane += level.grid.pixels(level.solution)


class _Level:
    """Solves ``A solution = residual`` on one grid, using up `residual`."""

    def __init__(self, unknown: np.ndarray, stiffness: tuple[float, ...]) -> None:
        self.grid = grid = PlateGrid(unknown, stiffness)
        self.solution, self.residual, *work = grid.new_fields(6)
        self._direction, self._product, self._guess, self._spare = work
        self._direct = None
        # The equations reach two rows on, and a banded factor takes count * band^2 operations.
        band = 2 * np.count_nonzero(unknown.reshape(len(unknown), -1), axis=1).max()
        if grid.count * float(min(band, grid.count)) ** 2 <= _DIRECT_WORK:
            self._direct = DirectSolver(grid)
        self._coarse = None
        if self._direct is None and (coarse := coarsen(unknown)).any():
            self._coarse = _Level(coarse, stiffness)
            self._restrict = Transfer(grid, self._coarse.grid)
            self._prolong = Transfer(self._coarse.grid, grid)
        # Richardson steps with Chebyshev's roots: parallel, and no vector is needed for history.
        largest = 16.0 * np.dot(stiffness, np.greater(grid.shape, 1)) ** 2
        nodes = np.cos(np.pi * (np.arange(_SMOOTHING_STEPS) + 0.5) / _SMOOTHING_STEPS)
        self._step_sizes = 2 / (largest * (1 + _SMOOTHED_SHARE + (1 - _SMOOTHED_SHARE) * nodes))

    def iterate(self, limit: int) -> Iterator[float]:
        """Improve `solution` from zero, yielding the largest change of a pixel in each step."""
        grid, residual = self.grid, self.residual
        direction, product = self._direction, self._product
        curvature = 0.0
        for step in range(limit):
            guess, descent = self._precondition()
            overlap = grid.dot(guess, product) / curvature if step else 0.0
            grid.add_scaled(guess, -overlap, direction, out=direction)
            curvature = grid.multiply(direction, out=product)
            # Once only rounding is left, the new direction cancels and its length means nothing.
            exhausted = not curvature > _LEAST_CURVATURE * abs(descent)
            length = 0.0 if exhausted else descent / curvature
            peak = grid.advance(self.solution, length, direction, is_new=step == 0)
            yield max(abs(length), 1) * peak
            if exhausted or step == limit - 1:
                return
            grid.add_scaled(residual, -length, product, out=residual)

    def solve_roughly(self) -> None:
        """Set `solution` well enough to correct the next finer level."""
        if self._direct is not None:
            self._direct.solve(self.residual, self.solution)
        else:
            for _ in self.iterate(_COARSE_STEPS):
                pass

    def _precondition(self) -> tuple[np.ndarray, float]:
        """A field near ``A^-1 residual``, and its product with `residual`."""
        grid, residual = self.grid, self.residual
        guess, spare = self._guess, self._spare
        if self._direct is not None:
            return guess, self._direct.solve(residual, guess)
        first, second, *rest = self._step_sizes
        grid.start_relaxing(residual, first, second, out=guess)
        guess, spare, _ = grid.relax(guess, spare, residual, rest)
        if self._coarse is not None:
            grid.residual(guess, residual, out=spare)
            self._restrict(spare, self._coarse.residual)
            self._coarse.solve_roughly()
            self._prolong(self._coarse.solution, guess)
        guess, _, descent = grid.relax(guess, spare, residual, self._step_sizes)
        return guess, descent


# --------------------------------------------------------------------------------------------------
# An exact solver for a narrow band: small problems, and the coarsest grid.


class DirectSolver:
    """Cholesky's factor of a grid's operator."""

    def __init__(self, grid: PlateGrid) -> None:
        self._grid = grid
        self._slots = np.flatnonzero(grid.cover.unknown)
        steps, weights = stencil(grid.stiffness)
        positions = grid.positions(self._slots)
        around = [
            reflect(along[:, np.newaxis] + step, length)
            for along, step, length in zip(positions, steps.T, grid.shape, strict=True)
        ]
        own, pixels = (np.ravel_multi_index(where, grid.shape) for where in (positions, around))
        others = np.searchsorted(own, pixels).clip(max=grid.count - 1)
        columns, points = np.nonzero((own[others] == pixels) & (pixels >= own[:, np.newaxis]))
        # Banded, which also spares waking the threads of BLAS.
        diagonals = others[columns, points] - columns
        lower = np.zeros((diagonals.max(initial=0) + 1, grid.count), order="F")
        lower[0] = weights[0]
        np.add.at(lower, (diagonals, columns), np.take(weights, 1 + points // 4))
        self._factor = cholesky_banded(lower, lower=True, check_finite=False)

    def solve(self, residual: np.ndarray, out: np.ndarray) -> float:
        """``out = A^-1 residual``, for two fields. Returns ``out . residual``."""
        out[self._slots] = lapack.dpbtrs(self._factor, residual[self._slots], lower=1)[0]
        return self._grid.dot(out, residual)


# --------------------------------------------------------------------------------------------------
# The kernels of the multigrid solver. They visit only the chunks that hold an unknown.
#
# A field is a flat array of padded rows, zero at known pixels. Each row carries two mirrored ghost
# values at either end; reflection along the other axes is built into per-row tables of taps.

LANES = _simd.FLOAT64_LANES


class Cover(NamedTuple):
    """The rows that hold an unknown, and in each the chunks of `LANES` pixels that do."""

    row_starts: np.ndarray  # flat index of each row's first pixel
    first_chunks: np.ndarray  # row i owns columns[first_chunks[i] : first_chunks[i + 1]]
    columns: np.ndarray  # where each chunk starts in its row
    unknown: np.ndarray  # a field of flags
    width: int


class Spread(NamedTuple):
    """The weights that move a field to the next finer or coarser grid."""

    taps: np.ndarray  # (row, source row): where each source row starts
    row_weights: np.ndarray  # (row, source row)
    column_weights: np.ndarray  # (source column, lane), the same for every chunk
    source_end: int  # source columns from here on count as zero
    is_coarsening: bool


@helper
def _set_ghosts(field: np.ndarray, start: int, width: int) -> None:
    """Give the row that begins at `start` its two ghosts at either end."""
    for depth in range(2):
        field[start - 1 - depth] = field[start + depth]
        field[start + width + depth] = field[start + width - 1 - depth]


@helper
def _sum_four(x: np.ndarray, taps: np.ndarray, first: int, column: int) -> Any:
    """The sum of one chunk of `x` as seen through four `taps`, from the `first` on."""
    one = _simd.load(x, taps[first] + column) + _simd.load(x, taps[first + 1] + column)
    other = _simd.load(x, taps[first + 2] + column) + _simd.load(x, taps[first + 3] + column)
    return one + other


@kernel
def combine_rows(
    start: int,
    stop: int,
    cover: Cover,
    taps: np.ndarray,
    stencil: tuple[float, ...],
    factors: tuple[float, float, float],
    x: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
    dots: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """``out = a x + b y + c A x`` on the unknowns of these rows, for `factors` ``(a, b, c)``.

    `stencil` holds the weight of the centre and then of each four points. `taps`, ``(row, point)``,
    says where those points lie for the row's first pixel. Each row's ``out . y`` goes to
    `dots`, and its ``max |y|`` to `peaks`.
    """
    a, b, c = factors
    for row in range(start, stop):
        dot, peak = _simd.zeros(x), _simd.zeros(x)
        row_start = cover.row_starts[row]
        row_taps = taps[row]
        for chunk in range(uintp(cover.first_chunks[row]), uintp(cover.first_chunks[row + 1])):
            column = cover.columns[chunk]
            at = row_start + column
            centre, other = _simd.load(x, at), _simd.load(y, at)
            value = a * centre + b * other
            if c != 0:
                product = stencil[0] * centre
                for k in range(1, len(stencil)):
                    product += stencil[k] * _sum_four(x, row_taps, 4 * (k - 1), column)
                value += c * product
            value = _simd.keep(cover.unknown, at, 1, 1, value)
            _simd.store(out, at, value)
            dot = dot + value * other
            peak = _simd.maximum(_simd.absolute(other), peak)
        _set_ghosts(out, row_start, cover.width)
        dots[row] = _simd.total(dot)
        peaks[row] = _simd.largest(peak)


@kernel(allocates=True)
def transfer_rows(
    start: int,
    stop: int,
    cover: Cover,
    spread: Spread,
    source: np.ndarray,
    out: np.ndarray,
) -> None:
    """Restrict the field `source` into these rows of `out`, or prolong it and add it to them.

    Source rows are blended into a short line, which the column weights then map onto a chunk.
    """
    taps, row_weights, column_weights, source_end, is_coarsening = spread
    line = np.empty(3 * LANES)
    span = len(column_weights)
    for row in range(start, stop):
        for chunk in range(cover.first_chunks[row], cover.first_chunks[row + 1]):
            column = cover.columns[chunk]
            first = (2 * column if is_coarsening else column // 2) - 1
            for part in range(0, span, LANES):
                blend = _simd.zeros(source)
                for k in range(taps.shape[1]):
                    blend += row_weights[row, k] * _simd.load(source, taps[row, k] + first + part)
                _simd.store(line, part, blend)
            at = cover.row_starts[row] + column
            value = _simd.zeros(out) if is_coarsening else _simd.load(out, at)
            for k in range(min(span, source_end - first)):
                value += line[k] * _simd.load(column_weights, k * LANES)
            _simd.store(out, at, _simd.keep(cover.unknown, at, 1, 1, value))
        _set_ghosts(out, cover.row_starts[row], cover.width)


@kernel
def carry_forward(values: np.ndarray, pixels: np.ndarray, source: int) -> None:
    """A first guess that saves an iteration or two: repeat the last known pixel, `source` first."""
    for i in pixels:
        values[uintp(i)] = values[uintp(i - 1 if i else source)]


# --------------------------------------------------------------------------------------------------
# One level of the multigrid hierarchy: its unknowns, its operator and its memory layout.


@functools.cache
def stencil(stiffness: tuple[float, ...]) -> tuple[np.ndarray, tuple[float, ...]]:
    """The steps of ``L L`` around its centre, and the weights: the centre's, then one per four.

    ``L`` is the sum of the second differences along the axes, each times its `stiffness`.
    """
    axes = np.eye(len(stiffness), dtype=np.intp)
    total = sum(stiffness)
    by_weight: dict[float, list[np.ndarray]] = collections.defaultdict(list)
    for axis, weight in zip(axes, stiffness, strict=True):
        by_weight[-4 * total * weight] += [axis, -axis]
        by_weight[weight**2] += [2 * axis, -2 * axis]
    for one, other in itertools.combinations(range(len(axes)), 2):
        rising = axes[one] + axes[other]
        falling = axes[one] - axes[other]
        by_weight[2 * stiffness[one] * stiffness[other]] += [rising, falling, -falling, -rising]
    steps: list[np.ndarray] = []
    weights: list[float] = []
    for weight, alike in sorted(by_weight.items()):
        steps += alike + [0 * axes[0]] * (len(alike) % 4)  # padded with the centre itself
        weights += [weight] * (len(steps) // 4 - len(weights))
    return np.array(steps), (-4 * sum(weights), *weights)


class RowSums(NamedTuple):
    """What `combine_rows` measures in passing. Kept by row, it does not depend on the threads."""

    dots: np.ndarray  # ``out . y``
    peaks: np.ndarray  # ``max |y|``


class PlateGrid:
    """The operator ``A = L L`` among the `unknown` pixels. The kernels above read its fields."""

    def __init__(self, unknown: np.ndarray, stiffness: tuple[float, ...]) -> None:
        self.stiffness = stiffness
        self.shape = unknown.shape
        self.count = int(np.count_nonzero(unknown))
        width = self.shape[-1]
        # The spare chunk keeps a row's left ghosts out of reach of the thread on the row above.
        self._pitch = (-(-(width + 2) // LANES) + 1) * LANES
        self._rows = unknown.size // width
        self._length = self._rows * self._pitch + 8 * LANES  # vectors may overhang either end

        flags = np.zeros(self._length, bool)
        self.pixels(flags)[...] = unknown
        is_active = self._padded_rows(flags).view(f"u{LANES}") != 0
        counts = np.count_nonzero(is_active, axis=1)
        rows = np.flatnonzero(counts)
        columns = np.nonzero(is_active[rows])[1] * LANES
        first_chunks = np.append(0, counts[rows].cumsum())
        self.cover = Cover(self.row_start(rows), first_chunks, columns, flags, width)
        # The position of each active row along every axis but the last.
        self.row_positions = np.unravel_index(rows, (1, *self.shape[:-1]))[1:]

        steps, self._stencil = stencil(stiffness)
        tapped = np.zeros((len(rows), len(steps)), np.intp)
        for axis, positions in enumerate(self.row_positions):
            length = self.shape[axis]
            around = reflect(np.arange(length)[:, np.newaxis] + steps[:, axis], length)
            tapped += (around * math.prod(self.shape[axis + 1 : -1]))[positions]
        self._taps = self.row_start(tapped) + steps[:, -1]
        self._sums = RowSums(np.zeros(len(rows)), np.zeros(len(rows)))
        self.chunks_per_row = len(columns) / max(1, len(rows))
        self._plain_cost = 20 + 3 * self.chunks_per_row
        self._product_cost = self._plain_cost + len(steps) / 2 * self.chunks_per_row

    def row_start(self, rows: np.ndarray) -> np.ndarray:
        """The flat index in a field of the first pixel of these `rows`."""
        return LANES + rows * self._pitch

    def positions(self, slots: np.ndarray) -> tuple[np.ndarray, ...]:
        """The pixels that these flat indices of a field stand for."""
        return np.unravel_index(slots - LANES, (*self.shape[:-1], self._pitch))

    def new_fields(self, count: int) -> np.ndarray:
        """Zeroed fields in one allocation, which lets the system use large pages."""
        return _simd.aligned_zeros((count, self._length), np.float64)

    def _padded_rows(self, field: np.ndarray, shift: int = 0) -> np.ndarray:
        """A view of `field` as ``(row, pitch)``, with each row starting `shift` pixels later."""
        return field[LANES + shift :][: self._rows * self._pitch].reshape(self._rows, -1)

    def pixels(self, field: np.ndarray) -> np.ndarray:
        """A view of `field` without its padding."""
        return self._padded_rows(field).reshape(*self.shape[:-1], -1)[..., : self.shape[-1]]

    def load_image(self, image: np.ndarray, field: np.ndarray) -> None:
        """Write a whole image, known pixels included, to `field`."""
        width = self.shape[-1]
        self.pixels(field)[...] = image
        ghosts = np.array([-2, -1, width, width + 1])
        rows = self._padded_rows(field, -2)
        rows[:, ghosts + 2] = rows[:, reflect(ghosts, width) + 2]

    def dot(self, x: np.ndarray, y: np.ndarray) -> float:
        """``x . y``. It sets the ghosts of `x` too."""
        return float(self._combine(x, x, y, of_x=1).dots.sum())

    def multiply(self, x: np.ndarray, out: np.ndarray) -> float:
        """``out = A x``. Returns ``x . A x``."""
        return float(self._combine(out, x, x, of_product=1).dots.sum())

    def add_scaled(self, x: np.ndarray, factor: float, y: np.ndarray, out: np.ndarray) -> None:
        """``out = x + factor y``. `out` may be either."""
        self._combine(out, x, y, of_x=1, of_y=factor)

    def advance(self, x: np.ndarray, length: float, direction: np.ndarray, is_new: bool) -> float:
        """``x += length direction``, from zero if `x` `is_new`. Returns ``max |direction|``."""
        return float(self._combine(x, x, direction, of_x=not is_new, of_y=length).peaks.max())

    def residual(self, x: np.ndarray, load: np.ndarray | None, out: np.ndarray) -> None:
        """``out = load - A x``. No `load` means zero."""
        self._combine(out, x, x if load is None else load, of_y=load is not None, of_product=-1)

    def start_relaxing(
        self, load: np.ndarray, first: float, second: float, out: np.ndarray
    ) -> None:
        """Two steps of `relax` from zero, in one pass."""
        self._combine(out, load, load, of_x=first + second, of_product=-first * second)

    def relax(
        self, x: np.ndarray, spare: np.ndarray, load: np.ndarray, sizes: Iterable[float]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Take steps ``x + size (load - A x)``, which write to `spare` and `x` in turn.

        Returns the field that has the result, the other one, and ``result . load``.
        """
        for size in sizes:
            sums = self._combine(spare, x, load, of_x=1, of_y=size, of_product=-size)
            x, spare = spare, x
        return x, spare, float(sums.dots.sum())

    def _combine(
        self,
        out: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        of_x: float = 0,
        of_y: float = 0,
        of_product: float = 0,
    ) -> RowSums:
        """Set `out` to a sum of multiples of `x`, `y` and ``A x``: the one kernel behind all."""
        cost = self._product_cost if of_product else self._plain_cost
        factors = float(of_x), float(of_y), float(of_product)
        arguments = self.cover, self._taps, self._stencil, factors, x, y, out, *self._sums
        run_parallel(combine_rows, len(self._taps), *arguments, cost=cost)
        return self._sums


# --------------------------------------------------------------------------------------------------
# Moving fields between a grid and the one of half its resolution, by quadratic B-splines.
#
# A fourth-order equation needs transfers this smooth. Restriction is the transpose of prolongation.

# The share of coarse cell j in the fine cells 2 j - 1 .. 2 j + 2.
_SHARES = np.array([0.25, 0.75, 0.75, 0.25])
# A coarse grid clamps the plate further out than the fine one, and so overshoots in narrow holes.
_DAMPING = 0.6


def coarsen(unknown: np.ndarray) -> np.ndarray:
    """A coarse cell is unknown if all its fine cells are: one known pixel pins a stiff plate."""
    return reduce_in_cells(unknown, np.logical_and, 2)


def _share(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The weight between cells at these positions along one axis."""
    place = fine - 2 * coarse + 1
    return np.where((place >= 0) & (place < 4), _SHARES[place % 4], 0.0)


class Transfer:
    """Restriction if `target` is the coarser grid, else prolongation."""

    def __init__(self, source: PlateGrid, target: PlateGrid) -> None:
        self._target = target
        self._coarsening = target.shape < source.shape
        count = len(target.cover.row_starts)
        rows = np.zeros((count, 1), np.intp)
        weights = np.ones((count, 1))
        for length, positions in zip(source.shape, target.row_positions, strict=False):
            near, shares = self._neighbours(positions[:, np.newaxis])
            shares = shares * (near < self._end(length))
            near = near.clip(0, length - 1)
            rows = (rows[:, :, np.newaxis] * length + near[:, np.newaxis]).reshape(count, -1)
            weights = (weights[:, :, np.newaxis] * shares[:, np.newaxis]).reshape(count, -1)
        lanes = np.arange(LANES)
        if self._coarsening:
            # Average over the axes that were halved, and let A shrink by the step's fourth power.
            weights *= _DAMPING * 16 / 2 ** sum(length > 1 for length in source.shape)
            columns = _share(np.arange(-1, 2 * LANES + 1)[:, np.newaxis], lanes)
        else:
            columns = _share(lanes, np.arange(-1, LANES // 2 + 1)[:, np.newaxis])
        end = self._end(source.shape[-1])
        self._spread = Spread(source.row_start(rows), weights, columns, end, self._coarsening)
        chunk_cost = (rows.shape[1] + 8) * (3 if self._coarsening else 1)
        self._cost = 20 + target.chunks_per_row * chunk_cost

    def _neighbours(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The source positions that target `positions` draw on along one axis, and their shares."""
        if self._coarsening:
            near = 2 * positions + np.arange(-1, 3)
            return near, _share(near, positions)
        near = (positions - 1) // 2 + np.arange(2)
        return near, _share(positions, near)

    def _end(self, length: int) -> int:
        """Where the source stops counting. Past an odd fine axis nothing is mirrored."""
        return length if self._coarsening and length % 2 else length + 1

    def __call__(self, source: np.ndarray, out: np.ndarray) -> None:
        cover = self._target.cover
        arguments = cover, self._spread, source, out
        run_parallel(transfer_rows, len(cover.row_starts), *arguments, cost=self._cost)
