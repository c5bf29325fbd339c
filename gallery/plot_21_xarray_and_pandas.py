"""
Gaps in a pandas table
======================

A tide gauge logs every half hour, but skips a third of its readings and is down for two days.
`~skinterp.fill_gaps` reads the times from the index, carries the tides across the gap, and returns
a ``Series`` again. A second ``Series`` says how far each value may be off.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skinterp import fill_gaps

rng = np.random.default_rng(0)
times = pd.date_range("2024-03-01", "2024-04-15", freq="30min", tz="Europe/Lisbon")
times = times[rng.random(len(times)) < 2 / 3]
hours = (times - times[0]) / pd.Timedelta("1h")
amplitudes = {12.42: 1.0, 12.0: 0.35, 23.93: 0.2}  # in metres, by the period in hours
tide = sum(size * np.cos(2 * np.pi * hours / period) for period, size in amplitudes.items())
truth = pd.Series(rng.normal(tide, 0.05), times, name="level")

level = truth.copy()
level["2024-03-20":"2024-03-21"] = np.nan
filled, std = fill_gaps(level, return_std=True)
lines = level.interpolate("time")

shown = slice("2024-03-18", "2024-03-23")
_, axes = plt.subplots(figsize=(9, 3.5), layout="constrained")
low, high = (filled - 2 * std)[shown], (filled + 2 * std)[shown]
axes.fill_between(low.index, low, high, alpha=0.3, label="two std")
for name, result in {"fill_gaps": filled, "interpolate": lines}.items():
    error = (result - truth)[level.isna()].pow(2).mean() ** 0.5
    axes.plot(result[shown], label=f"{name}, off by {error:.2f} m")
axes.plot(truth[shown], "k.", markersize=2, label="truth")
axes.set_ylabel("level (m)")
axes.legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
plt.show()
