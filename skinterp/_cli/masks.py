"""Decide which pixels of a file to fill."""

import dataclasses
import functools
import warnings

import numpy as np
from scipy import ndimage

from .._grid.morphology import corners_of_boxes
from .._inpaint.growing import grow_mask
from .._inpaint.impulses import find_impulses
from .._inpaint.inputs import check_axes
from .._strokes import find_strokes
from .frames import GREY, RGB, Frame, equals
from .numbers import COLOUR, INDEX, TAG, Nodata

# A hole that holds a square of this side shows as a blur.
_OBJECT_SIDE = 25
# For each Exif orientation, the step of the stored rows and columns, and whether they then swap.
_ORIENTATIONS = {
    2: (1, -1, False),
    3: (-1, -1, False),
    4: (-1, 1, False),
    5: (1, 1, True),
    6: (-1, 1, True),
    7: (-1, -1, True),
    8: (1, -1, True),
}


@dataclasses.dataclass(frozen=True)
class Drawing:
    """One page of a mask file."""

    flags: np.ndarray
    orientation: int


def to_drawing(frame: Frame) -> Drawing:
    """What one page of a mask file marks."""
    if frame.format in ("NPY", "FITS"):  # data, not a picture
        return Drawing(frame.physical() != 0, frame.orientation)
    colours = frame.colours[..., np.newaxis] if frame.channel_axis is None else frame.colours
    alpha = frame.pixels[..., -1] if frame.has_alpha else None
    return Drawing(find_strokes(colours, alpha, frame.white, frame.is_lossy), frame.orientation)


def _reorient(flags: np.ndarray, orientation: int, to_stored: bool) -> np.ndarray:
    """`flags` as shown under an Exif `orientation`, or from there back `to_stored`."""
    if orientation not in _ORIENTATIONS or flags.ndim < 2:
        return flags
    rows, columns, swaps = _ORIENTATIONS[orientation]
    if to_stored:
        return (flags.swapaxes(0, 1) if swaps else flags)[::rows, ::columns]
    return flags[::rows, ::columns].swapaxes(0, 1) if swaps else flags[::rows, ::columns]


def fit_drawing(drawing: Drawing, frame: Frame) -> np.ndarray:
    """The mask in the frame's stored orientation. People draw on the picture as it is shown."""
    shape = frame.colours.shape
    plain = check_axes(None, frame.channel_axis, len(shape)).spatial_part(shape)
    shown = _reorient(drawing.flags, drawing.orientation, to_stored=False)
    stored = _reorient(shown, frame.orientation, to_stored=True)
    if stored.shape in (shape, plain):
        return stored
    if drawing.flags.shape not in (shape, plain):
        raise ValueError(
            f"the mask has shape {shown.shape} but the image has {plain}; make them equal"
        )
    warnings.warn("the mask fits only the unrotated pixels, and is applied to those", stacklevel=1)
    return drawing.flags


def grow(frame: Frame, mask: np.ndarray, growth: int | str) -> np.ndarray:
    """The `mask` with this many more pixels all round, or for ``"auto"`` with the damage's halo."""
    if growth == "auto":
        data = np.ma.masked_array(frame.colours, frame.per_channel(frame.missing))
        return grow_mask(data, mask, channel_axis=frame.channel_axis)
    cross = ndimage.generate_binary_structure(mask.ndim, 1)
    if frame.channel_axis is not None and mask.ndim == frame.colours.ndim:
        cross = cross.take([1], frame.channel_axis)  # each channel's mask grows on its own
    return np.asarray(ndimage.binary_dilation(mask, cross, min(int(growth), sum(mask.shape))))


def removes_objects(frame: Frame, mask: np.ndarray) -> bool:
    """Whether `frame` looks like a photograph, and its `mask` has wide holes."""
    is_plain = frame.format not in ("NPY", "FITS") and not frame.is_geographic and mask.ndim == 2
    is_picture = frame.model == RGB or (frame.model == GREY and frame.pixels.dtype == np.uint8)
    return (
        is_plain
        and is_picture
        and not frame.holds_classes
        and corners_of_boxes(mask, (_OBJECT_SIDE,) * 2) is not None
    )


def impulse_mask(frame: Frame) -> np.ndarray:
    """The impulses among the pixels that are not missing."""
    data = np.ma.masked_array(frame.colours, frame.per_channel(frame.missing))
    return find_impulses(data, channel_axis=frame.channel_axis)


def can_hold_nan(frame: Frame) -> bool:
    """`BLANK` is how FITS writes NaN in integers."""
    return frame.pixels.dtype.kind in "fc" or (frame.format == "FITS" and bool(frame.nodata))


def nan_mask(frame: Frame) -> np.ndarray:
    """What is filled when no option says: NaN, infinity and `BLANK`."""
    flags = ~np.isfinite(frame.colours)
    if frame.format == "FITS":
        flags |= np.isin(frame.colours, frame.nodata)
    return flags


# --------------------------------------------------------------------------------------------------
# ``--nodata``: find the pixels that have one of the given values.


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
