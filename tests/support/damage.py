"""The one way in which tests damage their input, so that no fill can read the truth."""

import numpy as np

import skinterp


def wipe(image, mask, channel_axis=None):
    """A copy that has NaN under the `mask`, or zero if its dtype has no NaN."""
    image, mask = np.asanyarray(image).copy(), np.asarray(mask) != 0
    if channel_axis is not None and mask.ndim < image.ndim:
        mask = np.expand_dims(mask, channel_axis)
    image[np.broadcast_to(mask, image.shape)] = np.nan if image.dtype.kind in "fc" else 0
    return image


def refill(truth, mask, *method, **options):
    """`inpaint_nonuniform` on the `truth`, wiped under the `mask`."""
    damaged = wipe(truth, mask, options.get("channel_axis"))
    return skinterp.inpaint_nonuniform(damaged, mask, *method, **options)


def restore(inpaint, truth, mask, **options):
    """`refill` for any function like scikit-image's. An axis that the mask lacks holds colours."""
    axis = -1 if truth.ndim > mask.ndim else None
    return inpaint(wipe(truth, mask, axis), mask, channel_axis=axis, **options)
