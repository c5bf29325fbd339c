"""Make a frame mean the same in another format, which lacks its own format's conventions."""

import dataclasses
from typing import Any

import numpy as np

from .frames import GREY, RGB, Frame, warn_lost


def convert(frame: Frame, writer: Any) -> Frame:
    """`frame` with its scaling, alpha and missing pixels in a form that `writer` can hold."""
    if frame.format == writer.NAME:
        return frame
    if frame.pixels.dtype.kind == "c" and writer.NAME not in ("NPY", "TIFF"):
        raise ValueError(f"{writer.NAME} cannot hold complex values; write a .tif or .npy file")
    if frame.palette is not None:
        return _convert_indexed(frame, frame.palette, writer.NAME)
    is_picture = writer.NAME not in ("NPY", "FITS")
    pixels = frame.physical()
    if is_picture and frame.is_premultiplied:
        pixels = pixels.copy()
        colours = frame.straight_colours()
        pixels[..., :-1] = colours if pixels.dtype.kind == "f" else np.rint(colours)
    new = dataclasses.replace(frame, pixels=pixels, is_premultiplied=False, needs_mask=False)
    if is_picture and frame.bits is not None:
        is_cut = frame.is_measured and not _holds_16_bits(writer, frame)
        new.pixels = new.stretched() if is_cut else new.widened()
        new.bits = None
    missing = frame.missing_pixels()
    if is_picture and frame.has_infrared:
        new.has_alpha = True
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
        warn_lost("marks on the pixels that are still missing")
    return new


def _holds_16_bits(writer: Any, frame: Frame) -> bool:
    return bool(writer.NAME == "PNG" or (writer.NAME == "PNM" and frame.channel_axis is None))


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
    if frame.pixels.dtype.kind == "u" and frame.pixels.dtype.itemsize == 2:
        return _holds_16_bits(writer, frame)
    return frame.pixels.dtype == np.uint8 and frame.bits is None


def can_keep_palette(frame: Frame, writer: Any) -> bool:
    """Whether `frame` came from a palette that `writer` can hold."""
    if frame.indices is None:
        return False
    is_byte = frame.indices.dtype == np.uint8 and writer.NAME in ("PNG", "BMP", "TIFF")
    return bool(is_byte or frame.format == writer.NAME)


def _convert_indexed(frame: Frame, palette: np.ndarray, name: str) -> Frame:
    """`convert` for a frame that keeps its `palette`."""
    missing, palette = frame.missing_pixels(), palette.copy()
    marks = np.unique(frame.pixels[missing])
    if name == "PNG" and not np.isin(frame.pixels[~missing], marks).any():
        palette[marks, 3] = 0
    elif name != "TIFF" and missing.any():
        warn_lost("marks on the pixels that are still missing")
    if name != "PNG":
        if (palette[frame.pixels[~missing], 3] < 255).any():
            warn_lost("transparency of the palette")
        palette[:, 3] = 255
    needs_mask = name == "TIFF" and bool(missing.any())
    return dataclasses.replace(frame, palette=palette, bits=None, needs_mask=needs_mask)
