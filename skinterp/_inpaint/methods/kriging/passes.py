"""Improve a smooth fill in passes of windows."""

import numpy as np

from ...grid.borders import reflect
from ...grid.rounding import TINY32
from .gaps import Gaps
from .kernels.batch import Totals
from .windows import add_corrections


def working_copy(planes: np.ndarray, medians: list[float], gaps: Gaps) -> np.ndarray:
    """In float32 with a margin, less the median: a faint sky keeps its digits beside stars."""
    estimate = np.empty((len(planes), *gaps.labels.shape), np.float32)
    for plane, median, out in zip(planes, medians, estimate, strict=True):
        np.subtract(plane, median, out=out[gaps.inside], casting="same_kind")
    _fill_margin(estimate, gaps)
    return estimate


def _fill_margin(estimate: np.ndarray, gaps: Gaps) -> None:
    """Set the margin of a working copy to the mirror image of its inside."""
    margin = gaps.inside[0].start
    for axis, length in reversed(list(enumerate(gaps.missing.shape))):
        outside = np.r_[-margin:0, length : length + margin]
        before = (slice(None), *gaps.inside[:axis])
        estimate[*before, outside + margin] = estimate[*before, reflect(outside, length) + margin]


def refine(estimate: np.ndarray, gaps: Gaps, noise: np.ndarray) -> None:
    """Replace the missing pixels of the working copy by what the windows predict."""
    corrections = np.empty((len(estimate), gaps.labels.size), np.float32)
    weights = np.empty(gaps.labels.size, np.float32)
    totals = Totals(corrections, weights)
    # Counting back from the end lets every kind's last pass see all earlier ones.
    for stage in range(-max(len(gaps.style.recipes[kind]) for kind in gaps.kinds), 0):
        corrections[...] = 0
        weights[...] = TINY32
        for kind in gaps.kinds:
            if -stage <= len(gaps.style.recipes[kind]):
                recipe = gaps.style.recipes[kind][stage]
                shift = stage % 2 * (recipe.step // 2)  # alternate passes interleave their windows
                add_corrections(recipe, kind, shift, gaps, noise, estimate, totals)
        corrections /= weights
        estimate += corrections.reshape(estimate.shape)
        if stage < -1:
            _fill_margin(estimate, gaps)
