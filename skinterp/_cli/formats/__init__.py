"""Image files: one module per format, each with ``read`` and ``write``."""

from pathlib import Path
from types import ModuleType

from ..frames import Frame
from . import jpeg, npy, png, tiff

_FORMATS = (png, jpeg, tiff, npy)
SUFFIXES = [suffix for module in _FORMATS for suffix in module.SUFFIXES]
_KNOWN = "PNG, JPEG, TIFF or .npy"


def read_frames(path: Path, max_pixels: int) -> list[Frame]:
    """Read a file as what it holds, whatever its extension says."""
    with path.open("rb") as file:
        start = file.read(8)
    for module in _FORMATS:
        if start.startswith(module.SIGNATURES):
            return module.read(path, max_pixels)
    raise ValueError(f"not a {_KNOWN} file; convert it to one of these")


def writer_for(path: Path) -> ModuleType:
    for module in _FORMATS:
        if path.suffix.lower() in module.SUFFIXES:
            return module
    raise ValueError(f"cannot write {path.name}; give it the extension of a {_KNOWN} file")
