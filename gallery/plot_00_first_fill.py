"""
A first fill
============

A photograph loses half of its pixels and four whole rows, and gets them back.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, util

from skinterp import inpaint_nonuniform

photo = data.astronaut()[:256, 100:356]
mask = np.random.default_rng(0).random(photo.shape[:2]) < 0.5  # True where a pixel is missing
mask[100:104] = True
damaged = np.where(mask[..., np.newaxis], 0, photo)

restored = inpaint_nonuniform(damaged, mask, channel_axis=-1)  # floats from 0 to 1
restored = util.img_as_ubyte(restored)  # uint8 again

_, (left, right) = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
left.imshow(damaged)
right.imshow(restored)
plt.show()
