"""Local energies of a finished fill, ``(channel, item, *spatial)``, which foretell its errors."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._grid import cells
from ..._grid.bends import laplace
from ..._grid.cells import CELL, count_pixels_around
from ..._grid.depths import depth
from ..._grid.rounding import TINY32
from ..._jit import run_parallel
from ..kriging.anisotropy import learn_anisotropy
from ..kriging.gaps import find_gaps
from ..kriging.passes import measure_innovations
from ..records.fill import fill_signals
from . import kernels

# All by hand, for the likelihood of the errors on the tuning corpus.
# Depths are told apart up to here.
_DEEPEST = 128
# In a local mean, the next wider one counts as much as this many pixels or windows.
_WIDER_PIXELS, _WIDER_WINDOWS = 8.0, 0.1
# Among the nearest pixels, the rim further off counts as this share of them.
_RIM_SHARE = 0.01


def measure_energies(
    planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """``(energy, channel, missing pixel)``; and the depth of each, and the share known nearby."""
    survey = _Survey(planes, missing, of_frames)
    of_windows, depths = survey.measure_windows()
    of_fill = survey.measure_fill()
    *of_rim, share = survey.measure_rim()
    return np.array([of_windows, *of_fill, *of_rim], np.float32), np.array([depths, share])


class _Survey:
    """Each measure is a list of arrays, whose last axis runs over the missing pixels."""

    def __init__(
        self, planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None
    ) -> None:
        self._planes, self._missing, self._of_frames = planes, missing, of_frames
        self._axes, self._places = tuple(range(1 - missing.ndim, 0)), np.flatnonzero(missing)
        self._spacing, self._gaps = (1.0,) * len(self._axes), None
        if len(self._axes) == 2:
            self._gaps = find_gaps(missing)
        elif len(self._axes) == 3:
            self._spacing = learn_anisotropy(planes[:, 0], missing[0]).spacing
            self._gaps = find_gaps(missing, self._spacing)
        self._sums, self._curvatures, self._slopes = self._differentiate()

    def _differentiate(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sums of `sum_cells`; and by pixel, the size of the known curvature, and the slope."""
        images, missing = self._as_volumes(self._planes), self._as_volumes(self._missing)
        stiffness = (0.0,) * (3 - len(self._axes)) + tuple(float(h) ** -2 for h in self._spacing)
        bends = laplace(images, self._spacing)
        sizes, slopes = np.empty((2, *self._planes.shape), np.float32)
        counts = (-(-length // CELL) for length in self._missing.shape[1:])
        sums = np.zeros((kernels.SUMS, *self._planes.shape[:2], *counts))

        arguments: tuple = images, stiffness, self._as_volumes(slopes)
        _run_on_lines(kernels.measure_slopes, images, images, *arguments)
        by_cell = sums.reshape(len(sums), *self._as_volumes(sums[0]).shape)
        twice = laplace(bends, self._spacing)
        arguments = images, missing, bends, twice, self._as_volumes(sizes), by_cell
        _run_on_lines(kernels.sum_cells, images, by_cell[0], *arguments)
        return sums, sizes, slopes

    def measure_windows(self) -> list[np.ndarray]:
        """Their variance, and the depth."""
        planes, missing = self._planes, self._missing
        if self._gaps is not None:
            totals = measure_innovations(planes, self._gaps)
            variances = self._spread_to_gaps(_widen(totals, self._axes, 0, _WIDER_WINDOWS))
        elif self._of_frames is not None:
            variances = self._at_gaps(self._of_frames)
        else:
            variances = self._at_gaps(
                np.array([fill_signals(x.copy(), missing).variances for x in planes])
            )
        return [variances, self._at_gaps(depth(missing, _DEEPEST, self._axes))]

    def measure_fill(self) -> list[np.ndarray]:
        """The energies of its shading, which is what a local mean misses, and of its slope."""
        shape, axes = self._missing.shape, self._axes

        def average(sums: np.ndarray) -> np.ndarray:
            return cells.reduce_around(sums, axes=axes) / count_pixels_around(shape[1:])

        means = average(self._sums[kernels.FILLED_VALUE].astype(np.float32))
        means = cells.smooth_to_pairs(means, shape, axes)
        deviations = np.zeros(self._sums.shape[1:], np.float32)
        images, means, by_cell = map(self._as_volumes, (self._planes, means, deviations))
        _run_on_lines(kernels.sum_deviations, images, by_cell, images, means, by_cell)
        shading = self._spread_to_gaps(average(deviations))
        return [shading**2, self._mean_at_gaps(self._slopes, 2) ** 2]

    def measure_rim(self) -> list[np.ndarray]:
        """At known pixels: the curvature near and far, their variance, bilaplacian and share."""
        axes, (channels, *shape) = self._axes, self._sums.shape[1:]
        counts = self._sums[kernels.COUNT, :1]

        def widen(first: int, second: int, weight: float, dtype: type) -> np.ndarray:
            rows = self._sums[first], self._sums[second], counts
            means = _widen(np.concatenate(rows, dtype=dtype), axes, 1, weight)
            return means.reshape(2, channels, *shape)

        on_rim = widen(kernels.CURVATURE, kernels.BILAPLACIAN, _WIDER_WINDOWS, np.float32)
        means, squares = widen(kernels.VALUE, kernels.SQUARE, _WIDER_PIXELS, float)
        totals = np.concatenate([self._sums[kernels.CURVATURE], counts], dtype=np.float32)
        totals = cells.reduce_around(totals, 4, axes=axes)
        far = (totals[:-1] + _WIDER_WINDOWS * on_rim[0]) / (totals[-1] + _WIDER_WINDOWS)
        by_cell = np.array([*on_rim, far, (squares - means * means).clip(0)], np.float32)
        on_rim, finest, far, variance = self._spread_to_gaps(by_cell)
        share = self._mean_at_gaps((~self._missing).astype(np.float32), 3)
        near = self._mean_at_gaps(self._curvatures, 3)
        near = (near + _RIM_SHARE * on_rim) / (share + _RIM_SHARE)
        return [near**2, far**2, variance, (finest * near / (on_rim + TINY32)) ** 2, share]

    def _as_volumes(self, array: np.ndarray) -> np.ndarray:
        """`array` as the kernels take it."""
        shape = (1,) * (3 - len(self._axes)) + array.shape[-len(self._axes) :]
        return np.ascontiguousarray(array).reshape(-1, *shape)

    def _at_gaps(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(*array.shape[: -self._missing.ndim], -1).take(self._places, axis=-1)

    def _spread_to_gaps(self, by_cell: np.ndarray) -> np.ndarray:
        """`cells.smooth_to_pixels`, at the missing ones."""
        return self._mean_at_gaps(by_cell, 1, are_cells=True)

    def _mean_at_gaps(self, array: np.ndarray, times: int, are_cells: bool = False) -> np.ndarray:
        """`cells.mean_around`, at the missing pixels."""
        fields = self._as_volumes(array.astype(np.float32, copy=False))
        fields = fields.reshape(-1, len(self._missing), *fields.shape[1:])
        shape = self._as_volumes(self._missing).shape[1:]
        taps = tuple(_make_taps(length, times, are_cells) for length in shape)
        means = np.empty((len(fields), len(self._places)), np.float32)
        cost = len(fields) * (4 + times * fields[0].size / max(len(self._places), 1))
        arguments = self._places, shape, taps, fields, means
        run_parallel(kernels.average_at, len(self._places), *arguments, cost=cost)
        return means.reshape(*array.shape[: -self._missing.ndim], -1)


def _run_on_lines(function: Callable, images: np.ndarray, out: np.ndarray, *arguments: Any) -> None:
    """Run a kernel that reads the `images` on each line of `out`."""
    lines = math.prod(out.shape[:-1])
    run_parallel(function, lines, *arguments, cost=2 * images.size / lines)


def _make_taps(length: int, times: int, are_cells: bool) -> kernels.Taps:
    """The mean of three, `times` over, between mirrors. Cells are first halved into pairs."""
    if length == 1:
        return kernels.Taps(np.ones(1, np.float32), np.zeros(1, np.uint32), 0)
    count = -(-length // 2) if are_cells else length
    sources = np.pad(np.arange(count, dtype=np.uint32), times, "symmetric")
    if are_cells:
        sources //= CELL // 2
    weights = functools.reduce(np.convolve, [np.full(3, 1 / 3, np.float32)] * times)
    return kernels.Taps(weights, sources, int(are_cells))


def _widen(totals: np.ndarray, axes: tuple[int, ...], reach: int, weight: float) -> np.ndarray:
    """The mean within this `reach` of each cell, which a wider mean joins with this `weight`.

    `totals` are some sums, and lastly the number of their terms.
    """
    if all(totals.shape[axis] == 1 for axis in axes):
        return totals[:-1] / (totals[-1] + TINY32)
    wider = _widen(cells.reduce_in_cells(totals, side=2, axes=axes), axes, 1, weight)
    wider = cells.mean_around(cells.to_pixels(wider, totals.shape, 2, axes), 1, axes)
    totals = cells.reduce_around(totals, reach, axes=axes)
    return (totals[:-1] + weight * wider) / (totals[-1] + weight)
