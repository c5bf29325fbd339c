"""``--nodata``: find the pixels that have one of the given values."""

import functools

import numpy as np
from scipy import ndimage

from .frames import RGB, Frame, equals
from .numbers import COLOUR, INDEX, TAG, Nodata


def find_nodata(frames: list[Frame], values: list[Nodata]) -> list[np.ndarray]:
    """For each frame, where it has any of these `values`."""
    by_value = [_find_value(frames, value) for value in values]
    return [functools.reduce(np.logical_or, marks) for marks in zip(*by_value, strict=True)]


def find_marked(frame: Frame) -> np.ndarray:
    """What the file itself marks as missing, with the ring that a soft eraser leaves."""
    marked = frame.per_channel(frame.missing) | ~np.isfinite(frame.colours)
    if frame.has_alpha and not frame.is_geographic:
        alpha = frame.pixels[..., -1]
        is_faded = alpha < alpha.max()
        # Where most of a picture is translucent, that is its design.
        if 2 * np.count_nonzero(~is_faded) > np.count_nonzero(alpha):
            erased = ndimage.binary_propagation(is_faded & (alpha == 0), np.ones((3, 3)), is_faded)
            marked |= frame.per_channel(erased)
    return marked


def _find_value(frames: list[Frame], value: Nodata) -> list[np.ndarray]:
    """For each frame, and by channel, where it has one `value`."""
    if value.reading == TAG:
        return list(map(find_marked, frames))
    colours = [_find_colour(frame, value.number) for frame in frames]
    if all(frame.indices is None for frame in frames):
        if value.reading == INDEX:
            raise ValueError(f"the image has no palette; pass --nodata {value.number}")
        return colours
    indices = [
        flags if frame.indices is None else frame.per_channel(frame.indices == value.number)
        for frame, flags in zip(frames, colours, strict=True)
    ]
    readings = {COLOUR: colours, INDEX: indices}
    if value.reading is not None:
        return readings[value.reading]
    if frames[0].is_geographic:  # as in GDAL
        return indices
    if not all(map(np.array_equal, colours, indices)):
        raise ValueError(
            f"in a palette image, {value.number} may be a grey level or an index; pass --nodata "
            f"{COLOUR}:{value.number} or --nodata {INDEX}:{value.number}"
        )
    return indices


def _find_colour(frame: Frame, value: float) -> np.ndarray:
    """By channel, where `frame` shows this `value`."""
    if frame.scaling != (1, 0):
        return np.abs(frame.physical() - np.float64(value)) < abs(frame.scaling[0]) / 2
    flags = equals(frame.colours, value)
    # In a photograph, one channel at 0 or 255 is just a saturated colour.
    if frame.model == RGB and frame.pixels.dtype.kind == "u":
        flags &= flags.take(range(3), frame.channel_axis).all(frame.channel_axis, keepdims=True)
    return flags
