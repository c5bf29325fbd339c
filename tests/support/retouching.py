"""Small colour photographs with the damage and the masks that people have."""

import numpy as np
from scipy import ndimage
from skimage import data, draw

SHAPE = 240, 320
NAMES = "astronaut", "chelsea", "coffee", "rocket", "immunohistochemistry"


def crops(each):
    """Parts of each photograph in 8 bits, each with a generator for its damage."""
    for number, name in enumerate(NAMES):
        photo = getattr(data, name)()
        for turn in range(each):
            rng = np.random.default_rng([number, turn, 7])
            top, left = rng.integers(0, np.subtract(photo.shape[:2], SHAPE))
            yield photo[top : top + SHAPE[0], left : left + SHAPE[1]].copy(), rng


def opacity(kind, rng):
    """Of six digits as a camera stamps them, of soft cracks, or of two discs."""
    strokes = np.zeros(SHAPE)
    if kind == "discs":
        for middle in rng.uniform(40, 200, (2, 2)):
            strokes[draw.disk(middle, rng.uniform(12, 28), shape=SHAPE)] = 1
        return strokes
    if kind == "stamp":
        top, first = rng.integers(20, 190), rng.integers(10, 120)
        for left in first + 30 * np.arange(6):
            strokes[top : top + 29, [left, left + 16]] = [1, rng.integers(2)]
            strokes[[top, top + 14, top + 28], left : left + 17] = 1
        return ndimage.gaussian_filter(ndimage.maximum_filter(strokes, 3), 0.8, truncate=2)
    for _ in range(4):
        steps = rng.normal(rng.normal(0, 12, 2), 6, (10, 2))
        path = np.cumsum([rng.uniform(0, SHAPE), *steps], axis=0).clip(0, np.subtract(SHAPE, 1))
        for step in np.hstack([path[:-1], path[1:]]).astype(int):
            strokes[draw.line(*step)] = 1
    return np.minimum(3 * ndimage.gaussian_filter(strokes, 1, truncate=3), 1)


def paint(photo, opacity, ink=255):
    return (photo + opacity[..., np.newaxis] * (np.array(ink, float) - photo)).round().astype("u1")
