"""Stage: the variance of the fill's error, from the finished fill.

The windows' own variance is too small as it stands, since their spectrum was learnt from the same
samples, and it cannot tell an edge from the flat area beside it. So it is averaged geometrically
with the energies of the fill and of its rim, under weights that change with the depth. With
``v`` the windows' variance, ``e`` those energies and ``z = 1 - depth^(-1/2)``::

    log variance = log v + offset(z, sparseness) + sum (power + z deep_power) log(e / v)

Arrays are ``(channel, item, *spatial)``, or lack the first axis. Parameters: `ERRORS`.
"""

import numpy as np

from ..._grid.grouping import group_by_mask, is_mask_shared
from ..._grid.rounding import TINY32
from ..channels.secondary import choose_secondaries, predict, predict_detail, weigh_secondaries
from ..kriging.parameters import ERRORS, UNEXPLAINED
from .energies import measure_energies

# By hand, on flat areas: no energy counts as less than this share of the windows' and the
# shading's, or of them all.
_LEAST_SHARE, _LEAST_OF_ALL = 1e-3, 1e-7
# This many pixels stay in the cache.
_SLAB = 2**14


def predict_errors(
    planes: np.ndarray, missing: np.ndarray, unmeasured: np.ndarray, of_frames: np.ndarray | None
) -> np.ndarray:
    """The variances of filled `planes`. What was `unmeasured` may have counted as known."""
    either = missing | unmeasured
    is_blank = either.all(axis=tuple(range(2, planes.ndim)), keepdims=True)
    missing = np.where(is_blank, missing, either) if is_blank.any() else either
    items = planes.shape[1]
    if is_mask_shared(missing).all() and (planes.ndim < 5 or items == 1):  # volumes come alone
        return predict_variances(planes, missing[0], of_frames)
    variances = np.empty(planes.shape, np.float32)
    for item in range(items):
        variances[:, item] = _predict_for_channels(planes[:, item], missing[:, item].copy())
    return variances


def predict_variances(
    planes: np.ndarray, missing: np.ndarray, of_frames: np.ndarray | None = None
) -> np.ndarray:
    """For channels that share the mask. Signals may come with the variances `of_frames`."""
    variances = np.zeros(planes.shape, np.float32)
    energies, geometry = measure_energies(planes, missing, of_frames)
    factors, places = np.concatenate(ERRORS[missing.ndim - 1]).tolist(), np.flatnonzero(missing)
    for start in range(0, len(places), _SLAB):
        part = slice(start, start + _SLAB)
        logarithms, terms = list_terms(energies[..., part], geometry[:, part])
        for factor, term in zip(factors, terms, strict=True):
            logarithms += factor * term
        is_varied = energies[..., part].max(axis=0) > 0
        for out, values in zip(variances, np.exp(logarithms) * is_varied, strict=True):
            out.reshape(-1)[places[part]] = values
    return variances


def _predict_for_channels(planes: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """For one item, ``(channel, *spatial)``, whose channels have masks of their own."""
    alone = np.zeros(planes.shape, np.float32)
    for group in group_by_mask(missing):
        if missing[group[0]].any():
            alone[group] = predict_variances(planes[group, None], missing[group[:1]])[:, 0]
    variances = alone.copy()
    for channel, secondaries in choose_secondaries(planes, missing).items():
        weights = weigh_secondaries(planes, channel, ~missing[channel], secondaries)
        rest = planes[channel] - predict_detail(weights, [planes[c] for c in secondaries.channels])
        own = predict_variances(rest[np.newaxis, np.newaxis], missing[np.newaxis, channel])[0, 0]
        own += np.abs(predict(weights**2, [alone[c] for c in secondaries.channels]))
        np.minimum(alone[channel], own + UNEXPLAINED * alone[channel], out=variances[channel])
    return variances


def list_terms(energies: np.ndarray, geometry: np.ndarray) -> tuple[np.ndarray, list]:
    """The log of the windows' variance, and the terms to add to it, in the order of `Errors`."""
    least = _LEAST_SHARE * (energies[0] + energies[1]) + _LEAST_OF_ALL * energies.sum(axis=0)
    own, *others = np.log(energies + (least + TINY32))
    ratios = [other - own for other in others]
    deep, sparse = 1 - 1 / np.sqrt(geometry[0]), -np.log(geometry[1] + np.float32(0.1))
    offsets = [np.ones_like(deep), deep, deep * deep, sparse, deep * sparse, sparse * sparse]
    return own, offsets + ratios + [deep * ratio for ratio in ratios]
