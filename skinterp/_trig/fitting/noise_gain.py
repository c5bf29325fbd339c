"""How much a least-squares fit amplifies noise where it is evaluated."""

from collections.abc import Callable

import numpy as np

from ..angles import waves
from ..polynomial import FourierSeries, evaluate_parts

# Applies the inverse of the normal equations to the coefficients of a real polynomial.
Inverse = Callable[[np.ndarray], np.ndarray]


def largest_gain(inverse: Inverse, degree: int, angles: np.ndarray, extra: np.ndarray) -> float:
    """The largest standard deviation at `angles` for unit noise, given `extra` variance at each.

    The inverse of a random polynomial peaks where the samples constrain the fit least. The exact
    variance is taken there, and again where the response to that point peaks.
    """

    def respond(coefficients: np.ndarray) -> np.ndarray:
        series = FourierSeries(inverse(coefficients)[:, np.newaxis], -degree)
        return evaluate_parts([(np.array([0]), series)], angles, is_real=True)[:, 0]

    upper = np.exp(2j * np.pi * np.random.default_rng(0).random(degree))
    response = respond(np.concatenate([upper[::-1].conj(), [1], upper]))
    variance, worst = extra.max(), -1
    for _ in range(2):
        if worst != (worst := int(np.abs(response).argmax())):
            response = respond(waves(np.arange(-degree, degree + 1), -angles[worst]))
            variance = max(variance, abs(response[worst]) + extra[worst])
    return float(np.sqrt(variance))
