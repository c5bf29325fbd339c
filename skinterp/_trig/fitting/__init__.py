"""Least squares, for samples that are noisy or far from a grid. Start at `least_squares`."""
