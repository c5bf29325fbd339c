"""What a file holds besides its pixels, in a form that does not depend on its format."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

GREY, RGB, CMYK, BANDS = "grey", "RGB", "CMYK", "multiband"
GEOREFERENCING = "georeferencing"
# The nodata value of float32 rasters is typed as -3.4e38, -3.4028235e38 and so on.
_FLOAT32_EDGE = 3.39e38
_EDGE_TOLERANCE = 5e-3
_PALETTE = "palette: it has the same colours in 8 bits a channel"


class FrameOrder(NamedTuple):
    """How consecutive frames make up an array with more axes."""

    number: int  # among those of the file
    shape: tuple[int, ...]  # of the further axes
    depth_axis: int | None  # the one along which they form volumes

    @classmethod
    def from_axes(cls, number: int, shape: tuple[int, ...], names: str) -> "FrameOrder":
        """By tifffile's letters: depth is Z, or else the last axis that holds no channels."""
        long = [axis for axis, size in enumerate(shape) if size > 1 and names[axis] not in "CS"]
        named = [axis for axis in long if names[axis] == "Z"]
        return cls(number, tuple(shape), (named or long)[-1] if long else None)


@dataclasses.dataclass
class Frame:
    """One page of a file, as stored: the orientation is not applied."""

    pixels: np.ndarray  # with any channels last, except from .npy
    format: str
    model: str = GREY
    channel_axis: int | None = None
    has_alpha: bool = False  # in the last channel
    orientation: int = 1  # as in Exif
    profile: bytes | None = None
    dpi: tuple[float, float] | None = None
    # What only some formats can hold, under the name by which the user is told of its loss.
    extras: dict[str, Any] = dataclasses.field(default_factory=dict)
    # How the frame was encoded, for writing the same format alike.
    encoding: dict[str, Any] = dataclasses.field(default_factory=dict)
    has_infrared: bool = False  # a last band of data that the file calls alpha
    is_premultiplied: bool = False
    is_lossy: bool = False
    is_geographic: bool = False  # by its own tags, or by a file beside it
    holds_classes: bool = False  # its values are codes, which must keep every bit
    bits: int | None = None  # if fewer than the dtype has
    scaling: tuple[float, float] = (1, 0)  # the factor and offset that give physical values
    indices: np.ndarray | None = None  # into the palette from which the colours came
    as_indexed: dict[str, Any] | None = None  # the fields that differ if those are kept instead
    palette: np.ndarray | None = None  # then the RGBA colour of each
    stack: FrameOrder | None = None
    # What the file marks as missing, by pixel or by channel; the values that mark it; and whether
    # only a mask of its own can.
    missing: np.ndarray | None = None
    nodata: list[float] = dataclasses.field(default_factory=list)
    needs_mask: bool = False

    @property
    def white(self) -> float:
        """The value of full brightness and opacity."""
        if self.pixels.dtype.kind in "bf":
            return 1
        return np.iinfo(self.pixels.dtype).max if self.bits is None else 2**self.bits - 1

    @property
    def may_have_infrared(self) -> bool:
        """GDAL labels the fourth of four 8-bit bands alpha, unless it is told otherwise."""
        is_rgba = self.has_alpha and self.model == RGB and self.pixels.dtype == np.uint8
        return is_rgba and self.format == "TIFF" and not self.is_premultiplied

    def take_alpha_for_data(self) -> None:
        """From now on the last band is filled like any other."""
        if self.missing is not None:
            self.missing = self.missing_pixels()
        self.has_alpha, self.has_infrared = False, True

    @property
    def colours(self) -> np.ndarray:
        """A view of the pixels without alpha."""
        return self.pixels[..., :-1] if self.has_alpha else self.pixels

    def straight_colours(self) -> np.ndarray:
        """The colours, not multiplied by alpha."""
        if not self.is_premultiplied:
            return self.colours
        alpha = self.pixels[..., -1:] / self.white
        colours = self.colours / np.where(alpha > 0, alpha, 1)
        return colours if self.pixels.dtype.kind == "f" else np.minimum(colours, self.white)

    @property
    def is_measured(self) -> bool:
        """Whether its values are counts of 9 to 15 bits, or codes, which a wider type must keep."""
        return self.pixels.dtype.itemsize == 2 or self.holds_classes or self.is_geographic

    def widened(self) -> np.ndarray:
        """The pixels for a file of 8 or 16 bits, with a warning of what that does to them."""
        pixels = self.stretched()
        if self.is_measured:
            dataclasses.replace(self, pixels=pixels).colours[...] = self.colours
        fate = "are the same in" if self.is_measured else "are scaled to fill"
        warn_lost(f"bit depth of {self.bits}: its values {fate} {pixels.dtype}")
        return pixels

    def stretched(self) -> np.ndarray:
        """The pixels, scaled from `bits` to the whole range of their dtype."""
        factor = np.iinfo(self.pixels.dtype).max / self.white
        return np.rint(self.pixels * factor).astype(self.pixels.dtype)

    def physical(self) -> np.ndarray:
        """The pixels under their `scaling`."""
        factor, offset = self.scaling
        dtype = self.pixels.dtype
        if (factor, offset) == (1, 0):
            return self.pixels
        if dtype.kind == "i" and (factor, offset) == (1, -np.iinfo(dtype).min):  # FITS for unsigned
            unsigned = np.dtype(f"u{dtype.itemsize}")
            return self.pixels.astype(unsigned) + unsigned.type(offset)
        return self.pixels * np.float64(factor) + offset

    def per_channel(self, flags: np.ndarray | None) -> np.ndarray:
        """`flags`, which may be by pixel or None, in the shape of `colours`."""
        if flags is not None and self.channel_axis is not None and flags.ndim < self.pixels.ndim:
            flags = np.expand_dims(flags, self.channel_axis)
        return np.broadcast_to(False if flags is None else flags, self.colours.shape)

    def has_missing(self) -> bool:
        """Whether the file marks any pixel as missing."""
        return self.missing is not None and bool(self.missing.any())

    def missing_pixels(self) -> np.ndarray:
        """Where all channels are missing."""
        flags = self.per_channel(self.missing)
        return np.array(flags if self.channel_axis is None else flags.all(axis=self.channel_axis))

    def is_missing_by_band(self) -> bool:
        """Whether a pixel is missing in some channels and not in others."""
        return bool(
            (self.per_channel(self.missing) != self.per_channel(self.missing_pixels())).any()
        )

    def note_palette(self, indices: np.ndarray, palette: np.ndarray, **as_indexed: Any) -> None:
        """Record that the colours were looked up in a `palette`, which a smooth fill outgrows."""
        self.indices, self.as_indexed = indices, {"palette": palette, **as_indexed}
        self.extras[_PALETTE] = None

    def keep_palette(self) -> None:
        """From now on the pixels are the indices."""
        assert self.indices is not None and self.as_indexed is not None
        self.missing = None if self.missing is None else self.missing_pixels()
        self.pixels, self.indices = self.indices, None
        self.model, self.channel_axis, self.has_alpha = GREY, None, False
        del self.extras[_PALETTE]
        vars(self).update(self.as_indexed)

    def mark_missing(self, flags: np.ndarray) -> None:
        """Add `flags`, by pixel or by channel, to what is missing."""
        is_first = self.missing is None
        self.missing = (
            flags if is_first else self.per_channel(self.missing) | self.per_channel(flags)
        )

    def mark_by_mask(self, flags: np.ndarray) -> None:
        """Add `flags` that no value stands for, so that the output needs a mask too."""
        self.mark_missing(flags)
        self.needs_mask = True
        if self.as_indexed is not None:
            self.as_indexed["needs_mask"] = True

    def mark_colour(self, colour: np.ndarray) -> None:
        """Mark the pixels in which every band has its entry of `colour`."""
        self.mark_missing((self.pixels == colour).all(axis=-1))

    def mark_value(self, value: float, band: int | None = None) -> None:
        """Mark the pixels of this nodata `value`, in one `band` or in each."""
        if self.indices is not None and self.as_indexed is not None:
            self.mark_missing(self.indices == value)
            # An index means nothing among colours, so there a mask takes its place.
            self.as_indexed.setdefault("needs_mask", self.needs_mask)
            self.needs_mask = True
            return
        if self.may_have_infrared:  # in GDAL too, a nodata value overrules alpha
            self.take_alpha_for_data()
        flags = equals(self.colours, value)
        if band is not None and self.channel_axis is not None:
            flags &= np.arange(flags.shape[-1]) == band
        self.mark_missing(flags)
        self.nodata.append(value)


def mark_transparent(frames: list[Frame]) -> None:
    """Mark an alpha of zero as missing, unless the whole file has it: then that band is unused."""
    if all(frame.has_alpha and not frame.pixels[..., -1].any() for frame in frames):
        return
    for frame in frames:
        if frame.has_alpha and not frame.pixels[..., -1].all():
            frame.mark_missing(frame.pixels[..., -1] == 0)
        if frame.is_geographic and frame.may_have_infrared:
            # No picture of the ground is mostly translucent, so 255 is no value to fill in.
            alpha = frame.pixels[..., -1]
            if 2 * np.count_nonzero(alpha == frame.white) < np.count_nonzero(alpha):
                frame.take_alpha_for_data()


def equals(values: np.ndarray, nodata: float) -> np.ndarray:
    """Where `values` are `nodata`, which may be NaN or a rounded end of float32's range."""
    if nodata != nodata:
        return np.isnan(values)
    if values.dtype.kind == "f" and abs(nodata) >= _FLOAT32_EDGE and np.isfinite(nodata):
        return np.abs(values / np.float64(nodata) - 1) < _EDGE_TOLERANCE
    return values == nodata


def warn_lost(what: str) -> None:
    warnings.warn(f"the output does not keep the {what}", stacklevel=2)


def warn_of_extras(frame: Frame, kept: Iterable[str] = ()) -> None:
    """Warn of each of the frame's `extras` that is not `kept`."""
    for name in sorted(frame.extras.keys() - set(kept)):
        warn_lost(name)


def warn_of_display(frame: Frame, kept: Iterable[str] = ()) -> None:
    """Warn of an orientation, colour profile or resolution that is not `kept`."""
    described = {
        "orientation": frame.orientation != 1,
        "colour profile": frame.profile,
        "resolution": frame.dpi,
    }
    for name, is_present in described.items():
        if is_present and name not in kept:
            warn_lost(name)


@contextlib.contextmanager
def decoding(subject: str = "") -> Iterator[None]:
    """Report a reader's failure, of whatever type it may be, as a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        problem = f"{subject}truncated, damaged or unsupported ({error})"
        raise ValueError(f"{problem}; save it again") from error


# --------------------------------------------------------------------------------------------------
# Bound, from its header, what a file may ask for.

# A pixel is allowed the values of RGBA, and a plane costs as much as this many pixels.
_VALUES_PER_PIXEL = 4
_PIXELS_PER_PLANE = 1000
# A file that really holds its bands or planes is no threat: any may have this many for each byte.
_VALUES_PER_BYTE, _PLANES_PER_BYTE = 32, 1


def check_size(
    path: Path, images: Iterable[tuple[int, tuple[int, ...], int]], max_pixels: int
) -> None:
    """Refuse a file whose `images`, each ``(planes, shape, bands)``, hold too much or nothing."""
    planes = pixels = values = 0
    for count, shape, bands in images:
        planes += count
        pixels += count * math.prod(shape)
        values += count * math.prod(shape) * bands
    size = path.stat().st_size
    # Each with the least `max_pixels` that admits it.
    demands = {f"{pixels:,} pixels": pixels}
    if values > _VALUES_PER_BYTE * size:
        demands[f"{values:,} values in all bands, {_VALUES_PER_PIXEL} to a pixel,"] = -(
            -values // _VALUES_PER_PIXEL
        )
    if planes > _PLANES_PER_BYTE * size:
        demands[f"{planes:,} planes, each as {_PIXELS_PER_PLANE} pixels,"] = (
            planes * _PIXELS_PER_PLANE
        )
    for what, demand in demands.items():
        if demand > max_pixels:
            raise ValueError(
                f"{what} exceed the limit of {max_pixels:,}; raise --max-pixels to "
                f"{max(demands.values())}"
            )
    if values <= 0:
        raise ValueError("the file holds no pixel")
