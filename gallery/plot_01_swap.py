"""
The one-line swap
=================

A colour photograph loses 70 % of its pixels. The same call goes to scikit-image and to skinterp.
The enlarged crops show the difference: edges stay straight instead of turning ragged.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import inpaint_biharmonic

from skinterp import inpaint_nonuniform

image = img_as_float(data.astronaut()[:320, 100:420])
mask = np.random.default_rng(0).random(image.shape[:2]) < 0.7
damaged = np.where(mask[..., np.newaxis], 0, image)
inpaint_nonuniform(damaged, mask, channel_axis=-1)  # loads or compiles the kernels

panels = {"original\n": image, "70 % missing\n": damaged}
for inpaint in (inpaint_biharmonic, inpaint_nonuniform):
    start = time.perf_counter()
    restored = inpaint(damaged, mask, channel_axis=-1)
    seconds = time.perf_counter() - start
    psnr = peak_signal_noise_ratio(image, restored)
    panels[f"{inpaint.__name__}\n{psnr:.1f} dB in {seconds:.2f} s"] = restored

figure, axes = plt.subplots(2, 4, figsize=(10, 5.5), layout="constrained")
for (whole, crop), (title, panel) in zip(axes.T, panels.items(), strict=True):
    whole.set_title(title)
    whole.imshow(panel)
    whole.add_patch(plt.Rectangle((150, 210), 80, 80, fill=False, color="yellow"))
    crop.imshow(panel[210:290, 150:230], interpolation="nearest")
    whole.axis("off")
    crop.axis("off")
plt.show()
