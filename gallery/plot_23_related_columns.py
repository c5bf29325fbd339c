"""
A column from its neighbours
============================

When one sensor is out for a week, the others know what happened. ``channel_dim`` lets the columns
of a table inform each other. The temperatures are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skinterp import fill_gaps

rng = np.random.default_rng(0)
days = np.arange(24 * 90) / 24
weather = lfilter([0.7], [1, -0.98], rng.normal(size=len(days))) + 4 * np.sin(2 * np.pi * days)
own = lfilter([0.25], [1, -0.8], rng.normal(size=(3, len(days)))).T
truth = pd.DataFrame(np.array([12, 10, 15]) + np.outer(weather, [1, 0.8, 1.1]) + own, days)
truth.columns = ["town", "coast", "valley"]
table = truth.copy()
table.loc[40:47, "coast"] = np.nan

fills = {
    "fill_gaps(table)": {},
    'fill_gaps(table, channel_dim="columns")': {"channel_dim": "columns"},
}
figure, axes = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
for view, (call, options) in zip(axes, fills.items(), strict=True):
    filled, std = (x.loc[40:47, "coast"] for x in fill_gaps(table, return_std=True, **options))
    view.plot(truth.loc[36:51, "coast"], color="0.6", label="true")
    view.plot(filled, color="C3", label="filled")
    view.fill_between(filled.index, filled - 2 * std, filled + 2 * std, color="C3", alpha=0.2)
    error = (filled - truth["coast"]).abs().mean()
    view.set(title=f"{call}: off by {error:.1f} °C", ylabel="°C at the coast")
axes[1].set_xlabel("days")
axes[1].legend(ncols=2)
plt.show()
