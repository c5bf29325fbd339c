"""The simple fills that users would try beside ours."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from skinterp._methods.biharmonic.solver import fill_biharmonic


def harmonic(image, mask):
    """Laplace's equation on the masked pixels, by a sparse direct solve."""
    along_axes = []
    for size in reversed(mask.shape):
        steps = sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)
        along_axes.append(steps.T @ steps)
    rows = sparse.kronsum(*along_axes).tocsr()[mask.ravel()]
    filled = image.copy()
    filled[mask] = 0
    loads = rows @ filled.reshape(mask.size, -1)
    filled[mask] = spsolve(rows[:, mask.ravel()].tocsc(), -loads)
    return filled


def plate(image, mask, clip=True):
    """Scikit-image's fill, by the solver that is tested against it and is far faster."""
    known = image[~mask]
    centre, unit = known.mean(), np.ptp(known)
    scaled = np.where(mask, 0, (image - centre) / unit)[np.newaxis]
    fill_biharmonic(scaled, np.ascontiguousarray(mask))
    filled = centre + unit * scaled[0]
    return filled.clip(known.min(), known.max()) if clip else filled


def gaussian_mean(image, mask, sigma=1.0):
    """Astropy's fill; the mean of all known pixels where the kernel reaches none."""
    sums, weights = (ndimage.gaussian_filter(x, sigma) for x in (image * ~mask, 1.0 * ~mask))
    return np.where(mask, (sums + 1e-12 * image[~mask].mean()) / (weights + 1e-12), image)
