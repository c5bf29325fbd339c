"""
NaN holes in measured data
==========================

This disparity map from the Middlebury stereo data set has no value where its scanner saw nothing.
Without a mask, every pixel that is not finite is filled, in the data's own units. The fill is
smooth: it bridges a jump in depth with a ramp, and does not decide which side a hole belongs to.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinterp import inpaint_nonuniform

disparity = data.stereo_motorcycle()[2]
filled = inpaint_nonuniform(disparity)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
titles = f"measured: {np.mean(~np.isfinite(disparity)):.1%} missing", "filled"
for view, panel, title in zip(axes, (disparity, filled), titles, strict=True):
    shown = view.imshow(panel, interpolation="nearest")
    view.set_title(title)
    view.axis("off")
figure.colorbar(shown, ax=axes, label="disparity in pixels", shrink=0.8)
plt.show()
