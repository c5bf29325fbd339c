"""
A dead band and a Bayer mosaic
==============================

When channels miss different pixels, give each its own mask. The default method learns how their
detail is related, and takes what one channel lacks from the others that saw it.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio

from skinterp import inpaint_nonuniform

photo = img_as_float(data.astronaut()[330:450, 110:230])
rows, columns, bands = np.indices(photo.shape)
masks = {
    "dead rows in red": (rows % 24 < 8) & (bands == 0),
    "Bayer mosaic": rows % 2 + columns % 2 != bands,
}

figure, axes = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
for row, (name, mask) in zip(axes, masks.items(), strict=True):
    damaged = photo * ~mask
    alone = [inpaint_nonuniform(damaged[..., band], mask[..., band]) for band in range(3)]
    panels = {
        name: damaged,
        "each channel alone": np.dstack(alone),
        "together": inpaint_nonuniform(damaged, mask, channel_axis=-1),
    }
    for view, (title, panel) in zip(row, panels.items(), strict=True):
        view.imshow(panel, interpolation="nearest")
        view.set_title(f"{title}: {peak_signal_noise_ratio(photo, panel):.1f} dB")
        view.axis("off")
plt.show()
