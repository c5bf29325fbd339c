"""Every border is a mirror, half a pixel outside the image: ``c b a | a b c | c b a``."""

from typing import Any

from .._jit import helper


def reflect(positions: Any, length: int) -> Any:
    """The pixels of an axis of this `length` that are seen at `positions`, however far outside."""
    folded = positions % (2 * length)
    return folded - (folded >= length) * (2 * (folded - length) + 1)


_reflect_far = helper(reflect)


@helper
def reflect_one(position: int, length: int) -> int:
    """`reflect` for kernels, which spares a pixel inside the image the division."""
    return position if 0 <= position < length else _reflect_far(position, length)
