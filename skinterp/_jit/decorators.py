"""The kinds of compiled function: those that Python calls, and those that only they call."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba

from . import cache, quick, unstable


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = False) -> Any:
    """Compile a function that Python calls, on first use, and cache it on disk.

    Unless it `allocates` arrays, its views go without reference counts, which threads fight over.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates)
    if numba.config.DISABLE_JIT:
        return _refuse
    options = _options(allocates) | quick.options(is_called=True)
    dispatcher = numba.njit(**options)(function)
    unstable.supply_overloads(
        dispatcher, functools.partial(cache.compile_cached, function, options)
    )
    return dispatcher


def range_kernel(function: Callable[..., None] | None = None, *, allocates: bool = False) -> Any:
    """A `kernel` of the form ``function(start, stop, *arguments)``, for `run_parallel`."""
    if function is None:
        return functools.partial(range_kernel, allocates=allocates)
    # Each kernel gets a copy of `_enter`, which is cached under its name and beside its file.
    own = function.__code__
    code = _enter.__code__.replace(
        co_name=own.co_name, co_filename=own.co_filename, co_firstlineno=own.co_firstlineno
    )
    body = helper(function, allocates=allocates, large=True)
    space = {"__name__": function.__module__, "_body": body, "unstable": unstable}
    entry = FunctionType(code, space)
    entry.__qualname__, entry.__doc__ = own.co_name, function.__doc__
    return kernel(entry, allocates=allocates)


_body: Any


def _enter(start: int, stop: int, threads: int, driver: int, tickets: int, arguments: tuple) -> int:
    """Run `_body` here, or let the `driver` come back from each thread. Returns how many raised."""
    if threads > 1:
        return unstable.fork(driver, start, stop, threads, tickets)
    _body(start, stop, *arguments)  # noqa: F821
    return 0


def helper(
    function: Callable[..., Any] | None = None, *, allocates: bool = False, large: bool = False
) -> Any:
    """Compile a function that only kernels call, into each caller unless it is `large`.

    It counts references only if it `allocates`. So it must say that too if it returns a view to a
    caller that allocates, which would otherwise free the array twice.
    """
    if function is None:
        return functools.partial(helper, allocates=allocates, large=large)
    lean = unstable.supported(no_cpython_wrapper=True, forceinline=not (large or allocates))
    return numba.njit(**_options(allocates), **lean, **quick.options(is_called=False))(function)


def _options(allocates: bool) -> dict[str, Any]:
    """The compile options that kernels and helpers share."""
    lean = unstable.supported(no_cfunc_wrapper=True, _nrt=allocates)
    return {"nogil": True, "error_model": "numpy", **lean}


def _refuse(*_: Any) -> None:
    """Stands in for every kernel when Numba is switched off."""
    raise RuntimeError(
        "Skinterp's kernels cannot run as plain Python, so unset NUMBA_DISABLE_JIT for the "
        "programs or tests that call them."
    )
