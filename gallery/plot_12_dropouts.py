"""
A signal with dropouts
======================

Along one axis the default method learns the signal's spectrum, and so carries its cycles through a
gap. A spline only carries on the slopes at the two ends. The signal is a synthetic tide.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

from skinterp import inpaint_nonuniform

hours = np.arange(24 * 60)
periods, heights = np.array([12.42, 12.0, 23.93, 25.82]), [0.8, 0.25, 0.12, 0.08]
tide = 1.85 + np.cos(2 * np.pi * hours[:, np.newaxis] / periods) @ heights
tide += np.random.default_rng(0).normal(0, 0.03, len(hours))
lost = np.isin(hours, np.r_[540:555, 600:700, 760:790])

fills = {
    "CubicSpline": CubicSpline(hours[~lost], tide[~lost])(hours),
    "inpaint_nonuniform": inpaint_nonuniform(np.where(lost, np.nan, tide)),
}
figure, axes = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
for view, (name, filled) in zip(axes, fills.items(), strict=True):
    view.plot(hours, tide, color="0.7", label="true")
    view.plot(hours, np.where(lost, filled, np.nan), color="C3", label="filled")
    view.set_title(f"{name}: off by {np.sqrt(np.mean((filled - tide)[lost] ** 2)):.2f} m")
    view.set(xlim=(500, 830), ylim=(-1, 5), ylabel="metres")
axes[1].set_xlabel("hours")
axes[1].legend(loc="upper right", ncols=2)
plt.show()
