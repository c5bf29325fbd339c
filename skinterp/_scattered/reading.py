"""Read a grid between its nodes."""

import numpy as np

from .._jit import helper, kernel, run_parallel

_TAPS = 6
_SCALES = 1 / np.array([-120, 24, -12, 12, -24, 120])  # of Lagrange's polynomials


def read_between(grid: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The quintic through the nearest nodes at ``places[point, axis]``, which are held inside."""
    out = np.empty(len(places))
    volume = np.ascontiguousarray(grid, float).reshape((1, *grid.shape)[-3:])
    places = np.require(places, float, ["C", "W"])
    run_parallel(_read, len(out), volume, places, out, cost=2 * _TAPS**grid.ndim)
    return out


def read_halves(grid: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The cubic through the nearest nodes, at every half step from the `first` to the `last`."""
    for axis, (start, stop) in enumerate(zip(first, last, strict=True)):
        lines = np.moveaxis(grid, axis, 0).take(np.arange(start - 1, stop + 2), axis=0, mode="clip")
        finer = np.empty((2 * (stop - start) + 1, *lines.shape[1:]))
        finer[::2] = lines[1:-1]
        finer[1::2] = (9 * (lines[1:-2] + lines[2:-1]) - lines[:-3] - lines[3:]) / 16
        grid = np.moveaxis(finer, 0, axis)
    return np.ascontiguousarray(grid)


@helper
def _weigh(place: float, length: int, weights: np.ndarray) -> int:
    """Set Lagrange's `weights` along an axis of this `length`, and return their first node."""
    if not place > 0:  # which holds for NaN too
        place = 0.0
    place = min(place, length - 1.0)
    first = int(place) - (_TAPS // 2 - 1)
    first = 0 if first < 0 else length - _TAPS if first > length - _TAPS else first
    for tap in range(_TAPS):
        weight = _SCALES[tap]
        for other in range(_TAPS):
            if other != tap:
                weight *= place - (first + other)
        weights[tap] = weight
    return first


@kernel(allocates=True)
def _read(start: int, stop: int, volume: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """`read_between` for these points. An image is a `volume` of one slice."""
    weights, ndim = np.ones((3, _TAPS)), places.shape[1]
    for point in range(start, stop):
        z = _weigh(places[point, 0], len(volume), weights[0]) if ndim == 3 else 0
        y = _weigh(places[point, ndim - 2], volume.shape[1], weights[1])
        x = _weigh(places[point, ndim - 1], volume.shape[2], weights[2])
        total = 0.0
        for i in range(_TAPS if ndim == 3 else 1):
            for j in range(_TAPS):
                row, line = volume[z + i, y + j, x:], 0.0
                for k in range(_TAPS):
                    line += weights[2, k] * row[k]
                total += weights[0, i] * weights[1, j] * line
        out[point] = total
