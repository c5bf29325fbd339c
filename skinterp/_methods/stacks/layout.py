"""Tell from a small sample whether an array may be a stack, and which axes its images have."""

import itertools

import numpy as np

from ..._grid.sampling import spread_sample

# All by hand, on satellite stacks against scans, videos and spectral cubes.
_SAMPLE_SIZE = 4000
# Fewer channels than this are left to co-kriging, and an image has at least this many pixels.
_FEWEST_CHANNELS, _FEWEST_PIXELS = 5, 30
# Clouds are this many times likelier to end at the next slice than at the next pixel.
_CLOUDY = 2.5
# Or else the detail of slices that lie far apart has this squared correlation.
_ALIKE = 0.15


def may_be_stack(shape: tuple[int, ...]) -> bool:
    """Whether an item of this `shape`, ``(channel, *spatial)``, can hold a stack."""
    return len(shape) in (4, 5) or (len(shape) == 3 and shape[0] >= _FEWEST_CHANNELS)


def find_image_axes(planes: np.ndarray, missing: np.ndarray) -> tuple[int, int] | None:
    """The two axes of ``(channel, *spatial)`` along which the images lie, if it seems a stack."""
    if planes.ndim == 3:
        return (1, 2) if len(missing) > 1 and planes[0].size >= _FEWEST_PIXELS else None
    shape, missing = planes.shape, np.broadcast_to(missing, planes.shape)
    pairs = [
        (one, other)
        for one, other in itertools.combinations(range(1, planes.ndim), 2)
        if shape[one] * shape[other] >= _FEWEST_PIXELS
    ]
    sample = np.array(np.unravel_index(spread_sample(planes.size, _SAMPLE_SIZE), shape))
    is_gap = missing[*sample]
    gaps = sample[:, is_gap]
    if gaps.shape[1] < 100:  # so few that listing them all costs little
        gaps = np.array(np.unravel_index(found := np.flatnonzero(missing[0]), shape))
        gaps = gaps[:, spread_sample(len(found), _SAMPLE_SIZE)]
    endings = [np.count_nonzero(~missing[*_moved(gaps, a, 1, shape)]) for a in range(planes.ndim)]
    if planes.ndim > 4:  # clouds never end along an axis of bands
        pairs = [pair for pair in pairs if all(endings[a] for a in pair)] or pairs
    if pairs:
        pair = min(pairs, key=lambda pair: max(endings[a] for a in pair))
        across = max(endings[a] for a in range(1, planes.ndim) if a not in pair)
        # Slices that are wholly missing never end within themselves, and are no clouds.
        if 0 < _CLOUDY * max(endings[a] for a in pair) < across:
            return pair
    likenesses = [_measure_likeness(planes, missing, sample[:, ~is_gap], pair) for pair in pairs]
    if max(likenesses, default=0) > _ALIKE:
        return pairs[int(np.argmax(likenesses))]
    return None


def _moved(places: np.ndarray, axis: int, step: int, shape: tuple[int, ...]) -> np.ndarray:
    """``places[axis, place]`` a `step` further along one `axis`, or back where that is outside."""
    moved = places.copy()
    moved[axis] = np.where(
        places[axis] + step < shape[axis], places[axis] + step, places[axis] - step
    )
    return moved % np.c_[list(shape)]


def _measure_likeness(
    planes: np.ndarray, missing: np.ndarray, places: np.ndarray, pair: tuple[int, int]
) -> float:
    """How well the bends within an image agree with those of an image far along the stack."""
    shape = planes.shape
    axis = max((a for a in range(1, planes.ndim) if a not in pair), key=shape.__getitem__)
    likenesses = []
    for inner in pair:
        signs, is_known = [], np.ones(places.shape[1], bool)
        for start in places, _moved(places, axis, max(shape[axis] // 3, 1), shape):
            three = [_moved(start, inner, step, shape) for step in range(3)]
            is_known &= ~np.any([missing[*at] for at in three], axis=0)
            with np.errstate(invalid="ignore", over="ignore"):  # what is masked may be anything
                first, middle, last = (planes[*at] / 4 for at in three)
                bends = first + last - 2 * middle
                is_bent = abs(bends) > 1e-6 * abs(first - last) + 1e-13 * abs(middle)
                signs.append(np.exp(1j * np.angle(bends)) * is_bent)
        agreement = abs(np.vdot(signs[0][is_known], signs[1][is_known])) / (is_known.sum() + 50)
        # For normal values, the correlation follows from the agreement of their signs.
        likenesses.append(np.sin(np.pi / 2 * agreement) ** 2)
    return float(min(likenesses))
