"""PNG. Pillow handles it, except for the pixels of 16-bit files, whose colour it would truncate."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ..frames import GREY, RGB, Frame, check_size, decoding, warn_of_extras
from . import pillow

SIGNATURES, SUFFIXES = (b"\x89PNG\r\n\x1a\n",), (".png",)
# Chunks that stay true when pixels change, and are copied as they are.
_COPIED = {
    "gamma and colour space": (b"gAMA", b"cHRM", b"sRGB", b"cICP"),
    "text": (b"tEXt", b"zTXt", b"iTXt"),
    "pixel aspect and offset": (b"pHYs", b"oFFs", b"sCAL"),
    "transparent colour": (b"tRNS",),
}
_GREY_TYPE, _RGB_TYPE, _PALETTE_TYPE = 0, 2, 3


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """The type of each chunk, and all of its bytes."""
    start, kind = len(SIGNATURES[0]), b""
    while kind != b"IEND":
        if start + 12 > len(data):
            raise EOFError("the file ends early")
        length, kind = struct.unpack_from(">I4s", data, start)
        yield kind, memoryview(data)[start : start + length + 12]
        start += length + 12


def read(path: Path, max_pixels: int) -> list[Frame]:
    with path.open("rb") as file:
        with decoding():
            image: Image.Image = PngImagePlugin.PngImageFile(file)
        check_size([image.size], max_pixels)
        data = path.read_bytes()
        with decoding():
            chunks, (depth, colour_type) = list(_chunks(data)), data[24:26]
            if depth == 16:
                pixels = imagecodecs.png_decode(data)
                if colour_type in (_GREY_TYPE, _RGB_TYPE) and "transparency" in image.info:
                    # The decoder has turned the transparent colour into an alpha channel.
                    pixels = pixels[..., 0] if colour_type == _GREY_TYPE else pixels[..., :3]
            elif colour_type == _PALETTE_TYPE:
                pixels = np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
            else:
                pixels = np.asarray(image) != 0 if image.mode == "1" else np.array(image)
            frame = pillow.to_frame(image, pixels, "PNG")

    is_expanded = colour_type == _PALETTE_TYPE or depth in (2, 4)
    if is_expanded:
        stored = "palette" if colour_type == _PALETTE_TYPE else f"bit depth of {depth}"
        frame.extras[f"{stored}: it has the same colours in 8 bits a channel"] = None
    implied = {b"tRNS": is_expanded, b"pHYs": frame.dpi is not None}
    for name, kinds in _COPIED.items():
        if found := [
            bytes(chunk) for kind, chunk in chunks if kind in kinds and not implied.get(kind)
        ]:
            frame.extras[name] = found
    if depth in (2, 4) and colour_type == _GREY_TYPE and "transparency" in image.info:
        frame.extras["transparent grey level"] = None
    return [frame]


def write(frames: list[Frame], file: BinaryIO) -> None:
    frame = pillow.only_frame(frames, "PNG", (GREY, RGB))
    pixels = pillow.as_unsigned(frame, "PNG", np.uint16)
    warn_of_extras(frame, kept=[pillow.EXIF, *_COPIED])
    if pixels.dtype == bool and pixels.ndim == 3:
        pixels = pixels * np.uint8(255)
    # Pillow encodes the metadata, on a stand-in image if it cannot encode the pixels.
    is_deep, encoded = pixels.dtype == np.uint16, io.BytesIO()
    image = Image.new("L", (1, 1)) if is_deep else Image.fromarray(pixels)
    image.save(encoded, "PNG", **pillow.save_options(frame))
    described = list(_chunks(encoded.getvalue()))
    (_, header), *body = _chunks(bytes(imagecodecs.png_encode(pixels))) if is_deep else described
    file.writelines([SIGNATURES[0], header])
    file.writelines(chunk for kind, chunk in described if kind not in (b"IHDR", b"IDAT", b"IEND"))
    file.writelines(chunk for name in _COPIED for chunk in frame.extras.get(name, ()))
    file.writelines(chunk for kind, chunk in body if kind in (b"IDAT", b"IEND"))
