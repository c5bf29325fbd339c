"""Plain arrays for the global models: split complex values, set wild ones aside, and scale."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._grid.morphology import Box
from .._grid.rounding import PAST_TIES
from .._grid.sampling import Sample, choose, spread_sample
from .._grid.scaling import Scale
from .damaged import Damaged
from .scaling import HEADROOM, Turn, join_parts, split_parts
from .trial import Fill

# Wild values are sought in a sample of this many pixels.
_SAMPLE_SIZE = 2048
# Only the two outermost distinct values of that sample, and this share more, can be wild. Set by
# hand, on nodata and hot pixels against stars and lattices of spots.
_WILD_SHARE = 0.01


class Change(NamedTuple):
    """A model's fill of a box, in the item's units."""

    box: Box
    results: list[np.ndarray]  # the values, and their std if that is asked for
    share: np.ndarray  # how far each sample is to move toward them


class Scene(NamedTuple):
    """A box of an item as ``(channel, *spatial)``: real, within [-1, 1] and zero where missing.

    A complex channel has become two, and wild values count as missing. The values are a copy,
    which a model may fill in place.
    """

    values: np.ndarray
    missing: np.ndarray
    wanted: np.ndarray
    returns_std: bool
    box: Box
    scale: Scale
    varies: np.ndarray  # for each channel, whether it is not flat
    turn: Turn | None  # of complex values
    largest: float  # that the item's dtype holds

    def restore(self, fill: Fill, weight: float = 1.0) -> Change:
        """A `fill` of these values in the units, and with the channels, that they came with."""
        results = [self.scale.undo(fill.values).clip(-self.largest, self.largest)]
        if fill.std is not None:
            results.append(fill.std.clip(0, 1) * (self.scale.unit * self.varies))
        share = np.broadcast_to(weight * fill.share, fill.values.shape)
        if self.turn is not None:
            share = np.maximum(share[::2], share[1::2])
            with np.errstate(over="ignore", invalid="ignore"):
                joined = join_parts(_as_rows(results[0]), self.turn).reshape(share.shape)
                stds = [HEADROOM * np.hypot(std[::2], std[1::2]) for std in results[1:]]
            results = [np.nan_to_num(array) for array in (joined, *stds)]
        return Change(self.box, results, share)


def cut_scene(
    item: Damaged,
    box: Box | None = None,
    plane_axes: tuple[int, ...] | None = None,
    wild_jump: float = 1e3,
) -> Scene:
    """The scene in a `box` of an `item`, or in all of it.

    A value is wild if it lies `wild_jump` times further from the median than any nearer one. That
    is judged in each plane along the `plane_axes`, or else in each channel.
    """
    box = box or (slice(None),) * (item.values.ndim - 1)
    values, spatial = item.values[:, *box], tuple(range(1, item.values.ndim))
    missing = np.broadcast_to(item.missing[:, *box], values.shape)
    wanted = np.broadcast_to(item.wanted[:, *box], values.shape)
    largest, turn = float(np.finfo(values.dtype).max), None
    if values.dtype.kind == "c":
        parts, turn = split_parts(_as_rows(values), _as_rows(missing))
        values = parts.reshape(-1, *values.shape[1:])
        missing, wanted = missing.repeat(2, axis=0), wanted.repeat(2, axis=0)
    values = np.where(missing, np.nan, values)
    low: Any = -np.inf
    high: Any = np.inf
    if wild_jump < np.inf:
        low, high = _find_tame_range(values, plane_axes or spatial, wild_jump)
    missing = ~((values >= low) & (values <= high))
    np.copyto(values, np.nan, where=missing)
    low = np.nan_to_num(np.fmin.reduce(values, spatial, keepdims=True))
    high = np.nan_to_num(np.fmax.reduce(values, spatial, keepdims=True))
    scale = Scale.near_zero(low, high)
    values -= scale.centre
    values /= scale.unit
    np.copyto(values, 0, where=missing)
    varies = high > low
    return Scene(values, missing, wanted, item.std is not None, box, scale, varies, turn, largest)


def _as_rows(planes: np.ndarray) -> np.ndarray:
    return planes.reshape(len(planes), 1, -1)


def _find_tame_range(values: np.ndarray, axes: tuple[int, ...], jump: float) -> list[np.ndarray]:
    """The least and greatest value that is not wild, for each plane along the `axes`.

    Nodata may cover most of a plane, but among its distinct values it is only one.
    """
    planes = np.moveaxis(values, axes, range(-len(axes), 0))
    shape = planes.shape[-len(axes) :]
    places: tuple = np.unravel_index(spread_sample(math.prod(shape), _SAMPLE_SIZE), shape)
    halves = np.sort(planes[(..., *places)].reshape(-1, len(places[0])) / 2)
    with np.errstate(over="ignore", invalid="ignore"):
        distinct = Sample(halves, choose(np.diff(halves, prepend=-np.inf) > 0, _SAMPLE_SIZE))
        counts, middles = distinct.counts, np.nan_to_num(distinct.median(), posinf=0)
        sizes = np.sort(np.abs(distinct.values - middles[:, np.newaxis]))
        is_last = np.diff(sizes, append=np.inf) / (jump * PAST_TIES - 1) > sizes
        bulk = np.maximum(counts - 3 - _WILD_SHARE * counts, counts // 2)
        is_last &= np.arange(sizes.shape[1]) >= bulk[:, np.newaxis]
        tame = np.where(counts > 1, sizes[np.arange(len(sizes)), is_last.argmax(axis=1)], np.inf)
        ends = 2 * (middles - jump * tame), 2 * (middles + jump * tame)
    return [np.expand_dims(end.reshape(planes.shape[: -len(axes)]), axes) for end in ends]
