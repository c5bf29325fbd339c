"""JPEG, through Pillow."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, JpegImagePlugin

from ..frames import CMYK, GREY, RGB, Frame, check_size, decoding, warn_lost, warn_of_extras
from ..previews import PREVIEWS, clean, holds_picture
from . import pillow

SIGNATURES = (b"\xff\xd8\xff",)
SUFFIXES = (".jpg", ".jpeg")
_END = b"\xff\xd9"
NAME, HAS_ALPHA = "JPEG", False
_IPTC, _IPTC_RESOURCE = "IPTC record", 1028
_MP_ENTRIES = 0xB002
_COPIED = {"comment": "comment", pillow.XMP: "xmp"}
# How the segments begin that are copied or written anew. Any other may hide a picture.
_KNOWN_SEGMENTS = (
    b"JFIF",
    b"Exif",
    b"http://ns.adobe.com/xap/",
    b"ICC_PROFILE",
    b"Photoshop",
    b"Adobe",
)
_BEST_USEFUL_QUALITY = {"quality": 95, "subsampling": 0}


def read(path: Path, max_pixels: int) -> list[Frame]:
    with path.open("rb") as file:
        with decoding():
            image = JpegImagePlugin.JpegImageFile(file)
        check_size(path, [(1, image.size, 1)], max_pixels)
        with decoding():
            frame = pillow.to_frame(image, np.array(image), "JPEG")
    if "mp" in image.info and _holds_several_views(path):
        raise ValueError("a JPEG with several views is not read; save them as a TIFF stack")
    if (valid := _read_mask(path.read_bytes(), *image.size)) is not None:
        frame.mark_by_mask(~valid)
    frame.is_lossy = True
    if comment := clean(image.info.get("comment", b""), frame.extras):
        frame.extras["comment"] = comment
    resources = dict(image.info.get("photoshop", {}))
    if _IPTC_RESOURCE in resources and not holds_picture(resources[_IPTC_RESOURCE]):
        frame.extras[_IPTC] = resources.pop(_IPTC_RESOURCE)
    segments = [segment for marker, segment in image.applist if marker != "COM"]
    if resources or not all(segment.startswith(_KNOWN_SEGMENTS) for segment in segments):
        frame.extras[PREVIEWS] = None
    # The same tables change untouched blocks least.
    frame.encoding = {
        "qtables": image.quantization,
        "subsampling": JpegImagePlugin.get_sampling(image),
    }
    return [frame]


def _holds_several_views(path: Path) -> bool:
    """Whether the further images of a file are those of a stereo pair, and no previews."""
    with decoding(), Image.open(path) as image:
        entries = getattr(image, "mpinfo", {}).get(_MP_ENTRIES, [])
    return any("Multi-Frame" in entry["Attribute"]["MPType"] for entry in entries)


def _read_mask(data: bytes, width: int, height: int) -> np.ndarray | None:
    """GDAL appends a deflated bit for each valid pixel, and then the picture's length."""
    length = int.from_bytes(data[-4:], "little")
    if not (len(_END) <= length < len(data) - 4 and data.startswith(_END, length - len(_END))):
        return None
    with decoding("the mask in this JPEG is "):
        bits = zlib.decompressobj().decompress(data[length:-4], width * height // 8 + 1)
        valid = np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little")
        return valid[: width * height].reshape(height, width) != 0


def write(frames: list[Frame], file: BinaryIO) -> None:
    frame = pillow.only_frame(frames, "JPEG", (GREY, RGB, CMYK))
    is_unit = frame.pixels.dtype.kind == "f" and frame.pixels.min() >= 0 and frame.pixels.max() <= 1
    if frame.model != GREY and (is_unit or frame.pixels.dtype == np.uint16):  # a photograph
        warn_lost(f"bit depth: {frame.pixels.dtype} becomes 8 bits")
        frame.pixels = np.rint(frame.pixels * (255 / frame.white)).astype(np.uint8)
        frame.bits = None
    pixels = pillow.as_unsigned(frame, "JPEG", np.uint8)
    warnings.warn(
        "JPEG is lossy, so unmasked pixels change too; PNG and TIFF keep them", stacklevel=1
    )
    warn_of_extras(frame, kept=[pillow.EXIF, _IPTC, *_COPIED])
    if frame.model == CMYK:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels[..., :4].tobytes())
    else:
        image = Image.fromarray(pixels).convert("RGB" if frame.model == RGB else "L")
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
