"""Do the work that depends on a mask alone only once, for all the items that have that mask."""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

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
