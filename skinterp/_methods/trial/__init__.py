"""The trial: hide known samples as the real gaps hide them, and let rivals fill them.

`folds` hides, `running` collects each rival's errors, and `weights` turns those into weights and
into a factor on the error bars. `budget` limits the work on models that lose.

M. Stone, "Cross-validatory choice and assessment of statistical predictions", Journal of the Royal
Statistical Society B 36(2), 1974.
"""
