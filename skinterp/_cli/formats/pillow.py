"""What the formats share that go through Pillow, and hold one page of unsigned integers."""

import dataclasses
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, ExifTags, Image, ImageSequence, PpmImagePlugin, WebPImagePlugin

from ..frames import CMYK, GREY, RGB, Frame, check_size, decoding, warn_of_display, warn_of_extras
from ..previews import clean
from .exif import clean_block

EXIF, XMP = "Exif data", "XMP data"


def decode_frames(image: Image.Image, name: str) -> list[Frame]:
    """Each frame of an animation as it is shown, or the only one."""
    with decoding():
        frames = [decode(shown, name) for shown in ImageSequence.Iterator(image)]
    if len(frames) > 1:
        frames[0].extras["timing of the animation"] = None
    return frames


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
        frame.extras[EXIF] = clean_block(image.info["exif"], frame.extras)
    if name != "PNG" and (xmp := clean(image.info.get("xmp", b""), frame.extras)):
        frame.extras[XMP] = xmp
    return frame


def only_frame(frames: list[Frame], name: str, models: tuple[str, ...]) -> Frame:
    """The one frame, or an error if a format with these colour `models` cannot hold it."""
    frame = frames[0]
    if len(frames) > 1:
        raise ValueError(
            f"{len(frames)} pages or frames are not written to {name}; write a .tif or .npy file"
        )
    if frame.model not in models or frame.pixels.ndim - (frame.channel_axis is not None) != 2:
        problem = f"a {frame.model} array of shape {frame.pixels.shape}"
        raise ValueError(f"{name} cannot hold {problem}; write a .tif or .npy file")
    return frame


def as_unsigned(frame: Frame, name: str, widest: type[np.unsignedinteger]) -> np.ndarray:
    """The pixels with channels last, or an error if `widest` cannot hold them."""
    pixels = frame.pixels
    if frame.channel_axis is not None:
        pixels = np.moveaxis(pixels, frame.channel_axis, -1)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if pixels.dtype.kind not in "bu" or pixels.itemsize > np.dtype(widest).itemsize:
        cure = ".png or .tif" if pixels.dtype.newbyteorder("=") == np.uint16 else ".tif or .npy"
        raise ValueError(f"{name} cannot hold these {pixels.dtype} values; write a {cure} file")
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def save_options(frame: Frame) -> dict[str, Any]:
    """Pillow's arguments that keep the frame's profile, resolution and Exif data."""
    exif = frame.extras.get(EXIF)
    if exif is None and frame.orientation != 1:
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = frame.orientation
    options = {"icc_profile": frame.profile, "dpi": frame.dpi, "exif": exif}
    return {key: value for key, value in options.items() if value}


# --------------------------------------------------------------------------------------------------
# BMP, WebP and PNM, which Pillow reads and writes whole.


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
            frames = decode_frames(image, self.NAME)
        if self.NAME == "WebP":
            is_lossy = start[12:16] != b"VP8L" and b"VP8 " in path.read_bytes()
            for frame in frames:
                frame.is_lossy = is_lossy
        elif self.NAME == "PNM" and image.mode not in "1F":
            _check_levels(frames[0], int(re.sub(rb"#.*", b" ", start).split()[3]))
        return frames

    def write(self, frames: list[Frame], file: BinaryIO) -> None:
        frame = only_frame(frames, self.NAME, (GREY, RGB))
        is_grey = frame.model == GREY and not frame.has_alpha
        pixels = as_unsigned(frame, self.NAME, self.widest if is_grey else np.uint8)
        image = to_image(frame, pixels.astype(np.int32) if pixels.dtype == np.uint16 else pixels)
        options = save_options(frame)
        if self.NAME == "WebP":
            warn_of_extras(frame, kept=[EXIF, XMP])
            warn_of_display(frame, kept=["orientation", "colour profile"])
            # `exact` keeps the colours under transparent pixels.
            options |= {"lossless": True, "exact": True, "xmp": frame.extras.get(XMP, b"")}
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
