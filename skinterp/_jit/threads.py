"""Run work on as many threads as ``numba.set_num_threads`` allows.

The paper's kernels loop with ``prange``, on Numba's threads. All others release the GIL and run on
a standing pool of Python's threads, which spares the seconds that a ``prange`` takes to compile.
The pool also stands in wherever Numba's threads are unsafe.
"""

import contextlib
import contextvars
import functools
import itertools
import multiprocessing
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba

from .decorators import PrangeKernel

# Below this much work, waking a second thread costs more than it saves.
_PARALLEL_NANOSECONDS = 250e3
# Python sees Ctrl-C only between launches, so each gets at most this much work per thread.
_LAUNCH_NANOSECONDS = 200e6
# Threads draw up to this many slices of a launch each, which evens out uneven masks.
_SLICES_PER_THREAD = 8
# A slice has at least this much work, since each one is a call from Python.
_SLICE_NANOSECONDS = 400e3
# From this many values on, one piece of work keeps all threads busy in its own kernels.
_LARGE_SIZE = 2**18


def run_parallel(kernel: Callable[..., None], count: int, *arguments: Any, cost: float) -> None:
    """Run ``kernel(start, stop, *arguments)`` on slices of ``range(count)``.

    `cost` is a rough time per item in nanoseconds. It decides whether threads pay and how often
    Python gets to see Ctrl-C. The result must not depend on where the slices begin and end.
    """
    if count * cost < _PARALLEL_NANOSECONDS:
        kernel(0, count, *arguments)
        return
    for start, stop, threads in plan_launches(count, cost):
        if threads == 1:
            kernel(start, stop, *arguments)
            continue
        length = stop - start
        per_thread = int(length * cost / (threads * _SLICE_NANOSECONDS))
        slices = min(threads * min(max(per_thread, 1), _SLICES_PER_THREAD), length)
        edges = [start + length * number // slices for number in range(slices + 1)]
        _share_out(lambda part: kernel(*part, *arguments), list(itertools.pairwise(edges)), threads)


def run_prange(kernel: PrangeKernel, count: int, *arguments: Any, cost: float) -> None:
    """`run_parallel` for a kernel that loops over ``prange(start, stop)``."""
    if count * cost < _PARALLEL_NANOSECONDS or thread_count() == 1 or not _may_use_prange():
        run_parallel(kernel.serial, count, *arguments, cost=cost)
        return
    for start, stop, _ in plan_launches(count, cost):
        kernel.parallel(start, stop, *arguments)


def plan_launches(count: int, cost: float) -> Iterator[tuple[int, int, int]]:
    """Split ``range(count)`` into ``(start, stop, threads)``, given nanoseconds per item."""
    threads = 1
    if count * cost >= _PARALLEL_NANOSECONDS:
        threads = min(thread_count(), count)
    batch = threads * max(1, int(_LAUNCH_NANOSECONDS / cost))
    for start in range(0, count, batch):
        yield start, min(start + batch, count), threads


def for_each(work: Callable[[Any], Any], things: Iterable, size: int = 0) -> list:
    """The results of `work` on each of the `things`, from threads unless their `size` is large."""
    things = list(things)
    if len(things) < 2 or size >= _LARGE_SIZE or thread_count() == 1:
        return list(map(work, things))
    return _share_out(work, things, min(thread_count(), len(things)))


_is_serial = contextvars.ContextVar("is_serial", default=False)


@contextlib.contextmanager
def serial() -> Iterator[None]:
    """Keep kernels on the calling thread, because it is one of many that share the processors."""
    token = _is_serial.set(True)
    try:
        yield
    finally:
        _is_serial.reset(token)


def thread_count() -> int:
    """The number of threads that the caller may use."""
    if _is_serial.get():
        return 1
    if _threading_layer() is None:  # so nobody has called `set_num_threads`
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


class _Pool:
    """Threads that wait for jobs. Python's own pools refuse work once the main thread has ended."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._size = 0

    def grow(self, size: int) -> int:
        """Have `size` threads if the system allows it. Returns how many of those there are."""
        with contextlib.suppress(RuntimeError):
            while self._size < size:
                threading.Thread(target=self._serve, name="skinterp", daemon=True).start()
                self._size += 1
        return min(self._size, size)

    def _serve(self) -> None:
        while True:
            self.jobs.get()()


def _share_out(work: Callable[[Any], Any], things: list, threads: int) -> list:
    """`for_each`, in which the caller and some of the pool's threads draw `things` as they go."""
    results, numbers = [None] * len(things), itertools.count()
    failures: list[BaseException] = []

    def draw() -> None:
        try:
            with serial():
                while not failures and (number := next(numbers)) < len(things):
                    results[number] = work(things[number])
        except BaseException as error:
            failures.append(error)

    def assist(turn: threading.Lock) -> None:
        if turn.acquire(blocking=False):
            draw()
            turn.release()

    turns = [threading.Lock() for _ in range(_pool.grow(threads - 1))]
    for turn in turns:
        _pool.jobs.put(functools.partial(assist, turn))
    draw()
    for turn in turns:
        turn.acquire()  # waits for a thread that has begun, and calls off one that has not
    if failures:
        raise failures[0]
    return results


def _may_use_prange() -> bool:
    """Whether Numba's threads are safe for the caller. They are started if need be."""
    if _threads_inherited:  # GNU OpenMP kills a forked child that uses the threads of its parent
        return False
    if _threading_layer() is None:
        was_open = multiprocessing.get_start_method(allow_none=True) is None
        numba.get_num_threads()
        if was_open:  # starting them has fixed the program's start method
            multiprocessing.set_start_method(None, force=True)
    # The workqueue layer aborts the process when two threads enter it at once.
    is_main = threading.current_thread() is threading.main_thread()
    return is_main or _threading_layer() != "workqueue"


def _threading_layer() -> str | None:
    """The name of Numba's threading layer, or None before it has started."""
    try:
        return numba.threading_layer()
    except ValueError:
        return None


def is_forked() -> bool:
    """Whether this process is a fork, in which any library's OpenMP threads may be dead."""
    return _is_forked


def _was_forked() -> bool:
    """Whether this process is a fork that has not called exec since. Known on Linux only."""
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except (OSError, IndexError):
        return False
    return bool(int(flags) & 0x40)  # PF_FORKNOEXEC


def _note_fork() -> None:
    """A forked child has none of its parent's threads."""
    global _pool, _is_forked, _threads_inherited
    _pool, _is_forked = _Pool(), True
    _threads_inherited = _threading_layer() is not None


_pool = _Pool()
_is_forked = _was_forked()  # the fork may predate this import
_threads_inherited = _is_forked and _threading_layer() is not None
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
