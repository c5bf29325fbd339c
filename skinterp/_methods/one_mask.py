"""Fill channels that share one mask, by the local model that suits their number of axes."""

import numpy as np

from .._grid.grouping import selected
from .kriging.gaps import find_gaps
from .kriging.pipeline import fill_by_kriging
from .kriging.volumes import fill_volume
from .records.fill import SignalErrors, fill_signals


def fill_batch(planes: np.ndarray, missing: np.ndarray) -> SignalErrors | None:
    """Fill ``(channel, item, *spatial)``, whose channels share `missing`, in place.

    Each item has a gap and a known pixel. Only signals can return their errors.
    """
    ndim = missing.ndim - 1
    if ndim == 1:
        errors = [fill_signals(signals, missing) for signals in planes]
        return SignalErrors(*map(np.array, zip(*errors, strict=True)))
    if ndim == 2:
        fill_by_kriging(planes, find_gaps(missing))
    else:
        for item, flags in enumerate(missing):
            with selected(planes, [item]) as part:
                fill_volume(part[:, 0], flags)
    return None


def fill_planes(planes: np.ndarray, missing: np.ndarray) -> None:
    """`fill_batch` for ``(channel, *spatial)``."""
    fill_batch(planes[:, np.newaxis], missing[np.newaxis])
