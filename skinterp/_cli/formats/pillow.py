"""What the formats share that go through Pillow, and hold one page of unsigned integers."""

from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageSequence

from ..frames import CMYK, GREY, RGB, Frame, decoding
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
