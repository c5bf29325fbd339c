"""
Irregular samples, clean and noisy
==================================

On clean, jittered samples, :func:`~skinterp.resample` follows a fast oscillation far more closely
than a cubic spline, except at the two ends, where its windows shrink. Noisy samples should not be
interpolated at all: ``degree`` fits them by least squares instead.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

from skinterp import resample

rng = np.random.default_rng(0)
figure, (clean, noisy) = plt.subplots(2, figsize=(9, 6.5), layout="constrained")


def fast(t):
    return np.sin(1.4 * t) + 0.5 * np.cos(0.5 * t)


t = np.arange(80) + rng.uniform(0, 1 / 3, 80)
t_new = np.linspace(t[0], t[-1], 700)[1:-1]
clean.semilogy(t_new, abs(CubicSpline(t, fast(t))(t_new) - fast(t_new)), "C1", label="CubicSpline")
clean.semilogy(t_new, abs(resample(t, fast(t), t_new) - fast(t_new)), "C0", label="resample")
clean.set(title="80 clean samples", ylabel="error", ylim=(1e-10, 1))
clean.legend(loc="lower right")


def slow(t):
    return np.sin(0.4 * t) + 0.03 * t


t = np.sort(rng.uniform(0, 80, 250))
y = slow(t) + rng.normal(0, 0.25, t.size)
t_new = np.linspace(t[0], t[-1], 2000)
noisy.plot(t_new, CubicSpline(t, y)(t_new), "C1", linewidth=0.7, label="CubicSpline")
noisy.plot(t, y, "k.", markersize=3)
noisy.plot(t_new, resample(t, y, t_new, degree=7), "C0", linewidth=2.5, label="resample, degree=7")
noisy.plot(t_new, slow(t_new), "k--", linewidth=1, label="signal")
noisy.set(title="250 noisy samples", xlabel="t", ylim=(-3, 5))
noisy.legend(loc="lower right", ncols=3)
plt.show()
