"""
Salt-and-pepper noise and hot pixels
====================================

When nobody knows which pixels are damaged, :func:`~skinterp.find_impulses` makes the mask. Unlike
a median filter, inpainting then leaves every sound pixel as it is, and with them the stars.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import color, data, img_as_float
from skimage.metrics import peak_signal_noise_ratio

from skinterp import find_impulses, inpaint_nonuniform

rng = np.random.default_rng(0)
photo = img_as_float(data.camera()[60:316, 150:406])
noisy = np.where(rng.random(photo.shape) < 0.435, rng.integers(0, 2, photo.shape), photo)
sky = color.rgb2gray(data.hubble_deep_field()[300:428, 400:528])
hot = np.where(rng.random(sky.shape) < 0.005, rng.uniform(0.5, 1, sky.shape), sky)

figure, axes = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
cases = ("43.5 % salt and pepper", photo, noisy, 5), ("hot pixels", sky, hot, 3)
for row, (name, clean, damaged, size) in zip(axes, cases, strict=True):
    panels = {
        name: damaged,
        f"{size} x {size} median": ndimage.median_filter(damaged, size),
        "found and filled": inpaint_nonuniform(damaged, find_impulses(damaged)),
    }
    for view, (title, panel) in zip(row, panels.items(), strict=True):
        view.imshow(panel, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        view.set_title(f"{title}: {peak_signal_noise_ratio(clean, panel):.1f} dB")
        view.axis("off")
plt.show()
