"""Try the stack's model by hiding pixels under borrowed clouds, and fill if it wins."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ..._grid.cells import reduce_around, reduce_in_cells
from .. import local
from ..damaged import Damaged
from ..scene import Change, Scene, cut_scene
from ..trial.folds import Fold, hide, number_cells
from ..trial.running import Fill, Trial
from ..trial.weights import calibrate, weigh
from .fill import Run, Stack, fill_slices, find_usable, learn_runs
from .layout import find_image_axes, may_be_stack

# All by hand, on satellite stacks, weather and videos.
# The trial takes a window of this many cells of this side, and at most this many slices.
_CELLS, _CELL, _MOST_SLICES = 3, 16, 48
# With fewer slices the window is wider, up to this share of the stack.
_BUDGET_SHARE = 0.15
# In one of this many slices it hides pixels.
_HIDDEN_EVERY = 3
# The worse model is run too only if that lowers the variance of the errors by this share.
_WORTHWHILE = 0.2
# The model is learnt again if the trial hid over this share of the stack.
_MISSED_SHARE = 0.01
# Nodata in one date would spoil the others, even if it lies only this far out.
_WILD_JUMP = 10.0


def suits(shape: tuple[int, ...]) -> bool:
    """Whether an item of this `shape` has enough axes or channels."""
    return may_be_stack(shape)


def fill(item: Damaged) -> tuple[list[Change], float]:
    """The change to an `item` that is a stack, and a factor on the local model's std.

    The trial stands for all gaps, so it calibrates both models.
    """
    if (axes := find_image_axes(item.values, item.missing)) is None:
        return [], 1.0
    scene = cut_scene(item, plane_axes=axes, wild_jump=_WILD_JUMP)
    model = StackModel(axes, scene)
    trial = Trial(model.hide())
    of_local = trial.run(functools.partial(local.fill_fold, returns_std=scene.returns_std))
    own = trial.run(model.predict)
    # The weight is zero or one unless a blend is worth running both models.
    weight = weigh(of_local.errors, own.errors, trial.groups, _WORTHWHILE)
    if weight > 0.5:
        weight = 1 - weigh(own.errors, of_local.errors, trial.groups, _WORTHWHILE)
    if not weight:
        return [], calibrate(*of_local)
    values, std, share = model.fill()
    if std is not None:
        std *= calibrate(*own)
    return [scene.restore(Fill(values, std, share), weight)], calibrate(*of_local)


class StackModel:
    """For a `scene` whose images lie along these `axes`."""

    def __init__(self, axes: tuple[int, int], scene: Scene) -> None:
        self._axes, self._scene = axes, scene
        self._runs: list[Run] = []
        self._has_seen_all = False

    def hide(self) -> Iterator[Fold]:
        """One window, in which some dates get the clouds of others."""
        axes, values, missing = self._axes, self._scene.values, self._scene.missing
        window = _choose_window(missing, axes)
        hidden = _borrow_clouds(missing[window], axes)
        if not hidden.any():
            return
        # The model is learnt from the whole of the window's images, but not from what is hidden.
        part = tuple(slice(None) if axis in axes else cut for axis, cut in enumerate(window))
        inner = tuple(cut if axis in axes else slice(None) for axis, cut in enumerate(window))
        unseen = missing[part].copy()
        unseen[inner] |= hidden
        self._runs = learn_runs(self._as_stack(values[part], unseen))
        self._has_seen_all = unseen.shape == values.shape
        self._has_seen_all &= hidden.sum() <= _MISSED_SHARE * values.size
        hidden &= self._find_usable(values[window], unseen[inner])
        hidden &= self._find_usable(values[window], missing[window])  # an outlier is no truth
        sides = tuple(_CELL if axis in axes else 1 for axis in range(hidden.ndim))
        yield hide(values, missing, window, hidden, number_cells(hidden.shape, sides))

    def predict(self, fold: Fold) -> Fill:
        """Fill the hidden pixels."""
        return self._fill(fold.values.copy(), fold.missing, fold.hidden)

    def fill(self) -> Fill:
        """Fill the slices that have a model, wherever another slice saw the ground."""
        values, missing, wanted = self._scene.values, self._scene.missing, self._scene.wanted
        if not self._has_seen_all:
            self._runs = learn_runs(self._as_stack(values, missing))
        share = self._find_usable(values, missing)
        return self._fill(values, missing, wanted)._replace(share=share)

    def _fill(self, values: np.ndarray, missing: np.ndarray, wanted: np.ndarray) -> Fill:
        std = np.zeros_like(values) if self._scene.returns_std else None
        stack, errors = self._as_stack(values, missing), None if std is None else self._slices(std)
        for run in self._runs:
            fill_slices(stack, run, self._slices(wanted), errors)
        return Fill(values, std)

    def _find_usable(self, values: np.ndarray, missing: np.ndarray) -> np.ndarray:
        is_usable = np.zeros(missing.shape, bool)
        stack, outs = self._as_stack(values, missing), self._slices(is_usable)
        for run in self._runs:
            for number, flags in zip(run.slices, find_usable(stack, run), strict=True):
                outs[number][...] = flags
        return is_usable

    def _slices(self, array: np.ndarray) -> list[np.ndarray]:
        """Views of the images. The channels of one date are neighbours."""
        others = [axis for axis in range(1, array.ndim) if axis not in self._axes]
        images = array.transpose(*others, 0, *self._axes)
        return [images[index] for index in np.ndindex(images.shape[:-2])]

    def _as_stack(self, values: np.ndarray, missing: np.ndarray) -> Stack:
        return Stack(self._slices(values), self._slices(missing))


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
    longest = max(others, key=missing.shape.__getitem__)
    rest = math.prod(missing.shape[axis] for axis in others) // missing.shape[longest]
    length = min(max(_MOST_SLICES // rest, 6), missing.shape[longest])
    budget = min(_BUDGET_SHARE * missing.size, _MOST_SLICES * (_CELLS * _CELL) ** 2)
    cells = max(round(math.sqrt(budget / (length * rest)) / _CELL), _CELLS)
    window = [slice(None)] * missing.ndim
    counts = reduce_around(edges.sum(axis=others), cells // 2)
    for axis, cell in zip(axes, np.unravel_index(counts.argmax(), counts.shape), strict=True):
        start = max(min(_CELL * (cell - cells // 2), missing.shape[axis] - cells * _CELL), 0)
        window[axis] = slice(start, start + cells * _CELL)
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
            if not outs[index].any():
                outs[index] = own & ~masks[index]
    return hidden
