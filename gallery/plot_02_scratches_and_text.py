"""
Scratches and text
==================

One call handles a mask that mixes lettering, scratches and a dead row. Each kind of gap gets
windows of its own size, which carry edges and texture across it.
"""

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import inpaint_biharmonic

from skinterp import inpaint_nonuniform

image = img_as_float(data.coffee()[:, 90:490])
layer = Image.new("1", image.shape[1::-1])
pen = ImageDraw.Draw(layer)
pen.text((30, 60), "PROOF COPY\ndo not print", fill=1, font=ImageFont.load_default(52))
for ends in np.random.default_rng(1).integers(0, 400, (10, 4)):
    pen.line(ends.tolist(), fill=1, width=3)
mask = np.asarray(layer) != 0
mask[300] = True
damaged = np.where(mask[..., np.newaxis], 1, image)

panels = {"damaged": damaged}
for name, inpaint in (("scikit-image", inpaint_biharmonic), ("skinterp", inpaint_nonuniform)):
    restored = inpaint(damaged, mask, channel_axis=-1)
    panels[f"{name}: {peak_signal_noise_ratio(image, restored):.1f} dB"] = restored

figure, axes = plt.subplots(2, 3, figsize=(9, 6.3), layout="constrained")
for column, (title, panel) in zip(axes.T, panels.items(), strict=True):
    column[0].set_title(title)
    for view, part in zip(column, (panel, panel[65:185, 60:180]), strict=True):
        view.imshow(part, interpolation="nearest")
        view.axis("off")
plt.show()
