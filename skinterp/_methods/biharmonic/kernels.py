"""The kernels of the multigrid solver. They visit only the chunks that hold an unknown.

A field is a flat array of padded rows, zero at known pixels. Each row carries two mirrored ghost
values at either end; reflection along the other axes is built into per-row tables of taps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from ... import _simd
from ..._jit import helper, kernel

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
