"""The steps around a fill in memory, which the chunks of a lazy array take too."""

from typing import Any

import numpy as np

from .._grid.borders import Unrolled
from .._grid.boxes import covered_by_boxes
from .._methods.damaged import Damaged
from .._warn import warn
from .fill import fill_items
from .inputs import arrays
from .inputs.settings import Settings


def inpaint_in_memory(
    image: np.ndarray, mask: np.ndarray | None, gradient: Any, guide: Any, settings: Settings
) -> Any:
    """The result for checked arguments, none of which is lazy."""
    damaged = arrays.prepare(image, mask, settings)._replace(guide=guide)
    damaged = leave_wide_holes(damaged, settings)
    if gradient is not None:
        gradient = arrays.gradient_floats(gradient, image.dtype, settings.preserve_range)
    is_lost = fill_items(damaged._replace(gradient=gradient), settings)
    report_empty(is_lost, settings)
    result = damaged.values
    if stays_masked(image, mask is not None, settings):
        result = keep_mask(result, image, find_filled(damaged, is_lost, settings))
    return (result, damaged.std) if settings.returns_std else result


def stays_masked(image: np.ndarray, has_mask: bool, settings: Settings) -> bool:
    """Whether the result is a masked array. Otherwise NaN marks all that is still missing."""
    return np.ma.isMaskedArray(image) and (has_mask or settings.method.fills_classes)


def find_filled(damaged: Damaged, is_lost: np.ndarray, settings: Settings) -> np.ndarray:
    """The wanted pixels, less those of the items, channels and regions that had no known one."""
    filled = np.broadcast_to(damaged.wanted, damaged.values.shape).copy()
    settings.axes.arrange(filled)[is_lost] = False
    return filled & (damaged.values == damaged.values)


def keep_mask(values: np.ndarray, image: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """`values`, masked where `image` was and is not `filled`."""
    return np.ma.masked_array(values, np.ma.getmaskarray(image) & ~filled)


def leave_wide_holes(damaged: Damaged, settings: Settings) -> Damaged:
    """Set the wanted pixels in holes wider than `max_gap` to NaN, and want them no more."""
    missing, shape = damaged.missing, damaged.values.shape
    if settings.max_gap is None or not missing.any():
        return damaged
    sides = tuple(map(min, settings.axes.box(settings.max_gap + 1, shape), shape))
    cuts = [Unrolled(axis, shape[axis], 0, sides[axis] - 1) for axis in settings.periodic]
    for cut in cuts:
        missing = cut.extend(missing)
    wide = covered_by_boxes(missing, sides)
    if wide is None:
        return damaged
    for cut in cuts:
        wide = cut.join(wide, fades=False)
    damaged.leave(wide & damaged.wanted)
    return damaged._replace(wanted_part=damaged.wanted & ~wide)


def report_empty(is_lost: np.ndarray, settings: Settings) -> None:
    """Raise if an image, or warn if some of its items, had no known pixel to fill from."""
    if not is_lost.any():
        return
    if settings.axes.items:
        items = is_lost.any(axis=-1)
        where = "" if settings.axes.channel is None else " in one or more channels"
        fate = "unfilled" if settings.method.fills_classes else "NaN there"
        warn(f"{items.sum()} of {items.size} items have no known pixel{where}, and stay {fate}.")
        return
    if is_lost.all():
        raise ValueError(
            "The image has no known pixel: each is masked or not finite. Nonzero in `mask` means "
            "missing, so the mask may need inverting."
        )
    raise ValueError(
        f"Channel {is_lost.argmax()} has no known pixel, so nothing shows how it relates to the "
        "others. Leave it out; or, for a dead electrode or station, call `griddata` on the "
        "sensors' positions."
    )
