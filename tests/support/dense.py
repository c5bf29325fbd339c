"""Trigonometric interpolation by solving the paper's matrix, with no product form."""

import mpmath
import numpy as np


def jittered(count, seed=0, period=2 * np.pi):
    """The paper's random grid: each uniform position moved by up to a third of a step."""
    return (
        (np.arange(count) + np.random.default_rng(seed).uniform(0, 1 / 3, count)) * period / count
    )


def band(count, lowest=None):
    return np.arange(count) + (-((count - 1) // 2) if lowest is None else lowest)


def waves(t, harmonics, period=2 * np.pi, order=0):
    rates = 2j * np.pi * np.asarray(harmonics) / period
    return rates**order * np.exp(np.outer(t, rates))


def dense_interpolant(t, y, t_new, dydt=None, period=2 * np.pi, lowest=None):
    harmonics = band(len(t) * (1 if dydt is None else 2), lowest)
    matrix = waves(t, harmonics, period)
    if dydt is not None:
        matrix, y = np.vstack([matrix, waves(t, harmonics, period, 1)]), np.concatenate([y, dydt])
    return waves(t_new, harmonics, period) @ np.linalg.solve(matrix, y)


def exact_interpolant(t, y, t_new, dydt=None):
    """`dense_interpolant` on the default band, in 60 digits."""
    harmonics = band(len(t) * (1 if dydt is None else 2)).tolist()
    with mpmath.workdps(60):

        def rows(times, order=0):
            return [
                [(1j * n) ** order * mpmath.expj(n * mpmath.mpf(x)) for n in harmonics]
                for x in times
            ]

        matrix = rows(t) + ([] if dydt is None else rows(t, 1))
        solution = mpmath.lu_solve(mpmath.matrix(matrix), [*y, *([] if dydt is None else dydt)])
        return np.array([complex(value) for value in mpmath.matrix(rows(t_new)) * solution])
