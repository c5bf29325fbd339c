"""
Clouds in a map of classes
==========================

Between two classes, a smooth fill makes up others that do not exist. ``"categorical"`` takes only
classes from the rim of each gap. Unlike a copy of the nearest pixel, it gives them smooth borders.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skinterp import inpaint_nonuniform

rng = np.random.default_rng(3)
*suitability, weather = ndimage.gaussian_filter(rng.normal(size=(6, 160, 160)), 7, axes=(1, 2))
cover = np.argmax(suitability, axis=0)
clouds = (weather > 0.06) | (rng.random(cover.shape) < 0.8)

nearest = cover[tuple(ndimage.distance_transform_edt(clouds, None, False, True))]
filled = inpaint_nonuniform(cover, clouds, "categorical")

panels = {"seen": np.ma.masked_array(cover, clouds), "truth": cover}
for name, result in ("nearest pixel", nearest), ("skinterp", filled):
    panels[f"{name}: {np.mean((result != cover)[clouds]):.1%} wrong"] = result
figure, axes = plt.subplots(1, 4, figsize=(11, 3.1), layout="constrained")
for view, (title, panel) in zip(axes, panels.items(), strict=True):
    view.imshow(panel, cmap="Set2", vmin=0, vmax=7, interpolation="nearest")
    view.set_title(title)
    view.axis("off")
plt.show()
