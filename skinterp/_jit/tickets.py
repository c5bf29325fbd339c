"""A counter from which threads draw their work."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_WORD = ir.IntType(types.intp.bitwidth)


@intrinsic
def take_ticket(typing_context: Any, address: Any) -> Any:
    """Atomically count up the `Tickets` at this address, and return the number before."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", counter, _WORD(1), "monotonic")

    return types.intp(types.intp), generate


class Tickets:
    """Keep it alive for as long as threads use its address."""

    def __init__(self) -> None:
        self._counter = ctypes.c_ssize_t(0)
        self.address = ctypes.addressof(self._counter)
