"""Ridge regression, whose strength is chosen by generalised cross-validation.

G. H. Golub, M. Heath and G. Wahba, "Generalized cross-validation as a method for choosing a good
ridge parameter", Technometrics 21(2), 1979.
"""

import numpy as np

from ..._grid.rounding import TINY

# The candidates, as shares of the number of samples. Predictors have a variance of about one.
_RIDGES = 10.0 ** np.arange(-8, 2.1, 0.5)


def fit_ridge(
    gram: np.ndarray, products: np.ndarray, energies: np.ndarray, count: int, alike: float = 1
) -> np.ndarray:
    """``(predictor, target)``, from ``X'X``, ``X'Y`` and ``diag(Y'Y)`` over `count` samples.

    Each target takes the ridge with the least ``residual / (count - alike * freedom)^2``, where
    `alike` successive samples count as one.
    """
    sizes, axes = np.linalg.eigh(gram)
    sizes, along = sizes.clip(0), axes.T @ products
    inverses = 1 / (sizes + count * _RIDGES[:, np.newaxis])
    left = energies - (inverses * (2 - sizes * inverses)) @ along**2
    spare = count - alike * (sizes * inverses).sum(axis=1, keepdims=True) - 1
    scores = (left.clip(0) + 1e-12 * energies + TINY) / spare.clip(1e-3) ** 2
    return np.asarray(axes @ (inverses[scores.argmin(axis=0)].T * along))
