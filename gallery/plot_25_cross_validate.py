"""
How wide a gap can be filled?
=============================

``cross_validate`` sees only the damaged record. It hides known values under copies of the real
gaps, and tells the error by the width of the gap. That is how to choose ``max_gap``. The
temperatures are synthetic.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skinterp import cross_validate

rng = np.random.default_rng(0)
hours = np.arange(24 * 730)
weather = lfilter([0.4], [1, -0.99], rng.normal(size=len(hours)))
record = pd.Series(12 + weather + 4 * np.sin(2 * np.pi * hours / 24))
for start, length in zip(rng.choice(hours, 130), np.geomspace(1, 60, 130), strict=True):
    record.iloc[start : start + round(length)] = np.nan

scores = cross_validate(record, methods={"fill_gaps": "auto", "interpolate": pd.Series.interpolate})
print(scores)

figure, view = plt.subplots(figsize=(7, 4), layout="constrained")
for name, score in scores.items():
    view.plot(score.by_width.to_frame()["mae"], "o-", label=name)
view.set_xscale("log", base=2)
view.xaxis.set_major_formatter("{x:g}")
view.set(xlabel="gaps of up to this many hours", ylabel="mean absolute error in °C", ylim=0)
view.legend()
plt.show()
