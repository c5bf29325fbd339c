"""Trigonometric interpolation under a spectrum learnt from each neighbourhood.

In each window, the fill is the trigonometric polynomial through the nearest known pixels that has
the least norm under spectral weights, taken from the current estimate. Statisticians call that
kriging, and the transform of the weights a covariance.

The kernels work on one window per vector lane. Their arrays are flat, with the lane last.
"""
