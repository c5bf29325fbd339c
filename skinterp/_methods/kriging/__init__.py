"""Kriging: trigonometric interpolation under a spectrum learnt from each neighbourhood.

In each window, the fill is the trigonometric polynomial through the nearest known pixels that has
the least norm under that spectrum, whose transform is the covariance. `pipeline` lists the stages,
and `parameters` holds the fitted numbers.
"""
