"""Section 6 of the paper in plain NumPy."""

import numpy as np
from scipy import ndimage

from .dense import dense_interpolant


def simultaneous_crt(image, mask):
    ring = np.ones((3,) * image.ndim, bool)
    ring[(1,) * image.ndim] = False
    for _ in range(100):
        low = ndimage.minimum_filter(image, footprint=ring, mode="constant", cval=np.inf)
        high = ndimage.maximum_filter(image, footprint=ring, mode="constant", cval=-np.inf)
        corrected = np.where(mask, np.clip(image, low, high), image)
        if np.array_equal(corrected, image):
            return image
        image = corrected
    raise AssertionError("CRT did not converge")


def printed_recipe(image, mask, block_size, gradient=None):
    estimates = np.full((image.ndim, *image.shape), np.nan)
    for axis, length in enumerate(image.shape):
        for start in range(0, length, block_size):
            for line in np.ndindex(*np.delete(image.shape, axis)):
                block = (*line[:axis], slice(start, start + block_size), *line[axis:])
                known = ~mask[block]
                if known.any():
                    steps = np.arange(known.size)
                    slopes = None if gradient is None else gradient[axis][block][known]
                    estimates[axis][block] = dense_interpolant(
                        steps[known], image[block][known], steps, slopes, period=known.size
                    ).real
    return simultaneous_crt(np.where(mask, np.nanmean(estimates, axis=0), image), mask)
