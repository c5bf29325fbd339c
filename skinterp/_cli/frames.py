"""What a file holds besides its pixels, in a form that does not depend on its format."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

GREY, RGB, CMYK, BANDS = "grey", "RGB", "CMYK", "multiband"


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

    @property
    def colours(self) -> np.ndarray:
        """A view of the pixels without alpha."""
        return self.pixels[..., :-1] if self.has_alpha else self.pixels


def warn_lost(what: str) -> None:
    warnings.warn(f"the output does not keep the {what}", stacklevel=2)


def warn_of_extras(frame: Frame, kept: Iterable[str] = ()) -> None:
    for name in sorted(frame.extras.keys() - set(kept)):
        warn_lost(name)


def check_size(shapes: Iterable[tuple[int, ...]], max_pixels: int) -> None:
    count = sum(map(math.prod, shapes))
    if count > max_pixels:
        raise ValueError(f"{count:,} pixels exceed the limit of {max_pixels:,}; raise --max-pixels")
    if count == 0:
        raise ValueError("the file holds no pixel")


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Report a reader's failure, of whatever type it may be, as a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"truncated, damaged or unsupported ({error}); save it again") from error
