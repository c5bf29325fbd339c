"""The surface on one grid: move the samples onto their nearest nodes, fill the rest, and refine."""

import math

import numpy as np

from .._grid import cells
from .._grid.bends import square_bends
from .._grid.morphology import depth
from .._grid.rounding import TINY
from .._grid.scaling import Scale
from .._jit import helper, kernel, run_parallel
from .._methods.biharmonic.solver import Plate
from .._methods.kriging.gaps import Gaps
from .._methods.kriging.passes import FINENESS, PASSES, krige_off_grid
from .._methods.kriging.pipeline import fill_by_kriging
from .._methods.kriging.transforms import Transform

# Nodes further than this from a sample keep the coarser surface, if there is one.
_REACH = 4
# Samples are moved onto their nodes at most this often.
_MOST_ROUNDS = 10
# The moves end once one fails to shrink to this share of the one before.
_LEAST_GAIN = 0.5
# Over these depths the windows at real lags fade out.
_FADE = (2, _REACH + 1)
# They also fade where the first fill's misfit has under these shares of its curvature's energy. The
# data are then smooth, and the plate does better.
_SMOOTH_SHARES = (7e-4, 2e-3)
# A moved sample is held near the range of the first fill within this many nodes.
_NEIGHBOURHOOD = 3
# A moved sample may leave that range by this share of it.
_SLACK = 0.05
# Moves have settled below this share of the samples' own roughness.
_SETTLED = 0.1
# Moves below this size are rounding.
_ROUNDING = 1e-7


class Snapped:
    """Samples at `places`, each with the nearest node of a grid of this `shape`."""

    def __init__(self, places: np.ndarray, shape: tuple[int, ...]) -> None:
        self.homes = flat = np.ravel_multi_index(tuple(np.rint(places).astype(np.intp).T), shape)
        counts = np.bincount(flat, minlength=np.prod(shape))
        self.counts, self.nodes = counts.reshape(shape), np.flatnonzero(counts)
        self._counts = counts[self.nodes]
        numbers = np.empty(counts.size, np.intp)
        numbers[self.nodes] = np.arange(len(self.nodes))
        self._owners = numbers[flat]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over the samples of each of the `nodes`."""
        return np.bincount(self._owners, values) / self._counts


def fit_grid(
    places: np.ndarray,
    values: np.ndarray,
    snapped: Snapped,
    coarser: np.ndarray | None,
    is_final: np.ndarray,
) -> np.ndarray:
    """The surface through `values` at `places`. Finer ones redo it, except where it `is_final`."""
    is_empty = snapped.counts == 0
    depths = depth(is_empty, _REACH + 1)
    grid = np.zeros(is_empty.shape) if coarser is None else coarser.copy()
    free = is_empty if coarser is None else is_empty & (depths <= _REACH)
    # The methods expect values of about one, so a calm patch is stretched.
    means = snapped.mean(values)
    scale = Scale(np.median(means), max(np.ptp(values), np.ptp(grid), 1e-9) / 2)
    grid, values = scale.apply(grid), scale.apply(values)
    grid.reshape(-1)[snapped.nodes] = scale.apply(means)
    planes = grid[np.newaxis, np.newaxis]
    gaps = Gaps(free[np.newaxis])
    if coarser is None:
        gaps.plates[0].guess(planes[0])
    _move_onto_nodes(grid, gaps.plates[0] if free.any() else None, places, values, snapped)
    if free.any() and coarser is None:
        fill_by_kriging(planes, gaps)
    shares = np.interp(np.arange(_REACH + 2), _FADE, (1, 0)).take(depths) * is_final
    if shares.any():
        _refine(grid, places, values, snapped, gaps, shares)
    return scale.undo(grid)


def _move_onto_nodes(
    grid: np.ndarray, plate: Plate | None, places: np.ndarray, values: np.ndarray, snapped: Snapped
) -> None:
    """Move each sample to its node along the slope of a plate, until that settles.

    The plate is smoothed first. Else two rows of nodes beside one track could keep any tilt.
    """
    before, flat = np.inf, grid.reshape(-1)
    for _ in range(_MOST_ROUNDS):
        if plate is not None:
            plate.solve(grid[np.newaxis], min(before, 0.5))
        smooth = cells.mean_around(grid, 2)
        smooth += cells.mean_around(grid - smooth, 2)  # which restores slopes and bends
        misfits = values - read_between(smooth, places)
        moved = smooth.take(snapped.nodes) + snapped.mean(misfits)
        size = float(np.sqrt(np.mean((moved - flat[snapped.nodes]) ** 2)))
        flat[snapped.nodes] = moved
        if not _ROUNDING + _SETTLED * misfits.std() < size < _LEAST_GAIN * before:
            break
        before = size


def _refine(
    grid: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    snapped: Snapped,
    gaps: Gaps,
    shares: np.ndarray,
) -> None:
    """Krige `grid` again from the samples at their own places, under the spectrum that it shows."""
    fineness = FINENESS[grid.ndim]
    sites = Snapped(places * fineness, tuple(fineness * size for size in grid.shape))
    where = np.transpose(np.unravel_index(sites.nodes, sites.counts.shape))
    transform = Transform(grid[np.newaxis, np.newaxis], gaps)
    kriged, targets = grid.copy(), values.copy()
    for array in kriged, targets:
        transform.apply(array[np.newaxis, np.newaxis])
    shape = gaps.cell_shape[1:]
    in_cell = np.ravel_multi_index(tuple((places / cells.CELL).astype(np.intp).T), shape, "clip")
    misfits = targets - read_between(kriged, places)
    curvature = square_bends(kriged[np.newaxis, np.newaxis], gaps.spacing)[0]
    counts, squares, bends = (
        cells.reduce_around(np.bincount(in_cell, weights, math.prod(shape)).reshape(shape))
        for weights in (None, misfits**2, curvature.take(snapped.homes))
    )
    # What the grid cannot fit is the disagreement of close samples. A pair's misfit is half of it.
    noise = (2 * squares / np.maximum(counts, 1)).astype(np.float32)[np.newaxis]
    for number in range(PASSES):
        if number < PASSES - 1:  # each sample is moved onto its site along the surface
            misfits = targets - read_between(kriged, places) if number else misfits
            at_sites = read_between(kriged, where / fineness) + sites.mean(misfits)
        kriged += shares * krige_off_grid(kriged, where, at_sites, shares > 0, gaps, noise, number)
    transform.undo(kriged[np.newaxis, np.newaxis])

    low, high = (cells.reduce_around(grid, _NEIGHBOURHOOD, end) for end in (np.minimum, np.maximum))
    kriged = kriged.clip(low - _SLACK * (high - low), high + _SLACK * (high - low))
    squares, bends = (cells.reduce_around(x) + TINY for x in (squares, bends))
    weights = np.interp(np.log(squares) - np.log(bends), np.log(_SMOOTH_SHARES), (0, 1))
    grid += cells.smooth_to_pixels(weights, grid.shape, gaps.axes) * (kriged - grid)


# --------------------------------------------------------------------------------------------------
# Read a grid between its nodes.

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
