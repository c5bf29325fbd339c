"""
How far to trust a fill
=======================

``return_std=True`` foretells the size of each error from the known pixels alone. It cannot know the
sign, or a detail that a hole hides whole. Below, the band of two standard deviations widens toward
the middle of a dropout.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinterp import inpaint_nonuniform, resample

rng = np.random.default_rng(0)
truth = data.camera()[60:260, 150:350] / 255
mask = rng.random(truth.shape) < 0.7
mask[120:160, 130:170] = True
filled, std = inpaint_nonuniform(truth, mask, return_std=True)

hours = np.arange(900)
level = np.sin(hours / 4) + np.cumsum(rng.normal(0, 0.06, 900)) + rng.normal(0, 0.05, 900)
kept = (abs(hours - 450) > 40) & (rng.random(900) < 0.8)
shown = hours[360:540]
curve, band = resample(hours[kept], level[kept], shown, adaptive=True, return_std=True)

figure, axes = plt.subplot_mosaic(
    "abc;ddd", figsize=(9, 5.6), height_ratios=[3, 2], layout="constrained"
)
axes["a"].imshow(filled, cmap="gray")
axes["b"].imshow(std, cmap="magma", vmin=0, vmax=0.15)
errors = axes["c"].imshow(abs(filled - truth), cmap="magma", vmin=0, vmax=0.15)
for name, title in zip("abc", ("filled", "std", "true error"), strict=True):
    axes[name].set_title(title)
    axes[name].axis("off")
figure.colorbar(errors, ax=axes["c"], shrink=0.8)
axes["d"].fill_between(shown, curve - 2 * band, curve + 2 * band, alpha=0.3, label="two std")
axes["d"].plot(shown, curve, label="filled")
axes["d"].plot(shown, level[shown], "k.", markersize=3, label="truth")
axes["d"].legend(loc="upper left", ncols=3)
axes["d"].margins(0, 0.25)
plt.show()
