"""Run many small pieces of work on threads."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._jit import serial, thread_count

# Items from this size on keep all threads busy by themselves.
_LARGE_ITEM = 2**18
# Threads take this many items at a time, after which Ctrl-C is seen.
_ITEMS_AT_ONCE = 8


def for_each_item(
    work: Callable[[tuple[int, ...]], None], items: tuple[int, ...], size: int
) -> None:
    """Call `work` with the index of each item. Small items, of this `size`, are run in parallel."""
    indices = np.ndindex(items)
    threads = 1 if size >= _LARGE_ITEM or math.prod(items) < 2 else thread_count()
    if threads == 1:
        for index in indices:
            work(index)
        return

    def work_serially(index: tuple[int, ...]) -> None:
        with serial():
            work(index)

    with ThreadPoolExecutor(threads) as pool:
        while batch := list(itertools.islice(indices, threads * _ITEMS_AT_ONCE)):
            list(pool.map(work_serially, batch))
