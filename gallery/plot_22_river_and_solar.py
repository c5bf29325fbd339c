"""
A river and a solar array
=========================

Gauges are skewed, bounded and seasonal. The default keeps a calm river calm, with narrow error
bars, and carries the days across an outage without putting sunshine into the nights. Both records
are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skinterp import fill_gaps

rng = np.random.default_rng(0)
steps = np.arange(4000)
storms = rng.lognormal(2, 1, 4000) * (rng.random(4000) < 0.06)
flow = 0.3 + lfilter([1], [1, -0.6], storms) + lfilter([0.04], [1, -0.97], storms)
haze = lfilter([0.4], [1, -0.92], rng.normal(size=4000))
power = 5 * (-np.cos(2 * np.pi * steps / 48)).clip(0) / (1 + np.exp(-1 - haze))
records = {
    "flow in m³/s": (pd.Series(flow, steps), steps % 17 < 3, "days", (500, 650)),
    "power in kW": (pd.Series(power, steps / 48), steps % 1000 // 130 == 4, "days", (8, 16)),
}

figure, axes = plt.subplots(2, figsize=(9, 6), layout="constrained")
for view, (label, (truth, lost, unit, shown)) in zip(axes, records.items(), strict=True):
    damaged = truth.mask(lost)
    filled, std = fill_gaps(damaged, return_std=True)
    view.plot(truth, color="0.7", label="true")
    view.plot(damaged.interpolate().where(lost), "--", color="C0", label="interpolate")
    view.plot(filled.where(lost), color="C3", label="fill_gaps")
    low, high = (filled - 2 * std).clip(lower=0), filled + 2 * std
    view.fill_between(truth.index, low, high, lost, color="C3", alpha=0.2, label="two std")
    view.set(xlim=shown, ylim=(0, 1.3 * truth.loc[slice(*shown)].max()), xlabel=unit, ylabel=label)
axes[0].legend(ncols=4)
plt.show()
