"""Find a similar known patch for each patch that touches a hole, and let those patches vote.

An image is flat, with its features last. A patch is named by the pixel at its top left corner.
"""

from typing import NamedTuple

import numpy as np
from numba import intp, uint32

from ... import _simd
from ..._jit import helper, kernel

LANES = _simd.FLOAT32_LANES
# With an even number of features, each row of a patch is a whole number of vectors.
PATCH = 8
# Matches spread from patch to patch within runs of this many, and between runs once per sweep.
RUN = 512
# A random source must be this many times closer than one that continues a neighbour's. That makes
# for large copied pieces, and few joins.
_LOYALTY = 1.25
# A source on the far side of the box counts as this many times more distant than one nearby.
_NEARNESS = 10.0


class Level(NamedTuple):
    """One resolution of the image."""

    features: np.ndarray  # (row, column, feature)
    is_source: np.ndarray  # (row, column): whether the patch there is wholly known
    sources: np.ndarray  # the flat indices of those patches
    targets: np.ndarray  # and of the patches that touch a hole


@helper
def _distance(features: np.ndarray, one: int, other: int, limit: float) -> float:
    """The squared difference between two patches, raised the further apart they lie.

    Most candidates are poor, so it gives up with infinity once it must exceed the `limit`.
    """
    height, width, count = features.shape
    rows = int(other / width) - int(one / width)
    columns = other - one - rows * width
    factor = 1 + _NEARNESS * (rows**2 + columns**2) / max(height, width) ** 2
    total = _simd.zeros(features)
    for done in range(PATCH):
        row = 3 * done % PATCH  # spread out, so that the first few tell the most
        first, second = (one + row * width) * count, (other + row * width) * count
        of_row = _simd.zeros(features)  # so that no row waits for the one before
        for at in range(0, PATCH * count, LANES):
            difference = _simd.load(features, first + at) - _simd.load(features, second + at)
            of_row += difference * difference
        total += of_row
        if done == 2 and _simd.total(total) * factor > limit:
            return np.inf
    return _simd.total(total) * factor


@helper
def _scramble(state: int) -> int:
    """The next of a series of 31-bit random numbers, which depends on `state` alone."""
    state = ((state ^ state >> 15) * 0x2C1B3C6D + 12345) & 0x7FFFFFFF
    return ((state ^ state >> 13) * 0x297A2D39 >> 8) & 0x7FFFFFFF


@kernel
def search(
    start: int,
    stop: int,
    level: Level,
    sweep: int,
    previous: np.ndarray,
    matches: np.ndarray,
    distances: np.ndarray,
) -> None:
    """One sweep of PatchMatch over these runs of targets. Odd sweeps go backward.

    `matches` holds each pixel's source, or -1, and starts as a copy of `previous`.
    """
    features = level.features
    targets = level.targets
    width = level.features.shape[1]
    size = len(matches)
    direction = 1 - 2 * (sweep % 2)
    for run in range(start, stop):
        first = run * RUN
        last = min((run + 1) * RUN, len(targets)) - 1
        for done in range(last + 1 - first):
            number = first + done if direction > 0 else last - done
            target = targets[number]
            best, least = previous[target], np.inf
            if best >= 0 and level.is_source.flat[best]:
                least = _distance(features, target, best, least)
            for step in (-direction, -direction * width, direction, direction * width):
                beside = min(max(target + step, 0), size - 1)
                is_ours = targets[first] <= beside <= targets[last]
                source = (matches[beside] if is_ours else previous[beside]) - step
                if source != best and 0 <= source < size and level.is_source.flat[source]:
                    distance = _distance(features, target, source, least)
                    if distance < least:
                        best, least = source, distance
            state = _scramble(_scramble(target) + sweep)
            radius = max(level.is_source.shape) // 4
            source = level.sources[state % len(level.sources)]
            while radius > 0:
                if 0 <= source < size and level.is_source.flat[source]:
                    distance = _distance(features, target, source, least / _LOYALTY)
                    if distance * _LOYALTY < least:
                        best, least = source, distance
                state = _scramble(state)
                side = uint32(2 * radius + 1)  # unsigned remainders are faster
                rows = intp(uint32(state) % side) - radius
                columns = intp(uint32(state >> 14) % side) - radius
                source = best + rows * width + columns
                radius = radius // 2
            if best < 0:  # no distance was finite, and `vote` needs a patch all the same
                best = level.sources[0]
            matches[target], distances[number] = best, least


@kernel
def vote(
    start: int,
    stop: int,
    targets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    taper: np.ndarray,
    image: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each source patch of `image` to `sums` at its target, times its weight and `taper`.

    `taper` is ``(PATCH, PATCH, feature)``. Targets overlap, so this must run on one thread.
    """
    width, count = image.shape[1], image.shape[2]
    for number in range(start, stop):
        for row in range(PATCH):
            source = (sources[number] + row * width) * count
            target = (targets[number] + row * width) * count
            for at in range(0, PATCH * count, LANES):
                share = weights[number] * _simd.load(taper, row * PATCH * count + at)
                total = _simd.load(sums, target + at) + share * _simd.load(image, source + at)
                _simd.store(sums, target + at, total)
