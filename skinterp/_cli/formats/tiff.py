"""TIFF, through tifffile. Each page is one frame."""

import contextlib
import dataclasses
import logging
import logging.handlers
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, SAMPLEFORMAT

from ..frames import (
    BANDS,
    CMYK,
    GEOREFERENCING,
    GREY,
    RGB,
    Frame,
    FrameOrder,
    check_size,
    decoding,
    warn_lost,
    warn_of_extras,
)
from ..numbers import parse_nodata
from ..previews import PREVIEWS, clean, holds_picture
from ..sidecars import add_mask, mark_listed_colour, without_statistics
from . import exif

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SUFFIXES = (".tif", ".tiff")
NAME, HAS_ALPHA = "TIFF", True


# --------------------------------------------------------------------------------------------------
# Which tags stay true when pixels change, and how the others are mended.

ORIENTATION = 274
PROFILE = 34675
DESCRIPTION = 270
GDAL_METADATA = 42112
GDAL_NODATA = 42113
DESCRIBED, EXIF = "image description", "Exif and GPS data"
_ASCII, _XMP = 2, 700
# Copied as they are, under the name by which the user is told of their loss.
COPIED = {
    GEOREFERENCING: (33550, 33922, 34264, 34735, 34736, 34737, 50844),
    "GDAL metadata": (GDAL_METADATA, GDAL_NODATA),
    "descriptive tags": (269, 271, 272, 285, 286, 287, 297, 305, 306, 315, 316, _XMP, 33432),
    "colour response": (301, 318, 319),
    "IPTC data": (33723,),
    "ImageJ overlays": (50838, 50839),
}
# Smaller copies of the picture, and Photoshop's resources and layers.
_HIDING = (330, 34377, 37724)
# These describe how the pixels are stored, or are kept in another way.
_HANDLED = {*range(254, 268), DESCRIPTION, 273, ORIENTATION, *range(277, 285), 292, 293, 296, 317}
_HANDLED |= {320, *range(322, 326), 332, *range(338, 342), 347, *range(512, 533), 32997, 32998}
_HANDLED |= {PROFILE, 50674, exif.EXIF_POINTER, exif.GPS_POINTER}


def list_extras(page: Any) -> dict[str, Any]:
    """The page's tags as `Frame.extras`."""
    extras: dict[str, Any] = {}
    for name, codes in COPIED.items():
        found = [_copy(page.tags[code], extras) for code in codes if code in page.tags]
        if any(found):
            extras[name] = list(filter(None, found))
    for tag in page.tags.values():
        if tag.code not in _HANDLED and not any(tag.code in codes for codes in COPIED.values()):
            extras[PREVIEWS if tag.code in _HIDING else f"tag {tag.name}"] = None
    file = page.parent
    layout = exif.NumberFormat(file.byteorder, file.is_bigtiff)
    for code in exif.EXIF_POINTER, exif.GPS_POINTER:
        if code in page.tags:
            directory = exif.read_directory(
                file.filehandle, page.tags[code].valueoffset, layout, extras
            )
            extras.setdefault(EXIF, {})[code] = directory
    return extras


def _copy(tag: Any, extras: dict[str, Any]) -> tuple | None:
    """A tag as an entry of tifffile's ``extratags``, without any picture in it."""
    code, kind, count, value = tag.astuple()[:4]
    if code == GDAL_METADATA:
        value = without_statistics(value)
    if code == _XMP:
        value = clean(value, extras)
        return (code, 1, len(value), value, False) if value else None
    if kind == _ASCII:
        return code, kind, 0, clean(value, extras).rstrip(b"\0"), False
    is_opaque = code in (*COPIED["IPTC data"], *COPIED["ImageJ overlays"])
    if is_opaque and holds_picture(value):
        extras[PREVIEWS] = None
        return None
    return code, kind, count, value, False


def describe(page: Any, source: Path, keeps_layout: bool) -> bytes | None:
    """The description in its own encoding, or None if it would mislead readers of the output."""
    if DESCRIPTION not in page.tags:
        return None
    text = page.tags[DESCRIPTION].astuple()[3].rstrip(b"\0")
    if (page.is_shaped or page.is_ome) and not keeps_layout:
        return None
    return _standalone_ome(text, source) if page.is_ome else text


def _standalone_ome(xml: bytes, source: Path) -> bytes | None:
    """Without the names of this file, which then means itself. None if it names any other."""
    root = re.search(rb"""(<(?:\w+:)?OME\b[^>]*?)\sUUID=["']([^"']*)["']""", xml)
    links = re.compile(rb"<((?:\w+:)?UUID)\b([^>]*?)(?:/>|>([^<]*)</\1>)")
    for _, attributes, identity in links.findall(xml):
        is_own = root is not None and identity.strip() == root[2]
        if not is_own and not re.search(
            rb"[\"']%s[\"']" % re.escape(source.name.encode()), attributes
        ):
            return None
    if b"BinaryOnly" in xml:
        return None
    return links.sub(b"", xml if root is None else xml.replace(root[0], root[1], 1))


# --------------------------------------------------------------------------------------------------
# From the pages of a TIFF to frames.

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
            images = list_pages([page for page, *_ in groups])
            stacks = list_described(every_page[0], path)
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
        stacks += [FrameOrder.from_axes(number, series.shape[:count], series.axes[:count])] * len(
            series
        )
    if len(stacks) == len(frames):
        for frame, stack in zip(frames, stacks, strict=True):
            frame.stack = stack


def _to_frame(page: Any, masks: list[Any], path: Path, keeps_pages: bool) -> Frame:
    """Decode a page and its `masks`. `keeps_pages` says that the output will have the same."""
    pixels = page.asarray()
    if page.samplesperpixel > 1:
        pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
    if page.compression == COMPRESSION.LERC:
        blank_lerc_gaps(page, pixels)
    last_extra = (page.extrasamples or [None])[-1]
    frame = Frame(
        pixels, "TIFF", _colour_model(page), -1 if pixels.ndim == 3 else None, last_extra in _ALPHAS
    )
    frame.is_premultiplied = last_extra == EXTRASAMPLE.ASSOCALPHA
    frame.extras = list_extras(page)
    frame.is_geographic = GEOREFERENCING in frame.extras
    frame.encoding = _encoding(page)
    frame.orientation = int(page.tags.valueof(ORIENTATION, 1))
    frame.profile = page.tags.valueof(PROFILE)
    if pixels.dtype.kind == "u" and np.ndim(page.bitspersample) == 0 and page.bitspersample % 8:
        frame.bits = page.bitspersample
    elif pixels.dtype.kind in "ifc" and page.bitspersample != 8 * pixels.dtype.itemsize:
        stored = _SAMPLE_NAMES.get(page.sampleformat, "floats")
        frame.extras[f"{page.bitspersample}-bit {stored}: they become {pixels.dtype.name}"] = None
    if "resolution" in frame.encoding and page.resolutionunit in _INCHES:
        frame.dpi = tuple(value * _INCHES[page.resolutionunit] for value in page.resolution)
    mark_missing(frame, page, masks)
    if page.colormap is not None and page.samplesperpixel == 1:  # as GDAL, whatever else it says
        _apply_palette(frame, page, describe(page, path, keeps_pages))
    description = describe(page, path, keeps_pages and frame.indices is None)
    frame.encoding["description"] = clean(description or b"", frame.extras) or None
    if page.description and not page.is_shaped:
        frame.extras[DESCRIBED if description else "OME-XML, which fits the input only"] = None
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


# --------------------------------------------------------------------------------------------------
# How much the headers of a TIFF ask for, told before anything is decoded.

# (planes, shape, bands), as `check_size` takes them.
Image = tuple[int, tuple[int, ...], int]
# Any image may have tiles of this many pixels, however small it is.
_USUAL_TILE = 2**22


def list_pages(pages: list[Any]) -> list[Image]:
    """The `pages` as they are decoded, which is a tile at a time."""
    images: list[Image] = []
    for page in pages:
        shape, tile = (page.imagelength, page.imagewidth), (page.tilelength, page.tilewidth)
        is_odd = math.prod(tile) > max(math.prod(shape), _USUAL_TILE)
        images.append((1, tile if is_odd else shape, page.samplesperpixel))
    return images


def list_described(page: Any, source: Path) -> list[Image] | None:
    """The stacks in the description of a first `page`, or None if they span other files.

    Tifffile would make room for each of their planes, whether the file holds it or not.
    """
    shape, bands, text = (page.imagelength, page.imagewidth), page.samplesperpixel, page.description
    if page.is_ome:
        if describe(page, source, keeps_layout=True) is None:
            return None
        stacks = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", text)
        sizes = (re.findall(r"""Size[ZCT]\s*=\s*["']\s*\+?(\d{1,30})""", stack) for stack in stacks)
        counts = [-(-math.prod(map(int, found)) // bands) for found in sizes]
    elif page.is_imagej:
        axes = re.findall(r"(?m)^(?:slices|frames|channels)=(\d{1,30})", text)
        listed = re.findall(r"(?m)^images=(\d{1,30})", text)
        counts = [max([math.prod(map(int, axes)) // bands, *(int(n) // bands for n in listed)])]
    elif page.is_shaped and (found := re.search(r"shape\W+([\d, ]{1,300})", text)):
        counts = [math.prod(map(int, re.findall(r"\d+", found[1]))) // max(page.size, 1)]
    else:
        counts = []
    return [(max(count, 1), shape, bands) for count in counts]


# --------------------------------------------------------------------------------------------------
# The ways in which a TIFF marks pixels as missing, which are those that GDAL honours.


def mark_missing(frame: Frame, page: Any, masks: list[Any]) -> None:
    """From the page's nodata tags, and the pages of `masks` that follow it."""
    if (nodata := parse_nodata(str(page.tags.valueof(GDAL_NODATA, "")))) is not None:
        _blank_absent_segments(page, frame.pixels, nodata)
        frame.mark_value(nodata)
    metadata = str(page.tags.valueof(GDAL_METADATA, ""))
    if listed := re.search(r'name="NODATA_VALUES">([^<]*)<', metadata):
        mark_listed_colour(frame, listed[1])
    for mask in masks:
        add_mask(frame, mask)


def _segment(page: Any, pixels: np.ndarray, index: int) -> np.ndarray:
    """``(row, column, band)``: a view of one strip or tile of `pixels`, whose bands come last."""
    height = page.tilelength or page.rowsperstrip
    width = page.tilewidth or page.imagewidth
    rest, column = divmod(index, -(-page.imagewidth // width))
    band, row = divmod(rest, -(-page.imagelength // height))
    part = np.atleast_3d(pixels)[row * height :, column * width :][:height, :width]
    return part if page.planarconfig == 1 else part[..., band : band + 1]


def _blank_absent_segments(page: Any, pixels: np.ndarray, nodata: float) -> None:
    """A sparse file leaves out what is all `nodata`. Tifffile reads some values of that as zero."""
    if pixels.dtype.kind == "f":
        largest = float(np.finfo(pixels.dtype).max)
        nodata = min(max(nodata, -largest), largest) if abs(nodata) < math.inf else nodata
    elif pixels.dtype.kind not in "iu" or not (
        np.iinfo(pixels.dtype).min <= nodata <= np.iinfo(pixels.dtype).max
    ):
        return
    for index, place in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        if not all(place):
            _segment(page, pixels, index)[...] = nodata


def blank_lerc_gaps(page: Any, pixels: np.ndarray) -> None:
    """LERC keeps NaN in a mask of its own, which tifffile reads as zeros. Bands come last."""
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        is_valid = imagecodecs.lerc_decode(data, masks=True)[1] if data else None
        if is_valid is None or is_valid.all():
            continue
        if pixels.dtype.kind != "f":
            raise NotImplementedError("LERC masks on integers are not read; convert it with GDAL")
        part = _segment(page, pixels, index)
        is_valid = is_valid.reshape(-1, page.tilewidth or page.imagewidth)
        part[~is_valid[: len(part), : part.shape[1]]] = np.nan


# --------------------------------------------------------------------------------------------------
# From frames to the pages of a TIFF.

_PHOTOMETRICS = {GREY: "minisblack", BANDS: "minisblack", RGB: "rgb", CMYK: "separated"}
_CLASSIC_LIMIT = 2**31
# Tifffile writes no pointer to a directory, so a tag whose code is this much lower stands in.
_STAND_IN = 1


def write(frames: list[Frame], file: BinaryIO) -> None:
    _write_pages(frames, file)
    if any(EXIF in frame.extras for frame in frames):
        _append_directories(frames, file)


def _append_directories(frames: list[Frame], file: BinaryIO) -> None:
    """Add the Exif and GPS directories to a written `file`, and point its pages to them."""
    file.flush()
    with tifffile.TiffFile(file.name) as written:
        layout = exif.NumberFormat(written.byteorder, written.is_bigtiff)
        pages = [page.aspage() for page in written.pages]
    pages = [page for page in pages if not page.is_mask]
    for frame, page in zip(frames, pages, strict=True):
        for code, directory in frame.extras.get(EXIF, {}).items():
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
    warn_of_extras(frame, kept=[*COPIED, DESCRIBED, EXIF, "lookup table"] if is_own else ())
    options = dict(frame.encoding) if is_own else _new_encoding(frame)
    for key in "byteorder", "is_imagej", "is_big":
        options.pop(key, None)
    extras = [tag for name in COPIED if is_own for tag in frame.extras.get(name, ())]
    for code in frame.extras.get(EXIF, ()):
        extras.append((code - _STAND_IN, "I", 1, 0, False))
    if frame.orientation != 1:
        extras.append((ORIENTATION, "H", 1, frame.orientation, False))
    if frame.profile:
        extras.append((PROFILE, 7, len(frame.profile), frame.profile, False))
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
