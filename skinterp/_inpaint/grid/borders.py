"""Every border is a mirror, half a pixel outside the image: ``c b a | a b c | c b a``."""

from typing import Any

import numpy as np

from ..._jit import helper


def reflect(positions: Any, length: int) -> Any:
    """The pixels of an axis of this `length` that are seen at `positions`, however far outside."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


_reflect_far = helper(reflect)


@helper
def reflect_one(position: int, length: int) -> int:
    """`reflect` for kernels, which spares a pixel inside the image the division."""
    return position if 0 <= position < length else _reflect_far(position, length)
