"""Weigh the stack's model against the local one, by hiding pixels under borrowed clouds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._grid.cells import reduce_around, reduce_in_cells
from ..._grid.scaling import Scale
from .. import adaptive, validation
from .fill import Filled, Run, Stack, fill_slices, learn_runs, scale_rows, standardise
from .layout import find_image_axes

# All by hand, on satellite stacks, weather and videos.
# The trial takes a window of this many cells of this side, and at most this many slices.
_CELLS, _CELL, _MOST_SLICES = 3, 16, 48
# In one of this many slices it hides pixels, and leaves at least this share of them known.
_HIDDEN_EVERY, _LEAST_LEFT = 3, 0.05
# The worse model is run too only if that lowers the variance of the errors by this share.
_WORTHWHILE = 0.2
# The model is learnt again if the trial hid over this share of the stack.
_MISSED_SHARE = 0.01


class Plan(NamedTuple):
    """How to fill one item as a stack."""

    axes: tuple[int, int]  # those of its images
    runs: list[Run]
    weight: float  # of the stack's model
    std_factors: tuple[float, float]  # on the local model's std, and on the stack's

    def leaves(self, missing: np.ndarray) -> np.ndarray:
        """Which slices have no model, in the shape of `missing`, ``(channel, *spatial)``."""
        flags = np.ones([1 if a in self.axes else n for a, n in enumerate(missing.shape)], bool)
        slices = _as_slices(flags, self.axes)
        for number in (number for run in self.runs for number in run.slices):
            slices[number][...] = False
        return flags

    def fill(
        self, planes: np.ndarray, missing: np.ndarray, wanted: np.ndarray, std: np.ndarray | None
    ) -> None:
        """Move the `wanted` pixels, which may hold the local fill, toward the stack's."""
        stack = _as_stack(planes, missing, self.axes)
        flags = _as_slices(np.broadcast_to(wanted, planes.shape), self.axes)
        errors = None if std is None else _as_slices(std, self.axes)
        largest = float(np.finfo(planes.dtype).max)
        for number, values, own_std in _fill_all(stack, self.runs, flags, std is not None):
            _blend(stack.planes[number], values.clip(-largest, largest), self.weight, flags[number])
            if errors is not None and own_std is not None:
                own_std = np.minimum(self.std_factors[1] * own_std, largest)
                _blend(errors[number], own_std, self.weight, flags[number])


def _blend(out: np.ndarray, other: np.ndarray, weight: float, where: np.ndarray) -> None:
    out[where] = other[where] if weight == 1 else (1 - weight) * out[where] + weight * other[where]


def _as_slices(array: np.ndarray, axes: tuple[int, int]) -> list[np.ndarray]:
    """Views of the images in ``(channel, *spatial)``. The channels of one date are neighbours."""
    others = [axis for axis in range(1, array.ndim) if axis not in axes]
    images = array.transpose(*others, 0, *axes)
    return [images[index] for index in np.ndindex(images.shape[:-2])]


def _as_stack(planes: np.ndarray, missing: np.ndarray, axes: tuple[int, int]) -> Stack:
    return Stack(_as_slices(planes, axes), _as_slices(np.broadcast_to(missing, planes.shape), axes))


def _fill_all(
    stack: Stack, runs: list[Run], wanted: list[np.ndarray], with_std: bool
) -> Iterator[Filled]:
    for run in runs:
        yield from fill_slices(stack, run, wanted, with_std)


def plan_stack(planes: np.ndarray, missing: np.ndarray, with_std: bool) -> Plan | None:
    """For real ``(channel, *spatial)`` in any units; None if they are no stack."""
    axes = find_image_axes(planes, missing)
    if axes is None:
        return None
    missing = np.broadcast_to(missing, planes.shape)
    window = _choose_window(missing, axes)
    values, flags = planes[window].astype(float), missing[window]
    # A wild value would spoil the trial, though neither model minds it.
    rows, gaps = (array.reshape(len(array), -1) for array in (values, flags))
    flags = standardise(rows.T, gaps.T, scale_rows(rows, gaps))[1].T.reshape(flags.shape)
    hidden = _borrow_clouds(flags, axes)
    if not hidden.any() or (flags | hidden).all(axis=tuple(range(1, flags.ndim))).all():
        return None
    # The model is learnt from the whole of the window's images, but not from what the trial hides.
    part = tuple(slice(None) if axis in axes else cut for axis, cut in enumerate(window))
    unseen = missing[part].copy()
    unseen[tuple(cut if axis in axes else slice(None) for axis, cut in enumerate(window))] |= hidden
    runs = learn_runs(_as_stack(planes[part], unseen, axes))
    del unseen
    trial = Plan(axes, runs, 1.0, (1.0, 1.0))
    hidden &= ~trial.leaves(flags)
    if not hidden.any():
        return None
    errors, std = _try_both(trial, values, flags, hidden, with_std)
    local, ours = errors
    groups = _number_groups(hidden, axes)
    weight = validation.weigh(local, ours, groups, _WORTHWHILE)
    if weight > 0.5:
        weight = 1 - validation.weigh(ours, local, groups, _WORTHWHILE)
    factors = [validation.calibrate(*pair) for pair in zip(errors, std, strict=True)]
    if not weight:
        runs = []
    elif planes[part].shape != planes.shape or hidden.sum() > _MISSED_SHARE * planes.size:
        runs = learn_runs(_as_stack(planes, missing, axes))
    return Plan(axes, runs, weight, (factors[0], factors[1]))


def _try_both(
    plan: Plan, values: np.ndarray, missing: np.ndarray, hidden: np.ndarray, with_std: bool
) -> tuple[np.ndarray, np.ndarray]:
    """``(local or stack, hidden pixel)``: the errors and their std, in each channel's scale."""
    scale = _scale_channels(values, missing)
    truth = scale.apply(np.where(missing, scale.centre, values))
    local, local_std = _fill_locally(truth, missing | hidden, with_std)
    ours, std = values.copy(), np.zeros(values.shape)
    plan.fill(ours, missing | hidden, hidden, std if with_std else None)
    ours = scale.apply(np.where(hidden, ours, scale.centre))
    errors = np.array([local - truth, ours - truth])
    return errors[:, hidden], np.array([local_std, std / scale.unit])[:, hidden]


def _choose_window(missing: np.ndarray, axes: tuple[int, int]) -> tuple[slice, ...]:
    """The part for the trial: where the most gaps have an edge."""
    others = tuple(axis for axis in range(missing.ndim) if axis not in axes)
    some, every = (
        reduce_in_cells(missing, m, _CELL, axes) for m in (np.logical_or, np.logical_and)
    )
    edges = (some & ~every).astype(np.int32)
    # Pixels that no slice saw have edges too, but teach nothing.
    of_clouds = edges * ~some.all(axis=others, keepdims=True)
    if of_clouds.any():
        edges = of_clouds
    window = [slice(None)] * missing.ndim
    counts = reduce_around(edges.sum(axis=others))
    for axis, cell in zip(axes, np.unravel_index(counts.argmax(), counts.shape), strict=True):
        start = max(min(_CELL * (cell - _CELLS // 2), missing.shape[axis] - _CELLS * _CELL), 0)
        window[axis] = slice(start, start + _CELLS * _CELL)
    longest = max(others, key=missing.shape.__getitem__)
    rest = np.prod([missing.shape[axis] for axis in others]) // missing.shape[longest]
    length = min(max(_MOST_SLICES // rest, 6), missing.shape[longest])
    by_slice = edges.sum(axis=tuple(a for a in range(missing.ndim) if a != longest))
    start = int(np.convolve(by_slice, np.ones(length, int), "valid").argmax())
    window[longest] = slice(start, start + length)
    return tuple(window)


def _borrow_clouds(missing: np.ndarray, axes: tuple[int, int]) -> np.ndarray:
    """Known pixels to hide: in some dates, those that lie under the clouds of another."""
    hidden = np.zeros(missing.shape, bool)
    # A cloud covers all the channels of its date. Without dates, each channel has its own.
    dates = [axis for axis in range(1, missing.ndim) if axis not in axes] or [0]
    masks, outs = (np.moveaxis(x, dates, range(len(dates))) for x in (missing, hidden))
    indices = list(np.ndindex(masks.shape[: len(dates)]))
    unseen = masks.all(axis=tuple(range(len(dates))))
    donors = [
        masks[i] & ~unseen for i in indices if not masks[i].all() and (masks[i] & ~unseen).any()
    ]
    for turn, index in enumerate(indices[1::_HIDDEN_EVERY] if donors else []):
        cloud = donors[(5 * turn + len(donors) // 2) % len(donors)]
        for own in cloud, np.flip(cloud, (-2, -1)):  # a lone cloud is moved
            if not outs[index].any() and np.mean(~own & ~masks[index]) >= _LEAST_LEFT:
                outs[index] = own & ~masks[index]
    return hidden


def _scale_channels(values: np.ndarray, missing: np.ndarray) -> Scale:
    """Each channel's known values to [-1, 1]."""
    spatial = tuple(range(1, values.ndim))
    ends = [
        end(values, spatial, where=~missing, initial=start, keepdims=True)
        for end, start in ((np.min, np.inf), (np.max, -np.inf))
    ]
    scale = Scale.of_range(np.nan_to_num(np.array(ends), posinf=0, neginf=0), 0)
    return Scale(scale.centre[0], scale.unit[0])


def _fill_locally(scaled: np.ndarray, missing: np.ndarray, with_std: bool) -> np.ndarray:
    """``(values or std, channel, *spatial)``. Channels that have no known pixel get zeros."""
    result = np.zeros((2, *scaled.shape))
    seen = np.flatnonzero(~missing.all(axis=tuple(range(1, scaled.ndim))))
    planes, flags = np.where(missing, 0, scaled)[seen, np.newaxis], missing[seen, np.newaxis]
    if scaled.ndim > 4:
        adaptive.fill_layered(planes, flags)
    elif (variances := adaptive.fill(planes, flags, flags if with_std else None)) is not None:
        result[1, seen] = np.sqrt(variances[:, 0])
    result[0, seen] = planes[:, 0]
    return result


def _number_groups(hidden: np.ndarray, axes: tuple[int, int]) -> np.ndarray:
    """For each `hidden` pixel, the number of its cell in its slice."""
    sides = [_CELL if axis in axes else 1 for axis in range(hidden.ndim)]
    cells = tuple(at // side for at, side in zip(hidden.nonzero(), sides, strict=True))
    return np.unique(np.ravel_multi_index(cells, hidden.shape), return_inverse=True)[1]
