"""Decide which pixels of a file to fill."""

import dataclasses
import warnings

import numpy as np

from .._inpaint.axes import check_axes
from .._inpaint.boxes import corners_of_boxes
from .._inpaint.impulses import find_impulses
from .frames import GREY, RGB, Frame

# A mask no brighter than this holds labels, such as 0 and 1, and not shades.
_HIGHEST_LABEL = 16
# The ringing of JPEG stays below this.
_JPEG_NOISE = 32
# The nodata value of float32 rasters is typed as -3.4e38, -3.4028235e38 and so on.
_FLOAT32_EDGE, _EDGE_TOLERANCE = 3.39e38, 5e-3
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
    return Drawing(
        frame.pixels != 0 if frame.format == "NPY" else _strokes(frame), frame.orientation
    )


def _strokes(frame: Frame) -> np.ndarray:
    """What is opaque on a transparent layer, or else bright on a dark one."""
    alpha = frame.pixels[..., -1]
    if frame.has_alpha and alpha.min() < alpha.max() / 2:
        return alpha >= alpha.max() / 2
    if frame.has_alpha and not alpha.any():
        return alpha != 0
    levels = frame.colours
    if frame.channel_axis is not None:
        brightest = levels.max(axis=-1)
        # Pure colours on white differ from it only in their darkest channel.
        levels = brightest if brightest.min() < brightest.max() / 2 else levels.min(axis=-1)
    levels = np.abs(np.nan_to_num(levels.astype(np.float32), nan=1))
    low, high = float(levels.min()), float(levels.max())
    if frame.format == "JPEG":
        return levels > (127 if high - low < _JPEG_NOISE else (low + high) / 2)
    if low == high or (frame.pixels.dtype.kind != "f" and high <= _HIGHEST_LABEL):
        return levels != 0
    return levels >= (low + high) / 2


def _turn(flags: np.ndarray, orientation: int, to_stored: bool) -> np.ndarray:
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
    shown = _turn(drawing.flags, drawing.orientation, to_stored=False)
    turned = _turn(shown, frame.orientation, to_stored=True)
    if turned.shape in (shape, plain):
        return turned
    if drawing.flags.shape not in (shape, plain):
        raise ValueError(
            f"the mask has shape {shown.shape} but the image has {plain}; make them equal"
        )
    warnings.warn("the mask fits only the unrotated pixels, and is applied to those", stacklevel=1)
    return drawing.flags


def removes_objects(frame: Frame, mask: np.ndarray) -> bool:
    """Whether `frame` looks like a photograph, and its `mask` has wide holes."""
    is_plain = frame.format != "NPY" and "georeferencing" not in frame.extras and mask.ndim == 2
    is_picture = frame.model == RGB or (frame.model == GREY and frame.pixels.dtype == np.uint8)
    return is_plain and is_picture and corners_of_boxes(mask, (_OBJECT_SIDE,) * 2) is not None


def nodata_mask(frame: Frame, value: float) -> np.ndarray:
    colours = frame.colours
    if value != value:
        return np.isnan(colours)
    if colours.dtype.kind == "f" and abs(value) >= _FLOAT32_EDGE and np.isfinite(value):
        return np.abs(colours / np.float64(value) - 1) < _EDGE_TOLERANCE
    flags = colours == value
    # In a photograph, one channel at 0 or 255 is just a saturated colour.
    return (
        flags.all(axis=frame.channel_axis)
        if frame.model == RGB and colours.dtype.kind == "u"
        else flags
    )


def detected_mask(frame: Frame, impulses: bool) -> np.ndarray:
    if impulses:
        return find_impulses(frame.colours, channel_axis=frame.channel_axis)
    if frame.pixels.dtype.kind != "f":
        raise ValueError("nothing marks the missing pixels; pass --mask, --nodata or --impulses")
    return ~np.isfinite(frame.colours)
