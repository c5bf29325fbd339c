"""Detect bad pixels: salt and pepper, lone outliers, and small clusters."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from .._grid.sampling import spread_sample
from .._jit import for_each
from . import inputs
from .inputs import check_axes

# --------------------------------------------------------------------------------------------------
# Detect salt-and-pepper noise, and dead and hot pixels.

# A patch of extreme values is taken to be real when noise would form it less often than this.
_CHANCE = 1e-6
# Below this rate there is no salt-and-pepper noise to speak of, and only contrast counts.
_LEAST_RATE = 5e-4
# Above this rate, noise chains up into clusters as long as real lines.
_CHAINING_RATE = 0.03
# Noise typically lies this many standard deviations from its neighbours. The zeros among photon
# counts are as frequent as noise only while they lie within 2.8.
_LEAST_CONTRAST = 3.1
# A highlight has a halo: the pixels beside it have come this share of the way to its value.
_LEAST_HALO = 0.2
# Contrast and halo are judged at this many pixels.
_SAMPLE_SIZE = 1000
# From this many on, the dots on a blank image are its content.
_LEAST_DOTS = 12
# An extreme pixel within this share of the range from its neighbours does no harm.
_HARMLESS_CONTRAST = 0.02
# A patch is sought with boxes of this many sizes. Small ones follow its outline.
_BOX_SIZES = 4
# The side of the largest box. Large ones see past bursts of noise within a patch.
_WIDEST_BOX = 32
_SLAB_WORK = 10**7  # neighbours ranked in about a fifth of a second


def find_impulses(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    threshold: float = 3.0,
    axes: int | Sequence[int] | None = None,
) -> np.ndarray:
    """Find salt-and-pepper noise, and dead and hot pixels, for `inpaint_nonuniform` to fill.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        Real values. Pixels that are not finite, or are masked by ``np.ma`` or astropy, are never
        flagged.
    channel_axis : int, optional
        The axis that holds the channels, which are searched separately.
    threshold : float, optional
        How far a lone pixel must stand out from its neighbours, in multiples of their spread; a
        cluster of up to three a side must go further. Raise it if sharp stars or highlights are
        flagged; ``inf`` finds salt and pepper only.
    axes : int or sequence of int, optional
        The spatial axes, by default all but `channel_axis`. Any other axes hold separate images.

    Returns
    -------
    mask : ndarray of bool
        True at the impulses, in the full shape of `image`.

    Notes
    -----
    Salt and pepper are pixels at a channel's highest and lowest value. Their rate is estimated from
    the isolated ones. A patch that is too large to arise by chance at that rate is taken for real
    saturation, and is not flagged. Under heavy noise, a saturated line thinner than about five
    pixels cannot be told from noise, and small highlights may be flagged too.

    A cluster is flagged only if it has a sharp edge, and stands out at least twice as far as
    anything nearby. So stars, which have a halo, and the dots in a text are not flagged.

    In photon counts and binary images, the lowest or highest value is the background. There only
    hot pixels are flagged.

    Whole dead rows, and dense noise of random values, are not detected.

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
    roles = check_axes(axes, channel_axis, pixels.ndim)
    values = inputs.as_floats(pixels, preserve_range=True)
    invalid = inputs.find_invalid(pixels, values)
    found = np.zeros(values.shape, bool)
    absent = np.broadcast_to(False if invalid is None else invalid, values.shape)
    planes, absent, outs = map(roles.arrange, (values, absent, found))

    def search(index: tuple[int, ...]) -> None:
        flags = _search_plane(planes[index].squeeze(), ~absent[index].squeeze(), threshold)
        outs[index] = flags.reshape(outs[index].shape)

    for_each(search, np.ndindex(roles.count_planes(values.shape)))
    return found


def _search_plane(plane: np.ndarray, valid: np.ndarray, threshold: float) -> np.ndarray:
    """The impulses among the `valid` pixels of one channel of one item."""
    values = plane[valid].astype(float)
    if not values.size or values.min() == values.max():
        return np.zeros(plane.shape, bool)
    scaled = np.full(plane.shape, np.median(values))
    scaled[valid] = values
    scaled = (scaled / 2 - values.min() / 2) / (values.max() / 2 - values.min() / 2)
    found = _salt_and_pepper(scaled, valid) | _lone_outliers(scaled, threshold, values.min() == 0)
    if plane.ndim > 1:
        found |= find_clusters(scaled, threshold, found) | find_clusters(-scaled, threshold, found)
    return found & valid


def _salt_and_pepper(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The pixels that noise has set to zero or one, the extremes of `values`."""
    pepper, salt = ((values == end) & valid for end in (0, 1))
    # An extreme value that most pixels have is the background.
    extremes = [(flags, flags.sum() <= valid.sum() / 2) for flags in (pepper, salt)]
    clean = valid & ~np.any([flags for flags, is_rare in extremes if is_rare], axis=0)
    # Two levels are a picture, even if a few hot pixels make a third.
    between = values[valid & ~pepper & ~salt]
    is_few = min(pepper.sum(), salt.sum()) < _LEAST_RATE * values.size
    is_binary = not between.size or (is_few and np.ptp(between) == 0)
    pepper_rate, salt_rate = (
        _noise_rate(flags, values, clean) if is_rare and not is_binary else 0.0
        for flags, is_rare in extremes
    )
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


def _noise_rate(flags: np.ndarray, values: np.ndarray, clean: np.ndarray) -> float:
    """The share of `flags` among pixels with no flagged neighbour, so outside real patches.

    It is zero if such pixels are a plausible tail of the `clean` `values` around them, as the zeros
    in a frame of counts are.
    """
    around = ndimage.generate_binary_structure(flags.ndim, 2 if flags.ndim <= 2 else 1)
    around[(1,) * flags.ndim] = False
    alone = ~ndimage.binary_dilation(flags, around)
    lone = np.flatnonzero(flags & alone)
    # One is discounted: every image has a brightest pixel.
    rate = max(len(lone) - 1, 0) / max(int(np.sum(alone)), 1)
    if rate < _LEAST_RATE or _stand_out(lone, values, clean):
        return rate
    return 0.0


def _stand_out(places: np.ndarray, values: np.ndarray, clean: np.ndarray) -> bool:
    """Whether the pixels at some flat `places` typically jump far from their clean neighbours."""
    places = places[spread_sample(len(places), _SAMPLE_SIZE)]
    reach = 12 if values.ndim == 1 else 2
    steps = np.indices((2 * reach + 1,) * values.ndim).reshape(values.ndim, 1, -1) - reach
    positions = np.array(np.unravel_index(places, values.shape))[..., np.newaxis] + steps
    near = np.ravel_multi_index(tuple(positions), values.shape, mode="clip")
    neighbours = np.ma.masked_array(values.ravel()[near], ~clean.ravel()[near])
    # No spread is taken to be below the step between the values that occur.
    levels = np.unique(neighbours.compressed())
    step = np.diff(levels).min() if len(levels) > 1 else 1e-9
    is_beside = np.abs(steps[:, 0]).sum(axis=0) == 1
    around = neighbours.mean(axis=1)
    jumps = values.ravel()[places] - around
    contrasts = (np.abs(jumps) / np.maximum(neighbours.std(axis=1), step)).compressed()
    halos = ((neighbours[:, is_beside].mean(axis=1) - around) / jumps).compressed()
    if not len(halos):
        return False
    return bool(np.median(contrasts) > _LEAST_CONTRAST and np.median(halos) < _LEAST_HALO)


def _saturated(flags: np.ndarray, others: np.ndarray, rate: float, other_rate: float) -> np.ndarray:
    """Where `flags` form real patches, which noise of the other extreme may riddle."""
    real = np.zeros(flags.shape, bool)
    either = flags | others
    boxes_left = _BOX_SIZES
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


def _lone_outliers(values: np.ndarray, threshold: float, starts_at_zero: bool) -> np.ndarray:
    """Pixels far outside the range of all but one of their neighbours."""
    around = np.ones((3,) * values.ndim if values.ndim > 1 else 7, bool)
    around.flat[around.size // 2] = False
    # Mirroring would count a neighbour at the border twice, which only makes the test stricter.
    low, high = (_rank_filter(values, rank, around) for rank in (1, -2))
    spread = high - low
    # Neighbours may agree by chance, so the spread is never taken below that of most of the image.
    usual = np.quantile(spread, 0.75)
    heights = np.maximum(values - high, low - values)
    if usual == 0:
        # On a blank image, many single pixels are its content, and set the scale.
        dots = heights[heights > 0]
        is_content = starts_at_zero and len(dots) >= _LEAST_DOTS
        usual = np.quantile(dots, 0.9) if is_content else spread.mean()
    return heights / threshold * (1 - 1e-9) > np.maximum(spread, usual)


def _rank_filter(values: np.ndarray, rank: int, footprint: np.ndarray) -> np.ndarray:
    """SciPy's filter in slabs, between which Ctrl-C is seen."""
    out = np.empty_like(values)
    halo = len(footprint) // 2
    height = max(8, _SLAB_WORK // (values[0].size * footprint.size))
    for top in range(0, len(values), height):
        first = max(top - halo, 0)
        slab = ndimage.rank_filter(
            values[first : top + height + halo], rank, footprint=footprint, mode="mirror"
        )
        out[top : top + height] = slab[top - first :][:height]
    return out


# --------------------------------------------------------------------------------------------------
# Find small clusters of hot pixels, which optics could not have made.

_WIDEST = 3
# A cluster must stand out this many times further than a lone pixel.
_STRICTNESS = 2.0
# The pixels that touch a cluster may rise by this share of its height.
_HALO = 0.001
# The pixels that touch a cluster may also rise by this many standard errors of the noise.
_HALO_ERRORS = 3.0
# A cluster is content, such as the dot of a letter, if anything this near comes half as far.
_REACH = 12
# A cluster is ink if this many pixels of strokes anywhere have its value and background.
_LEAST_STROKE_PIXELS = 30
# A stroke has a cluster's value and background if it misses them by this share of the contrast.
_ALIKE = 0.1
# The usual height of a peak counts as at least this, so that flat images have a scale.
_LEAST_HEIGHT = 1e-5
# The usual height of a peak, and the values of strokes, come from this many pixels.
_CLUSTER_SAMPLE_SIZE = 10_000


def find_clusters(values: np.ndarray, threshold: float, known_bad: np.ndarray) -> np.ndarray:
    """The clusters among `values`, which span one. Those `known_bad` are ignored."""
    found = np.zeros(values.shape, bool)
    # Beyond the border lies nothing high, or a cluster there would join its mirror image.
    background = ndimage.grey_opening(values, _WIDEST + 1, mode="constant", cval=values.min())
    heights = values - background
    usual = np.quantile(heights.take(spread_sample(heights.size, _CLUSTER_SAMPLE_SIZE)), 0.75)
    is_peak = heights > _STRICTNESS * threshold * max(usual, _LEAST_HEIGHT)
    if not (is_peak & ~known_bad).any():
        return found
    # Each is cut out at half the height of its top.
    is_peak &= 2 * heights > ndimage.maximum_filter(heights, 2 * _WIDEST - 1)
    labels, count = ndimage.label(is_peak, np.ones((3,) * values.ndim))
    boxes = ndimage.find_objects(labels)
    is_wide = np.array([False] + [max(a.stop - a.start for a in box) > _WIDEST for box in boxes])
    is_new = np.bincount(labels[is_peak & ~known_bad], minlength=count + 1) > 0
    is_sharp = np.zeros(count + 1, bool)
    for label in np.flatnonzero(is_new & ~is_wide & (np.bincount(labels.ravel()) > 1)):
        near = _widen(boxes[label - 1], 3)
        is_sharp[label] = _is_sharp(values[near], labels[near] == label, is_peak[near], threshold)
    if not is_sharp.any():
        return found
    is_bad, in_stroke = is_sharp[labels] | known_bad, is_wide[labels]
    strokes = np.array([values[in_stroke], background[in_stroke]])
    strokes = strokes[:, spread_sample(strokes.shape[1], _CLUSTER_SAMPLE_SIZE)]
    for label in np.flatnonzero(is_sharp):
        box, far = boxes[label - 1], _widen(boxes[label - 1], _REACH)
        own = labels[box] == label
        ink, paper = values[box][own].min(), background[box][own].mean()
        is_alike = np.abs(strokes - [[ink], [paper]]).max(axis=0) < _ALIKE * (ink - paper)
        has_company = ((values[far] > (ink + paper) / 2) & ~is_bad[far]).any()
        if not has_company and is_alike.sum() < _LEAST_STROKE_PIXELS:
            found[box] |= own
    return found


def _widen(box: tuple[slice, ...], reach: int) -> tuple[slice, ...]:
    return tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in box)


def _is_sharp(values: np.ndarray, own: np.ndarray, is_peak: np.ndarray, threshold: float) -> bool:
    """Whether the `own` pixels stand far above those around them, and have no halo."""
    distances = ndimage.distance_transform_cdt(~own, "taxicab")
    inner, outer = (values[ring & ~is_peak] for ring in (distances == 1, distances == 3))
    around = values[(distances <= 3) & ~is_peak]
    if min(len(inner), len(outer)) < 3:
        return False
    height = values[own].min() - around.max()
    halo = inner.mean() - outer.mean()
    error = outer.std() * (1 / len(inner) + 1 / len(outer)) ** 0.5
    is_clear = height > _STRICTNESS * threshold * np.ptp(around)
    return bool(is_clear and halo <= _HALO * height + _HALO_ERRORS * error)
