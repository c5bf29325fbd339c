"""Learn the mean and covariance of series that have gaps, by expectation-maximisation.

Each round fills the series ``x`` under the present model. With ``C`` the covariances of those
fills, the next model has their mean, and the covariance ``mean(x x' + C) + ridge`` around it.
That creeps on a slice that is mostly clouded, so each fill goes on by a share of its last change.

T. Schneider, "Analysis of incomplete climate data", Journal of Climate 14(5), 2001.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import run_parallel, serial
from .kernels import Series, condition

# All by hand, on stacks of vegetation and of spectral bands. The start is a fill of this rank.
_RANK, _RANK_ROUNDS = 3, 30
# The ridge falls from the first to the second of these over the rounds. Slices have unit variance.
_ROUNDS, _RIDGES = 10, (3e-2, 1e-4)
_MOMENTUM = 0.7
_NOTHING = np.empty((0, 0))


class Gaussian(NamedTuple):
    """The law of a pixel's series."""

    mean: np.ndarray
    precision: np.ndarray


def learn(values: np.ndarray, missing: np.ndarray) -> Gaussian:
    """From standardised ``values[pixel, slice]``, which are zero where `missing`."""
    count, size = values.shape
    # Few pixels cannot show the weak modes of many slices.
    ridges = np.geomspace(*_RIDGES, _ROUNDS + 1) + _RIDGES[0] * (size / count) ** 2
    filled = previous = _fill_low_rank(values, missing)
    spreads = np.zeros((size, size))
    for done, ridge in enumerate(ridges):
        mean = filled.mean(axis=0)
        offsets = filled - mean
        covariance = (offsets.T @ offsets + spreads + np.tril(spreads, -1).T) / count
        model = Gaussian(mean, np.linalg.inv(covariance + ridge * np.eye(size)))
        if done < _ROUNDS:
            spreads[...] = 0
            with serial():
                new = fill_series(model, values, missing, False, spreads).values.astype(float)
            momentum = _MOMENTUM if 0 < done < _ROUNDS - 1 else 0
            filled, previous = new + momentum * missing * (new - previous), new
    return model


def _fill_low_rank(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The start: fill the gaps again and again from the leading modes."""
    filled = previous = values
    for _ in range(_RANK_ROUNDS):
        mean = filled.mean(axis=0)
        offsets = filled - mean
        modes = np.linalg.eigh(offsets.T @ offsets)[1][:, -min(_RANK, len(mean) // 3 or 1) :]
        new = np.where(missing, offsets @ modes @ modes.T + mean, values)
        filled, previous = new + _MOMENTUM * (new - previous), new
    return previous


def fill_series(
    model: Gaussian,
    values: np.ndarray,
    missing: np.ndarray,
    with_variances: bool,
    spreads: np.ndarray = _NOTHING,
) -> Series:
    """``values[pixel, slice]`` under the `model`. See `condition` for the `spreads`."""
    series = Series(
        np.ascontiguousarray(values - model.mean, np.float32),
        np.ascontiguousarray(missing),
        np.empty(values.shape, np.float32),
        np.zeros(values.shape if with_variances else (0, 0), np.float32),
    )
    cost = 50 + len(model.mean) ** 2
    run_parallel(condition, len(values), series, model.precision, spreads, cost=cost)
    np.add(series.values, model.mean, out=series.values, casting="same_kind")
    return series
