"""Fill clouds from the other dates or bands: the global model for a stack of images.

Each pixel's series across the slices is one Gaussian vector. `layout` finds the slices, `model`
takes it through the trial, and `fill` applies it.
"""
