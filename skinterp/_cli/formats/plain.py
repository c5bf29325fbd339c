"""BMP, WebP and PNM, which Pillow reads and writes whole."""

import dataclasses
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, PpmImagePlugin, WebPImagePlugin

from ..frames import GREY, RGB, Frame, decoding, warn_of_display, warn_of_extras
from ..limits import check_size
from . import pillow


@dataclasses.dataclass(frozen=True)
class Plain:
    """One format, with the names that the modules of the others have."""

    NAME: str
    SIGNATURES: tuple[bytes, ...]
    SUFFIXES: tuple[str, ...]
    reader: Any
    widest: type[np.unsignedinteger] = np.uint8  # for grey; colour has 8 bits
    HAS_ALPHA: bool = False

    def read(self, path: Path, max_pixels: int) -> list[Frame]:
        with path.open("rb") as file:
            start = file.read(4096)
            file.seek(0)
            with decoding():
                image = self.reader(file)
            check_size(path, [(getattr(image, "n_frames", 1), image.size, 1)], max_pixels)
            frames = pillow.decode_frames(image, self.NAME)
        if self.NAME == "WebP":
            is_lossy = start[12:16] != b"VP8L" and b"VP8 " in path.read_bytes()
            for frame in frames:
                frame.is_lossy = is_lossy
        elif self.NAME == "PNM" and image.mode not in "1F":
            _check_levels(frames[0], int(re.sub(rb"#.*", b" ", start).split()[3]))
        return frames

    def write(self, frames: list[Frame], file: BinaryIO) -> None:
        frame = pillow.only_frame(frames, self.NAME, (GREY, RGB))
        is_grey = frame.model == GREY and not frame.has_alpha
        pixels = pillow.as_unsigned(frame, self.NAME, self.widest if is_grey else np.uint8)
        image = pillow.to_image(
            frame, pixels.astype(np.int32) if pixels.dtype == np.uint16 else pixels
        )
        options = pillow.save_options(frame)
        if self.NAME == "WebP":
            warn_of_extras(frame, kept=[pillow.EXIF, pillow.XMP])
            warn_of_display(frame, kept=["orientation", "colour profile"])
            # `exact` keeps the colours under transparent pixels.
            options |= {"lossless": True, "exact": True, "xmp": frame.extras.get(pillow.XMP, b"")}
        else:
            warn_of_extras(frame)
            warn_of_display(frame, kept=["resolution"] if self.NAME == "BMP" else ())
        image.save(file, self.reader.format, **options)


def _check_levels(frame: Frame, highest: int) -> None:
    """Refuse or note a PNM whose `highest` value Pillow does not keep."""
    if highest > 255 and frame.model == RGB:
        raise ValueError("PNM colour of over 8 bits is not read; convert it to PNG or TIFF")
    if 255 < highest < 65535:  # these are counts or heights, which Pillow has stretched
        frame.pixels = np.rint(frame.pixels * (highest / 65535)).astype(np.uint16)
        frame.extras[f"maximum value of {highest}: its values are the same in uint16"] = None
    elif highest < 255:
        frame.extras[f"maximum value of {highest}: it is scaled to fill uint8"] = None


BMP = Plain("BMP", (b"BM",), (".bmp",), BmpImagePlugin.BmpImageFile)
WEBP = Plain("WebP", (b"RIFF",), (".webp",), WebPImagePlugin.WebPImageFile, HAS_ALPHA=True)
PNM = Plain(
    "PNM",
    tuple(b"P%d" % kind for kind in range(1, 7)),
    (".pnm", ".pbm", ".pgm", ".ppm"),
    PpmImagePlugin.PpmImageFile,
    np.uint16,
)
