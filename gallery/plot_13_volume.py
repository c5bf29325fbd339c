"""
A volume with lost voxels and slices
====================================

In a volume, the default method continues surfaces along all three axes. This synthetic one, of
grains in a matrix, has lost half of its voxels and every sixth slice.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio

from skinterp import inpaint_nonuniform

rng = np.random.default_rng(0)
field = ndimage.gaussian_filter(rng.normal(size=(48, 64, 64)), 3.5)
volume = 1 / (1 + np.exp(-8 * field / field.std()))
mask = rng.random(volume.shape) < 0.5
mask[3::6] = True

panels = {"true": volume, "damaged": np.where(mask, np.nan, volume)}
for method in "biharmonic", "adaptive":
    filled = inpaint_nonuniform(volume, mask, method)
    panels[f"{method}: {peak_signal_noise_ratio(volume, filled):.1f} dB"] = filled

figure, axes = plt.subplots(2, 4, figsize=(10, 4.8), height_ratios=(4, 3), layout="constrained")
for (above, below), (title, panel) in zip(axes.T, panels.items(), strict=True):
    above.set_title(title)
    for view, cut in (above, panel[21]), (below, panel[:, 32]):
        view.set(facecolor="C3", xticks=[], yticks=[])
        view.imshow(cut, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
axes[0, 0].set_ylabel("a lost slice")
axes[1, 0].set_ylabel("across the slices")
plt.show()
