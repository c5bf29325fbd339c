"""The kinds of compiled function: those that Python calls, and those that only they call."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
from numba.core import event

from . import cache, internals


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = False) -> Any:
    """Compile a function that Python calls, on first use, and cache it on disk.

    Unless it `allocates` arrays, its views go without reference counts, which threads fight over.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates)
    return _compile_lazily(function, _options(allocates) | internals.quick_options(is_called=True))


class PrangeKernel(NamedTuple):
    """One function that loops with ``prange``, compiled with Numba's threads and without them."""

    parallel: Callable[..., None]
    serial: Callable[..., None]


def prange_kernel(function: Callable[..., None]) -> PrangeKernel:
    """Compile ``function(start, stop, *arguments)`` for `run_prange`, each way on its first use."""
    parallel = _compile_lazily(function, _options(allocates=True) | {"parallel": True})
    return PrangeKernel(parallel, kernel(function, allocates=True))


def _compile_lazily(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if numba.config.DISABLE_JIT:
        return _refuse
    dispatcher = numba.njit(**options)(function)
    from_cache = functools.partial(cache.compile_cached, function, options)
    internals.supply_overloads(dispatcher, from_cache)
    return dispatcher


def helper(
    function: Callable[..., Any] | None = None, *, allocates: bool = False, large: bool = False
) -> Any:
    """Compile a function that only kernels call, into each caller unless it is `large`.

    It counts references only if it `allocates`. So it must say that too if it returns a view to a
    caller that allocates, which would otherwise free the array twice.
    """
    if function is None:
        return functools.partial(helper, allocates=allocates, large=large)
    lean = internals.supported(no_cpython_wrapper=True, forceinline=not (large or allocates))
    quick = internals.quick_options(is_called=False)
    return numba.njit(**_options(allocates), **lean, **quick)(function)


def _options(allocates: bool) -> dict[str, Any]:
    """The compile options that kernels and helpers share."""
    lean = internals.supported(no_cfunc_wrapper=True, _nrt=allocates)
    return {"nogil": True, "error_model": "numpy", **lean}


def _refuse(*_: Any) -> None:
    """Stands in for every kernel when Numba is switched off."""
    raise RuntimeError(
        "Skinterp's kernels cannot run as plain Python, so unset NUMBA_DISABLE_JIT for the "
        "programs or tests that call them."
    )


# --------------------------------------------------------------------------------------------------
# Tell the user that a wait is the compiler's.

COMPILING = "Compiling for the first use, which takes a while. Later runs skip this."


@contextlib.contextmanager
def when_compiling(notify: Callable[[], Any]) -> Iterator[None]:
    """Call `notify` whenever Numba starts to compile, on the thread that does.

    Loading from the cache does not count.
    """

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
