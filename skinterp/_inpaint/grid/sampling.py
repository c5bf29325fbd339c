"""Small, repeatable samples of large arrays."""

import numpy as np


def spread_sample(size: int, count: int) -> np.ndarray:
    """Up to `count` flat indices, spread evenly but in step with no row length or lattice."""
    if size <= count:
        return np.arange(size)
    golden = np.arange(count) * (5**0.5 - 1) / 2 % 1
    return ((np.arange(count) + golden) * (size / count)).astype(np.intp)
