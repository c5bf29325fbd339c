"""How far each pixel moves from the smooth fill toward what was learnt."""

import numpy as np
from scipy import ndimage

from ...grid import cells
from ...grid.rounding import TINY32
from .gaps import Gaps
from .parameters import STROKES
from .roughness import Roughness

# The ratio of roughness at which windows and the smooth fill count alike, and how steeply the
# share of the windows rises with it. On noiseless blurred fields they lose by up to 40 dB.
_THIN_GATE = 1.0, 2.0
_STROKE_GATE = 1.5, 1.3
_HOLE_GATE = 0.9, 2.0
_WIDE_HOLE_GATE = 2.0, 3.0
# Roughness at a lower resolution alone moves a wide hole only this far from the biharmonic fill.
_COARSER_TRUST = 0.6
# Isolated samples (a lattice, or 95 % missing) hide the fine detail, so the spectrum is a guess.
_ISOLATED_TRUST, _ENOUGH_ADJACENCY = 0.3, 0.25
# The roughness of a thick gap is that within this many cells, which reach its rim.
_THICK_SPREAD = 3


def _share(ratios: np.ndarray, even: float, steepness: float) -> np.ndarray:
    """Rises from zero to one with `ratios`, and is a half where they are `even`."""
    return 1 - 1 / (1 + (ratios / even) ** steepness)


def trust(
    gaps: Gaps, smooth: np.ndarray, roughness: Roughness, adjacency: np.ndarray
) -> np.ndarray:
    """Near one on a photograph; zero where the image is very smooth, and deep in a wide hole."""
    shares = _share(roughness.ratios(1) / gaps.style.smoothness, *_THIN_GATE)
    if max(gaps.kinds) >= STROKES:
        # Averaged over cells, faint noise no longer hides that the image is smooth across the gap.
        ratios = Roughness.of(smooth, cells.CELL).ratios(_THICK_SPREAD) / gaps.style.smoothness
        shares = np.select(
            [gaps.cell_kinds < STROKES, gaps.cell_kinds == STROKES],
            [shares, _share(ratios, *_STROKE_GATE)],
            1 if gaps.in_pyramid else _share(ratios, *_HOLE_GATE),  # see `hole_trust`
        )
    shares *= np.interp(adjacency, (0, _ENOUGH_ADJACENCY), (_ISOLATED_TRUST, 1))
    shares = cells.to_pixels(shares, gaps.depths.shape)
    if gaps.is_wide:
        progress = np.interp(np.arange(gaps.deepest + 1), gaps.style.fade, (0, np.pi / 2))
        shares *= (np.cos(progress) ** 2).astype(np.float32)[gaps.depths]
        # Depth has ridges and cells have edges, either of which would show as a crease.
        shares = cells.mean_around(shares, gaps.style.rim // 2)
    return shares * gaps.missing


def hole_trust(gaps: Gaps, roughness: Roughness, coarser: np.ndarray | None) -> np.ndarray:
    """Per cell, how far each hole as a whole moves from the biharmonic fill to the coarse one.

    It stays only if its rim is smooth here and, by `coarser`, at every lower resolution too.
    """
    deep = cells.reduce_in_cells(gaps.depths > 2, np.logical_or)
    holes, _ = ndimage.label(cells.reduce_around(deep, 2, np.logical_or))
    is_rim = ~cells.reduce_in_cells(gaps.missing, np.logical_and)
    forces, bends = (np.bincount(holes.ravel(), (energy * is_rim).ravel()) for energy in roughness)
    shares = _share(forces / (bends + TINY32), *_WIDE_HOLE_GATE)
    shares[0] = 1  # outside the holes
    shares = shares[holes]
    if coarser is not None:
        shares += (1 - shares) * _COARSER_TRUST * cells.to_pixels(coarser, shares.shape, 2)
    return shares


def clip_to_surroundings(
    learnt: np.ndarray, smooth: np.ndarray, free: np.ndarray, gaps: Gaps
) -> None:
    """Keep one plane's holes within the range of the nearby pixels that are not `free`."""
    fixed = np.where(free, np.nan, smooth)
    for merge, limit in (np.fmin, np.fmax), (np.fmax, np.fmin):
        bounds = cells.reduce_around(cells.reduce_in_cells(fixed, merge), 2, merge)
        bounds[gaps.cell_kinds <= STROKES] = np.nan
        limit(learnt, cells.to_pixels(bounds, free.shape), out=learnt)
