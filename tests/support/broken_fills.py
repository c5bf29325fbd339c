"""Stand-ins for `inpaint_nonuniform` that no test of accuracy may pass."""

import numpy as np
from skimage import img_as_float

import skinterp
from skinterp._inpaint import api


def break_fill(kind):
    """From now on return the ``"input"``, or put the ``"mean"`` of the known values in its gaps."""

    def broken(image, mask=None, method="auto", *, channel_axis=None, return_std=False, **options):
        values = np.array(image)
        if values.dtype.kind in "iu" and not options.get("preserve_range", method == "categorical"):
            values = img_as_float(values)
        if kind == "mean":
            gaps = ~np.isfinite(values) if mask is None else np.asarray(mask) != 0
            if channel_axis is not None and gaps.ndim < values.ndim:
                gaps = np.expand_dims(gaps, channel_axis)
            gaps = np.broadcast_to(gaps, values.shape)
            values[gaps] = values[~gaps & np.isfinite(values)].mean()
        return (values, np.zeros(values.shape)) if return_std else values

    skinterp.inpaint_nonuniform = api.inpaint_nonuniform = broken
