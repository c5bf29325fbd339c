"""
Lattices and fringes
====================

Where a pattern surrounds a hole, `~skinterp.inpaint_nonuniform` carries it across. It needs no
argument for that, and decides for each hole: the sky in the last picture stays plain.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage.restoration import inpaint_biharmonic

from skinterp import inpaint_nonuniform

y, x = np.indices((160, 160))
scenes = {
    "curved fringes": np.sin(0.6 * x + 3 * np.sin(y / 40)),
    "chessboard": 2.0 * ((x // 11 + y // 11) % 2) - 1,
    "crystal on a slope": np.exp(np.cos(0.8 * x + 0.3 * y) + np.cos(0.7 * y)) / 4 + x / 160 - 1,
    "grating and sky": np.where(x + y < 160, np.sin(0.5 * x - 0.4 * y), 0.4),
}
mask = (np.hypot(y - 48, x - 50) < 26) | (np.hypot(y - 118, x - 116) < 22)
rng = np.random.default_rng(0)

figure, axes = plt.subplots(3, 4, figsize=(12, 9.4), layout="constrained")
for views, (name, scene) in zip(axes.T, scenes.items(), strict=True):
    image = rng.normal(scene, 0.04)
    panels = {
        name: np.where(mask, np.nan, image),
        "scikit-image": inpaint_biharmonic(image, mask),
        "skinterp": inpaint_nonuniform(image, mask),
    }
    for view, (title, picture) in zip(views, panels.items(), strict=True):
        view.imshow(picture, cmap=plt.get_cmap("gray").with_extremes(bad="red"), vmin=-1, vmax=1.5)
        view.set_title(title)
        view.axis("off")
plt.show()
