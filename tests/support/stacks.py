"""Stacks of images, with clouds."""

import numpy as np

from .scenes import photograph, smooth_field


def seasons(count=24, side=72, seed=0, noise=0.01):
    """Three kinds of ground, which each follow a course of their own."""
    rng = np.random.default_rng(seed)
    grounds = [photograph(name, side) for name in ("camera", "brick", "gravel")]
    courses = 1 + np.sin(np.outer(np.arange(count), [0.3, 0.5, 0.8]) + rng.uniform(0, 7, 3))
    courses += rng.normal(0, 0.15, courses.shape)
    return rng.normal(np.tensordot(courses, grounds, 1), noise)


def clouds(shape, share=0.3, seed=0):
    fields = [smooth_field(shape[1:], 7, 1000 * seed + k) for k in range(shape[0])]
    covers = np.random.default_rng(seed).uniform(0, 2 * share, shape[0])
    return np.array([f < np.quantile(f, c) for f, c in zip(fields, covers, strict=True)])


def linear_in_time(stack, mask):
    series, flags = stack.reshape(len(stack), -1).T.copy(), mask.reshape(len(stack), -1).T
    for values, gaps in zip(series, flags, strict=True):
        values[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), values[~gaps])
    return series.T.reshape(stack.shape)


def eof_fill(stack, mask, rank=4):
    """The iteration of DINEOF, at one rank."""
    gaps, mean = mask.reshape(len(stack), -1), stack[~mask].mean()
    filled = np.where(gaps, 0, stack.reshape(gaps.shape) - mean)
    for _ in range(60):
        modes = np.linalg.eigh(filled @ filled.T)[1][:, -rank:]
        filled = np.where(gaps, modes @ (modes.T @ filled), filled)
    return (filled + mean).reshape(stack.shape)
