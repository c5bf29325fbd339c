"""Make plain arrays for the global models: split complex values, set wild ones aside, and scale."""

import math
from typing import Any

import numpy as np

from ..._grid.rounding import PAST_TIES
from ..._grid.sampling import Sample, choose, spread_sample
from ..._grid.scaling import Scale
from ..._methods.model import Change, Proposal
from ..._methods.trial.running import Fill
from .phasors import HEADROOM, join_parts, split_parts

# By hand, on nodata and hot pixels against stars and lattices of spots. In a sample of this size,
# only the two outermost distinct values, and this share more, can be wild.
_SAMPLE_SIZE, _WILD_SHARE = 2048, 0.01


class Plain:
    """The `values`, `missing` and `wanted` of a `proposal`'s scene."""

    def __init__(
        self, values: np.ndarray, missing: np.ndarray, wanted: np.ndarray, proposal: Proposal
    ) -> None:
        self._box = proposal.box
        spatial = tuple(range(1, values.ndim))
        missing, wanted = (np.broadcast_to(mask, values.shape) for mask in (missing, wanted))
        self._largest, self._turn = float(np.finfo(values.dtype).max), None
        if values.dtype.kind == "c":
            parts, self._turn = split_parts(*map(_as_rows, (values, missing)))
            values = parts.reshape(-1, *values.shape[1:])
            missing, wanted = missing.repeat(2, axis=0), wanted.repeat(2, axis=0)
        values = np.where(missing, np.nan, values)
        low: Any = -np.inf
        high: Any = np.inf
        if proposal.wild_jump < np.inf:
            low, high = _find_tame_range(values, proposal.plane_axes or spatial, proposal.wild_jump)
        self.missing, self.wanted = ~((values >= low) & (values <= high)), wanted
        np.copyto(values, np.nan, where=self.missing)
        low = np.nan_to_num(np.fmin.reduce(values, spatial, keepdims=True))
        high = np.nan_to_num(np.fmax.reduce(values, spatial, keepdims=True))
        # Of all centres in the range, the one nearest zero costs small values the least precision.
        centres = np.clip(0, low, high)
        units = np.maximum(high - centres, centres - low)
        self._scale = Scale(centres, np.where(units > 0, units, 1))
        values -= centres
        values /= self._scale.unit
        np.copyto(values, 0, where=self.missing)
        self.values, self._varies = values, units > 0

    def restore(self, fill: Fill) -> Change:
        """A `fill` of these values in the units, and with the channels, that they came with."""
        results = [self._scale.undo(fill.values).clip(-self._largest, self._largest)]
        if fill.std is not None:
            results.append(fill.std.clip(0, 1) * (self._scale.unit * self._varies))
        share = np.broadcast_to(fill.share, fill.values.shape)
        if self._turn is not None:
            share = np.maximum(share[::2], share[1::2])
            with np.errstate(over="ignore", invalid="ignore"):
                joined = join_parts(_as_rows(results[0]), self._turn).reshape(share.shape)
                stds = [HEADROOM * np.hypot(std[::2], std[1::2]) for std in results[1:]]
            results = [np.nan_to_num(array) for array in (joined, *stds)]
        return Change(self._box, results, share)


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
