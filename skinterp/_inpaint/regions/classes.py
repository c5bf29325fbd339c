"""Hand maps of classes to their method, which needs no scaling and takes all items at once."""

import numpy as np

from ..._methods.table import Method, load
from ..inputs.arrays import Damaged


def fill_maps(damaged: Damaged, ndim: int, method: Method) -> np.ndarray:
    """Fill ``(*items, channel, *spatial)``, with `ndim` spatial axes, as `fill_items` does."""
    channel, spatial = damaged.values.ndim - ndim - 1, tuple(range(-ndim, 0))
    moved = damaged.apply(lambda array: np.moveaxis(array, channel, 0))
    planes, masks = moved.values, (moved.missing, moved.wanted)
    if any((mask != mask[:1]).any() for mask in masks):
        raise ValueError(
            "With method='categorical' the channels of a pixel make one class, so they must be "
            "missing together. Pass one mask for all, or `axes` to fill each channel on its own."
        )
    missing, wanted = (np.broadcast_to(mask[0], planes.shape[1:]) for mask in masks)
    is_lost = missing.all(axis=spatial, keepdims=True) & wanted.any(axis=spatial, keepdims=True)
    if is_lost.any():
        damaged.leave(np.expand_dims(wanted & is_lost, channel))
        wanted = wanted & ~is_lost
    load(method.function)(planes, np.ascontiguousarray(missing), np.ascontiguousarray(wanted), ndim)
    return np.repeat(is_lost.reshape(*missing.shape[:-ndim], 1), len(planes), axis=-1)
