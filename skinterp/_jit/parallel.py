"""Run a serial kernel ``kernel(start, stop, *arguments)`` over slices of a range, on threads.

One ``prange`` driver serves every kernel through a function pointer. So each kernel is compiled
once, and the same machine code runs where threads are unsafe. Should a release of Numba break that
driver, Python's own threads stand in. Measured on two cores, a biharmonic fill then takes 1.3 to
1.4 times as long, and with a standing pool of them still 1.05 to 1.1 times.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from .._warn import warn
from . import unstable
from .decorators import kernel
from .threads import for_each, thread_count

# Below this much work, waking a second thread costs more than it saves.
_PARALLEL_NANOSECONDS = 250e3
# Python sees Ctrl-C only between launches, so each gets at most this much work per thread.
_LAUNCH_NANOSECONDS = 200e6
# Threads draw slices as they go, which evens out uneven masks and cores that are busy elsewhere.
_SLICES_PER_THREAD = 8
_WORD_BYTES = np.dtype(np.intp).itemsize


def plan_launches(count: int, cost: float) -> Iterator[tuple[int, int, int]]:
    """Split ``range(count)`` into ``(start, stop, threads)``, given nanoseconds per item."""
    threads = 1 if count * cost < _PARALLEL_NANOSECONDS else min(thread_count(), count)
    batch = threads * max(1, int(_LAUNCH_NANOSECONDS / cost))
    for start in range(0, count, batch):
        yield start, min(start + batch, count), threads


def run_parallel(function: Callable[..., int], count: int, *arguments: Any, cost: float) -> None:
    """Run a `range_kernel` with these `arguments` over ``range(count)``, in slices.

    `cost` is a rough time per item in nanoseconds. It decides whether threads pay and how often
    Python gets to see Ctrl-C. The result must not depend on where the slices begin and end.
    """
    if count * cost < _PARALLEL_NANOSECONDS:
        function(0, count, 1, 0, 0, arguments)
        return
    for start, stop, threads in plan_launches(count, cost):
        if threads > 1 and (driver := _locate_driver()):
            tickets = np.zeros(2, np.intp)  # two counters: of the slices drawn, and of failures
            if function(start, stop, threads, driver, tickets.ctypes.data, arguments):
                function(start, stop, 1, 0, 0, arguments)  # exceptions do not cross threads
                raise MemoryError("A worker thread ran out of memory. Pass a smaller array.")
        else:  # each of Python's threads, if there are several, gets an equal share
            edges = [start + (stop - start) * part // threads for part in range(threads + 1)]
            for_each(lambda part: function(*part, 1, 0, 0, arguments), itertools.pairwise(edges))


@functools.cache
def _locate_driver() -> int:
    """The address of the driver, or zero if it cannot be built."""
    try:
        tickets = np.zeros(2, np.intp)
        _launch(0, 0, 0, 0, 0, tickets.ctypes.data)
        return unstable.locate(_launch)
    except Exception as error:
        warn(f"This Numba gives {type(error).__name__} for the fast threads, so slower ones run.")
        return 0


@numba.njit(parallel=True, **unstable.supported(no_cpython_wrapper=True, no_cfunc_wrapper=True))
def _drive(thunk: int, frame: int, start: int, stop: int, threads: int, tickets: int) -> int:
    """Let `threads` draw slices and run a kernel through its `thunk`. Returns how many raised."""
    slices = min(threads * _SLICES_PER_THREAD, stop - start)
    failures = tickets + _WORD_BYTES  # a counter compiles sooner than a reduction does
    for _ in numba.prange(threads):
        part = unstable.take_ticket(tickets)
        while part < slices:
            first = start + (stop - start) * part // slices
            last = start + (stop - start) * (part + 1) // slices
            if unstable.call(thunk, frame, first, last):
                unstable.take_ticket(failures)
            part = unstable.take_ticket(tickets)
    return unstable.take_ticket(failures)


@kernel(allocates=True)
def _launch(thunk: int, frame: int, start: int, stop: int, threads: int, tickets: int) -> int:
    """`_drive`, in a function that is cached."""
    return _drive(thunk, frame, start, stop, threads, tickets)
