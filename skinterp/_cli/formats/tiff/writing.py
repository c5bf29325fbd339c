"""From frames to the pages of a TIFF."""

import dataclasses
import os
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ...frames import BANDS, CMYK, GREY, RGB, Frame, warn_lost, warn_of_extras
from .. import exif
from . import tags
from .reading import swap_white_is_zero

_PHOTOMETRICS = {GREY: "minisblack", BANDS: "minisblack", RGB: "rgb", CMYK: "separated"}
_CLASSIC_LIMIT = 2**31
# Tifffile writes no pointer to a directory, so a tag whose code is this much lower stands in.
_STAND_IN = 1


def write(frames: list[Frame], file: BinaryIO) -> None:
    _write_pages(frames, file)
    if any(tags.EXIF in frame.extras for frame in frames):
        _append_directories(frames, file)


def _append_directories(frames: list[Frame], file: BinaryIO) -> None:
    """Add the Exif and GPS directories to a written `file`, and point its pages to them."""
    file.flush()
    with tifffile.TiffFile(file.name) as written:
        layout = exif.Layout(written.byteorder, written.is_bigtiff)
        pages = [page.aspage() for page in written.pages]
    pages = [page for page in pages if not page.is_mask]
    for frame, page in zip(frames, pages, strict=True):
        for code, directory in frame.extras.get(tags.EXIF, {}).items():
            if (stand_in := page.tags.get(code - _STAND_IN)) is None:  # as in an ImageJ stack
                continue
            end = file.seek(0, os.SEEK_END)
            start = end + file.write(bytes(end % 2))
            file.write(exif.encode_directory(directory, start, layout))
            file.seek(stand_in.offset)
            file.write(exif.encode_pointer(code, start, layout))


def _write_pages(frames: list[Frame], file: BinaryIO) -> None:
    first = frames[0].encoding if frames[0].format == "TIFF" else {}
    is_big = first.get("is_big") or sum(frame.pixels.nbytes for frame in frames) > _CLASSIC_LIMIT
    # ImageJ reads the first header alone, and expects all slices to follow it without a break.
    is_unbroken = first.get("is_imagej") and first["compression"] == 1 and "tile" not in first
    # Copied tags are raw bytes in the input's order.
    with tifffile.TiffWriter(
        file, bigtiff=is_big, byteorder=first.get("byteorder"), ome=False
    ) as writer:
        pages = map(_to_page, frames)
        if is_unbroken and len({(f.pixels.shape, f.pixels.dtype) for f in frames}) == 1:
            arrays, (options, *_) = zip(*pages, strict=True)
            writer.write(np.stack(arrays), **options)
            return
        for frame, (pixels, options) in zip(frames, pages, strict=True):
            writer.write(pixels, **options)
            if frame.needs_mask:
                if not frame.nodata and frame.is_missing_by_band():
                    warn_lost("marks on pixels that are missing in some bands only")
                layout = {key: options.get(key) for key in ("tile", "rowsperstrip")}
                writer.write(
                    ~frame.missing_pixels(),
                    photometric="mask",
                    subfiletype=4,
                    compression="deflate",
                    metadata=None,
                    **layout,
                )


def _to_page(frame: Frame) -> tuple[np.ndarray, dict[str, Any]]:
    """The array and the options with which tifffile writes one frame."""
    is_own = frame.format == "TIFF"
    warn_of_extras(
        frame, kept=[*tags.COPIED, tags.DESCRIBED, tags.EXIF, "lookup table"] if is_own else ()
    )
    options = dict(frame.encoding) if is_own else _new_encoding(frame)
    for key in "byteorder", "is_imagej", "is_big":
        options.pop(key, None)
    extras = [tag for name in tags.COPIED if is_own for tag in frame.extras.get(name, ())]
    for code in frame.extras.get(tags.EXIF, ()):
        extras.append((code - _STAND_IN, "I", 1, 0, False))
    if frame.orientation != 1:
        extras.append((tags.ORIENTATION, "H", 1, frame.orientation, False))
    if frame.profile:
        extras.append((tags.PROFILE, 7, len(frame.profile), frame.profile, False))
    for code, _, _, value, _ in extras:
        if code == 305:  # tifffile writes this one itself
            options["software"] = value.rstrip(b"\0")
    extras = [(*tag[:4], frame.encoding.get("is_imagej", False)) for tag in extras if tag[0] != 305]
    frame = dataclasses.replace(frame, pixels=frame.pixels.copy())
    swap_white_is_zero(frame)
    pixels = frame.pixels
    if frame.bits is not None:
        if options.pop("compression") != 1:
            warn_lost(f"compression, which is not written with {frame.bits} bits")
        options |= {"bitspersample": frame.bits, "predictor": None}
    if frame.channel_axis is not None:
        if pixels.dtype == bool and "planarconfig" in options:  # tifffile packs no interleaved bits
            options["planarconfig"] = tifffile.PLANARCONFIG.SEPARATE
        is_planar = options.get("planarconfig") == tifffile.PLANARCONFIG.SEPARATE
        pixels = np.moveaxis(pixels, frame.channel_axis, 0 if is_planar else -1)
    return np.atleast_2d(pixels), options | {"metadata": None, "extratags": extras}


def _new_encoding(frame: Frame) -> dict[str, Any]:
    """Tifffile's options for a frame from another format."""
    encoding: dict[str, Any] = {"photometric": _PHOTOMETRICS[frame.model], "compression": "deflate"}
    if frame.channel_axis is not None and frame.pixels.shape[frame.channel_axis] > 1:
        encoding["planarconfig"] = "contig"
    if frame.palette is not None:
        colours = np.pad(frame.palette[:256, :3], [(0, max(256 - len(frame.palette), 0)), (0, 0)])
        encoding |= {"photometric": "palette", "colormap": colours.T * np.uint16(257)}
    if frame.has_alpha:
        encoding["extrasamples"] = ["unassalpha"]
    if frame.dpi:
        encoding |= {"resolution": tuple(map(float, frame.dpi)), "resolutionunit": "inch"}
    return encoding
