"""Make a frame mean the same in another format, or refuse if that cannot hold it."""

import dataclasses
from typing import Any, NoReturn

import numpy as np

from .frames import GEOREFERENCING, GREY, RGB, Frame

_PALETTE_FORMATS = ("PNG", "BMP", "TIFF")
_ARRAY_FORMATS = ("NPY", "FITS")


def convert(frame: Frame, writer: Any) -> Frame:
    """`frame` with its scaling, alpha and missing pixels in a form that `writer` can hold."""
    if frame.holds_classes and writer.NAME == "JPEG":
        _refuse(writer.NAME, "classes", ".png or .tif")
    if frame.format == writer.NAME:
        return frame
    if GEOREFERENCING in frame.extras:
        _refuse(writer.NAME, "the georeferencing", ".tif")
    if frame.pixels.dtype.kind == "c" and writer.NAME not in ("NPY", "TIFF"):
        _refuse(writer.NAME, "complex values", ".tif or .npy")
    if frame.palette is not None and writer.NAME not in _ARRAY_FORMATS:
        return _convert_indexed(frame, frame.palette, writer.NAME)
    is_picture = writer.NAME not in _ARRAY_FORMATS
    pixels = frame.physical()
    if is_picture and frame.is_premultiplied:
        pixels = pixels.copy()
        colours = frame.straight_colours()
        pixels[..., :-1] = colours if pixels.dtype.kind == "f" else np.rint(colours)
    new = dataclasses.replace(frame, pixels=pixels, is_premultiplied=False, needs_mask=False)
    if is_picture and frame.bits is not None:
        new.pixels = new.stretched() if writer.NAME == "JPEG" else new.widened()
        new.bits = None
    missing = frame.missing_pixels()
    if is_picture and frame.has_infrared:
        new.has_alpha = True
    if new.has_alpha and is_picture and not writer.HAS_ALPHA:
        if (new.pixels[..., -1] < new.white).any() and new.pixels[..., -1].any():
            _refuse(writer.NAME, "the alpha channel", ".png or .tif")
        new.pixels, new.has_alpha = new.colours, False
    if new.has_alpha:
        missing &= frame.pixels[..., -1] != 0
    if pixels.dtype.kind in "fc" and missing.any() and writer.NAME in ("NPY", "FITS", "TIFF"):
        new.pixels = pixels.copy()
        new.colours[frame.per_channel(frame.missing)] = np.nan
    elif (
        missing.any()
        and writer.HAS_ALPHA
        and pixels.dtype.kind == "u"
        and frame.model in (GREY, RGB)
    ):
        alpha = new.pixels[..., -1] if new.has_alpha else new.white
        new.pixels = np.dstack([new.colours, np.where(missing, 0, alpha).astype(pixels.dtype)])
        new.channel_axis, new.has_alpha = -1, True
    elif missing.any() and writer.NAME == "TIFF":
        new.needs_mask = True
    elif missing.any():
        _refuse(writer.NAME, "the marks on the pixels that are still missing", ".tif")
    return new


def _refuse(name: str, what: str, suffixes: str) -> NoReturn:
    raise ValueError(f"{name} cannot hold {what}; write a {suffixes} file")


def keeps_values(frame: Frame, writer: Any) -> bool:
    """Whether `writer` stores the numbers that the file of `frame` had."""
    if frame.indices is not None:  # they have become colours
        return False
    if frame.format == writer.NAME or frame.palette is not None:
        return True
    if frame.scaling != (1, 0):
        return False
    if writer.NAME in ("TIFF", "NPY", "FITS"):
        return True
    if writer.NAME == "JPEG":
        return frame.pixels.dtype == np.uint8 and frame.bits is None
    return frame.bits is None or frame.is_measured


def _convert_indexed(frame: Frame, palette: np.ndarray, name: str) -> Frame:
    """`convert` for a frame that keeps its `palette`."""
    if name not in _PALETTE_FORMATS or frame.pixels.dtype != np.uint8:
        _refuse(name, "the codes of these classes", ".tif")
    missing, palette = frame.missing_pixels(), palette.copy()
    marks = np.unique(frame.pixels[missing])
    if name == "PNG" and not np.isin(frame.pixels[~missing], marks).any():
        palette[marks, 3] = 0
    elif name != "TIFF" and missing.any():
        _refuse(name, "the marks on the pixels that are still missing", ".tif")
    if name != "PNG":
        if (palette[frame.pixels[~missing], 3] < 255).any():
            _refuse(name, "the transparency of the palette", ".png")
        palette[:, 3] = 255
    needs_mask = name == "TIFF" and bool(missing.any())
    return dataclasses.replace(frame, palette=palette, bits=None, needs_mask=needs_mask)
