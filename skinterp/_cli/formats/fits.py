"""FITS, through astropy. Each plane of each image is one frame, with its values as stored."""

import contextlib
import math
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..frames import (
    Frame,
    FrameOrder,
    check_size,
    decoding,
    warn_lost,
    warn_of_display,
    warn_of_extras,
)
from ..previews import PREVIEWS

SIGNATURES = (b"SIMPLE  =",)
SUFFIXES = (".fits", ".fit", ".fts", ".fz")
NAME, HAS_ALPHA = "FITS", False
_HEADERS = "FITS headers and other extensions"
# If a file has extensions with these names, they alone hold its science data.
_SCIENCE = ("SCI", "SCIENCE", "IMAGE", "DATA")
# Extensions whose name or class has one of these describe the data: flags, errors and weights.
_ANCILLARY = re.compile(
    r"DQ|MASK|FLAG|BPM|QUAL|ERR|VAR|UNCERT|SIGMA|NOISE|WHT|WEIGHT|PSF|WAVE"
    r"|(?<![A-Z])(CTX|CON|STAT|RMS|WT|WMAP|EXP|EXPMAP|EXPTIME|EXPOSURE|TIME|SAMP|AREA|COV)(?![A-Z])"
)
_PREVIEW = re.compile(r"THUMB|PREVIEW")
_BLOCK, _CARD = 2880, 80
_COUNT = re.compile(rb"(?i)(Z?NAXIS\d*|ZTILE\d+|TFIELDS|[PG]COUNT|BITPIX) *= *([+-]?\d+)")
_SHORT_COUNTS = (b"NAXIS", b"ZNAXIS", b"TFIELDS")


def _astropy() -> Any:
    """Astropy's FITS module, or an error that names the extra."""
    try:
        from astropy.io import fits
    except ImportError:
        raise ValueError("FITS needs astropy; install skinterp with the extra [fits]") from None
    return fits


def _check_headers(stream: BinaryIO) -> None:
    """Refuse counts that the standard forbids, over which astropy would loop without end."""
    cards: dict[bytes, int] = {}
    while block := stream.read(_BLOCK):
        lines = [block[at : at + _CARD] for at in range(0, len(block), _CARD)]
        for found in filter(None, map(_COUNT.match, lines)):
            key, value = found[1].upper(), int(found[2])
            if key != b"BITPIX" and (value < 0 or (key in _SHORT_COUNTS and value > 999)):
                raise ValueError(f"{key.decode()} is {value}")
            cards[key] = value
        if any(line.rstrip() == b"END" for line in lines):
            axes = [cards.get(b"NAXIS%d" % (axis + 1), 0) for axis in range(cards.get(b"NAXIS", 0))]
            count = (math.prod(axes) if axes else 0) + cards.get(b"PCOUNT", 0)
            size = count * cards.get(b"GCOUNT", 1) * abs(cards.get(b"BITPIX", 8)) // 8
            stream.seek(min(-(-size // _BLOCK) * _BLOCK, 2**40), os.SEEK_CUR)
            cards.clear()
    stream.seek(0)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file's units with their values as stored. A truncated file raises."""
    fits = _astropy()
    with path.open("rb") as stream:  # astropy leaves a broken file open
        with decoding(), warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|Error validating header)")
            _check_headers(stream)
            units = fits.open(
                stream, do_not_scale_image_data=True, uint=False, memmap=False, lazy_load_hdus=False
            )
        with units:
            yield units


def read(path: Path, max_pixels: int) -> list[Frame]:
    frames = []
    with _opened(path) as units:
        images = [
            (number, unit) for number, unit in enumerate(units) if unit.is_image and unit.shape
        ]
        masks = [unit for _, unit in images if unit.name == "MASK" and unit.header["BITPIX"] == 8]
        images = _choose_science(images)
        shapes = [unit.shape for _, unit in images]
        check_size(path, [(math.prod(s[:-2]), s[-2:], 1) for s in shapes], max_pixels)
        for number, unit in images:
            with decoding():
                data = np.array(unit.data)
                header, flags = unit.header, None
                if (
                    len(images) == len(masks) == 1
                    and masks[0].shape == data.shape
                    and masks[0] is not unit
                ):
                    flags = masks[0].data != 0  # as astropy's CCDData writes it
            planes = data.shape[:-2]
            # The third axis of FITS is the depth; the fourth is for polarisation.
            stack = FrameOrder.from_axes(number, planes, "Z".rjust(len(planes), "Q")[: len(planes)])
            for index, plane in enumerate(data.reshape(-1, *data.shape[-2:])):
                frame = Frame(
                    plane, NAME, stack=stack, extras={_HEADERS: None}, encoding={"source": path}
                )
                frame.scaling = header.get("BSCALE", 1), header.get("BZERO", 0)
                if plane.dtype.kind != "f" and "BLANK" in header:
                    frame.mark_value(header["BLANK"])
                if flags is not None:
                    frame.mark_missing(flags.reshape(-1, *plane.shape)[index])
                frames.append(frame)
    return frames


def _choose_science(images: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
    """The `images` to fill. The others stay, so that they still tell what was measured."""
    if named := [(number, unit) for number, unit in images if unit.name in _SCIENCE]:
        return named
    others = []
    for number, unit in images:
        label = f"{unit.name} {unit.header.get('HDUCLAS2', '')}"
        if not (_ANCILLARY.search(label) or _PREVIEW.search(label)):
            others.append((number, unit))
    return others or images


def write(frames: list[Frame], file: BinaryIO) -> None:
    fits = _astropy()
    if frames[0].format != NAME:
        fits.HDUList([_new_image(frames)]).writeto(file)
        return
    with _opened(frames[0].encoding["source"]) as units:
        for number in {frame.stack.number for frame in frames if frame.stack}:
            planes = [f.pixels for f in frames if f.stack and f.stack.number == number]
            filled = np.reshape(planes, units[number].shape)
            unit = units[number]
            if isinstance(unit, fits.CompImageHDU):
                units[number] = _compress(filled, unit)
            else:
                unit.data[...] = filled
        for unit in units[1:]:
            if _PREVIEW.search(unit.name):
                warn_lost(PREVIEWS)
                units.remove(unit)
        has_checksums = any(key in unit.header for unit in units for key in ("CHECKSUM", "DATASUM"))
        units.writeto(file, output_verify="ignore", checksum=has_checksums)


def _compress(data: np.ndarray, old: Any) -> Any:
    """Like the `old` unit, but lossless, so that unmasked pixels keep every bit."""
    kind = old.compression_type
    if data.dtype.kind == "f" and kind not in ("GZIP_1", "GZIP_2", "NOCOMPRESS"):
        warnings.warn(f"{kind} would change unmasked floats, so GZIP_2 is written", stacklevel=1)
        kind = "GZIP_2"
    unit = _astropy().CompImageHDU(
        data,
        old.header,
        compression_type=kind,
        tile_shape=old.tile_shape,
        quantize_level=0,
        do_not_scale_image_data=True,
    )
    for key in "BSCALE", "BZERO", "BLANK":
        if key in old.header:
            unit.header[key] = old.header[key]
    return unit


def _new_image(frames: list[Frame]) -> Any:
    """One image or cube of frames from another format."""
    if len({(frame.pixels.shape, frame.pixels.dtype) for frame in frames}) > 1:
        raise ValueError(
            "a FITS cube cannot hold pages of different shapes or dtypes; write a .tif"
        )
    first = frames[0]
    warn_of_extras(first)
    warn_of_display(first)
    planes = [
        f.pixels if f.channel_axis is None else np.moveaxis(f.pixels, f.channel_axis, 0)
        for f in frames
    ]
    data = planes[0] if len(planes) == 1 else np.stack(planes)
    widened = {"b1": np.uint8, "f2": np.float32}.get(data.dtype.str[1:], data.dtype)
    return _astropy().PrimaryHDU(data.astype(widened))
