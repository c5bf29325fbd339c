"""Run many small pieces of work on threads."""

import math
from collections.abc import Callable

import numpy as np

from .threads import run_on_threads, serial, thread_count

# Items from this size on keep all threads busy by themselves.
_LARGE_ITEM = 2**18


def for_each_item(
    work: Callable[[tuple[int, ...]], None], items: tuple[int, ...], size: int
) -> None:
    """Call `work` with the index of each item. Small items, of this `size`, are run in parallel."""
    threads = 1 if size >= _LARGE_ITEM or math.prod(items) < 2 else thread_count()
    if threads == 1:
        for index in np.ndindex(items):
            work(index)
        return

    def work_serially(number: int) -> None:
        with serial():
            work(tuple(map(int, np.unravel_index(number, items))))

    run_on_threads(work_serially, math.prod(items), threads)
