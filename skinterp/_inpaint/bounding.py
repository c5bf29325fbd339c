"""Hold the filled values of some items within their bounds, once all models have had their say."""

import numpy as np

from .._bounds import clip_in_place, find_bounds, find_extremes
from .._grid.sampling import LONGEST_ROW, spread_sample
from .._methods.damaged import Damaged
from .._methods.records.bounds import keep_bounds
from .inputs import Settings

# The quick test of the range looks at no more than one pixel in this many.
_PIXELS_PER_SAMPLE = 32


def bound(stack: Damaged, settings: Settings) -> None:
    """Clip the wanted pixels of ``(channel, item, *spatial)`` in place."""
    is_complex = stack.values.dtype.kind == "c"
    if stack.values.ndim == 3 and settings.method.is_learnt and not is_complex:
        masks = (
            np.broadcast_to(mask, stack.values.shape) for mask in (stack.missing, stack.wanted)
        )
        for signals, missing, wanted in zip(stack.values, *masks, strict=True):
            keep_bounds(signals, missing, wanted)
    if settings.clip is False:
        return
    flat = stack.apply(lambda array: array.reshape(*array.shape[:2], -1))
    places = np.flatnonzero(_anywhere(flat.wanted))
    part = flat.apply(lambda array: np.ascontiguousarray(array[..., places]))
    if isinstance(settings.clip, tuple):
        low, high = settings.clip
    elif _is_within_sample(part, flat, settings):
        low, high = settings.limits
    else:
        known = find_extremes(flat.values, flat.missing, (2,))
        low, high = find_bounds(settings.clip, known, is_complex, settings.limits)
    channels, items, listed = cut = clip_in_place(part.values, low, high, part.wanted, part.std)
    if len(listed):
        pixels = np.unravel_index(places[listed], stack.values.shape[2:])
        for out, held in zip(stack.results(), part.results(), strict=True):
            out[channels, items, *pixels] = held[cut]


def _anywhere(flags: np.ndarray) -> np.ndarray:
    if flags.shape[:2] == (1, 1):
        return flags[0, 0]
    return np.asarray(flags.any(axis=(0, 1)))


def _is_within_sample(part: Damaged, flat: Damaged, settings: Settings) -> bool:
    """Whether a sample of the known pixels spans the fill, which spares a pass over all of them."""
    length = flat.values.shape[2]
    if length < 4 * LONGEST_ROW or flat.values.dtype.kind == "c":
        return False
    places = spread_sample(length, min(length // _PIXELS_PER_SAMPLE, LONGEST_ROW))
    sample = flat.apply(lambda array: array[..., places])
    low, high = find_bounds(True, find_extremes(sample.values, sample.missing, (2,)), False)
    fill = part.values.clip(*settings.limits)
    return not (((fill < low) | (fill > high)) & part.wanted).any()
