"""The local model: kriging under a spectrum that is learnt from the surroundings of each gap."""

import numpy as np

from .._grid.grouping import is_mask_shared, selected, split_by_mask
from .atlas import Needs
from .channels import fill_channels
from .damaged import Damaged
from .kriging.volumes import fill_volume
from .one_mask import fill_batch
from .regions import fill_near_gaps, fill_whole
from .trial import Fill, Fold
from .uncertainty import predict_errors

_NEEDS = Needs(is_learnt=True, halos=(40, 2, 2), whole_gaps=False)


def fill(item: Damaged) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel."""
    if item.values.ndim - 1 > 3:
        return fill_near_gaps(item, _fill_layered, Needs())
    return fill_near_gaps(item, _fill_planes, _NEEDS)


def fill_stack(stack: Damaged) -> None:
    """Fill small items, ``(channel, item, *spatial)``, together. No plane is wholly missing."""
    if np.array_equal(stack.missing, stack.wanted):
        stack = stack._replace(wanted_part=None)
    fill_whole(stack, np.logical_or.reduce(stack.wanted), _fill_planes, _NEEDS)


def fill_copy(
    values: np.ndarray,
    missing: np.ndarray,
    returns_std: bool = False,
    wanted: np.ndarray | None = None,
) -> Fill:
    """The fill of plain arrays, ``(channel, *spatial)``. An empty channel gets zeros."""
    values = values.astype(float, order="C")
    std = np.zeros(values.shape) if returns_std else None
    fill(Damaged(values, missing, wanted, std))
    return Fill(np.nan_to_num(values, copy=False), std)


def fill_fold(fold: Fold, returns_std: bool = False) -> Fill:
    """`fill_copy` as a rival in a trial."""
    return fill_copy(fold.values, fold.missing, returns_std)


def _fill_planes(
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


def _fill_layered(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill one item that has over three axes: by the plate, unless the data come in layers."""
    for group in split_by_mask(planes[:, 0], missing[:, 0]):
        fill_volume(*group)
