"""JPEG, through Pillow."""

import os
import struct
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, JpegImagePlugin

from ..frames import CMYK, GREY, RGB, Frame, decoding, warn_lost, warn_of_extras
from ..limits import check_size
from . import pillow

SIGNATURES = (b"\xff\xd8\xff",)
SUFFIXES = (".jpg", ".jpeg")
_END = b"\xff\xd9"
NAME, HAS_ALPHA = "JPEG", False
_IPTC, _IPTC_RESOURCE = "IPTC record", 1028
_COPIED = {"comment": "comment", "XMP data": "xmp"}
_BEST_USEFUL_QUALITY = {"quality": 95, "subsampling": 0}


def read(path: Path, max_pixels: int) -> list[Frame]:
    with path.open("rb") as file:
        with decoding():
            image = JpegImagePlugin.JpegImageFile(file)
        check_size(path, [(1, image.size, 1)], max_pixels)
        with decoding():
            frame = pillow.to_frame(image, np.array(image), "JPEG")
        if _has_mask(file):
            warnings.warn(
                "the mask that GDAL has put inside this JPEG is not read, so the pixels under it "
                "count as data and the output lacks it; convert the file to TIFF with GDAL",
                stacklevel=1,
            )
    frame.extras |= {name: image.info[key] for name, key in _COPIED.items() if key in image.info}
    frame.is_lossy = True
    resources = image.info.get("photoshop", {})
    if "mp" in image.info:
        frame.extras["further images"] = None
    if _IPTC_RESOURCE in resources:
        frame.extras[_IPTC] = resources[_IPTC_RESOURCE]
    if resources.keys() - {_IPTC_RESOURCE}:
        frame.extras["Photoshop data"] = None
    for marker, _ in image.applist:
        if marker not in ("APP0", "APP1", "APP2", "APP13", "APP14", "COM"):
            frame.extras[f"{marker} segment"] = None
    # The same tables change untouched blocks least.
    frame.encoding = {
        "qtables": image.quantization,
        "subsampling": JpegImagePlugin.get_sampling(image),
    }
    return [frame]


def _has_mask(file: BinaryIO) -> bool:
    """GDAL appends a mask to the picture, and then the picture's length in four bytes."""
    end = file.seek(-4, os.SEEK_END)
    length = int.from_bytes(file.read(4), "little")
    if not len(_END) <= length < end:
        return False
    file.seek(length - len(_END))
    return file.read(len(_END)) == _END


def write(frames: list[Frame], file: BinaryIO) -> None:
    frame = pillow.only_frame(frames, "JPEG", (GREY, RGB, CMYK))
    pixels = pillow.as_unsigned(frame, "JPEG", np.uint8)
    warnings.warn(
        "JPEG is lossy, so unmasked pixels change too; PNG and TIFF keep them", stacklevel=1
    )
    warn_of_extras(frame, kept=[pillow.EXIF, _IPTC, *_COPIED])
    if frame.model == CMYK:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels[..., :4].tobytes())
    else:
        image = Image.fromarray(pixels).convert("RGB" if frame.model == RGB else "L")
    if frame.has_alpha:
        warn_lost("alpha channel")
    copied = {key: frame.extras[name] for name, key in _COPIED.items() if name in frame.extras}
    if _IPTC in frame.extras:
        copied["extra"] = _iptc_segment(frame.extras[_IPTC])
    encoding = frame.encoding if frame.format == "JPEG" else _BEST_USEFUL_QUALITY
    image.save(file, "JPEG", **pillow.save_options(frame), **copied, **encoding)


def _iptc_segment(record: bytes) -> bytes:
    """An APP13 segment with one unnamed Photoshop resource."""
    body = b"Photoshop 3.0\x008BIM" + struct.pack(">HHI", _IPTC_RESOURCE, 0, len(record)) + record
    body += bytes(len(record) % 2)
    return b"\xff\xed" + struct.pack(">H", len(body) + 2) + body
