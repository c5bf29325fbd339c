"""Local energies of a finished fill, ``(channel, item, *spatial)``, which foretell its errors."""

import operator

import numpy as np

from ..._grid import cells
from ..._grid.bends import square_bends
from ..._grid.cells import along, count_pixels_around
from ..._grid.depths import depth
from ..._grid.lists import PixelList
from ..._grid.rounding import TINY32
from ..._jit import for_each
from ..autoregressive.fill import fill_signals
from ..kriging.anisotropy import learn_anisotropy
from ..kriging.gaps import find_gaps
from ..kriging.passes import measure_innovations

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
    parts = survey.measure_rim, survey.measure_windows, survey.measure_fill
    (*of_rim, share), (of_windows, depths), of_fill = for_each(operator.call, parts)
    return np.array([of_windows, *of_fill, *of_rim], np.float32), np.array([depths, share])


class _Survey:
    """Each measure is a list of arrays, whose last axis runs over the missing pixels."""

    def __init__(
        self, planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None
    ) -> None:
        self._planes, self._missing, self._of_frames = planes, missing, of_frames
        self._axes, pixels = tuple(range(1 - missing.ndim, 0)), PixelList(missing)
        self._places, (self._pairs, _) = pixels.flat, pixels.locate(2)
        self._spacing, self._gaps = (1.0,) * len(self._axes), None
        if len(self._axes) == 2:
            self._gaps = find_gaps(missing)
        elif len(self._axes) == 3:
            self._spacing = learn_anisotropy(planes[:, 0], missing[0]).spacing
            self._gaps = find_gaps(missing, self._spacing)

    def measure_windows(self) -> list[np.ndarray]:
        """Their variance, and the depth."""
        planes, missing = self._planes, self._missing
        if self._gaps is not None:
            sums, windows = measure_innovations(planes, self._gaps)
            variances = self._spread_to_gaps(_widen(sums, windows, self._axes, 0, _WIDER_WINDOWS))
        elif self._of_frames is not None:
            variances = self._at_gaps(self._of_frames)
        else:
            variances = self._at_gaps(np.array([fill_signals(x.copy(), missing) for x in planes]))
        return [variances, self._at_gaps(depth(missing, _DEEPEST, self._axes))]

    def measure_fill(self) -> list[np.ndarray]:
        """The energies of its shading, which is what a local mean misses, and of its slope."""
        values, axes = self._planes.astype(np.float32), self._axes

        def average(array: np.ndarray) -> np.ndarray:
            sums = cells.reduce_around(cells.reduce_in_cells(array, axes=axes), axes=axes)
            return sums / count_pixels_around(self._missing.shape[1:])

        steps = np.zeros_like(values)
        for axis, spacing in zip(axes, self._spacing, strict=True):
            squares = np.square(np.diff(values, axis=axis)) / np.float32(spacing**2)
            steps[along(axis, 1, None)] += squares
            steps[along(axis, 0, -1)] += squares
        values -= cells.smooth_to_pixels(average(values), self._missing.shape, axes)
        shading = self._spread_to_gaps(average(np.abs(values, out=values)))
        slope = self._at_gaps(cells.mean_around(np.sqrt(steps, out=steps), 2, axes))
        return [shading**2, slope**2]

    def measure_rim(self) -> list[np.ndarray]:
        """At known pixels: the curvature near and far, their variance, bilaplacian and share."""
        planes, axes, known = self._planes, self._axes, (~self._missing).astype(np.float32)
        both = np.stack([square_bends(x[np.newaxis], self._spacing) for x in planes], axis=1)
        both = known * np.sqrt(both, out=both)
        counts, sums = (cells.reduce_in_cells(x, axes=axes) for x in (known, both))
        on_rim = _widen(sums, counts, axes, 1, _WIDER_WINDOWS)
        sums, totals = (cells.reduce_around(x, 4, axes=axes) for x in (sums, counts))
        far = (sums + _WIDER_WINDOWS * on_rim) / (totals + _WIDER_WINDOWS)
        masked = planes * known
        moments = [cells.reduce_in_cells(x, axes=axes) for x in (masked, masked * planes)]
        means, squares = _widen(np.array(moments), counts, axes, 1, _WIDER_PIXELS)
        by_cell = np.array([*on_rim, far[0], (squares - means * means).clip(0)], np.float32)
        on_rim, finest, far, variance = self._spread_to_gaps(by_cell)
        share, near = (self._at_gaps(cells.mean_around(x, 3, axes)) for x in (known, both[0]))
        near = (near + _RIM_SHARE * on_rim) / (share + _RIM_SHARE)
        return [near**2, far**2, variance, (finest * near / (on_rim + TINY32)) ** 2, share]

    def _at_gaps(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(*array.shape[: -self._missing.ndim], -1).take(self._places, axis=-1)

    def _spread_to_gaps(self, by_cell: np.ndarray) -> np.ndarray:
        pairs = cells.smooth_to_pairs(by_cell, self._missing.shape, self._axes)
        return pairs.reshape(*pairs.shape[: -self._missing.ndim], -1).take(self._pairs, axis=-1)


def _widen(
    sums: np.ndarray, counts: np.ndarray, axes: tuple[int, ...], reach: int, weight: float
) -> np.ndarray:
    """The mean within this `reach` of each cell, which a wider mean joins with this `weight`."""
    if all(counts.shape[axis] == 1 for axis in axes):
        return sums / (counts + TINY32)
    halves = [cells.reduce_in_cells(x, side=2, axes=axes) for x in (sums, counts)]
    wider = cells.to_pixels(_widen(halves[0], halves[1], axes, 1, weight), sums.shape, 2, axes)
    sums, counts = (cells.reduce_around(x, reach, axes=axes) for x in (sums, counts))
    return (sums + weight * cells.mean_around(wider, 1, axes)) / (counts + np.float32(weight))
