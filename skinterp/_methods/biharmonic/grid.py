"""One level of the multigrid hierarchy: its unknowns, its operator and its memory layout."""

import collections
import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ... import _simd
from ..._grid.borders import reflect
from ..._jit import run_parallel
from .kernels import LANES, Cover, combine_rows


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


class Grid:
    """The operator ``A = L L`` among the `unknown` pixels. `kernels` describes its fields."""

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
