"""TIFF, through tifffile. Each page is one frame."""

from .reading import read
from .writing import write

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SUFFIXES = (".tif", ".tiff")
NAME, HAS_ALPHA = "TIFF", True

__all__ = ["read", "write"]
