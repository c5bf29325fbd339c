"""Detect salt-and-pepper noise, and dead and hot pixels."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from . import inputs

# A patch of extreme values is taken to be real when noise would form it less often than this.
_CHANCE = 1e-6
# Below this rate there is no salt-and-pepper noise to speak of, and only contrast counts.
_LEAST_RATE = 5e-4
# Above this rate, noise chains up into clusters as long as real lines.
_CHAINING_RATE = 0.03
# An extreme pixel within this share of the range from its neighbours does no harm.
_HARMLESS_CONTRAST = 0.02
# Small boxes follow the outline of a patch; larger ones see past bursts of noise within it.
_BOX_SIZES, _WIDEST_BOX = 4, 32
_SLAB_WORK = 10**7  # neighbours ranked in about a fifth of a second


def find_impulses(
    image: ArrayLike, *, channel_axis: int | None = None, threshold: float = 3.0
) -> np.ndarray:
    """Find salt-and-pepper noise, and dead and hot pixels, for `inpaint_nonuniform` to fill.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        Real values. Pixels that are not finite, or are masked by ``np.ma``, are never flagged.
    channel_axis : int, optional
        The axis that holds the channels, which are searched separately.
    threshold : float, optional
        How far a lone pixel must stand out from its neighbours, in multiples of their spread.
        Raise it if sharp stars or highlights are flagged; ``inf`` finds salt and pepper only.

    Returns
    -------
    mask : ndarray of bool
        True at the impulses, in the full shape of `image`.

    Notes
    -----
    Salt and pepper are pixels at a channel's highest and lowest value. Their rate is estimated from
    the isolated ones, and patches too large to be chance at that rate are kept as real saturation.
    Under heavy noise, a saturated line thinner than about five pixels cannot be told from noise.

    Small real highlights at the extreme value may be flagged too. Dense impulses of random value,
    and whole dead rows, are not detected.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> from skinterp import find_impulses, inpaint_nonuniform
    >>> image = data.camera()[:64, :64]
    >>> image[10, 20], image[40, 5] = 0, 255
    >>> mask = find_impulses(image)
    >>> np.argwhere(mask).tolist()
    [[10, 20], [40, 5]]
    >>> restored = inpaint_nonuniform(image, mask)
    """
    if not threshold > 0:
        raise ValueError(f"`threshold` must be positive, not {threshold!r}.")
    pixels = inputs.as_pixels(image)
    channel_axis = inputs.check_channel_axis(channel_axis, pixels.ndim)
    planes, invalid, _ = inputs.prepare(pixels, None, channel_axis, preserve_range=True)
    found = np.zeros(planes.shape, bool)
    for plane, valid, out in zip(planes, ~invalid, found, strict=True):
        values = plane[valid].astype(float)
        if values.size and values.min() < values.max():
            scaled = np.full(plane.shape, np.median(values))
            scaled[valid] = values
            scaled = (scaled / 2 - values.min() / 2) / (values.max() / 2 - values.min() / 2)
            scaled, valid = scaled.squeeze(), valid.squeeze()
            flags = _salt_and_pepper(scaled, valid) | _lone_outliers(scaled, threshold)
            out[...] = (flags & valid).reshape(out.shape)
    return inputs.restore_layout(found, channel_axis)


def _salt_and_pepper(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    pepper, salt = ((values == end) & valid for end in (0, 1))
    pepper_rate, salt_rate = _noise_rate(pepper), _noise_rate(salt)
    found = np.zeros(values.shape, bool)
    if pepper_rate >= _LEAST_RATE:
        found |= pepper & ~_saturated(pepper, salt, pepper_rate, salt_rate)
    if salt_rate >= _LEAST_RATE:
        found |= salt & ~_saturated(salt, pepper, salt_rate, pepper_rate)
    if not found.any():
        return found
    share, total = (ndimage.uniform_filter(clean, 3) for clean in (~found * 1.0, ~found * values))
    is_harmless = np.abs(total - values * share) < _HARMLESS_CONTRAST * share - 1e-9
    return found & ~is_harmless


def _noise_rate(flags: np.ndarray) -> float:
    """The share of `flags` among pixels with no flagged neighbour, so outside real patches."""
    around = ndimage.generate_binary_structure(flags.ndim, 2 if flags.ndim <= 2 else 1)
    around[(1,) * flags.ndim] = False
    alone = ~ndimage.binary_dilation(flags, around)
    # One is discounted: every image has a brightest pixel.
    return max(int(np.sum(flags & alone)) - 1, 0) / max(int(np.sum(alone)), 1)


def _saturated(flags: np.ndarray, others: np.ndarray, rate: float, other_rate: float) -> np.ndarray:
    """Where `flags` form real patches, which noise of the other extreme may riddle."""
    real, either, boxes_left = np.zeros(flags.shape, bool), flags | others, _BOX_SIZES
    for side in range(2, _WIDEST_BOX + 1):
        size = side**flags.ndim
        most_by_chance = np.count_nonzero(special.bdtrc(np.arange(size + 1), size, rate) > _CHANCE)
        # A box is of use once a real patch typically has more flags in it than noise ever puts.
        if most_by_chance < (1 - other_rate) * size - 0.5:
            boxes = ndimage.minimum_filter(either, side, mode="constant")
            boxes &= ndimage.uniform_filter(flags * float(size), side) > most_by_chance + 0.5
            real |= flags & ndimage.maximum_filter(
                boxes, side, origin=side % 2 - 1, mode="constant"
            )
            boxes_left -= 1
        if not boxes_left:
            break
    if rate < _CHAINING_RATE:
        clusters, _ = ndimage.label(flags, np.ones((3,) * flags.ndim))
        growth = min(3**flags.ndim * rate, 0.9)  # the chance that a cluster gains another pixel
        real |= (np.bincount(clusters.ravel()) > math.log(_CHANCE) / math.log(growth))[clusters]
    return real


def _lone_outliers(values: np.ndarray, threshold: float) -> np.ndarray:
    """Pixels far outside the range of all but one of their neighbours."""
    around = np.ones((3,) * values.ndim if values.ndim > 1 else 7, bool)
    around.flat[around.size // 2] = False
    # Mirroring would count a neighbour at the border twice, which only makes the test stricter.
    low, high = (_rank_filter(values, rank, around) for rank in (1, -2))
    spread = high - low
    # Neighbours may agree by chance, so the spread is never taken below that of most of the image.
    usual = np.quantile(spread, 0.75) or spread.mean()
    return np.maximum(values - high, low - values) / threshold > np.maximum(spread, usual)


def _rank_filter(values: np.ndarray, rank: int, footprint: np.ndarray) -> np.ndarray:
    """SciPy's filter in slabs, between which Ctrl-C is seen."""
    out, halo = np.empty_like(values), len(footprint) // 2
    height = max(8, _SLAB_WORK // (values[0].size * footprint.size))
    for top in range(0, len(values), height):
        first = max(top - halo, 0)
        slab = ndimage.rank_filter(
            values[first : top + height + halo], rank, footprint=footprint, mode="mirror"
        )
        out[top : top + height] = slab[top - first :][:height]
    return out
