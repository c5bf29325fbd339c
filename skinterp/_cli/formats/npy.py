"""NumPy's ``.npy``. Pickles are never loaded."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._inpaint.inputs import as_pixels
from ..frames import Frame, check_size, decoding, warn_of_display, warn_of_extras

SIGNATURES = (b"\x93NUMPY",)
SUFFIXES = (".npy",)
NAME, HAS_ALPHA = "NPY", False


def read(path: Path, max_pixels: int) -> list[Frame]:
    with decoding():  # mapping checks the length of the file without reading it
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    check_size(path, [(1, mapped.shape, 1)], max_pixels)
    return [Frame(np.array(as_pixels(mapped, may_be_complex=True)), "NPY")]


def write(frames: list[Frame], file: BinaryIO) -> None:
    if len({(frame.pixels.shape, frame.pixels.dtype) for frame in frames}) > 1:
        raise ValueError(".npy cannot hold pages of different shapes or dtypes; write a .tif file")
    first = frames[0]
    warn_of_extras(first)
    warn_of_display(first)
    array = first.pixels if len(frames) == 1 else np.stack([frame.pixels for frame in frames])
    np.save(file, array, allow_pickle=False)
