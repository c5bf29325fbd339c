"""
A cracked, grainy photograph
============================

A rough mask misses the soft edge of the cracks, and a fill carries that edge inward. ``grow_mask``
covers it. The default fill is then right but smooth, and ``"exemplar"`` gives it the grain too.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, draw

from skinterp import grow_mask, inpaint_nonuniform

rng = np.random.default_rng(0)
photo = data.astronaut()[20:220, 120:320] / 255 + rng.normal(0, 0.03, (200, 200, 1))
cracks = np.zeros((200, 200))
for start, heading in ((5, 20), (18, 14)), ((150, 5), (-9, 18)), ((190, 150), (-18, 2)):
    path = np.cumsum([start, *rng.normal(heading, 5, (10, 2))], axis=0).clip(0, 199).astype(int)
    for step in np.hstack([path[:-1], path[1:]]):
        cracks[draw.line(*step)] = 1
opacity = np.minimum(3 * ndimage.gaussian_filter(cracks, 1), 1)
scan = np.clip(photo + opacity[..., np.newaxis] * (1 - photo), 0, 1)

rough = opacity > 0.5
grown = grow_mask(scan, rough, channel_axis=-1)
panels = {
    "cracked": scan,
    "rough mask": inpaint_nonuniform(scan, rough, channel_axis=-1),
    "grown mask": inpaint_nonuniform(scan, grown, channel_axis=-1),
    'grown mask, "exemplar"': inpaint_nonuniform(scan, grown, "exemplar", channel_axis=-1),
}

figure, axes = plt.subplots(1, 4, figsize=(13, 3.6), layout="constrained")
for view, (title, panel) in zip(axes, panels.items(), strict=True):
    view.imshow(panel, interpolation="nearest")
    view.set_title(title)
    view.axis("off")
plt.show()
