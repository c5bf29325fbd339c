"""The local model: kriging under a spectrum that is learnt from the surroundings of each gap."""

import numpy as np

from .._grid.grouping import is_mask_shared, selected, split_by_mask
from .channels.cokriging import fill_channels
from .kriging.volumes import fill_volume
from .one_mask import fill_batch
from .uncertainty.variances import predict_errors


def fill(
    planes: np.ndarray, missing: np.ndarray, unmeasured: np.ndarray | None = None
) -> np.ndarray | None:
    """Fill the `planes`, and return the variances of their errors if `unmeasured` is given.

    That marks all the pixels that were not measured, of which some may count as known here.
    """
    of_signals = None
    is_shared = is_mask_shared(missing)
    if is_shared.all():
        of_signals = fill_batch(planes, missing[0])
    elif is_shared.any():
        with selected(planes, np.flatnonzero(is_shared)) as part:
            fill_batch(part, missing[0, is_shared])
    for item in np.flatnonzero(~is_shared):
        with selected(planes, [item]) as part:
            fill_channels(part[:, 0], np.ascontiguousarray(missing[:, item]))
    if unmeasured is None:
        return None
    if of_signals is None:
        return predict_errors(planes, missing, unmeasured, None)
    variances = predict_errors(planes, missing, unmeasured, of_signals.variances.astype(np.float32))
    return np.where(of_signals.is_calibrated, of_signals.variances, variances)


def fill_layered(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill one item that has over three axes."""
    for group in split_by_mask(planes[:, 0], missing[:, 0]):
        fill_volume(*group)
