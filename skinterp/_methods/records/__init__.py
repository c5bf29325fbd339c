"""Records that are not one stationary Gaussian process: skewed, seasonal, dirty or rising.

Start at `fill`. `calm` and `bounds` take any times, and serve `resample` too.
"""
