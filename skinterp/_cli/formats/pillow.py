"""What the formats share that go through Pillow, and hold one page of unsigned integers."""

import contextlib
import struct
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from ..frames import CMYK, GREY, RGB, Frame, warn_lost

EXIF = "Exif data"


def decode(image: Image.Image, name: str) -> Frame:
    """The image's pixels, with a palette applied."""
    if image.mode == "P":
        colours = image.convert("RGBA" if image.has_transparency_data else "RGB")
        frame = to_frame(image, np.array(colours), name)
        frame.note_palette(np.array(image), _read_palette(image))
        return frame
    pixels = np.asarray(image) != 0 if image.mode == "1" else np.array(image)
    return to_frame(image, pixels.astype(np.uint16) if image.mode == "I" else pixels, name)


def _read_palette(image: Image.Image) -> np.ndarray:
    """``(index, RGBA)``, for all indices that are declared or used."""
    count = max(len(image.getpalette() or ()) // 3, int(np.asarray(image).max()) + 1)
    strip = image.resize((count, 1))  # which keeps the palette and its transparency
    strip.putdata(range(count))
    return np.array(strip.convert("RGBA"))[0]


def to_image(frame: Frame, pixels: np.ndarray) -> Image.Image:
    """Pillow's image of these `pixels`, with the frame's palette if it has one."""
    image = Image.fromarray(pixels)
    if frame.palette is not None:
        image.putpalette(frame.palette[:256, :3].tobytes())
        if (alpha := frame.palette[:256, 3]).min() < 255:
            image.info["transparency"] = alpha.tobytes()
    return image


def _without_thumbnail(exif: bytes) -> bytes:
    """Exif data whose preview, which shows the unfilled picture, is blanked and unlinked."""
    data = bytearray(exif)
    base = 6 * exif.startswith(b"Exif")
    order = "<" if exif[base : base + 2] == b"II" else ">"

    def entries(offset: int) -> range:
        start = base + offset + 2
        return range(start, start + 12 * struct.unpack_from(f"{order}H", exif, start - 2)[0], 12)

    with contextlib.suppress(struct.error):  # damaged Exif data is copied as it is
        link = entries(struct.unpack_from(f"{order}I", exif, base + 4)[0]).stop
        if second := struct.unpack_from(f"{order}I", exif, link)[0]:
            fields = dict(struct.unpack_from(f"{order}H6xI", exif, at) for at in entries(second))
            preview = slice(start := base + fields.get(513, 0), start + fields.get(514, 0))
            data[preview] = bytes(len(data[preview]))
            data[link : link + 4] = bytes(4)
    return bytes(data)


def to_frame(image: Image.Image, pixels: np.ndarray, name: str) -> Frame:
    """A frame of these decoded `pixels`, with what `image` says about them."""
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    frame = Frame(
        pixels,
        name,
        model=CMYK if image.mode == "CMYK" else RGB if channels > 2 else GREY,
        channel_axis=-1 if channels > 1 else None,
        has_alpha=image.mode != "CMYK" and channels % 2 == 0,
        orientation=image.getexif().get(ExifTags.Base.Orientation, 1),
        profile=image.info.get("icc_profile"),
        dpi=dpi if np.all(np.greater(dpi := image.info.get("dpi", 0), 0)) else None,
    )
    if image.info.get("exif"):
        frame.extras[EXIF] = _without_thumbnail(image.info["exif"])
    if getattr(image, "n_frames", 1) > 1:
        frame.extras["frames after the first"] = None
    return frame


def only_frame(frames: list[Frame], name: str, models: tuple[str, ...]) -> Frame:
    """The one frame, or an error if a format with these colour `models` cannot hold it."""
    frame = frames[0]
    if len(frames) > 1:
        raise ValueError(f"{name} cannot hold {len(frames)} pages; write a .tif or .npy file")
    if frame.model not in models or frame.pixels.ndim - (frame.channel_axis is not None) != 2:
        problem = f"a {frame.model} array of shape {frame.pixels.shape}"
        raise ValueError(f"{name} cannot hold {problem}; write a .tif or .npy file")
    return frame


def as_unsigned(frame: Frame, name: str, widest: type[np.unsignedinteger]) -> np.ndarray:
    """The pixels with channels last, reduced to `widest` if need be."""
    pixels = frame.pixels
    if frame.channel_axis is not None:
        pixels = np.moveaxis(pixels, frame.channel_axis, -1)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    kind = pixels.dtype.kind
    limit = np.iinfo(widest)
    if kind in "bu" and pixels.dtype.itemsize * 8 <= limit.bits:
        return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
    if kind == "u":
        pixels = pixels / np.iinfo(pixels.dtype).max
    elif kind == "i" or not (pixels.min() >= 0 and pixels.max() <= 1):
        raise ValueError(
            f"{name} cannot hold these {pixels.dtype} values; write a .tif or .npy file"
        )
    warn_lost(f"bit depth: {frame.pixels.dtype} becomes {limit.bits} bits")
    return np.rint(pixels.astype(float) * limit.max).astype(widest, order="C")


def save_options(frame: Frame) -> dict[str, Any]:
    """Pillow's arguments that keep the frame's profile, resolution and Exif data."""
    exif = frame.extras.get(EXIF)
    if exif is None and frame.orientation != 1:
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = frame.orientation
    options = {"icc_profile": frame.profile, "dpi": frame.dpi, "exif": exif}
    return {key: value for key, value in options.items() if value}
