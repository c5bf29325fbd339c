"""Fill clouds from the other dates or bands: the global model for a stack of images.

Each pixel's series across the slices is one Gaussian vector. `plan` finds the slices and weighs the
model against the local one; `fill` applies it.
"""
