"""The passes over a finished fill that measure it.

Images are ``(image, z, y, x)``, with a length of one along the axes that they lack. Each channel
has one image for each item of the mask, in turn. A line runs along ``x``.
"""

from typing import NamedTuple

import numpy as np
from numba import uintp

from ... import _simd
from ..._grid.cells import CELL
from ..._jit import helper, kernel

# The rows of the sums by cell. All but the last are over the known pixels.
SUMS = 6
COUNT, CURVATURE, BILAPLACIAN, VALUE, SQUARE, FILLED_VALUE = range(SUMS)


class Taps(NamedTuple):
    """A mean along one axis. At ``p``, it has ``weights[k]`` on ``sources[(p >> shift) + k]``."""

    weights: np.ndarray
    sources: np.ndarray
    shift: int


@helper
def _pixels_of(cell: int, width: int) -> range:
    """Along a line. They are unsigned, which spares each index a test."""
    return range(uintp(cell * CELL), uintp(_simd.lesser((cell + 1) * CELL, width)))


@helper
def _measure_slope(image: np.ndarray, z: int, y: int, stiffness: tuple, out: np.ndarray) -> None:
    """Along one line, the root of the sum of the squared steps to a pixel's neighbours."""
    line, width = image[z, y], len(out)
    front, back = image[z - (z > 0), y], image[z + (z < image.shape[0] - 1), y]
    above, below = image[z, y - (y > 0)], image[z, y + (y < image.shape[1] - 1)]
    for x in range(width):
        across = (front[x] - line[x]) ** 2 + (back[x] - line[x]) ** 2
        down = (above[x] - line[x]) ** 2 + (below[x] - line[x]) ** 2
        out[x] = stiffness[0] * across + stiffness[1] * down
    for x in range(width - 1):
        out[x] += stiffness[2] * (line[x + 1] - line[x]) ** 2
    for x in range(width - 1):
        out[x + 1] += stiffness[2] * (line[x + 1] - line[x]) ** 2
    for x in range(width):
        out[x] = np.sqrt(out[x])


@kernel
def measure_slopes(
    start: int, stop: int, images: np.ndarray, stiffness: tuple, slopes: np.ndarray
) -> None:
    """Set these lines of `slopes`. `stiffness` is ``spacing^-2`` by axis."""
    _, depth, height, _ = images.shape
    for line in range(start, stop):
        number, z, y = line // (depth * height), line // height % depth, line % height
        _measure_slope(images[number], z, y, stiffness, slopes[number, z, y])


@kernel
def sum_cells(
    start: int,
    stop: int,
    images: np.ndarray,
    missing: np.ndarray,
    curvatures: np.ndarray,
    bilaplacians: np.ndarray,
    sizes: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to these lines of cells in `sums`, ``(SUMS, image, z, y, x)``.

    Their pixels' `sizes` become those of the `curvatures`, or zero where `missing`.
    """
    _, depth, height, width = images.shape
    _, _, slabs, rows, _ = sums.shape
    for line in range(start, stop):
        number, slab, row = line // (slabs * rows), line // rows % slabs, line % rows
        for z in range(slab * CELL, _simd.lesser((slab + 1) * CELL, depth)):
            for y in range(row * CELL, _simd.lesser((row + 1) * CELL, height)):
                bends = bilaplacians[number, z, y]
                flags, values = missing[number % len(missing), z, y], images[number, z, y]
                own, out = curvatures[number, z, y], sizes[number, z, y]
                for cell in range(sums.shape[4]):
                    count = curvature = bilaplacian = value = square = filled = 0.0
                    for x in _pixels_of(cell, width):
                        known = 1.0 - flags[x]
                        out[x] = size = known * abs(own[x])
                        count += known
                        curvature += size
                        bilaplacian += known * abs(bends[x])
                        value += known * values[x]
                        square += known * values[x] * values[x]
                        filled += values[x]
                    terms = count, curvature, bilaplacian, value, square, filled
                    for kind in range(SUMS):
                        sums[kind, number, slab, row, cell] += terms[kind]


@kernel
def sum_deviations(
    start: int, stop: int, images: np.ndarray, means: np.ndarray, sums: np.ndarray
) -> None:
    """Add ``|images - means|`` to these lines of cells in `sums`. The `means` are by pair."""
    _, depth, height, width = images.shape
    _, slabs, rows, columns = sums.shape
    for line in range(start, stop):
        number, slab, row = line // (slabs * rows), line // rows % slabs, line % rows
        for z in range(slab * CELL, _simd.lesser((slab + 1) * CELL, depth)):
            for y in range(row * CELL, _simd.lesser((row + 1) * CELL, height)):
                values, pairs = images[number, z, y], means[number, z // 2, y // 2]
                for cell in range(columns):
                    total = 0.0
                    for x in _pixels_of(cell, width):
                        total += abs(values[x] - pairs[x >> uintp(1)])
                    sums[number, slab, row, cell] += total


@kernel(allocates=True)
def average_at(
    start: int,
    stop: int,
    places: np.ndarray,
    shape: tuple[int, int, int],
    taps: tuple[Taps, Taps, Taps],
    fields: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set ``out[field, place]`` to a local mean of `fields`, ``(field, item, z, y, x)``.

    The `places` ascend, and are flat indices into items of this `shape`. Only their lines are read.
    """
    depth, height, width = shape
    across, down, along = taps
    merged = np.empty(fields.shape[4], np.float32)
    first = start
    while first < stop:
        line, last = places[first] // width, first
        while last < stop and places[last] < (line + 1) * width:
            last += 1
        item, z, y = line // (depth * height), line // height % depth, line % height
        for field in range(len(fields)):
            for x in range(len(merged)):
                merged[x] = 0.0
            for i in range(len(across.weights)):
                plane = fields[field, item, across.sources[(z >> across.shift) + i]]
                for j in range(len(down.weights)):
                    source = plane[down.sources[(y >> down.shift) + j]]
                    weight = across.weights[i] * down.weights[j]
                    for x in range(len(merged)):
                        merged[x] += weight * source[x]
            for number in range(uintp(first), uintp(last)):
                at, total = uintp((places[number] - line * width) >> along.shift), np.float32(0)
                for k in range(uintp(len(along.weights))):
                    total += along.weights[k] * merged[along.sources[at + k]]
                out[field, number] = total
        first = last
