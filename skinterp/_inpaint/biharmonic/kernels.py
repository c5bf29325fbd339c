"""The kernels of the multigrid solver. They visit only the chunks that hold an unknown.

A field is a flat array of padded rows, zero at known pixels. Each row carries two mirrored ghost
values at either end; reflection along the other axes is built into per-row tables of taps.
"""

from typing import NamedTuple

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


@helper
def _mirror_ends(field: np.ndarray, start: int, width: int) -> None:
    for depth in range(2):
        field[start - 1 - depth] = field[start + depth]
        field[start + width + depth] = field[start + width - 1 - depth]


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
    sums: np.ndarray,
) -> None:
    """``out = a x + b y + c A x``, and per row ``out . y`` and ``max |y|``."""
    a, b, c = factors
    for row in range(start, stop):
        dot, peak = _simd.zeros(x), _simd.zeros(x)
        row_start, row_taps = cover.row_starts[row], taps[row]
        for chunk in range(uintp(cover.first_chunks[row]), uintp(cover.first_chunks[row + 1])):
            column = cover.columns[chunk]
            at = row_start + column
            centre, other = _simd.load(x, at), _simd.load(y, at)
            value = a * centre + b * other
            if c != 0:
                # Around the centre, points come in fours that share a weight (see `Grid`).
                product = stencil[0] * centre
                for k in range(1, len(stencil)):
                    product += stencil[k] * (
                        (
                            _simd.load(x, row_taps[4 * k - 4] + column)
                            + _simd.load(x, row_taps[4 * k - 3] + column)
                        )
                        + (
                            _simd.load(x, row_taps[4 * k - 2] + column)
                            + _simd.load(x, row_taps[4 * k - 1] + column)
                        )
                    )
                value += c * product
            value = _simd.keep(cover.unknown, at, value)
            _simd.store(out, at, value)
            dot, peak = dot + value * other, _simd.maximum(_simd.absolute(other), peak)
        _mirror_ends(out, row_start, cover.width)
        sums[0, row], sums[1, row] = _simd.total(dot), _simd.largest(peak)


@kernel(allocates=True)
def transfer_rows(
    start: int,
    stop: int,
    cover: Cover,
    taps: np.ndarray,
    row_weights: np.ndarray,
    column_weights: np.ndarray,
    source_end: int,
    coarsening: bool,
    source: np.ndarray,
    out: np.ndarray,
) -> None:
    """Restrict `source` into `out`, or prolong it and add it to `out`.

    Source rows are blended into a short line, which `column_weights` then maps onto a chunk.
    """
    line, span = np.empty(3 * LANES), len(column_weights)
    for row in range(start, stop):
        for chunk in range(cover.first_chunks[row], cover.first_chunks[row + 1]):
            column = cover.columns[chunk]
            first = (2 * column if coarsening else column // 2) - 1
            for part in range(0, span, LANES):
                blend = _simd.zeros(source)
                for k in range(taps.shape[1]):
                    blend += row_weights[row, k] * _simd.load(source, taps[row, k] + first + part)
                _simd.store(line, part, blend)
            at = cover.row_starts[row] + column
            value = _simd.zeros(out) if coarsening else _simd.load(out, at)
            for k in range(min(span, source_end - first)):
                value += line[k] * _simd.load(column_weights, k * LANES)
            _simd.store(out, at, _simd.keep(cover.unknown, at, value))
        _mirror_ends(out, cover.row_starts[row], cover.width)


@kernel
def carry_forward(values: np.ndarray, missing: np.ndarray, source: int) -> None:
    """A first guess that saves an iteration or two: repeat the last known pixel, `source` first."""
    for i in range(values.size):
        source += (i - source) * (not missing[i])
        values[i] = values[uintp(source)]
