"""One level of the multigrid hierarchy: its unknowns, its operator and its memory layout."""

import collections
import functools
import itertools
import math

import numpy as np

from ... import _simd
from ..._jit import run_parallel
from .kernels import LANES, Cover, combine_rows


@functools.cache
def stencil(stiffness: tuple[float, ...]) -> tuple[np.ndarray, tuple[float, ...]]:
    """The steps of ``L L`` around its centre, and the weights: the centre's, then one per four.

    ``L`` is the sum of the second differences along the axes, each times its `stiffness`.
    """
    axes, total = np.eye(len(stiffness), dtype=np.intp), sum(stiffness)
    by_weight: dict[float, list[np.ndarray]] = collections.defaultdict(list)
    for axis, weight in zip(axes, stiffness, strict=True):
        by_weight[-4 * total * weight] += [axis, -axis]
        by_weight[weight**2] += [2 * axis, -2 * axis]
    for (first, one), (second, other) in itertools.combinations(
        zip(axes, stiffness, strict=True), 2
    ):
        by_weight[2 * one * other] += [
            first + second,
            first - second,
            second - first,
            -first - second,
        ]
    steps: list[np.ndarray] = []
    weights: list[float] = []
    for weight, alike in sorted(by_weight.items()):
        steps += alike + [0 * axes[0]] * (len(alike) % 4)  # padded with the centre itself
        weights += [weight] * (len(steps) // 4 - len(weights))
    return np.array(steps), (-4 * sum(weights), *weights)


def reflect(positions: np.ndarray, length: int) -> np.ndarray:
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


class Grid:
    def __init__(self, unknown: np.ndarray, stiffness: tuple[float, ...]) -> None:
        self.stiffness = stiffness
        self.shape, self.count = unknown.shape, int(np.count_nonzero(unknown))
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
        self.cover = Cover(
            self.row_start(rows), np.append(0, counts[rows].cumsum()), columns, flags, width
        )
        # The position of each active row along every axis but the last.
        self.row_positions = np.unravel_index(rows, (1, *self.shape[:-1]))[1:]

        steps, self._stencil = stencil(stiffness)
        tapped = np.zeros((len(rows), len(steps)), np.intp)
        for axis, positions in enumerate(self.row_positions):
            length = self.shape[axis]
            around = reflect(np.arange(length)[:, np.newaxis] + steps[:, axis], length)
            tapped += (around * math.prod(self.shape[axis + 1 : -1]))[positions]
        self._taps = self.row_start(tapped) + steps[:, -1]
        self._sums = np.zeros((2, len(rows)))
        self.chunks_per_row = len(columns) / max(1, len(rows))

    def row_start(self, rows: np.ndarray) -> np.ndarray:
        return LANES + rows * self._pitch

    def positions(self, slots: np.ndarray) -> tuple[np.ndarray, ...]:
        """The pixels that these flat indices of a field stand for."""
        return np.unravel_index(slots - LANES, (*self.shape[:-1], self._pitch))

    def new_fields(self, count: int) -> np.ndarray:
        """Zeroed fields in one allocation, which lets the system use large pages."""
        return _simd.aligned_zeros((count, self._length), np.float64)

    def _padded_rows(self, field: np.ndarray, shift: int = 0) -> np.ndarray:
        return field[LANES + shift :][: self._rows * self._pitch].reshape(self._rows, -1)

    def pixels(self, field: np.ndarray) -> np.ndarray:
        """A view of `field` without its padding."""
        return self._padded_rows(field).reshape(*self.shape[:-1], -1)[..., : self.shape[-1]]

    def load_image(self, image: np.ndarray, field: np.ndarray) -> None:
        """Write a whole image, known pixels included, to `field`."""
        width = self.shape[-1]
        self.pixels(field)[...] = image
        ghosts, rows = np.array([-2, -1, width, width + 1]), self._padded_rows(field, -2)
        rows[:, ghosts + 2] = rows[:, reflect(ghosts, width) + 2]

    def combine(
        self, out: np.ndarray, a: float, x: np.ndarray, b: float, y: np.ndarray, c: float = 0.0
    ) -> None:
        """``out = a x + b y + c A x`` on the unknowns. `out` may be `y`, or `x` if `c` is zero."""
        cost = 20 + self.chunks_per_row * (3 + (self._taps.shape[1] / 2 if c else 0))
        factors = float(a), float(b), float(c)
        arguments = self.cover, self._taps, self._stencil, factors, x, y, out, self._sums
        run_parallel(combine_rows, len(self._taps), *arguments, cost=cost)

    def last_dot(self) -> float:
        """``out . y`` of the last `combine`, summed in an order that threads do not affect."""
        return float(self._sums[0].sum())

    def last_peak(self) -> float:
        """``max |y|`` of the last `combine`."""
        return float(self._sums[1].max())
