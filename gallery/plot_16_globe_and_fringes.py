"""
A globe and an interferogram
============================

Above, a hole lies across the date line, and ``periodic`` lets each side see the other. The maps are
turned to show the seam. Below, a wrapped phase is filled as real numbers, which smears every jump,
and as complex ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skinterp import inpaint_nonuniform

rng = np.random.default_rng(1)
y, x = np.indices((120, 240))
field = ndimage.gaussian_filter(rng.normal(size=x.shape), 14, mode="wrap")
damaged = np.where(np.hypot(y - 60, np.minimum(x, 240 - x)) < 32, np.nan, field)
globes = {
    "a hole on the seam": damaged,
    "without periodic": inpaint_nonuniform(damaged),
    "periodic=1": inpaint_nonuniform(damaged, periodic=1),
}

phase = np.angle(np.exp(1j * rng.normal(12 * field / field.std(), 0.1)))
phase[ndimage.maximum_filter(rng.random(x.shape) < 0.012, 7)] = np.nan
fringes = {
    "wrapped phase": phase,
    "filled as real": inpaint_nonuniform(phase),
    "filled as complex": np.angle(inpaint_nonuniform(np.exp(1j * phase))),
}

figure, axes = plt.subplots(2, 3, figsize=(11, 4.4), layout="constrained")
for row, panels, colours in zip(axes, (globes, fringes), ("viridis", "hsv"), strict=True):
    for view, (title, panel) in zip(row, panels.items(), strict=True):
        view.imshow(np.roll(panel, 120, axis=1), cmap=colours, interpolation="nearest")
        view.set_title(title)
        view.axis("off")
plt.show()
