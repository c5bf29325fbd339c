"""The default method: kriging under a spectrum that is learnt from the data.

This is its local model. The two global ones need more than the boxes that are cut out for it, so
the table names them: `stacks` sees an item whole, and decides whether this runs at all; `patterns`
sees the neighbourhood of each hole afterwards. Both are weighed against this by `validation`.
"""

import numpy as np

from .._grid.grouping import is_mask_shared, selected, split_by_mask
from .channels.cokriging import fill_channels
from .kriging.volumes import fill_volume
from .local import fill_locally
from .uncertainty.variances import predict_errors


def fill(
    planes: np.ndarray, missing: np.ndarray, guessed: np.ndarray | None = None
) -> np.ndarray | None:
    """Fill the `planes`, and return the variances of their errors if `guessed` is given.

    That marks all the pixels that were not measured, of which some may count as known here.
    """
    of_frames = None
    # The local model: windows, or along one axis frames. Channels with one mask share them.
    is_shared = is_mask_shared(missing)
    if is_shared.all():
        of_frames = fill_locally(planes, missing[0], guessed is not None)
    elif is_shared.any():
        with selected(planes, np.flatnonzero(is_shared)) as part:
            fill_locally(part, missing[0, is_shared])
    for item in np.flatnonzero(~is_shared):
        with selected(planes, [item]) as part:
            fill_channels(part[:, 0], np.ascontiguousarray(missing[:, item]))
    if guessed is None:
        return None
    return predict_errors(planes, missing, guessed, of_frames)


def fill_layered(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill one item that has over three axes."""
    for group in split_by_mask(planes[:, 0], missing[:, 0]):
        fill_volume(*group)
