"""Start from the biharmonic fill, then refine it in passes of windows."""

import numpy as np

from ..biharmonic.grid import reflect
from ..biharmonic.solver import first_guess, solve
from .gaps import MARGIN, Gaps
from .recipes import HOLES, RECIPES
from .trust import Roughness, trust
from .windows import add_corrections

# A rough solve comes first, and reveals how exact the smooth fill has to be.
_FIRST_TOLERANCE, _LEAST_TOLERANCE = 0.5, 1e-7
_FIRST_TOLERANCE_IN_HOLES = 1e-2  # there it is the final result
_IMAGE = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN]


def fill_adaptive(planes: np.ndarray, missing: np.ndarray) -> None:
    gaps = Gaps(missing)
    tolerance = _FIRST_TOLERANCE_IN_HOLES if HOLES in gaps.kinds else _FIRST_TOLERANCE
    _refine(planes, gaps, *_fill_smoothly(planes, missing, tolerance))


def _fill_smoothly(
    planes: np.ndarray, missing: np.ndarray, tolerance: float
) -> tuple[np.ndarray, Roughness]:
    """Fill `planes`, and return their working copy and their roughness."""
    first_guess(planes, missing)
    while True:
        solve(planes, missing, tolerance)
        estimate = _working_copy(planes)
        roughness = Roughness(estimate)
        enough = max(roughness.tolerable_error(), _LEAST_TOLERANCE)
        if tolerance <= 4 * enough:
            return estimate, roughness
        tolerance = enough
        del estimate


def _working_copy(planes: np.ndarray) -> np.ndarray:
    """In float32 with a margin, less the median: a faint sky keeps its digits beside stars."""
    channels, height, width = planes.shape
    estimate = np.empty((channels, height + 2 * MARGIN, width + 2 * MARGIN), np.float32)
    medians = np.median(
        planes[:, :: height // 32 + 1, :: width // 32 + 1], axis=(1, 2), keepdims=True
    )
    np.subtract(planes, medians, out=estimate[_IMAGE], casting="same_kind")
    _mirror_margin(estimate)
    return estimate


def _mirror_margin(estimate: np.ndarray) -> None:
    for lines in (estimate[:, MARGIN:-MARGIN].swapaxes(1, 2), estimate):
        length = lines.shape[1] - 2 * MARGIN
        outside = np.r_[-MARGIN:0, length : length + MARGIN]
        lines[:, outside + MARGIN] = lines[:, reflect(outside, length) + MARGIN]


def _refine(planes: np.ndarray, gaps: Gaps, estimate: np.ndarray, roughness: Roughness) -> None:
    smooth = estimate[_IMAGE].copy()
    totals = np.empty((len(planes) + 1, gaps.labels.size), np.float32)
    corrections, weights = totals[:-1], totals[-1]
    # Counting back from the end lets every kind's last pass see all earlier ones.
    for turn in range(-max(len(RECIPES[kind]) for kind in gaps.kinds), 0):
        corrections[...], weights[...] = 0, np.finfo(np.float32).tiny
        for kind in gaps.kinds:
            if -turn <= len(RECIPES[kind]):
                recipe = RECIPES[kind][turn]
                shift = turn % 2 * (recipe.step // 2)  # alternate passes interleave their windows
                add_corrections(recipe, kind, shift, gaps.labels, estimate, totals)
        corrections /= weights
        estimate += corrections.reshape(estimate.shape)
        _mirror_margin(estimate)
    change = np.subtract(estimate[_IMAGE], smooth, out=smooth)
    change *= trust(gaps, roughness)
    planes += change
