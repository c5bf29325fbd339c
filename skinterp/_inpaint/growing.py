"""Grow a rough mask over the halo of the damage, one ring of pixels at a time.

Each pixel of the ring around a piece of the mask is compared with the mean of those beyond it. In
a clean picture these residuals ``r`` take either sign. In a halo they lean one way, so that::

    lean = |sum r| / sqrt(n sum r^2)

is large in some channel. The ring then joins the mask. Each residual is first divided by how much
the pixels around it vary, since a halo shows best where the picture is calm.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._checks import check_count
from .._grid.cells import reduce_in_cells
from . import inputs

# All by hand, on date stamps, JPEG artefacts and soft cracks, against exact masks.
# Parts of the mask form one piece if they lie in touching cells of this side.
_CELL = 8
# The sigma, in pixels, of the Gaussian mean that predicts a pixel of the ring.
_SIGMA = 0.8
# A ring is stained if it leans by this much. A higher limit leaves coloured text legible.
_LEAN = 0.35
# The lean must also be this many standard errors, which matters for small specks.
_SIGNIFICANCE = 2.7
# A halo fades. If this many rings lean, the last one is compared with the first.
_PROBED_RINGS = 5
# If that last ring keeps this share of the first one's residual, they are the picture's own slope.
_UNFADED = 0.8
# Pixels are predicted this many at a time, which bounds the memory.
_SLAB = 2**14


def grow_mask(
    image: ArrayLike, mask: ArrayLike, *, channel_axis: int | None = None, max_pixels: int = 4
) -> np.ndarray:
    """Grow each piece of a rough mask until its rim is clean.

    A painted or thresholded mask misses the soft edge of the damage, and a fill then continues that
    halo inward. An exact mask stays about as it is.

    Parameters
    ----------
    image : (M[, N[, P]][, C]) array_like
        The damaged image, of any dtype. Pixels that are not finite, or are masked by ``np.ma``, are
        ignored, and the mask does not grow into them.
    mask : (M[, N[, P]][, C]) array_like
        Nonzero marks the damage. If it has the channel axis, each channel's mask grows on its own.
    channel_axis : int, optional
        The axis that holds the channels.
    max_pixels : int, optional
        No piece grows by more than this many pixels.

    Returns
    -------
    grown : ndarray of bool
        A new mask with the shape of `mask`, which covers all of that.

    See Also
    --------
    inpaint_nonuniform : Fills the pixels of a mask, and no others.

    Notes
    -----
    Parts of the mask that lie within about eight pixels of each other grow together. A piece needs
    eight pixels on its rim to show a halo, so a lone masked pixel stays alone.

    Examples
    --------
    A soft, white scratch is masked where it is over half opaque:

    >>> import numpy as np
    >>> from skimage import data
    >>> from skinterp import grow_mask
    >>> opacity = np.zeros((512, 512))
    >>> opacity[:, 98:103] = [0.3, 0.8, 1, 0.8, 0.3]
    >>> damaged = data.camera() * (1 - opacity) + 255 * opacity
    >>> grown = grow_mask(damaged, opacity > 0.5)
    >>> np.flatnonzero(grown[100]).tolist()
    [98, 99, 100, 101, 102]
    """
    max_pixels = check_count(max_pixels, "max_pixels", 0)
    pixels, given = inputs.as_pixels(image, may_be_complex=True), inputs.as_pixels(mask, "mask")
    axes = inputs.check_axes(None, channel_axis, pixels.ndim)
    if len(axes.spatial) > 3:
        raise ValueError(
            f"`image` has {len(axes.spatial)} spatial axes, but at most three are taken. Pass "
            "`channel_axis` for colour, and grow the mask of each image of a stack on its own."
        )
    grown = inputs.as_flags(axes.expand(given, pixels.shape))
    planes, masks = axes.arrange(pixels), axes.arrange(grown)
    if len(masks) == 1:
        _grow(planes, masks[0], max_pixels)
    else:
        for channel, flags in enumerate(masks):
            _grow(planes[channel : channel + 1], flags, max_pixels)
    return grown if given.ndim == grown.ndim else grown.squeeze(axes.channel)


def _grow(planes: np.ndarray, mask: np.ndarray, max_pixels: int) -> None:
    """Grow the `mask` of ``(channel, *spatial)`` in place. Places are ``(axis, pixel)``."""
    if not (max_pixels and mask.any()):
        return
    cells = reduce_in_cells(mask, np.logical_or, _CELL)
    labels, count = ndimage.label(cells, np.ones((3,) * mask.ndim))
    places = np.array(np.unravel_index(np.flatnonzero(mask), mask.shape))
    pieces = labels[*places // _CELL] - 1
    rings: list[tuple[np.ndarray, np.ndarray]] = []
    sizes = []
    while len(pieces) and len(rings) < max(max_pixels, _PROBED_RINGS):
        places, pieces = _find_ring(planes, mask, places, pieces)
        mask[*places] = True  # so that the ring does not predict itself
        residuals, spreads = _find_residuals(planes, mask, places)
        size = _measure_stains(residuals, spreads, pieces, count)
        is_stained = size[pieces] > 0
        mask[*places[:, ~is_stained]] = False
        places, pieces = places[:, is_stained], pieces[is_stained]
        rings.append((places, pieces))
        sizes.append(size)
    is_slope = (sizes[-1] > _UNFADED * sizes[0]) & (len(rings) >= _PROBED_RINGS)
    for number, (places, pieces) in enumerate(rings):
        mask[*places[:, is_slope[pieces] | (number >= max_pixels)]] = False


def _find_ring(
    planes: np.ndarray, mask: np.ndarray, places: np.ndarray, pieces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The valid pixels outside the `mask` that touch these `places`, and the piece of each."""
    axes = np.eye(mask.ndim, dtype=int)[..., np.newaxis]
    flat = np.concatenate(
        [np.ravel_multi_index(places + step, mask.shape, "clip") for step in (*axes, *-axes)]
    )
    is_outside = ~mask[np.unravel_index(flat, mask.shape)]
    flat, firsts = np.unique(flat[is_outside], return_index=True)
    places = np.array(np.unravel_index(flat, mask.shape))
    is_valid = ~np.isnan(_read(planes, places)).any(axis=0)
    return places[:, is_valid], np.tile(pieces, 2 * mask.ndim)[is_outside][firsts][is_valid]


def _read(planes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """``(real channel, ...)``: half the values at some `places`, and NaN where they are invalid."""
    values = np.asarray(planes)[:, *places]
    if values.dtype.kind == "c":
        values = np.concatenate([values.real, values.imag])
    halves = values.astype(float) / 2  # since the difference of two floats can overflow
    is_invalid = ~np.isfinite(halves).all(axis=0)
    if np.ma.getmask(planes) is not np.ma.nomask:
        is_invalid |= np.ma.getmaskarray(planes)[:, *places].any(axis=0)
    return np.where(is_invalid, np.nan, halves)


def _find_residuals(planes: np.ndarray, mask: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each pixel's value less the mean of those nearby outside the `mask`, and their deviation.

    Both are ``(real channel, pixel)``.
    """
    steps = np.array([*itertools.product(range(-2, 3), repeat=mask.ndim)]).T[..., np.newaxis]
    bell = np.exp(-np.sum(steps**2, axis=0) / (2 * _SIGMA**2))
    lasts = np.reshape(mask.shape, (-1, 1, 1)) - 1
    parts = []
    for slab in np.array_split(places[:, np.newaxis], 1 + places.shape[1] // _SLAB, axis=2):
        around = np.clip(slab + steps, 0, lasts)
        differences = _read(planes, slab) - _read(planes, around)
        weights = bell * ~(mask[*around] | np.isnan(differences[0]))
        weights /= np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
        differences = np.nan_to_num(differences) / 2
        residuals = np.sum(weights * differences, axis=1)
        spreads = np.sum(weights * abs(differences - residuals[:, np.newaxis]), axis=1)
        parts.append([residuals, spreads])
    return np.concatenate(parts, axis=-1)


def _measure_stains(
    residuals: np.ndarray, spreads: np.ndarray, pieces: np.ndarray, count: int
) -> np.ndarray:
    """For each of `count` pieces, the size of its mean residual if its ring leans; else zero."""
    numbers = np.maximum(np.bincount(pieces, minlength=count), 1)
    least = np.maximum(_LEAN, _SIGNIFICANCE / np.sqrt(numbers))
    sizes = np.zeros(count)
    for row, spread in zip(residuals, spreads, strict=True):
        usual = np.bincount(pieces, spread / numbers[pieces], count)[pieces] + np.finfo(float).tiny
        row = row / (1 + spread / usual)
        peaks = np.full(count, np.finfo(float).tiny)
        np.maximum.at(peaks, pieces, abs(row))
        scaled = row / peaks[pieces]
        means = abs(np.bincount(pieces, scaled, count)) / numbers
        leans = means > least * np.sqrt(np.bincount(pieces, scaled**2, count) / numbers)
        sizes = np.maximum(sizes, leans * means * peaks)
    return sizes
