"""Kriging of scattered samples under one covariance, which is fitted to them.

`likelihood` finds it, and `equations` kriges with it. Points are ``(sample, axis)``, and
distinct. Values are ``(sample, column)``, about within [-1, 1], and NaN where a column lacks one.

M. L. Stein, Interpolation of Spatial Data: Some Theory for Kriging, 1999.
"""
