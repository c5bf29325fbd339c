"""
Clouds in a stack of dates
==========================

A made-up scene in which each kind of ground has a season of its own, with a third of it under
clouds. One slice alone can only be blurred across a cloud. The whole stack shows what lies there,
and `~skinterp.inpaint_nonuniform` needs no argument to use that.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

from skinterp import inpaint_nonuniform

rng = np.random.default_rng(0)
grounds = np.array([image[100:260, 150:310] / 255 for image in (data.camera(), data.gravel())])
dates = np.arange(20)
seasons = 1 + np.sin(np.outer(dates, [0.3, 0.7])) / 2 + rng.normal(0, 0.15, (20, 2))
truth = rng.normal(np.tensordot(seasons, grounds * [[[1]], [[0.3]]], 1), 0.01)
haze = ndimage.gaussian_filter(rng.normal(size=truth.shape), (0, 10, 10))
is_clouded = haze > np.quantile(haze, 2 / 3)
stack = np.where(is_clouded, np.nan, truth)

fills = {
    "slice by slice": inpaint_nonuniform(stack, axes=(1, 2)),
    "as a stack": inpaint_nonuniform(stack),
}
panels = {"truth": truth, "clouded": stack}
for name, filled in fills.items():
    panels[f"{name}: off by {np.std((filled - truth)[is_clouded]):.3f}"] = filled

figure, axes = plt.subplots(1, 4, figsize=(12, 3.3), layout="constrained")
for view, (title, images) in zip(axes, panels.items(), strict=True):
    view.imshow(images[8], vmin=truth[8].min(), vmax=truth[8].max())
    view.set_title(title)
    view.axis("off")
plt.show()
