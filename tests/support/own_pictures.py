"""A user's own pictures, for the benchmarks' quality table."""

import numpy as np

from skinterp._cli.console import explain
from skinterp._cli.formats import SUFFIXES, read_frames

from .scenes import centre

# Smaller pictures have no room for the masks.
_LEAST_SIDE = 64
_MOST_PIXELS = 10**9


def read_pictures(folder):
    """The usable pictures in `folder` by name, and for each of the others why it is not."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is no folder; pass one that holds pictures")
    pictures, reasons = {}, {}
    for path in sorted(folder.iterdir()):
        if path.is_file() and path.suffix.lower() in SUFFIXES:
            try:
                pictures[path.name] = _read_centre(path)
            except (OSError, TypeError, ValueError) as error:
                reasons[path.name] = explain(error)
    if not pictures:
        details = "".join(f"\n{name}: {reason}" for name, reason in reasons.items())
        raise ValueError(f"{folder} holds no usable picture, such as a PNG, JPEG or TIFF{details}")
    return pictures, reasons


def _read_centre(path):
    """The centre of the first page, grey or RGB, in the 8 bits that OpenCV's methods need."""
    frame = read_frames(path, _MOST_PIXELS)[0]
    pixels = np.squeeze(frame.colours)
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"an array of shape {pixels.shape} is neither grey nor RGB")
    if min(pixels.shape[:2]) < _LEAST_SIDE:
        raise ValueError(f"it has under {_LEAST_SIDE} pixels a side")
    pixels, missing = centre(pixels), centre(np.squeeze(frame.per_channel(frame.missing)))
    if missing.any() or not np.isfinite(pixels).all():
        raise ValueError("its centre has missing pixels, so their truth is unknown")
    if (pixels == pixels[0, 0]).all():
        raise ValueError("its centre is blank")
    if pixels.dtype != np.uint8:
        pixels = pixels.astype(float)
        pixels = np.rint(255 * (pixels - pixels.min()) / np.ptp(pixels))
    return pixels.astype(np.uint8, order="C")
