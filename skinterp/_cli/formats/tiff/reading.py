"""From the pages of a TIFF to frames."""

import contextlib
import logging
import logging.handlers
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, SAMPLEFORMAT

from ...frames import BANDS, CMYK, GEOREFERENCING, GREY, RGB, Frame, Stack, decoding
from ...limits import check_size
from ...previews import clean
from . import declared, missing, tags

_REUSED_COMPRESSIONS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")
_INCHES = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_SAMPLE_NAMES = {SAMPLEFORMAT.INT: "integers", SAMPLEFORMAT.COMPLEXINT: "complex integers"}
_ALPHAS = EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA


@contextlib.contextmanager
def _raising_logged_errors() -> Iterator[None]:
    """Tifffile only logs a broken chain of pages, and goes on with the pages before the break."""
    handler = logging.handlers.BufferingHandler(10**6)
    logger = logging.getLogger("tifffile")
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
            groups = _with_masks([page for page in every_page if not page.is_reduced] or every_page)
            images = declared.list_pages([page for page, *_ in groups])
            stacks = declared.list_described(every_page[0], path)
        for claim in filter(None, (images, stacks)):
            check_size(path, claim, max_pixels)
        with decoding(), _raising_logged_errors():
            _check_complete(file, every_page)
            frames = [
                _to_frame(page, masks, path, len(groups) == len(every_page))
                for page, *masks in groups
            ]
            if stacks and sum(planes for planes, *_ in stacks) <= len(every_page):
                _describe_stacks(file, frames)
    if sum(map(len, groups)) < len(every_page):
        frames[0].extras["overviews"] = None
    return frames


def _with_masks(pages: list[Any]) -> list[list[Any]]:
    """Each image's page, followed by those of its masks."""
    groups: list[list[Any]] = []
    for page in pages:
        if page.is_mask and groups:
            groups[-1].append(page)
        else:
            groups.append([page])
    return groups


def _check_complete(file: Any, pages: list[Any]) -> None:
    """Raise if the file is cut short, or holds pixels that its `pages` do not show."""
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > file.filehandle.size:
            raise EOFError("the file ends early")
        if page.imagedepth > 1:
            raise NotImplementedError("tiled volumes are not read; store one page per slice")
    if len(pages) == 1 and not file.is_ome and file.series[0].size > pages[0].size:
        raise NotImplementedError("a stack with one header is not read; store one page per slice")


def _describe_stacks(file: Any, frames: list[Frame]) -> None:
    """Tell the frames of a hyperstack which of its axes is the depth."""
    if len(frames) == 1:
        return
    stacks = []
    for number, series in enumerate(file.series):
        count = len(series.shape) - len(series.keyframe.shape)
        stacks += [Stack.from_axes(number, series.shape[:count], series.axes[:count])] * len(series)
    if len(stacks) == len(frames):
        for frame, stack in zip(frames, stacks, strict=True):
            frame.stack = stack


def _to_frame(page: Any, masks: list[Any], path: Path, keeps_pages: bool) -> Frame:
    """Decode a page and its `masks`. `keeps_pages` says that the output will have the same."""
    pixels = page.asarray()
    if page.samplesperpixel > 1:
        pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
    if page.compression == COMPRESSION.LERC:
        missing.blank_lerc_gaps(page, pixels)
    last_extra = (page.extrasamples or [None])[-1]
    frame = Frame(
        pixels, "TIFF", _colour_model(page), -1 if pixels.ndim == 3 else None, last_extra in _ALPHAS
    )
    frame.is_premultiplied = last_extra == EXTRASAMPLE.ASSOCALPHA
    frame.extras = tags.list_extras(page)
    frame.is_geographic = GEOREFERENCING in frame.extras
    frame.encoding = _encoding(page)
    frame.orientation = int(page.tags.valueof(tags.ORIENTATION, 1))
    frame.profile = page.tags.valueof(tags.PROFILE)
    if pixels.dtype.kind == "u" and np.ndim(page.bitspersample) == 0 and page.bitspersample % 8:
        frame.bits = page.bitspersample
    elif pixels.dtype.kind in "ifc" and page.bitspersample != 8 * pixels.dtype.itemsize:
        stored = _SAMPLE_NAMES.get(page.sampleformat, "floats")
        frame.extras[f"{page.bitspersample}-bit {stored}: they become {pixels.dtype.name}"] = None
    if "resolution" in frame.encoding and page.resolutionunit in _INCHES:
        frame.dpi = tuple(value * _INCHES[page.resolutionunit] for value in page.resolution)
    missing.mark_missing(frame, page, masks)
    if page.colormap is not None and page.samplesperpixel == 1:  # as GDAL, whatever else it says
        _apply_palette(frame, page, tags.describe(page, path, keeps_pages))
    description = tags.describe(page, path, keeps_pages and frame.indices is None)
    frame.encoding["description"] = clean(description or b"", frame.extras) or None
    if page.description and not page.is_shaped:
        frame.extras[tags.DESCRIBED if description else "OME-XML, which fits the input only"] = None
    swap_white_is_zero(frame)
    return frame


def _apply_palette(frame: Frame, page: Any, description: Any) -> None:
    """Turn a frame of indices into colours, unless they are measurements."""
    if page.parent.is_imagej:  # its table only displays measured values
        frame.model, frame.extras["lookup table"] = GREY, None
        frame.encoding |= {"photometric": page.photometric, "colormap": page.colormap}
        return
    table = (page.colormap.T // (256 if page.colormap.max() > 255 else 1)).astype(np.uint8)
    own = {"photometric": PHOTOMETRIC.PALETTE, "colormap": page.colormap}
    frame.note_palette(
        frame.pixels,
        np.pad(table, [(0, 0), (0, 1)], constant_values=255),
        encoding=frame.encoding
        | own
        | {"description": clean(description or b"", frame.extras) or None},
        extras=dict(frame.extras),
        **{name: getattr(frame, name) for name in ("bits", "needs_mask", "nodata")},
    )
    frame.pixels = table[frame.pixels.astype(int)]
    frame.channel_axis = -1
    frame.model = RGB
    frame.bits = None
    frame.encoding["photometric"] = "rgb"
    # The nodata index means nothing among colours, so a mask takes its place.
    frame.needs_mask = frame.missing is not None
    frame.nodata = []
    frame.extras.pop("GDAL metadata", None)


def _colour_model(page: Any) -> str:
    """The meaning of the decoded channels."""
    is_decoded_to_rgb = (
        page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    )
    if page.photometric == PHOTOMETRIC.PALETTE and page.samplesperpixel > 1:
        raise NotImplementedError("a palette with further bands is not read; convert it to RGBA")
    # As in GDAL, an alpha that is not the last band masks nothing.
    channels = page.samplesperpixel - any(extra in _ALPHAS for extra in page.extrasamples[-1:])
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
    """The options with which tifffile writes a page like this one, losslessly."""
    is_expanded = page.photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.YCBCR)
    is_reusable = COMPRESSION(page.compression).name in _REUSED_COMPRESSIONS
    encoding = {
        "photometric": "rgb" if is_expanded else page.photometric,
        "byteorder": page.parent.byteorder,
        "is_imagej": page.parent.is_imagej,
        "is_big": page.parent.is_bigtiff,
        "compression": page.compression if is_reusable else "deflate",
        "extrasamples": page.extrasamples or None,
    }
    if is_reusable and page.compression != COMPRESSION.NONE and page.predictor != 1:
        encoding["predictor"] = True  # the one that suits the dtype
    if page.is_tiled and not (page.tilelength % 16 or page.tilewidth % 16):
        encoding["tile"] = page.tilelength, page.tilewidth
    elif not page.is_tiled:
        encoding["rowsperstrip"] = page.rowsperstrip
    if page.samplesperpixel > 1:
        encoding["planarconfig"] = page.planarconfig
    resolution = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    if np.all(resolution):  # some writers give 0/0 for none
        encoding |= {"resolution": tuple(resolution), "resolutionunit": page.resolutionunit}
    return encoding


def swap_white_is_zero(frame: Frame) -> None:
    """Between a fax's values and everyone else's, in place, either way."""
    is_fax = frame.encoding.get("photometric") == PHOTOMETRIC.MINISWHITE
    if is_fax and frame.pixels.dtype.kind in "bu":
        np.bitwise_xor(frame.colours, frame.pixels.dtype.type(frame.white), out=frame.colours)
        frame.nodata = [frame.white - value for value in frame.nodata]
