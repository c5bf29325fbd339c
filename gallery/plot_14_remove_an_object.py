"""
Removing an object
==================

The default fill is the best estimate of what a hole hides, and so is smooth. To make an object
vanish, ``method="exemplar"`` copies patches from around it. That texture is invented: use it for
pictures, never for measurement.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, draw

from skinterp import inpaint_nonuniform

photo = data.coins()[:160, 100:384]
mask = np.zeros(photo.shape, bool)
for centre in (51, 115), (124, 106), (44, 235):
    mask[draw.disk(centre, 27 if centre[1] < 200 else 36, shape=mask.shape)] = True
wall = data.brick()[:160, :284]

figure, axes = plt.subplots(2, 3, figsize=(11, 4.8), layout="constrained")
for row, image in zip(axes, (photo, wall), strict=True):
    panels = {"painted": image / 255}
    for method in "auto", "exemplar":
        panels[f'method="{method}"'] = inpaint_nonuniform(image, mask, method)
    for view, (title, panel) in zip(row, panels.items(), strict=True):
        view.imshow(panel, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        view.set_title(title)
        view.axis("off")
    row[0].contour(mask, [0.5], colors="C3", linewidths=1)
plt.show()
