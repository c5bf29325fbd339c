"""Find small clusters of hot pixels, which optics could not have made."""

import numpy as np
from scipy import ndimage

from ..._grid.sampling import spread_sample

_WIDEST = 3
# A cluster must stand out this many times further than a lone pixel.
_STRICTNESS = 2.0
# The pixels that touch it may rise by this share of its height, and by this many standard errors.
_HALO, _HALO_ERRORS = 0.001, 3.0
# It is content, such as the dot of a letter, if anything else within this reach comes half as far.
_REACH = 12
# Or if this many pixels of strokes anywhere have its value and background, within this share.
_LEAST_STROKE_PIXELS, _ALIKE = 30, 0.1
_LEAST_HEIGHT, _SAMPLE_SIZE = 1e-5, 10_000


def find_clusters(values: np.ndarray, threshold: float, known_bad: np.ndarray) -> np.ndarray:
    """The clusters among `values`, which span one. Those `known_bad` are ignored."""
    found = np.zeros(values.shape, bool)
    # Beyond the border lies nothing high, or a cluster there would join its mirror image.
    background = ndimage.grey_opening(values, _WIDEST + 1, mode="constant", cval=values.min())
    heights = values - background
    usual = np.quantile(heights.take(spread_sample(heights.size, _SAMPLE_SIZE)), 0.75)
    is_peak = heights > _STRICTNESS * threshold * max(usual, _LEAST_HEIGHT)
    if not (is_peak & ~known_bad).any():
        return found
    # Each is cut out at half the height of its top.
    is_peak &= 2 * heights > ndimage.maximum_filter(heights, 2 * _WIDEST - 1)
    labels, count = ndimage.label(is_peak, np.ones((3,) * values.ndim))
    boxes = ndimage.find_objects(labels)
    is_wide = np.array([False] + [max(a.stop - a.start for a in box) > _WIDEST for box in boxes])
    is_new = np.bincount(labels[is_peak & ~known_bad], minlength=count + 1) > 0
    is_sharp = np.zeros(count + 1, bool)
    for label in np.flatnonzero(is_new & ~is_wide & (np.bincount(labels.ravel()) > 1)):
        near = _widen(boxes[label - 1], 3)
        is_sharp[label] = _is_sharp(values[near], labels[near] == label, is_peak[near], threshold)
    if not is_sharp.any():
        return found
    is_bad, in_stroke = is_sharp[labels] | known_bad, is_wide[labels]
    strokes = np.array([values[in_stroke], background[in_stroke]])
    strokes = strokes[:, spread_sample(strokes.shape[1], _SAMPLE_SIZE)]
    for label in np.flatnonzero(is_sharp):
        box, far = boxes[label - 1], _widen(boxes[label - 1], _REACH)
        own = labels[box] == label
        ink, paper = values[box][own].min(), background[box][own].mean()
        is_alike = np.abs(strokes - [[ink], [paper]]).max(axis=0) < _ALIKE * (ink - paper)
        has_company = ((values[far] > (ink + paper) / 2) & ~is_bad[far]).any()
        if not has_company and is_alike.sum() < _LEAST_STROKE_PIXELS:
            found[box] |= own
    return found


def _widen(box: tuple[slice, ...], reach: int) -> tuple[slice, ...]:
    return tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in box)


def _is_sharp(values: np.ndarray, own: np.ndarray, is_peak: np.ndarray, threshold: float) -> bool:
    """Whether the `own` pixels stand far above those around them, and have no halo."""
    distances = ndimage.distance_transform_cdt(~own, "taxicab")
    inner, outer = (values[ring & ~is_peak] for ring in (distances == 1, distances == 3))
    around = values[(distances <= 3) & ~is_peak]
    if min(len(inner), len(outer)) < 3:
        return False
    height = values[own].min() - around.max()
    halo = inner.mean() - outer.mean()
    error = outer.std() * (1 / len(inner) + 1 / len(outer)) ** 0.5
    is_clear = height > _STRICTNESS * threshold * np.ptp(around)
    return bool(is_clear and halo <= _HALO * height + _HALO_ERRORS * error)
