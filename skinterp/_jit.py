"""Compile options, the disk cache and threads: the only place that decides them.

A parallel job is a serial kernel ``kernel(start, stop, *arguments)`` over a range of rows, handed
to `run_parallel`. One ``prange`` driver serves every kernel through a function pointer. So each
kernel is compiled once, and the same machine code runs where threads are unsafe.
"""

import contextlib
import contextvars
import ctypes
import functools
import multiprocessing
import os
import pickle
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import caching, cgutils
from numba.core.runtime import rtsys
from numba.extending import intrinsic, is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Below this much work, waking a second thread costs more than it saves.
_PARALLEL_NANOSECONDS = 250e3
# Python sees Ctrl-C only between launches, so each gets at most this much work per thread.
_LAUNCH_NANOSECONDS = 200e6
# Threads draw slices as they go, which evens out uneven masks and cores that are busy elsewhere.
_SLICES_PER_THREAD = 8


@functools.cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))))


def _callee_digest(function: Callable[..., Any]) -> str:
    """Fingerprint the folders whose code and constants may be compiled into `function`."""
    callees = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    files = {__file__, *(code.__code__.co_filename for code in (function, *callees))}
    return f"{sum(map(_checksum, {Path(file).parent for file in files})):x}"


class _QuickCache(caching.FunctionCache):
    """Loads machine code without first importing all of Numba's compiler: half a second saved."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            # The entry is damaged, or names a class that an upgrade has removed. Start afresh.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, say, only slows the next start
            super().save_overload(signature, result)


def _compile(function: Function, *, cache: bool, **options: Any) -> Function:
    # Numba names cache files after the function, and overlooks changes to callees in other files.
    function.__qualname__ += f"_{_callee_digest(function)}"
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if cache:
        with contextlib.suppress(RuntimeError):  # no writable cache folder
            dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    return _compile(function, cache=True)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Without a Python wrapper it compiles faster."""
    return _compile(function, cache=False, no_cpython_wrapper=True)


def leaf(function: Function) -> Function:
    """Like `helper`, for code that allocates nothing: its array views need no reference counts."""
    return _compile(function, cache=False, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def outlined(function: Function) -> Function:
    """Like `leaf`, for code too large to copy into each caller."""
    return _compile(function, cache=False, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """Paste a function into its one caller. Each layer of calls would be optimised anew."""
    return _compile(function, cache=False, inline="always")


def leaf_kernel(function: Function) -> Function:
    """Like `kernel`, for code that allocates nothing."""
    return _compile(function, cache=True, _nrt=False)


_WORD = cgutils.intp_t
_THUNK = ir.FunctionType(_WORD, [_WORD] * 4)  # (kernel, frame, start, stop) -> failed


@intrinsic
def _erase_types(typing_context: Any, arguments: Any) -> Any:
    """Return the addresses of a thunk and of a stack frame, from which it unpacks `arguments`."""
    pair = types.UniTuple(types.intp, 2)
    kernel_types = (types.intp, types.intp, *arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        frame = cgutils.alloca_once_value(builder, values[0])
        thunk = ir.Function(builder.module, _THUNK, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        body = ir.IRBuilder(thunk.append_basic_block())
        address, frame_address, start, stop = thunk.args
        unpacked = cgutils.unpack_tuple(body, body.load(body.inttoptr(frame_address, frame.type)))
        convention = context.call_conv
        callee = body.inttoptr(
            address, convention.get_function_type(types.none, kernel_types).as_pointer()
        )
        status, _ = convention.call_function(
            body, callee, types.none, kernel_types, [start, stop, *unpacked]
        )
        body.ret(body.zext(status.is_error, _WORD))
        return context.make_tuple(
            builder, pair, [builder.ptrtoint(p, _WORD) for p in (thunk, frame)]
        )

    return pair(arguments), generate


@intrinsic
def _call(typing_context: Any, thunk: Any, address: Any, frame: Any, start: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _THUNK.as_pointer()), values[1:])

    return types.intp(*[types.intp] * 5), generate


@intrinsic
def take_ticket(typing_context: Any, address: Any) -> Any:
    """Atomically count up the `Tickets` at this address, and return the number before."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", counter, _WORD(1), "monotonic")

    return types.intp(types.intp), generate


class Tickets:
    """A counter from which threads draw their work. Keep it alive for as long as they do."""

    def __init__(self) -> None:
        self._counter = ctypes.c_ssize_t(0)
        self.address = ctypes.addressof(self._counter)


@functools.partial(_compile, cache=False, parallel=True, no_cpython_wrapper=True)
def _drive(
    thunk: int, address: int, frame: int, start: int, stop: int, threads: int, tickets: int
) -> int:
    slices = min(threads * _SLICES_PER_THREAD, stop - start)
    failures = 0
    for _ in numba.prange(threads):
        part = take_ticket(tickets)
        while part < slices:
            first = start + (stop - start) * part // slices
            last = start + (stop - start) * (part + 1) // slices
            failures += _call(thunk, address, frame, first, last)
            part = take_ticket(tickets)
    return failures


@kernel
def _launch(
    address: int, start: int, stop: int, threads: int, tickets: int, arguments: tuple
) -> int:
    thunk, frame = _erase_types(arguments)
    return _drive(thunk, address, frame, start, stop, threads, tickets)


@functools.cache
def _address(dispatcher: Any, signature: tuple | None) -> int:
    compiled = dispatcher.overloads[signature or dispatcher.signatures[0]]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _locate(dispatcher: Any, arguments: tuple) -> int:
    """The address of the machine code that handles these arguments."""
    dispatcher(0, 0, *arguments)  # an empty range: compiles or loads the kernel, nothing else
    if len(dispatcher.overloads) == 1:  # spares the slow typeof
        return _address(dispatcher, None)
    return _address(dispatcher, (types.intp, types.intp, *map(numba.typeof, arguments)))


def _threading_layer() -> str | None:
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
    global _threads_inherited
    _threads_inherited = _threading_layer() is not None


# GNU OpenMP kills a forked child that uses the threads of its parent. The fork may predate import.
_threads_inherited = _threading_layer() is not None and _was_forked()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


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
        address, tickets = _locate(function, arguments), Tickets()
        if _launch(address, start, stop, threads, tickets.address, arguments):
            function(start, stop, *arguments)  # exceptions do not cross threads: provoke it here
            raise MemoryError("A worker thread ran out of memory. Pass a smaller array.")
