"""Run a serial kernel ``kernel(start, stop, *arguments)`` over slices of a range, on threads.

One ``prange`` driver serves every kernel through a function pointer. So each kernel is compiled
once, and the same machine code runs where threads are unsafe. Should a release of Numba break that
driver, Python's own threads stand in.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numba

from .._warn import warn
from . import unstable
from .decorators import kernel
from .threads import run_on_threads, thread_count
from .tickets import Tickets, take_ticket

# Below this much work, waking a second thread costs more than it saves.
_PARALLEL_NANOSECONDS = 250e3
# Python sees Ctrl-C only between launches, so each gets at most this much work per thread.
_LAUNCH_NANOSECONDS = 200e6
# Threads draw slices as they go, which evens out uneven masks and cores that are busy elsewhere.
_SLICES_PER_THREAD = 8
_driver_works = True


def plan_launches(count: int, cost: float) -> Iterator[tuple[int, int, int]]:
    """Split ``range(count)`` into ``(start, stop, threads)``, given nanoseconds per item."""
    threads = 1 if count * cost < _PARALLEL_NANOSECONDS else min(thread_count(), count)
    batch = threads * max(1, int(_LAUNCH_NANOSECONDS / cost))
    for start in range(0, count, batch):
        yield start, min(start + batch, count), threads


def run_parallel(function: Callable[..., None], count: int, *arguments: Any, cost: float) -> None:
    """Run the kernel ``function(start, stop, *arguments)`` over ``range(count)``, in slices.

    `cost` is a rough time per item in nanoseconds. It decides whether threads pay and how often
    Python gets to see Ctrl-C. The result must not depend on where the slices begin and end.
    """
    for start, stop, threads in plan_launches(count, cost):
        if threads == 1:
            function(start, stop, *arguments)
            continue
        function(0, 0, *arguments)  # an empty range: compiles or loads the kernel, nothing else
        if not (_driver_works and _run_with_prange(function, start, stop, threads, arguments)):
            _run_with_pool(function, start, stop, threads, arguments)


def _run_with_prange(function: Any, start: int, stop: int, threads: int, arguments: tuple) -> bool:
    """Returns False, having done nothing, if the driver cannot be built."""
    global _driver_works
    tickets = Tickets()
    try:
        address = unstable.locate(function, arguments)
        failures = _launch(address, start, stop, threads, tickets.address, arguments)
    except Exception as error:
        _driver_works = False
        warn(f"This Numba gives {type(error).__name__} for the fast threads, so slower ones run.")
        return False
    if failures:
        function(start, stop, *arguments)  # exceptions do not cross threads: provoke it here
        raise MemoryError("A worker thread ran out of memory. Pass a smaller array.")
    return True


def _run_with_pool(function: Any, start: int, stop: int, threads: int, arguments: tuple) -> None:
    """Give each of Python's `threads` an equal share of the range."""
    edges = [start + (stop - start) * part // threads for part in range(threads + 1)]
    run_on_threads(lambda part: function(*edges[part : part + 2], *arguments), threads, threads)


@numba.njit(parallel=True, **unstable.supported(no_cpython_wrapper=True, no_cfunc_wrapper=True))
def _drive(
    thunk: int, address: int, frame: int, start: int, stop: int, threads: int, tickets: int
) -> int:
    """Let `threads` draw slices and run the kernel at `address`. Returns how many raised."""
    slices = min(threads * _SLICES_PER_THREAD, stop - start)
    failures = 0
    for _ in numba.prange(threads):
        part = take_ticket(tickets)
        while part < slices:
            first = start + (stop - start) * part // slices
            last = start + (stop - start) * (part + 1) // slices
            failures += unstable.call(thunk, address, frame, first, last)
            part = take_ticket(tickets)
    return failures


@kernel(allocates=True)
def _launch(
    address: int, start: int, stop: int, threads: int, tickets: int, arguments: tuple
) -> int:
    """`_drive` for one type of `arguments`, which it hides so that the driver compiles once."""
    thunk, frame = unstable.erase_types(arguments)
    return _drive(thunk, address, frame, start, stop, threads, tickets)
