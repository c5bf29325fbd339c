"""Channels with one mask, and items that are alike, are filled together to share the work."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


def group_by_mask(missing: np.ndarray, channels: Sequence[int] | None = None) -> list[list[int]]:
    """Group the `channels`, by default all, by their plane of `missing`."""
    channels = range(len(missing)) if channels is None else channels
    if len(channels) == 1 or missing.strides[0] == 0:  # one mask, broadcast
        return [list(channels)] if channels else []
    groups: dict[bytes, list[int]] = {}
    for channel in channels:
        groups.setdefault(np.packbits(missing[channel]).tobytes(), []).append(channel)
    return list(groups.values())


def split_by_mask(
    planes: np.ndarray, missing: np.ndarray, channels: Sequence[int] | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The planes and mask of each group of `channels` that misses anything, to fill in place."""
    if len(missing) == 1 and missing.any() and channels is None:  # one mask for all
        yield planes, missing[0]
        return
    for group in group_by_mask(missing, channels):
        if not missing[group[0]].any():
            continue
        if group[-1] - group[0] < len(group):
            yield planes[group[0] : group[-1] + 1], missing[group[0]]
        else:
            part = planes[group]
            yield part, missing[group[0]]
            planes[group] = part


@contextlib.contextmanager
def selected(planes: np.ndarray, items: Any) -> Iterator[np.ndarray]:
    """Some `items` of C-ordered ``(channel, item, ...)``, in the same order, to fill in place."""
    if len(items) == planes.shape[1]:
        yield planes
    else:
        yield (part := planes.take(items, axis=1))
        planes[:, items] = part


def is_mask_shared(missing: np.ndarray) -> np.ndarray:
    """For each item of ``(channel, item, *spatial)``, whether all its channels miss the same."""
    return ~(missing[1:] != missing[:1]).any(axis=(0, *range(2, missing.ndim)))
