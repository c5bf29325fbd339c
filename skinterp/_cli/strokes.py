"""Read what was painted, or flagged, in a mask file."""

import numpy as np
from scipy import ndimage

from .frames import Frame

# The ringing of lossy formats, and the faintest stroke among soft ones, as a share of the contrast.
_NOISE = 0.125
# Strokes have soft edges if this share of their edge pixels lies between two other levels.
_SOFT_SHARE = 0.2


def find_strokes(frame: Frame) -> np.ndarray:
    """Nonzero data; else what is opaque on a transparent layer, or else what is bright."""
    if frame.format in ("NPY", "FITS"):
        return frame.physical() != 0
    if frame.has_alpha and (
        (alpha := frame.pixels[..., -1]).min() < alpha.max() / 2 or not alpha.any()
    ):
        return _stand_out(alpha.astype(np.float32), is_lossy=False)
    colours = np.abs(np.nan_to_num(frame.colours.astype(np.float32), nan=1))
    brightest, darkest = (
        (colours, colours) if frame.channel_axis is None else (colours.max(-1), colours.min(-1))
    )
    low, high = float(darkest.min()), float(brightest.max())
    if high - low <= (_NOISE * frame.white if frame.is_lossy else 0):
        return brightest > (frame.white / 2 if frame.is_lossy else 0)
    # On white paper every other colour is a stroke, and the mask is the paper that is left.
    is_white = darkest > low + 0.75 * (high - low)
    is_black = brightest < low + 0.25 * (high - low)
    if 0.5 * frame.white < high <= frame.white and is_white.sum() > is_black.sum():
        return ~_stand_out(darkest.max() - darkest, frame.is_lossy)
    is_labelled = frame.pixels.dtype.kind in "iu" and low > 0 and high <= _NOISE * frame.white / 2
    return _stand_out(brightest - (0 if is_labelled else brightest.min()), frame.is_lossy)


def _stand_out(strength: np.ndarray, is_lossy: bool) -> np.ndarray:
    """The strokes, of any `strength` above zero. Soft ones are cut at half of their own."""
    lows = ndimage.minimum_filter(strength, 3)
    highs = ndimage.maximum_filter(strength, 3)
    is_edge = strength > lows
    if not is_lossy and np.sum(is_edge & (strength < highs)) <= _SOFT_SHARE * is_edge.sum():
        return strength > 0
    floor = _NOISE * strength.max()
    strokes, count = ndimage.label(strength > floor, np.ones((3, 3)))
    peaks = np.append(np.inf, ndimage.maximum(strength, strokes, np.arange(1, count + 1)))
    peaks[peaks < floor * (1 + is_lossy)] = np.inf
    # A flat area is a stroke of its own, even where it touches a stronger one.
    is_flat = ndimage.maximum_filter((lows == highs) & (strength > floor), 3)
    return (strength >= peaks[strokes] / 2) | is_flat
