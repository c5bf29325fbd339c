"""Learn how far apart the voxels are along each axis: thick slices, time and wavelength differ.

If the variogram grows as ``lag^e``, an axis on which it is ``r`` times that of the smoothest has a
spacing of ``r^(1/e)``.
"""

from typing import NamedTuple

import numpy as np

from ..._grid.sampling import spread_sample

# All by hand, on scans, videos and spectral cubes.
# Variograms are taken at this many voxels and these lags, and need this many known pairs.
_SAMPLE_SIZE = 20_000
_LAGS = (1, 2, 3, 4, 6, 8)
_LEAST_PAIRS = 30
# Differences beyond this quantile are capped, so that no outlier decides.
_CAPPED_FROM = 0.995
# Axes that differ by fewer octaves than this count as alike, since content alone does as much.
_ALIKE = 0.7
# From this spacing on, neighbours along an axis say nothing about each other.
WIDEST = 8.0


class Anisotropy(NamedTuple):
    """How the axes of a volume differ."""

    spacing: tuple[float, ...]  # the steps along the smoothest axis that change as much as one
    axis: int  # the coarsest
    coarseness: float  # its spacing over the wider one of the smoothest plane


def learn_anisotropy(planes: np.ndarray, missing: np.ndarray) -> Anisotropy:
    """Compare the variograms of the known pixels along each axis."""
    variograms = _variograms(planes, missing)
    is_known = np.isfinite(variograms)
    with np.errstate(all="ignore"):
        # Compare the axes at the shortest lag for which each has pairs, such as 2 on a lattice.
        shared = np.flatnonzero(is_known.all(axis=0))
        if not len(shared) or not (levels := variograms[:, shared[0]]).max() > 0:
            return Anisotropy((1.0,) * missing.ndim, 0, 1.0)
        first, smoothest = shared[0], levels.argmin()
        second = [*np.flatnonzero(is_known[smoothest, first + 1 :]) + first + 1, first][0]
        growth = variograms[smoothest, second] / levels.min()
        exponent = np.fmin(np.fmax(np.log(growth) / np.log(_LAGS[second] / _LAGS[first]), 1), 2)
        octaves = np.log2(levels / (levels.min() + 1e-9 * levels.max())).clip(0) / exponent
    spacing = 2 ** (np.round(4 * octaves) / 4 * (octaves > _ALIKE))
    # Before the spacings are capped, or layers that are smooth along one axis would not stand out.
    coarseness = float(spacing.max() / np.sort(spacing)[1])
    return Anisotropy(
        tuple(np.minimum(spacing, WIDEST).tolist()), int(spacing.argmax()), coarseness
    )


def _variograms(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(axis, lag)``: the mean squared difference of known pairs, or NaN if there are too few."""
    values = planes.reshape(len(planes), -1)
    flags = missing.ravel()
    sample = spread_sample(
        missing.size, _SAMPLE_SIZE * missing.size // int(np.count_nonzero(~flags))
    )
    sample = sample[~flags[sample]]
    variograms = np.full((missing.ndim, len(_LAGS)), np.nan)
    for axis, positions in enumerate(np.unravel_index(sample, missing.shape)):
        for column, lag in enumerate(_LAGS):
            step = lag * int(np.prod(missing.shape[axis + 1 :]))
            firsts = sample[positions + lag < missing.shape[axis]]
            firsts = firsts[~flags[firsts + step]]
            if len(firsts) >= _LEAST_PAIRS:
                squares = ((values[:, firsts + step] - values[:, firsts]) ** 2).sum(axis=0)
                cap = np.quantile(squares, _CAPPED_FROM) or np.inf
                variograms[axis, column] = np.minimum(squares, cap).mean()
    return variograms
