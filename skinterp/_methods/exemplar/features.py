"""What patches are compared by: up to three colours, and how much texture they have."""

import numpy as np

from ..._grid.cells import along, reduce_around
from ..._grid.sampling import spread_sample
from ..._grid.scaling import Scale

_MOST_COLOURS = 3
# Texture is the size of the steps along each axis within this many pixels, and counts this much.
# Without it, the blurred start would find its match in flat areas.
TEXTURES = 2
_TEXTURE_REACH = 3
_TEXTURE_WEIGHT = 4.0
# Values beyond this many spreads are clipped, so that a far value cannot drown the rest.
FURTHEST = 30.0
# The spread widens up to this many times to take in what enters the hole, such as a thin line.
_MOST_WIDENING = 1e3
_SAMPLE_SIZE = 10_000


def scale_typical(planes: np.ndarray, hole: np.ndarray, is_known: np.ndarray) -> Scale:
    """For each channel, the scale that gives its typical range a length of one."""
    known = np.flatnonzero(is_known)
    rows, columns = np.divmod(known[spread_sample(len(known), _SAMPLE_SIZE)], is_known.shape[1])
    # Halved, since the range of float64 data can exceed float64.
    halves = planes[:, rows, columns].astype(float) / 2
    ends = np.quantile(halves, [0, 0.02, 0.5, 0.98, 1], axis=1)[..., np.newaxis, np.newaxis]
    least, low, middles, high, greatest = ends
    spreads = np.where(high > low, high - low, greatest - least)
    spreads = np.where(spreads > 0, spreads, 1)
    near = planes[:, np.newaxis, reduce_around(hole, 1, np.logical_or)]
    peaks = np.abs(near / 2 - middles).max(axis=2, keepdims=True)
    with np.errstate(over="ignore"):
        units = 2 * np.clip(peaks / FURTHEST, spreads, spreads * _MOST_WIDENING)
    return Scale(2 * middles, np.minimum(units, np.finfo(float).max))


def describe(planes: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The colours of scaled ``(channel, row, column)``, then the `TEXTURES` of its known pixels."""
    colours = planes.astype(np.float32)
    if len(colours) > _MOST_COLOURS:
        components = np.linalg.eigh(np.cov(colours[:, is_known]))[1][:, -_MOST_COLOURS:]
        colours = np.einsum("ck,cyx->kyx", components.astype(np.float32), colours)
    textures = []
    for axis in range(TEXTURES):
        pairs = (is_known[along(axis, 1, None)] & is_known[along(axis, 0, -1)]).astype(np.float32)
        squares = np.sum(np.diff(colours, axis=1 + axis) ** 2, axis=0) * pairs
        ends = [(0, int(other == axis)) for other in range(2)]
        total, count = (reduce_around(np.pad(x, ends), _TEXTURE_REACH) for x in (squares, pairs))
        textures.append(_TEXTURE_WEIGHT * np.sqrt(total / np.maximum(count, 1)))
    return np.concatenate([colours, textures])
