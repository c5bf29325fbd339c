"""The paper's correction operation, CRT."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .._methods.linewise import clamp_extrema
from . import inputs
from .inputs import check_axes


def correct_extrema(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    max_num_iter: int = 100,
) -> np.ndarray:
    """Clamp isolated extrema to the range of their neighbours: Cheng and Kou's correction (CRT).

    A pixel above all the others in its 3 x 3 neighbourhood (3 along each axis, cut off at the
    borders) takes the largest of their values, and one below them all takes the smallest.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        Real values. Pixels that are not finite, or are masked by ``np.ma``, are ignored.
    mask : (M[, N[, ...]][, C]) array_like, optional
        Nonzero marks the pixels that may change. By default all may.
    channel_axis : int, optional
        The axis that holds the channels, which are corrected separately.
    max_num_iter : int, optional
        The correction repeats until nothing changes, but at most this often.

    Returns
    -------
    corrected : ndarray
        A new array with the shape and dtype of `image`.

    Notes
    -----
    Pixels are visited in order along the last axis. With two or more axes and finite values, that
    equals the paper's simultaneous update. In one dimension it lets a zigzag converge.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import correct_extrema
    >>> correct_extrema(np.array([[1, 1, 2], [1, 9, 2], [1, 3, 2]]))
    array([[1, 1, 2],
           [1, 3, 2],
           [1, 3, 2]])
    """
    max_num_iter = check_count(max_num_iter, "max_num_iter", 1)
    pixels = inputs.as_pixels(image)
    axes = check_axes(None, channel_axis, pixels.ndim)
    corrected = pixels.copy()
    values = np.array(np.asarray(pixels), dtype=np.float64)
    if (invalid := inputs.find_invalid(pixels, values)) is not None:
        values[invalid] = np.nan
    movable = np.isfinite(values)
    if mask is not None:
        movable &= inputs.as_flags(axes.expand(inputs.as_pixels(mask, "mask"), pixels.shape))
    planes, movable = (np.ascontiguousarray(axes.arrange(array)) for array in (values, movable))
    for plane, flags, out in zip(planes, movable, axes.arrange(np.asarray(corrected)), strict=True):
        for _ in range(max_num_iter if flags.any() else 0):
            changed = flags & (clamp_extrema(plane, flags) != plane)
            if not changed.any():
                break
            out[changed] = plane[changed]
    return corrected
