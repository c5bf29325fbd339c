"""
Three jobs, one function
========================

:func:`~skinterp.inpaint_nonuniform` mends scratches, removes an object and bridges a dropout, here
beside what scikit-image or SciPy makes of each. The removal takes ``method="exemplar"``, whose
texture is invented. The signal is synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline
from skimage import data, draw
from skimage.restoration import inpaint_biharmonic

from skinterp import inpaint_nonuniform

figure, axes = plt.subplots(3, 3, figsize=(10, 6.3), height_ratios=(3, 3, 2), layout="constrained")


def compare(views, job, image, mask, method):
    titles = job, "inpaint_biharmonic", f'skinterp, method="{method}"'
    panels = (
        np.where(mask[..., np.newaxis], [0, 200, 255], image),
        inpaint_biharmonic(image, mask, channel_axis=-1),
        inpaint_nonuniform(image, mask, method, channel_axis=-1),
    )
    for view, title, panel in zip(views, titles, panels, strict=True):
        view.imshow(panel, interpolation="nearest")
        view.set_title(title)
        view.axis("off")


collar = data.astronaut()[200:290, 150:300]
lines = np.zeros(collar.shape[:2], bool)
for ends in np.random.default_rng(0).integers(0, lines.shape, (12, 2, 2)):
    lines[draw.line(*ends.ravel())] = True
compare(axes[0], "scratches", collar, ndimage.maximum_filter(lines, 4), "auto")

coins = np.dstack([data.coins()[20:164, 120:360]] * 3)
painted = np.zeros(coins.shape[:2], bool)
for centre in (31, 95), (104, 86), (99, 152):
    painted[draw.disk(centre, 28)] = True
compare(axes[1], "three coins to remove", coins, painted, "exemplar")

t = np.arange(1200)
signal = np.sin(t / 3) + 0.6 * np.sin(t / 7.7) + np.random.default_rng(0).normal(0, 0.03, t.size)
lost = (t >= 570) & (t < 630)
fills = {
    "a dropout": np.full(t.size, np.nan),
    "CubicSpline": CubicSpline(t[~lost], signal[~lost])(t),
    'skinterp, method="auto"': inpaint_nonuniform(signal, lost),
}
for view, (title, filled) in zip(axes[2], fills.items(), strict=True):
    view.plot(t, signal, color="0.8", linewidth=3)
    view.plot(t, np.where(lost, np.nan, signal), "k", linewidth=1)
    view.plot(t, np.where(lost, filled, np.nan), "C3")
    view.set(title=title, xlim=(520, 680), ylim=(-3.2, 3.2), xticks=[], yticks=[])
plt.show()
