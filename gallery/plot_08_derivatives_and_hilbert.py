"""
Derivative samples and the Hilbert transform
============================================

Twelve values cannot determine a signal with harmonics up to 10. With the twelve derivatives as
well, the paper's formula for generic nonuniform samples (GN2) recovers it exactly. Its Hilbert
transform then gives the envelope.
"""

import matplotlib.pyplot as plt
import numpy as np

from skinterp import interpolate


def signal(t):
    return (1 + 0.6 * np.cos(2 * t)) * np.cos(8 * t)


def slope(t):
    return -1.2 * np.sin(2 * t) * np.cos(8 * t) - 8 * (1 + 0.6 * np.cos(2 * t)) * np.sin(8 * t)


t = (np.arange(12) + np.random.default_rng(0).uniform(0, 1 / 3, 12)) * 2 * np.pi / 12
gn1, gn2 = interpolate(t, signal(t)), interpolate(t, signal(t), dydt=slope(t))
fine = np.linspace(0, 2 * np.pi, 600)

figure, (top, bottom) = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
top.plot(fine, signal(fine), color="0.8", linewidth=5, label="signal")
top.plot(fine, gn1(fine), "C1", label="GN1: values")
top.plot(fine, gn2(fine), "C0", label="GN2: values and derivatives")
top.plot(t, signal(t), "ko")
bottom.plot(fine, gn2(fine), "C0", label="GN2")
bottom.plot(fine, gn2.hilbert()(fine), "C2", label="its Hilbert transform")
bottom.plot(fine, np.hypot(gn2(fine), gn2.hilbert()(fine)), "k--", label="envelope")
bottom.set_xlabel("t")
for view in (top, bottom):
    view.set_ylim(-2, 2.5)
    view.legend(loc="upper center", ncols=3)
plt.show()
