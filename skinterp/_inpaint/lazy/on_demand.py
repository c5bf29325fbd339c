"""Let tasks use an array that is computed only if one of them turns out to need it.

A graph's dependencies are fixed before any data is seen. As one of them, a survey of the whole
image would be run for every slice of the result.
"""

import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler, tokenize
from dask.system import CPU_COUNT
from dask.utils import SerializableLock


def is_available() -> bool:
    """Whether tasks will share this process, and so can share what one of them computes."""
    is_local = get_scheduler() in (None, dask.get, dask.threaded.get)
    return is_local and not dask.config.get("array.query-planning", False)


class OnDemand:
    """Some blocks of a lazy array, and their values once they were asked for."""

    def __init__(self, array: Any, index: tuple, lock: Any) -> None:
        self._array = array
        self._index = index
        self._lock = lock
        self._values: np.ndarray | None = None

    def values(self) -> np.ndarray:
        """Compute the blocks, or wait for the thread that does."""
        with self._lock:
            if self._values is None:
                self._values = _compute(self._array.blocks[self._index])
            return self._values


def defer(array: Any, whole_axes: tuple[int, ...]) -> Any:
    """An array whose blocks are `OnDemand` parts of `array`, each whole along these axes.

    Those are results of tasks, so they last no longer than the computation that needs them.
    """
    chunks = tuple((1,) if a in whole_axes else sizes for a, sizes in enumerate(array.chunks))
    lock = SerializableLock()  # one for all parts, since each takes every processor
    name = f"on-demand-{tokenize(array.name, whole_axes)}"
    # Written out, since Dask would fuse a `map_blocks` into every task that uses it.
    tasks = {}
    for place in np.ndindex(*map(len, chunks)):
        index = tuple(slice(None) if a in whole_axes else i for a, i in enumerate(place))
        tasks[name, *place] = (functools.partial(OnDemand, array, index, lock),)
    return da.Array(tasks, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def _compute(array: Any) -> np.ndarray:
    """On threads of its own, since Dask's may all be waiting. A serial caller stays serial."""
    if threading.current_thread() is threading.main_thread():
        return array.compute(scheduler="synchronous")
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        return array.compute(scheduler=pool)
