"""TIFF, through tifffile. Each page is one frame."""

import contextlib
import dataclasses
import logging
import logging.handlers
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ..frames import BANDS, CMYK, GREY, RGB, Frame, check_size, decoding, warn_of_extras

SIGNATURES, SUFFIXES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), (".tif", ".tiff")
_ORIENTATION, _PROFILE = 274, 34675
# Tags that stay true when pixels change, and are copied as they are.
_COPIED = {
    "georeferencing": (33550, 33922, 34264, 34735, 34736, 34737, 50844),
    "GDAL metadata": (42112, 42113),
    "descriptive tags": (269, 271, 272, 285, 306, 315, 700, 33432),
}
_DESCRIPTION = "image description"
_LOST = {
    "Exif data": 34665,
    "GPS data": 34853,
    "reduced-resolution images": 330,
    "Photoshop data": 34377,
    "ImageJ overlays": 50839,
}
_REUSED_COMPRESSIONS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
_PHOTOMETRICS = {GREY: "minisblack", BANDS: "minisblack", RGB: "rgb", CMYK: "separated"}
_INCHES = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_CLASSIC_LIMIT = 2**31


@contextlib.contextmanager
def _raising_logged_errors() -> Iterator[None]:
    """Tifffile only logs a broken chain of pages, and goes on with the pages before the break."""
    handler, logger = logging.handlers.BufferingHandler(10**6), logging.getLogger("tifffile")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
    for record in handler.buffer:
        if record.levelno >= logging.ERROR:
            raise EOFError(record.getMessage())


def read(path: Path, max_pixels: int) -> list[Frame]:
    with contextlib.ExitStack() as stack:
        with decoding(), _raising_logged_errors():
            file = stack.enter_context(tifffile.TiffFile(path))
            every_page = [page.aspage() for page in file.pages]
            pages = [
                page for page in every_page if not (page.is_reduced or page.is_mask)
            ] or every_page
            _check_complete(file, every_page)
        check_size(
            [(page.imagedepth, page.imagelength, page.imagewidth) for page in pages], max_pixels
        )
        with decoding(), _raising_logged_errors():
            frames = [_to_frame(page) for page in pages]
    if len(pages) < len(every_page):
        frames[0].extras["overviews and mask pages"] = None
    return frames


def _check_complete(file: Any, pages: list[Any]) -> None:
    for page in pages:
        if (
            max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
            > file.filehandle.size
        ):
            raise EOFError("the file ends early")
        if page.imagedepth > 1:
            raise NotImplementedError("tiled volumes are not read; store one page per slice")
    if len(pages) == 1 and not file.is_ome and file.series[0].size > pages[0].size:
        raise NotImplementedError("a stack with one header is not read; store one page per slice")


def _to_frame(page: Any) -> Frame:
    pixels, tags = page.asarray(), page.tags
    if page.samplesperpixel > 1:
        pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
    model = _colour_model(page)
    extras: dict[str, Any] = {}
    if page.photometric == PHOTOMETRIC.PALETTE:
        wide = page.colormap.max() > 255
        pixels = (page.colormap.T // (256 if wide else 1)).astype(np.uint8)[pixels.astype(int)]
        extras["palette: it has the same colours in 8 bits a channel"] = None
    elif page.bitspersample not in (1, 8 * pixels.itemsize):
        extras[f"bit depth of {page.bitspersample}: it has the same values in {pixels.dtype}"] = (
            None
        )
    alpha = page.extrasamples[-1:] in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,))
    frame = Frame(pixels, "TIFF", model, -1 if pixels.ndim == 3 else None, alpha, extras=extras)
    frame.orientation, frame.profile = int(tags.valueof(_ORIENTATION, 1)), tags.valueof(_PROFILE)
    if page.resolutionunit in _INCHES and "XResolution" in tags:
        frame.dpi = tuple(value * _INCHES[page.resolutionunit] for value in page.resolution)
    for name, codes in _COPIED.items():
        if found := [tags[code].astuple() for code in codes if code in tags]:
            frame.extras[name] = [(*tag[:4], False) for tag in found]
    frame.extras |= {name: None for name, code in _LOST.items() if code in tags}
    if page.description and not page.is_shaped:
        frame.extras[_DESCRIPTION] = None
    frame.encoding = _encoding(page)
    _swap_white_is_zero(frame)
    return frame


def _colour_model(page: Any) -> str:
    """The meaning of the decoded channels."""
    is_decoded_to_rgb = (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    )
    channels = page.samplesperpixel - (
        page.extrasamples[-1:] not in ((), (EXTRASAMPLE.UNSPECIFIED,))
    )
    if page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE) or is_decoded_to_rgb:
        return RGB if channels <= 3 else BANDS
    if page.photometric == PHOTOMETRIC.SEPARATED:
        return CMYK
    if page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE):
        return GREY if channels == 1 else BANDS
    raise NotImplementedError(
        f"the colour space {page.photometric!r} is not read; convert it to RGB"
    )


def _encoding(page: Any) -> dict[str, Any]:
    is_expanded = page.photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.YCBCR)
    is_reusable = COMPRESSION(page.compression).name in _REUSED_COMPRESSIONS
    encoding = {
        "photometric": "rgb" if is_expanded else page.photometric,
        "byteorder": page.parent.byteorder,
        "compression": page.compression if is_reusable else "deflate",
        "extrasamples": page.extrasamples or None,
        "description": page.description.encode() or None,
    }
    if page.samplesperpixel > 1:
        encoding["planarconfig"] = page.planarconfig
    if "XResolution" in page.tags and "YResolution" in page.tags:
        encoding["resolution"] = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
        encoding["resolutionunit"] = page.resolutionunit
    return encoding


def _swap_white_is_zero(frame: Frame) -> None:
    """Between a fax's values and everyone else's, in place, either way."""
    if (
        frame.encoding.get("photometric") == PHOTOMETRIC.MINISWHITE
        and frame.pixels.dtype.kind in "bu"
    ):
        np.invert(frame.colours, out=frame.colours)


def write(frames: list[Frame], file: BinaryIO) -> None:
    is_big = sum(frame.pixels.nbytes for frame in frames) > _CLASSIC_LIMIT
    order = frames[0].encoding.get("byteorder")  # copied tags are raw bytes in this order
    with tifffile.TiffWriter(file, bigtiff=is_big, byteorder=order, ome=False) as writer:
        for frame in frames:
            warn_of_extras(frame, kept=[*_COPIED, _DESCRIPTION])
            frame = dataclasses.replace(frame, pixels=frame.pixels.copy())
            _swap_white_is_zero(frame)
            options = frame.encoding if frame.format == "TIFF" else _new_encoding(frame)
            options = {key: value for key, value in options.items() if key != "byteorder"}
            tags = [tag for name in _COPIED for tag in frame.extras.get(name, ())]
            if frame.orientation != 1:
                tags.append((_ORIENTATION, "H", 1, frame.orientation, False))
            if frame.profile:
                tags.append((_PROFILE, 7, len(frame.profile), frame.profile, False))
            pixels = frame.pixels
            if frame.channel_axis is not None:
                is_planar = options.get("planarconfig") == tifffile.PLANARCONFIG.SEPARATE
                pixels = np.moveaxis(pixels, frame.channel_axis, 0 if is_planar else -1)
            writer.write(np.atleast_2d(pixels), metadata=None, extratags=tags, **options)


def _new_encoding(frame: Frame) -> dict[str, Any]:
    encoding: dict[str, Any] = {"photometric": _PHOTOMETRICS[frame.model], "compression": "deflate"}
    if frame.channel_axis is not None and frame.pixels.shape[frame.channel_axis] > 1:
        encoding["planarconfig"] = "contig"
    if frame.has_alpha:
        encoding["extrasamples"] = ["unassalpha"]
    if frame.dpi:
        encoding |= {"resolution": tuple(map(float, frame.dpi)), "resolutionunit": "inch"}
    return encoding
