"""The local model that suits each number of axes."""

import numpy as np

from .._grid.grouping import selected
from .autoregressive.fill import fill_signals
from .kriging.gaps import find_gaps
from .kriging.pipeline import fill_by_kriging
from .kriging.volumes import fill_volume


def fill_locally(planes: np.ndarray, missing: np.ndarray) -> np.ndarray | None:
    """Fill ``(channel, item, *spatial)``, whose channels share `missing`, in place.

    Each item has a gap and a known pixel. For signals it returns the variances of their frames.
    """
    ndim = missing.ndim - 1
    if ndim == 1:
        return np.array([fill_signals(signals, missing) for signals in planes], np.float32)
    if ndim == 2:
        fill_by_kriging(planes, find_gaps(missing))
    else:
        for item, flags in enumerate(missing):
            with selected(planes, [item]) as part:
                fill_volume(part[:, 0], flags)
    return None


def fill_item(planes: np.ndarray, missing: np.ndarray) -> None:
    """`fill_locally` for ``(channel, *spatial)``."""
    fill_locally(planes[:, np.newaxis], missing[np.newaxis])
