"""Read what was painted, or flagged, in the picture of a mask."""

import warnings

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima

# Noise stays under this share of the contrast, and the ringing of lossy formats under twice that.
_NOISE = 0.125
# In a lossy format, no level under this share of the contrast is trusted.
_LEAST_RINGING = 0.02
# A background is noisy if it has this many faint peaks for each of its pixels.
_NOISY_SHARE = 1e-3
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
    """The strokes, of any `strength` above the noise. Soft ones count to their faintest edge.

    What reaches white `is_picture`. Anything else may hold flags.
    """
    lows = ndimage.minimum_filter(strength, 3)
    highs = ndimage.maximum_filter(strength, 3)
    is_edge = strength > lows
    if not is_lossy and np.sum(is_edge & (strength < highs)) <= _SOFT_SHARE * is_edge.sum():
        return strength > _peak_noise(strength, is_picture)
    # A soft edge falls steadily, but grain and ringing make faint peaks of their own.
    is_faint = strength <= _NOISE * (1 + is_lossy) * strength.max()
    is_peak = local_maxima(strength) & is_faint
    noise = float(strength.max(where=is_peak, initial=0))
    if is_lossy:
        return strength > max(noise, _LEAST_RINGING * strength.max())
    is_noisy = ndimage.label(is_peak)[1] > _NOISY_SHARE * is_faint.sum() + 1
    if is_noisy or np.median(strength[is_faint]) > 0:
        return strength > noise
    return strength > 0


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
