"""Check a guide, and pack it so that it can be cut and chunked like a mask.

A packed guide has one element for each pixel: the bits of a boolean guide's channels as an integer,
or else a record of floats.
"""

from typing import Any

import numpy as np

from .arrays import as_pixels, is_dask
from .axes import Axes

_MOST_BITS = 32


def check_guide(guide: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """`guide`, packed, with the axes of an image of this `shape`, of which some may broadcast."""
    if getattr(getattr(guide, "dtype", None), "names", None) == ("guide",):
        return guide
    guide = as_pixels(guide, "guide", keep_lazy=True)
    if sum(size > 1 for size in axes.spatial_part(shape)) > 3:
        raise ValueError("A `guide` takes up to three spatial axes. Name those with `axes`.")
    for kept in axes.spatial, sorted(axes.spatial + axes.items):
        sizes = tuple(shape[axis] for axis in kept)
        if sizes in (guide.shape, guide.shape[:-1]) and guide.size:
            packed = pack(guide[..., np.newaxis] if guide.shape == sizes else guide)
            return packed[tuple(slice(None) if a in kept else None for a in range(len(shape)))]
    raise ValueError(
        f"`guide` has shape {guide.shape}, but needs the image's spatial shape, "
        f"{axes.spatial_part(shape)}, and perhaps a last axis of channels."
    )


def as_barrier_if_two_valued(picture: np.ma.MaskedArray) -> np.ndarray:
    """Files and viewers hold a land mask as numbers. Any other `picture` is returned as it is."""
    is_high = picture == picture.max()
    return is_high.filled(False) if (is_high | (picture == picture.min())).all() else picture


def pack(guide: Any) -> Any:
    """From ``(..., channel)``, which may be lazy."""
    count, is_boolean = guide.shape[-1], guide.dtype == bool
    if is_boolean and count > _MOST_BITS:
        raise ValueError(f"A boolean `guide` may have up to {_MOST_BITS} channels, not {count}.")
    floats = np.result_type(guide.dtype, np.float32) if guide.dtype.itemsize <= 8 else np.float64
    dtype = np.dtype([("guide", np.uint32) if is_boolean else ("guide", floats, (count,))])
    if is_dask(guide):
        meta = np.empty((0,) * (guide.ndim - 1), dtype)
        return guide.rechunk({-1: -1}).map_blocks(
            pack, drop_axis=guide.ndim - 1, meta=meta, dtype=dtype
        )
    packed = np.empty(guide.shape[:-1], dtype)
    if is_boolean:
        packed["guide"] = (np.ma.filled(guide, False) != 0) @ 2 ** np.arange(count, dtype=np.uint32)
    else:
        packed["guide"] = np.ma.filled(guide.astype(floats), np.nan)
    return packed


def is_barrier(packed: Any) -> bool:
    """Whether a guide, which may be None, is boolean."""
    return packed is not None and packed.dtype["guide"].kind == "u"


def unpack(packed: np.ndarray | None) -> np.ndarray | None:
    """From ``(1, *spatial)``: integers, ``(*spatial)``; or floats, ``(*spatial, channel)``."""
    return None if packed is None else np.ascontiguousarray(packed[0]["guide"])
