"""
A date stamp under a rough mask
===============================

The mask holds the pixels where the stamp is over half opaque, so it misses the soft edge.
Scikit-image and OpenCV's Telea carry that edge inward. :func:`~skinterp.grow_mask` covers it first.
The titles give the PSNR around the stamp. This script needs OpenCV.
"""

import cv2
import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data, metrics, util
from skimage.restoration import inpaint_biharmonic

from skinterp import grow_mask, inpaint_nonuniform

photo = data.astronaut()[185:305, 115:325]
ink = np.array([255, 240, 60])
strokes = np.zeros(photo.shape[:2], np.uint8)
cv2.putText(strokes, "24 06 '98", (20, 72), cv2.FONT_HERSHEY_SIMPLEX, 1.2, 255, 1)
opacity = np.minimum(1.5 * ndimage.gaussian_filter(strokes / 255, 0.7), 1)
stamped = (photo + opacity[..., np.newaxis] * (ink - photo)).round().astype(np.uint8)

mask = opacity > 0.5
grown = grow_mask(stamped, mask, channel_axis=-1)
repairs = {
    "scikit-image": util.img_as_ubyte(inpaint_biharmonic(stamped, mask, channel_axis=-1)),
    "OpenCV's Telea": cv2.inpaint(stamped, mask.astype(np.uint8), 3, cv2.INPAINT_TELEA),
    "skinterp": util.img_as_ubyte(inpaint_nonuniform(stamped, grown, channel_axis=-1)),
}

near = ndimage.binary_dilation(opacity > 0.5, iterations=4)
panels = {"stamped": stamped}
for name, repair in repairs.items():
    panels[f"{name}: {metrics.peak_signal_noise_ratio(photo[near], repair[near]):.1f} dB"] = repair

figure, axes = plt.subplots(2, 2, figsize=(8, 5.1), layout="constrained")
for view, (title, panel) in zip(axes.flat, panels.items(), strict=True):
    view.imshow(panel, interpolation="nearest")
    view.set_title(title)
    view.axis("off")
plt.show()
