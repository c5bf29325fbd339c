"""
Depth, guided by a photograph
=============================

A range sensor measures few pixels, while the camera beside it sees every edge. With the photograph
as the ``guide``, depths spread within an object and stop at its outline.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinterp import inpaint_nonuniform

photo, _, truth = (picture[::2, ::2] for picture in data.stereo_motorcycle())
truth = np.where(np.isfinite(truth), truth, np.nan)
sparse = np.where(np.random.default_rng(0).random(truth.shape) < 0.05, truth, np.nan)

figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
style = {"vmin": np.nanmin(truth), "vmax": np.nanmax(truth), "interpolation": "nearest"}
axes[0, 0].imshow(photo)
axes[0, 0].set_title("the guide")
axes[0, 1].imshow(sparse, **style)
axes[0, 1].set_title("5 % of the disparities")
for view, name, guide in zip(axes[1], ("without", "with"), (None, photo), strict=True):
    filled = inpaint_nonuniform(sparse, guide=guide)
    view.imshow(filled, **style)
    view.set_title(f"{name} the guide: off by {np.nanmean(abs(filled - truth)):.2f} pixels")
for view in axes.flat:
    view.set_axis_off()
plt.show()
