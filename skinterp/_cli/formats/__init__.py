"""Image files: one module or object per format, each with the same few names.

``read(path, max_pixels)`` gives a list of `Frame`, and ``write(frames, file)`` stores one. A file
is recognised by its ``SIGNATURES``, and an output by its ``SUFFIXES``.
"""

from pathlib import Path
from typing import Any

from .. import sidecars
from ..frames import Frame
from . import fits, jpeg, npy, pillow, png, tiff

_FORMATS: tuple[Any, ...] = (png, jpeg, tiff, fits, npy, pillow.BMP, pillow.WEBP, pillow.PNM)
SUFFIXES = [suffix for module in _FORMATS for suffix in module.SUFFIXES]
_KNOWN = "PNG, JPEG, TIFF, FITS, BMP, WebP, PNM or .npy"
_LABELLED = ".nc", ".nc4", ".cdf", ".csv", ".tsv"
_NETCDF_SIGNATURES = b"CDF", b"\x89HDF"


def read_frames(path: Path, max_pixels: int) -> list[Frame]:
    """Read a file as what it holds, whatever its extension says."""
    with path.open("rb") as file:
        start = file.read(16)
    for module in _FORMATS:
        if start.startswith(module.SIGNATURES):
            frames = module.read(path, max_pixels)
            sidecars.read(frames[0], path)
            return frames
    if path.suffix.lower() in _LABELLED or start.startswith(_NETCDF_SIGNATURES):
        raise ValueError(
            "this command takes images, and no NetCDF or CSV; in Python, open the file with "
            "xarray or pandas and call skinterp.fill_gaps"
        )
    raise ValueError(f"not a {_KNOWN} file; convert it to one of these")


def writer_for(path: Path) -> Any:
    """The format that the extension of `path` names."""
    for module in _FORMATS:
        if path.suffix.lower() in module.SUFFIXES:
            return module
    raise ValueError(f"cannot write {path.name}; give it the extension of a {_KNOWN} file")
