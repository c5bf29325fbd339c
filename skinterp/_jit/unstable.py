"""All that leans on parts of Numba which are not documented. Each part is checked for.

Without one, kernels run slower, or are compiled in every process, but give the same results.
"""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def supported(**options: Any) -> dict[str, Any]:
    """Those of these compile options that Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@contextlib.contextmanager
def _collecting_later() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's objects over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def supply_overloads(dispatcher: Any, supplier: Callable[[tuple], Any]) -> None:
    """Let `dispatcher` take each new signature from the twin that `supplier` gives, if any."""
    if not all(hasattr(dispatcher, name) for name in ("compile", "add_overload", "overloads")):
        return
    try:
        from numba.core.compiler_lock import global_compiler_lock
    except ImportError:
        return
    compile_itself = dispatcher.compile

    def compile_once(signature: tuple) -> Any:
        with global_compiler_lock, _collecting_later():
            if signature not in dispatcher.overloads and (twin := supplier(signature)):
                dispatcher.add_overload(twin.overloads[signature])
            return compile_itself(signature)

    dispatcher.compile = compile_once


def locate(dispatcher: Any) -> int:
    """Where the machine code of a function that has one signature starts."""
    (compiled,) = dispatcher.overloads.values()
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


_WORD = ir.IntType(types.intp.bitwidth)
_THUNK = ir.FunctionType(_WORD, [_WORD] * 3)  # (frame, start, stop) -> failed


@intrinsic
def fork(
    typing_context: Any, driver: Any, start: Any, stop: Any, threads: Any, tickets: Any
) -> Any:
    """Let the `driver` at this address call the present function again, on slices of its range.

    That function must begin with the arguments ``start, stop, threads``, and gets one thread.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function, convention = builder.function, context.call_conv
        given = convention.get_arguments(function)
        kept = ir.LiteralStructType([argument.type for argument in given[3:]])
        frame = cgutils.alloca_once(builder, kept)
        for index, argument in enumerate(given[3:]):
            builder.store(argument, cgutils.gep_inbounds(builder, frame, 0, index))
        thunk = ir.Function(builder.module, _THUNK, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        body = ir.IRBuilder(thunk.append_basic_block())
        results = [body.alloca(slot.type.pointee) for slot in function.args[: -len(given)]]
        source = body.inttoptr(thunk.args[0], frame.type)
        rest = [body.load(cgutils.gep_inbounds(body, source, 0, k)) for k in range(len(kept))]
        function.attributes.add("noinline")
        code = body.call(function, [*results, *thunk.args[1:], _WORD(1), *rest])
        body.ret(body.zext(body.icmp_signed("!=", code, code.type(0)), _WORD))

        kinds = [types.intp] * 6
        prototype = convention.get_function_type(types.intp, kinds)
        words = [builder.ptrtoint(pointer, _WORD) for pointer in (thunk, frame)] + list(values[1:])
        callee = builder.inttoptr(values[0], prototype.as_pointer())
        status, failures = convention.call_function(builder, callee, types.intp, kinds, words)
        return builder.select(status.is_error, _WORD(1), failures)

    return types.intp(*[types.intp] * 5), generate


@intrinsic
def call(typing_context: Any, thunk: Any, frame: Any, start: Any, stop: Any) -> Any:
    """Run a slice of the function that called `fork`, and return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _THUNK.as_pointer()), values[1:])

    return types.intp(*[types.intp] * 4), generate


@intrinsic
def take_ticket(typing_context: Any, address: Any) -> Any:
    """Atomically count up the word at this address, and return the number before."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", counter, _WORD(1), "monotonic")

    return types.intp(types.intp), generate
