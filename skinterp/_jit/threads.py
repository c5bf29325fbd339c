"""How many threads a call may use, and how Python code is run on them."""

import contextlib
import contextvars
import itertools
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba

# From this many values on, one piece of work keeps all threads busy in its own kernels.
_LARGE_SIZE = 2**18


def _threading_layer() -> str | None:
    """The name of Numba's threading layer, or None before it has started."""
    try:
        return numba.threading_layer()
    except ValueError:  # not started yet
        return None


def _was_forked() -> bool:
    """Whether this process is a fork that has not called exec since. Known on Linux only."""
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except (OSError, IndexError):
        return False
    return bool(int(flags) & 0x40)  # PF_FORKNOEXEC


def _note_fork() -> None:
    global _is_forked, _threads_inherited
    _is_forked = True
    _threads_inherited = _threading_layer() is not None


# GNU OpenMP kills a forked child that uses the threads of its parent. The fork may predate import.
_is_forked = _was_forked()
_threads_inherited = _is_forked and _threading_layer() is not None
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def is_forked() -> bool:
    """Whether this process is a fork, in which any library's OpenMP threads may be dead."""
    return _is_forked


def _start_threads() -> None:
    """Start Numba's threads, and undo its fixing of the program's multiprocessing start method."""
    was_open = multiprocessing.get_start_method(allow_none=True) is None
    numba.get_num_threads()
    if was_open:
        multiprocessing.set_start_method(None, force=True)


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
    """The number of threads that the caller may use, following ``numba.set_num_threads``."""
    if _threads_inherited or _is_serial.get():
        return 1
    if _threading_layer() is None:
        _start_threads()
    count = numba.get_num_threads()
    # The workqueue layer aborts the process when two threads enter it at once.
    if _threading_layer() == "workqueue" and threading.current_thread() != threading.main_thread():
        return 1
    return count


def for_each(work: Callable[[Any], Any], things: Iterable, size: int = 0) -> list:
    """The results of `work` on each of the `things`, from threads unless each has a large `size`.

    These are plain threads, since Python's pools refuse work once the main thread has ended.
    """
    things = list(things)
    threads = 1 if len(things) < 2 or size >= _LARGE_SIZE else min(thread_count(), len(things))
    if threads == 1:
        return list(map(work, things))
    results, numbers = [None] * len(things), itertools.count()
    failures: list[BaseException] = []

    def draw() -> None:
        try:
            with serial():
                while not failures and (number := next(numbers)) < len(things):
                    results[number] = work(things[number])
        except BaseException as error:
            failures.append(error)

    started = []
    with contextlib.suppress(RuntimeError):  # no thread is to be had, so this one does more
        for _ in range(threads - 1):
            thread = threading.Thread(target=draw)
            thread.start()
            started.append(thread)
    draw()
    for thread in started:
        thread.join()
    if failures:
        raise failures[0]
    return results
