"""What lies beyond a border.

To a method, every border is a mirror half a pixel outside the image: ``c b a | a b c | c b a``.
A periodic axis is unrolled first, until its mirrors are too far from any gap to matter.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import helper
from .cells import along
from .morphology import corners_of_boxes

# What a method sees around a thin gap, with one spatial axis and with more.
_CONTEXTS = 1024, 24
# A mirror's influence falls 70-fold in each width of a gap, and this many of them are kept.
_WIDTHS = 8
# An axis up to this long is simply repeated, which suits all items alike.
SHORT_AXIS = 128


def reflect(positions: Any, length: int) -> Any:
    """The pixels of an axis of this `length` that are seen at `positions`, however far outside."""
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


_reflect_far = helper(reflect)


@helper
def reflect_one(position: int, length: int) -> int:
    """`reflect` for kernels, which spares a pixel inside the image the division."""
    return position if 0 <= position < length else _reflect_far(position, length)


class Unrolled(NamedTuple):
    """A periodic `axis` of this `length`, cut before `start`, with a `margin` at either end."""

    axis: int
    length: int
    start: int
    margin: int

    def extend(self, array: np.ndarray) -> np.ndarray:
        """A copy of `array`, unrolled."""
        places = self.start + np.arange(-self.margin, self.length + self.margin)
        return array.take(places % self.length, self.axis)

    def join(self, array: np.ndarray, fades: bool) -> np.ndarray:
        """The inverse of `extend`. If it `fades`, the two fills at the cut merge without a step."""
        axis, length, start, margin = self
        core = array[along(axis, margin, margin + length)].copy()
        if fades and (half := min(margin // 4, length // 2)):
            near = np.arange(-half, half)
            shares = (near + half + 0.5).reshape(-1, *[1] * (array.ndim - axis - 1)) / (2 * half)
            first, last = (array.take(near + margin + end, axis) for end in (0, length))
            with np.errstate(invalid="ignore", over="ignore"):  # among pixels that are not wanted
                mean = np.where(first == last, first, shares * first + (1 - shares) * last)
            if array.dtype.kind == "f":  # rounding must not undo any clipping
                mean = mean.clip(np.minimum(first, last), np.maximum(first, last))
            core[*[slice(None)] * axis, near] = mean
        return np.roll(core, start, axis)


def unroll(missing: np.ndarray, axis: int, spatial: tuple[int, ...]) -> Unrolled:
    """How to cut a periodic `axis` open: in the longest stretch that has no `missing` pixel."""
    length = missing.shape[axis]
    if length <= SHORT_AXIS:
        return Unrolled(axis, length, 0, length)
    damaged = np.flatnonzero(missing.any(axis=tuple(a for a in range(missing.ndim) if a != axis)))
    stretches = np.diff(damaged, append=damaged[0] + length)
    clearance = int(stretches.max()) // 2
    start = int(damaged[stretches.argmax()]) + (int(stretches.max()) + 1) // 2
    rolled, width = np.roll(missing, -start, axis), 1
    long = [a for a in spatial if missing.shape[a] > 1]
    while width < length:
        sides = tuple(min(2 * width, n) if a in long else 1 for a, n in enumerate(missing.shape))
        if corners_of_boxes(rolled, sides) is None:
            break
        width *= 2
    context = _CONTEXTS[len(long) > 1]
    margin = 0 if clearance >= context + width else min(context + _WIDTHS * width, length)
    return Unrolled(axis, length, start, margin)
