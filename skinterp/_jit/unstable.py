"""All that leans on parts of Numba which are not documented. Each part is checked for.

Without one, kernels run slower, or are compiled in every process, but give the same results.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def supported(**options: Any) -> dict[str, Any]:
    """Those of these compile options that Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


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
        with global_compiler_lock:
            if signature not in dispatcher.overloads and (twin := supplier(signature)):
                dispatcher.add_overload(twin.overloads[signature])
            return compile_itself(signature)

    dispatcher.compile = compile_once


@functools.cache
def _address(dispatcher: Any, signature: tuple | None) -> int:
    """Where the machine code for `signature` starts; for None, that of the only one."""
    compiled = dispatcher.overloads[signature or dispatcher.signatures[0]]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def locate(dispatcher: Any, arguments: tuple) -> int:
    """The address of the machine code, compiled already, for a range and these `arguments`."""
    if len(dispatcher.overloads) == 1:  # spares the slow typeof
        return _address(dispatcher, None)
    return _address(dispatcher, (types.intp, types.intp, *map(numba.typeof, arguments)))


_WORD = ir.IntType(types.intp.bitwidth)
_THUNK = ir.FunctionType(_WORD, [_WORD] * 4)  # (kernel, frame, start, stop) -> failed


@intrinsic
def erase_types(typing_context: Any, arguments: Any) -> Any:
    """Return the addresses of a thunk and of a stack frame, from which it unpacks `arguments`."""
    pair = types.UniTuple(types.intp, 2)
    kernel_types = (types.intp, types.intp, *arguments)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            frame = builder.alloca(values[0].type)
        builder.store(values[0], frame)
        thunk = ir.Function(builder.module, _THUNK, builder.module.get_unique_name("thunk"))
        thunk.linkage = "internal"
        body = ir.IRBuilder(thunk.append_basic_block())
        address, frame_address, start, stop = thunk.args
        packed = body.load(body.inttoptr(frame_address, frame.type))
        unpacked = [body.extract_value(packed, index) for index in range(len(arguments))]
        convention = context.call_conv
        prototype = convention.get_function_type(types.none, kernel_types)
        callee = body.inttoptr(address, prototype.as_pointer())
        status, _ = convention.call_function(
            body, callee, types.none, kernel_types, [start, stop, *unpacked]
        )
        body.ret(body.zext(status.is_error, _WORD))
        addresses = [builder.ptrtoint(pointer, _WORD) for pointer in (thunk, frame)]
        return context.make_tuple(builder, pair, addresses)

    return pair(arguments), generate


@intrinsic
def call(typing_context: Any, thunk: Any, address: Any, frame: Any, start: Any, stop: Any) -> Any:
    """Run the kernel at `address` through a `thunk`, and return whether it raised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _THUNK.as_pointer()), values[1:])

    return types.intp(*[types.intp] * 5), generate
