"""JPEG, through Pillow."""

import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, JpegImagePlugin

from ..frames import CMYK, GREY, RGB, Frame, check_size, decoding, warn_lost, warn_of_extras
from . import pillow

SIGNATURES, SUFFIXES = (b"\xff\xd8\xff",), (".jpg", ".jpeg")
_COPIED = {"comment": "comment", "XMP data": "xmp"}
_BEST_USEFUL_QUALITY = {"quality": 95, "subsampling": 0}


def read(path: Path, max_pixels: int) -> list[Frame]:
    with path.open("rb") as file:
        with decoding():
            image = JpegImagePlugin.JpegImageFile(file)
        check_size([image.size], max_pixels)
        with decoding():
            frame = pillow.to_frame(image, np.array(image), "JPEG")
    frame.extras |= {name: image.info[key] for name, key in _COPIED.items() if key in image.info}
    for key, name in (("mp", "further images"), ("photoshop", "IPTC data")):
        if key in image.info:
            frame.extras[name] = None
    # The same tables change untouched blocks least.
    frame.encoding = {
        "qtables": image.quantization,
        "subsampling": JpegImagePlugin.get_sampling(image),
    }
    return [frame]


def write(frames: list[Frame], file: BinaryIO) -> None:
    frame = pillow.only_frame(frames, "JPEG", (GREY, RGB, CMYK))
    pixels = pillow.as_unsigned(frame, "JPEG", np.uint8)
    warnings.warn(
        "JPEG is lossy, so unmasked pixels change too; PNG and TIFF keep them", stacklevel=1
    )
    warn_of_extras(frame, kept=[pillow.EXIF, *_COPIED])
    if frame.model == CMYK:
        image = Image.frombytes("CMYK", pixels.shape[1::-1], pixels[..., :4].tobytes())
    else:
        image = Image.fromarray(pixels).convert("RGB" if frame.model == RGB else "L")
    if frame.has_alpha:
        warn_lost("alpha channel")
    copied = {key: frame.extras[name] for name, key in _COPIED.items() if name in frame.extras}
    encoding = frame.encoding if frame.format == "JPEG" else _BEST_USEFUL_QUALITY
    image.save(file, "JPEG", **pillow.save_options(frame), **copied, **encoding)
