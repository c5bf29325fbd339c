"""
Time-interleaved sampling: RN1 and RN2
======================================

Two converters take turns, but the second fires at 0.35 of a step instead of halfway. Treating the
samples as uniform puts false tones in the spectrum. :func:`~skinterp.interpolate_recurrent` removes
them by the paper's formulas for recurrent nonuniform (RN) samples: RN1 if both converters measure
the value, and RN2 if one measures the derivative.
"""

import matplotlib.pyplot as plt
import numpy as np

from skinterp import interpolate_recurrent

COUNT = 64
t = np.arange(COUNT) * 2 * np.pi / COUNT
offset = 0.35 * t[1]


def signal(t):
    return np.cos(11 * t) + 0.3 * np.sin(45 * t)


slopes = -11 * np.sin(11 * t) + 13.5 * np.cos(45 * t)
polynomials = {
    "taken as uniform": interpolate_recurrent(signal(t + offset), t[1] / 2, y=signal(t)),
    "RN1: values and values": interpolate_recurrent(signal(t + offset), offset, y=signal(t)),
    "RN2: values and derivatives": interpolate_recurrent(signal(t + offset), offset, dydt=slopes),
}

figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), sharey=True, layout="constrained")
for view, (title, p) in zip(axes, polynomials.items(), strict=True):
    view.vlines(p.harmonics, 1e-18, abs(p.coefficients))
    view.set(title=title, xlabel="harmonic", xlim=(0, COUNT), yscale="log", ylim=(1e-17, 3))
axes[0].set_ylabel("size of the coefficient")
plt.show()
