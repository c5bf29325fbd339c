"""Channels with one mask, and items that are alike, are filled together to share the work."""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .cells import along


def group_by_mask(missing: np.ndarray, channels: Sequence[int] | None = None) -> list[list[int]]:
    """Group the `channels`, by default all, by their plane of `missing`."""
    channels = range(len(missing)) if channels is None else channels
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
        if missing[group[0]].any():
            with selected(planes, group, axis=0) as part:
                yield part, missing[group[0]]


@contextlib.contextmanager
def selected(planes: np.ndarray, indices: Any, axis: int = 1) -> Iterator[np.ndarray]:
    """Some items or channels of ``(channel, item, ...)``, in ascending order, to fill in place."""
    run = planes[along(axis, indices[0], indices[-1] + 1)]
    if run.shape[axis] == len(indices) and run.flags.c_contiguous:
        yield run
    else:
        yield (part := planes.take(indices, axis))
        planes[*[slice(None)] * axis, indices] = part


def is_mask_shared(missing: np.ndarray) -> np.ndarray:
    """For each item of ``(channel, item, *spatial)``, whether all its channels miss the same."""
    return ~(missing[1:] != missing[:1]).any(axis=(0, *range(2, missing.ndim)))


# --------------------------------------------------------------------------------------------------
# Do the work that depends on a mask alone only once, for all the items that have that mask.

Result = TypeVar("Result")
# The entries of the item before, and of this one.
_memo: contextvars.ContextVar[tuple[dict, dict] | None] = contextvars.ContextVar(
    "memo", default=None
)


class Memo(threading.local):
    """What `once_per_mask` remembers. Each thread has its own, as solvers hold working space."""

    def __init__(self) -> None:
        self._entries: dict = {}

    @contextlib.contextmanager
    def for_item(self) -> Iterator[None]:
        """Use it while one item is filled. What that item did not need is forgotten."""
        earlier, own = self._entries, dict[Any, Any]()
        token = _memo.set((earlier, own))
        try:
            yield
        finally:
            _memo.reset(token)
            self._entries = own


def once_per_mask(function: Callable[..., Result]) -> Callable[..., Result]:
    """Within a `Memo`, reuse ``function(mask, *options)`` if this or the last item had it."""

    @functools.wraps(function)
    def remembered(mask: np.ndarray, *options: Any) -> Result:
        if (memo := _memo.get()) is None:
            return function(mask, *options)
        earlier, own = memo
        key = function, mask.shape
        entry = own.get(key) or earlier.pop(key, None)
        if entry is None or entry[1] != options or not np.array_equal(entry[0], mask):
            mask = mask.copy()
            entry = mask, options, function(mask, *options)
        own[key] = entry
        return entry[2]

    return remembered
