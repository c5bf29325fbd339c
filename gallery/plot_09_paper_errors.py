"""
The paper's table of errors and its error kernels
=================================================

Section 5 of Cheng and Kou rebuilds a function and its Hilbert transform from six sampling patterns.
The rows for RN1, RN2, U1 and U2 match the paper to every printed digit. Those for GN1 and GN2 are
means over 100 random grids, and match within 10 %.

RN stands for recurrent nonuniform, U for uniform and GN for generic nonuniform samples. The digit
is 1 for values alone, and 2 for values and derivatives.

The figure shows the error kernel: the squared error that each harmonic beyond the band causes.
"""

import matplotlib.pyplot as plt
import numpy as np

from skinterp import error_kernel, interpolate, interpolate_recurrent

PATTERNS = ("rn1", "gn1", "u1", "rn2", "gn2", "u2")
GRID = np.arange(2048) * 2 * np.pi / 2048
rng = np.random.default_rng(0)


def analytic(t):
    """The test function plus ``1j`` times its Hilbert transform."""
    z = np.exp(1j * t)
    total = (0.08 * z**2 + 0.06 * z**10) / (1.3 - z) / (1.5 - z)
    return total + (0.05 * z**3 + 0.09 * z**10) / (1.2 + z) / (1.3 + z)


def positions(pattern, total):
    count = total if pattern in ("u1", "gn1") else total // 2
    jitter = rng.uniform(0, 1 / 3, count) if pattern.startswith("gn") else 0
    return (np.arange(count) + jitter) * 2 * np.pi / count


def errors(pattern, total):
    t = positions(pattern, total)
    y, dydt = analytic(t).real, (analytic(t + 1e-6) - analytic(t - 1e-6)).real / 2e-6
    if pattern.startswith("rn"):
        channel = {"y": y} if pattern == "rn1" else {"dydt": dydt}
        p = interpolate_recurrent(analytic(t + np.pi / total).real, np.pi / total, **channel)
    else:
        p = interpolate(t, y, dydt=dydt if pattern.endswith("2") else None)
    truth = analytic(GRID)
    misses = np.linalg.norm([p(GRID) - truth.real, p.hilbert()(GRID) - truth.imag], axis=1)
    return misses / np.linalg.norm([truth.real, truth.imag], axis=1)


print("samples  pattern  function  Hilbert")
for total in (36, 54, 72, 108):
    for pattern in PATTERNS:
        runs = [errors(pattern, total) for _ in range(100 if pattern.startswith("gn") else 1)]
        first, second = np.mean(runs, axis=0)
        print(f"{total:7}  {pattern.upper():7}  {first:8.4f}  {second:7.4f}")

harmonics = np.arange(33, 33 + 3 * 64)
figure, axes = plt.subplots(2, 3, figsize=(10, 5), sharex=True, sharey="row", layout="constrained")
for view, pattern in zip(axes.flat, PATTERNS, strict=True):
    t = positions(pattern, 64)
    offset = np.pi / 64 if pattern.startswith("rn") else None
    kernel = error_kernel(
        pattern, t if pattern.startswith("gn") else len(t), harmonics, offset=offset
    )
    view.plot(harmonics, np.log(kernel), ".", markersize=3)
    view.set_title(pattern.upper())
figure.supxlabel("harmonic n, beyond the band -31..32")
figure.supylabel("log Er(n)")
plt.show()
