"""PNG. Pillow handles it, except for the pixels of 16-bit files, whose colour it would truncate."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from ..frames import GREY, RGB, Frame, check_size, decoding, warn_of_extras
from ..previews import PREVIEWS, without_pictures
from . import pillow

SIGNATURES = (b"\x89PNG\r\n\x1a\n",)
SUFFIXES = (".png",)
NAME, HAS_ALPHA = "PNG", True
_TEXT = "text"
# Compressed text is searched for pictures up to this many bytes, and dropped if it is longer.
_LONGEST_TEXT = 2**24
# Chunks that stay true when pixels change, and are copied as they are.
_COPIED = {
    "gamma and colour space": (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI"),
    _TEXT: (b"tEXt", b"zTXt", b"iTXt"),
    "pixel aspect and offset": (b"pHYs", b"oFFs", b"sCAL", b"pCAL"),
    "transparent colour": (b"tRNS",),
    "significant bits and background": (b"sBIT", b"bKGD"),
}
# These hold the pixels, are kept in another way, or are about the file and not the picture.
_HANDLED = b"IHDR PLTE IDAT IEND iCCP eXIf tIME hIST acTL fcTL fdAT".split()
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
        count = getattr(image, "n_frames", 1)
        check_size(path, [(count, image.size, 1)], max_pixels)
        data = path.read_bytes()
        with decoding():
            chunks = list(_chunks(data))
        depth, colour_type = data[24:26]
        if depth < 16:
            frames = pillow.decode_frames(image, NAME)
        elif count > 1:
            raise ValueError("an animated PNG of 16 bits is not read; save it as a TIFF stack")
        else:
            with decoding():
                pixels = imagecodecs.png_decode(data)
                if colour_type in (_GREY_TYPE, _RGB_TYPE) and "transparency" in image.info:
                    # The decoder has turned the transparent colour into an alpha channel.
                    pixels = pixels[..., 0] if colour_type == _GREY_TYPE else pixels[..., :3]
                frames = [pillow.to_frame(image, pixels, NAME)]

    frame = frames[0]
    is_palette = colour_type == _PALETTE_TYPE
    is_widened = depth in (2, 4)
    if is_widened and not is_palette:
        frame.extras[f"bit depth of {depth}: it has the same colours in 8 bits a channel"] = None
    frame.extras |= _list_chunks(chunks, frame, is_palette or is_widened)
    for kind, chunk in chunks:
        if kind == b"tRNS" and not is_palette:
            for frame in frames:
                _mark_transparent(frame, np.frombuffer(chunk[8:-4], ">u2"), depth)
    return frames


def _list_chunks(chunks: list[tuple[bytes, memoryview]], frame: Frame, is_expanded: bool) -> dict:
    """The ancillary chunks as `Frame.extras`."""
    implied = {*_HANDLED, *[b"pHYs"] * (frame.dpi is not None), *[b"tRNS", b"bKGD"] * is_expanded}
    extras: dict[str, list[bytes]] = {}
    for kind, chunk in chunks:
        # Programs keep previews, layers and gain maps in chunks of their own.
        name = next((name for name, kinds in _COPIED.items() if kind in kinds), PREVIEWS)
        if name == _TEXT and (cleaned := _clean_text(kind, bytes(chunk[8:-4]))) is not None:
            extras[PREVIEWS], chunk = [], memoryview(cleaned)
        if kind == b"sBIT" and frame.indices is not None and frame.has_alpha:
            name = "significant bits of the palette"
        if kind not in implied:
            extras.setdefault(name, []).append(bytes(chunk))
    return extras


def _clean_text(kind: bytes, body: bytes) -> bytes | None:
    """What takes the place of a chunk of text that holds a picture; None if it holds none."""
    keyword, _, text = body.partition(b"\0")
    is_compressed = kind == b"zTXt" or (kind == b"iTXt" and text.startswith(b"\1"))
    if kind == b"zTXt":
        text = text[1:]
    elif kind == b"iTXt":  # two flags, the language and the translated keyword come first
        text = text[2:].split(b"\0", 2)[-1]
    if is_compressed:
        with decoding():
            text = zlib.decompressobj().decompress(text, _LONGEST_TEXT)
    cleaned = without_pictures(text)
    if cleaned == text and len(text) < _LONGEST_TEXT:
        return None
    chunk = io.BytesIO()
    if keyword == b"XML:com.adobe.xmp":  # the rest of it is the user's
        PngImagePlugin.putchunk(chunk, b"iTXt", keyword, bytes(5), cleaned)
    return chunk.getvalue()


def _mark_transparent(frame: Frame, colour: np.ndarray, depth: int) -> None:
    """Mark the pixels of the `colour` that a tRNS chunk names."""
    if len(colour) == 3:
        frame.mark_colour(colour)
    elif depth not in (2, 4):
        frame.mark_value(int(colour[0]))
    else:  # the levels were widened, so alpha takes over
        is_opaque = frame.pixels != int(colour[0]) * 255 // (2**depth - 1)
        frame.pixels = np.dstack([frame.pixels, is_opaque * np.uint8(255)])
        frame.channel_axis = -1
        frame.has_alpha = True
        frame.extras.pop("significant bits and background", None)


def write(frames: list[Frame], file: BinaryIO) -> None:
    frame = pillow.only_frame(frames, "PNG", (GREY, RGB))
    pixels = pillow.as_unsigned(frame, "PNG", np.uint16)
    warn_of_extras(frame, kept=[pillow.EXIF, *_COPIED])
    if pixels.dtype == bool and pixels.ndim == 3:
        pixels = pixels * np.uint8(255)
    # Pillow encodes the metadata, on a stand-in image if it cannot encode the pixels.
    is_deep = pixels.dtype == np.uint16
    encoded = io.BytesIO()
    image = Image.new("L", (1, 1)) if is_deep else pillow.to_image(frame, pixels)
    image.save(encoded, "PNG", **pillow.save_options(frame))
    described = list(_chunks(encoded.getvalue()))
    (_, header), *body = _chunks(bytes(imagecodecs.png_encode(pixels))) if is_deep else described
    file.writelines([SIGNATURES[0], header])
    file.writelines(chunk for kind, chunk in described if kind not in (b"IHDR", b"IDAT", b"IEND"))
    file.writelines(chunk for name in _COPIED for chunk in frame.extras.get(name, ()))
    file.writelines(chunk for kind, chunk in body if kind in (b"IDAT", b"IEND"))
