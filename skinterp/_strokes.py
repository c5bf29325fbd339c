"""Read what was painted, or flagged, in the picture of a mask."""

import warnings

import numpy as np
from scipy import ndimage

# The ringing of lossy formats, and the faintest stroke among soft ones, as a share of the contrast.
_NOISE = 0.125
# Strokes have soft edges if this share of their edge pixels lies between two other levels.
_SOFT_SHARE = 0.2
# Faint levels are noise if this share of the background's neighbours differ, as under 5 % speckle.
_ROUGH_SHARE = 0.1
# Noise takes every level up to its peak. One that is this many times the next lower is a stroke's.
_LEVEL_JUMP = 3


def find_strokes(
    colours: np.ndarray, alpha: np.ndarray | None, white: float, is_lossy: bool
) -> np.ndarray:
    """What is opaque on a transparent layer, or else what is bright.

    `colours` are ``(row, column, channel)``, and `white` is their full brightness.
    """
    if alpha is not None and (alpha.min() < alpha.max() / 2 or not alpha.any()):
        return _stand_out(alpha.astype(np.float32), is_lossy=False, is_picture=True)
    levels = np.abs(np.nan_to_num(colours.astype(np.float32), nan=1))
    brightest, darkest = levels.max(axis=-1), levels.min(axis=-1)
    low, high = float(darkest.min()), float(brightest.max())
    if high - low <= (_NOISE * white if is_lossy else 0):
        return brightest > (white / 2 if is_lossy else 0)
    # On white paper every other colour is a stroke, and the mask is the paper that is left.
    is_white = darkest > low + 0.75 * (high - low)
    is_black = brightest < low + 0.25 * (high - low)
    if 0.5 * white < high <= white and is_white.sum() > is_black.sum():
        return ~_stand_out(darkest.max() - darkest, is_lossy, is_picture=True)
    is_labelled = colours.dtype.kind in "iu" and low > 0 and high <= _NOISE * white / 2
    strength = brightest - (0 if is_labelled else brightest.min())
    return _stand_out(strength, is_lossy, 0.75 * white <= high <= white)


def _stand_out(strength: np.ndarray, is_lossy: bool, is_picture: bool) -> np.ndarray:
    """The strokes, of any `strength` above the noise. Soft ones are cut at half of their own.

    What reaches white `is_picture`. Anything else may hold flags.
    """
    lows = ndimage.minimum_filter(strength, 3)
    highs = ndimage.maximum_filter(strength, 3)
    is_edge = strength > lows
    if not is_lossy and np.sum(is_edge & (strength < highs)) <= _SOFT_SHARE * is_edge.sum():
        return strength > _peak_noise(strength, is_picture)
    floor = _NOISE * strength.max()
    strokes, count = ndimage.label(strength > floor, np.ones((3, 3)))
    peaks = np.append(np.inf, ndimage.maximum(strength, strokes, np.arange(1, count + 1)))
    peaks[peaks < floor * (1 + is_lossy)] = np.inf
    # A flat area is a stroke of its own, even where it touches a stronger one.
    is_flat = ndimage.maximum_filter((lows == highs) & (strength > floor), 3)
    return (strength >= peaks[strokes] / 2) | is_flat


def _peak_noise(strength: np.ndarray, is_picture: bool) -> float:
    """The highest level of the background's dither or grain, or zero if faint levels are marks."""
    is_background = strength <= _NOISE * strength.max()
    is_faint = is_background & (strength > 0)
    faint = strength[is_faint]
    if not faint.size or (faint.min() > 1 and not is_picture):  # noise starts at the lowest bit
        return 0.0
    pairs = is_background[..., 1:] & is_background[..., :-1]
    is_rough = np.sum(pairs & (np.diff(strength) != 0)) > _ROUGH_SHARE * pairs.sum()
    # Single flags are common, but nobody paints single pixels that cannot be seen.
    company = ndimage.convolve(is_faint.view(np.uint8), np.ones((3,) * strength.ndim))[is_faint]
    is_speckle = is_picture and np.median(company) < 3
    if not (is_rough or is_speckle or 2 * faint.size > is_background.sum()):
        return 0.0
    levels = np.unique(faint[faint >= np.median(faint)])
    peak = float(levels[np.argmax(np.append(levels[1:], np.inf) > _LEVEL_JUMP * levels)])
    if not is_picture:
        warnings.warn(
            f"levels of the mask up to {peak:g} above its background are taken for noise; in a "
            ".npy mask every nonzero value counts",
            stacklevel=1,
        )
    return peak
