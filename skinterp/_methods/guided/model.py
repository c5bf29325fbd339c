"""Propose the model that suits a guide: barriers if it is boolean, and else diffusion."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.boxes import box_around
from ..._grid.grouping import split_by_mask
from ..model import Item, Proposal, Scene
from ..trial.folds import Fold, hide, number_cells, shift_holes
from ..trial.running import Fill, Outcome, Trial
from ..trial.weights import calibrate_by_height, weigh_absolutely
from . import barriers
from .diffusion import diffuse, measure_guide

# All by hand, on depth maps. The budget: the trial's window has this many pixels.
_WINDOW_SIZE = 50_000
# Few of the hidden pixels lie on an edge. So from the first of these weights in the trial, a guide
# that does about as well as the local model gets the second.
_WEIGHTS = (0, 0.25, 0.5, 0.8), (0, 0.25, 0.9, 1)
# Errors are alike within cells of this side.
_CELL = 8
# The box holds at least this many pixels around the gaps, so that there is room to hide some.
_CONTEXT = 64


def suits(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """An item that has a guide never comes in a batch, so this is only asked of it alone."""
    return np.full(wanted.shape[: -len(shape)], wanted.ndim == len(shape))


def propose(item: Item) -> Iterator[Proposal]:
    """The box around the gaps, if there is a guide."""
    if item.guide is None:
        return
    wanted, is_boolean = np.logical_or.reduce(item.wanted), item.guide.dtype.kind == "u"
    box = box_around(wanted, _CONTEXT, _CELL)
    if not is_boolean:
        yield Proposal(box, functools.partial(DiffusionModel, item.guide[box]))
    elif (is_near := _find_gaps_near_outlines(item.guide, wanted)).any():
        whole = (slice(None),) * wanted.ndim  # a region's known pixels may lie anywhere
        yield Proposal(
            whole, functools.partial(BarrierModel, item.guide, is_near), wild_jump=np.inf
        )


def _find_gaps_near_outlines(guide: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The others are left to the later models."""
    has_gap, has_outline = (
        cells.reduce_in_cells(x, np.logical_or, _CELL)
        for x in (wanted, barriers.find_outlines(guide))
    )
    starts = has_gap & cells.reduce_around(has_outline, barriers.REACH // _CELL, np.logical_or)
    is_near = ndimage.binary_propagation(starts, np.ones((3,) * guide.ndim), has_gap)
    return wanted & cells.to_pixels(is_near, wanted.shape, _CELL)


class BarrierModel:
    """A boolean guide is an instruction, so nothing is hidden and its weight is one."""

    def __init__(self, guide: np.ndarray, is_near: np.ndarray, scene: Scene) -> None:
        self._guide, self._scene = guide, scene._replace(wanted=scene.wanted & is_near)

    def hide(self) -> list[Fold]:
        """Nothing."""
        return []

    def rivals(self) -> list[Callable[[Fold], Fill]]:
        """None."""
        return []

    def weigh(self, trial: Trial, local: Outcome, *own: Outcome) -> float:
        """One."""
        return 1.0

    def fill(self) -> Fill:
        """Region by region."""
        return barriers.fill_regions(self._scene, self._guide)


class DiffusionModel:
    """For a `guide` of floats, ``(*spatial, channel)``."""

    def __init__(self, guide: np.ndarray, scene: Scene) -> None:
        self._guide, self._scene, self._factors = guide, scene, measure_guide(guide)
        self._std_factor = 1.0

    def hide(self) -> Iterator[Fold]:
        """The gaps, shifted within a window around the cell that has the most known rim."""
        values, missing, wanted = self._scene[:3]
        gaps = np.logical_or.reduce(wanted)
        side = round(_WINDOW_SIZE ** (1 / gaps.ndim))
        some, every = (
            cells.reduce_in_cells(gaps, m, _CELL) for m in (np.logical_or, np.logical_and)
        )
        counts = ndimage.uniform_filter(
            1.0 * (some & ~every), side // _CELL, mode="constant"
        ).round(6)
        middle = np.unravel_index(counts.argmax(), counts.shape)
        starts = np.clip(
            _CELL * np.array(middle) - side // 2, 0, np.maximum(np.array(gaps.shape) - side, 0)
        )
        window = slice(None), *(slice(start, start + side) for start in starts)
        hidden = shift_holes(missing[window], wanted[window], np.random.default_rng(0))
        groups = number_cells(hidden.shape[1:], (_CELL,) * gaps.ndim)
        if self._factors.any():
            yield hide(values, missing, window, hidden, groups)

    def rivals(self) -> list[Callable[[Fold], Fill]]:
        """There is one."""
        return [lambda fold: self._fill(fold.values, fold.missing, self._guide[fold.window[1:]])]

    def weigh(self, trial: Trial, local: Outcome, *own: Outcome) -> float:
        """One weight for all."""
        weight = weigh_absolutely(local.errors, own[0].errors, trial.groups)
        weight = float(np.interp(weight, *_WEIGHTS))
        if weight and self._scene.returns_std:
            std = trial.run(
                lambda fold: self._scene.fill_locally(fold.values, fold.missing, True)
            ).std
            blend = local.errors + weight * (own[0].errors - local.errors)
            factor = calibrate_by_height(blend, std, 0 * std)[1, 0]
            # The std is blended too, so this one makes up for the local model's share.
            self._std_factor = max(1 + (factor - 1) / weight, 0.1)
        return weight

    def fill(self) -> Fill:
        """Its std is the local model's, scaled by the trial."""
        scene = self._scene
        fill = self._fill(scene.values, scene.missing, self._guide)
        if not scene.returns_std:
            return fill
        std = scene.fill_locally(scene.values, scene.missing, True, scene.wanted).std
        return fill._replace(std=self._std_factor * np.asarray(std))

    def _fill(self, values: np.ndarray, missing: np.ndarray, guide: np.ndarray) -> Fill:
        planes = values.astype(float, order="C")
        has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
        for group, flags in split_by_mask(planes, missing & has_known):
            diffuse(group, flags, guide, self._factors)
        return Fill(planes, None, np.asarray(has_known))
