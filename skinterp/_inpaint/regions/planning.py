"""Let a method's global model see an item whole, and share the fill with the local one."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from ..._grid.cells import along
from ..._methods.stacks.layout import may_be_stack
from ..._methods.table import load
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings

# A slice that is left is filled from this many on either side.
_NEAR = 2


def needs_plan(shape: tuple[int, ...], settings: Settings) -> bool:
    """Whether an item of this `shape`, ``(channel, *spatial)``, is shown to a global model."""
    return settings.method.plan is not None and may_be_stack(shape)


def make_plan(item: Damaged, settings: Settings) -> Any:
    """The global model's plan for the `item`, or None if it has none."""
    if item.values.dtype.kind != "f" or not needs_plan(item.values.shape, settings):
        return None
    return load(settings.method.plan)(item.values, item.missing, item.std is not None)


def fill_by_plan(item: Damaged, plan: Any, fill_locally: Callable[[Damaged], Any]) -> None:
    """Fill the `item`. The local model runs where it has weight, and on slices that are left."""
    missing = np.broadcast_to(item.missing, item.values.shape)
    if plan.weight < 1:
        fill_locally(item)
        if item.std is not None:
            np.multiply(item.std, plan.std_factors[0], out=item.std, casting="same_kind")
    if plan.weight > 0:
        plan.fill(item.values, item.missing, item.wanted, item.std)
    if plan.weight == 1 and (is_left := plan.leaves(missing)).any():
        _fill_left(item, is_left, plan.axes, fill_locally)
        if item.std is not None:
            np.multiply(item.std, plan.std_factors[0], item.std, where=is_left, casting="same_kind")


def _fill_left(
    item: Damaged,
    is_left: np.ndarray,
    axes: tuple[int, int],
    fill_locally: Callable[[Damaged], Any],
) -> None:
    """Fill the slices that were too clouded for a model, each from the filled ones around it."""
    others = [axis for axis in range(is_left.ndim) if axis not in axes]
    axis = max(others, key=is_left.shape.__getitem__)
    left = is_left.any(axis=tuple(a for a in range(is_left.ndim) if a != axis))
    runs, _ = ndimage.label(ndimage.binary_dilation(left, iterations=_NEAR))
    item = item.without_pixels().apply(
        lambda a: a if a.shape[axis] > 1 else a.repeat(is_left.shape[axis], axis)
    )
    for (run,) in ndimage.find_objects(runs):
        index = along(axis, run.start, run.stop)
        part = item.apply(operator.itemgetter(index))
        wanted = part.wanted & is_left[index]
        missing = part.missing & ~(part.wanted & ~is_left[index])
        if axis > 0:  # from a few clear pixels, a date would be filled as if it were alone
            missing |= is_left[index]
        if wanted.any():
            fill_locally(part._replace(missing=missing, wanted=wanted))
