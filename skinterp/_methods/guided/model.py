"""Fill with the help of a guide: by barriers if it is boolean, and else by diffusion."""

import functools

import numpy as np
from scipy import ndimage

from ..._grid import cells
from ..._grid.boxes import box_around
from ..._grid.grouping import split_by_mask
from .. import local
from ..damaged import Damaged
from ..scene import Change, Scene, cut_scene
from ..trial.folds import Fold, hide, number_cells, shift_holes
from ..trial.running import Fill, Trial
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


def fill(item: Damaged, guide: np.ndarray) -> list[Change]:
    """By barriers if the `guide` is unsigned. Else it is floats, ``(*spatial, channel)``."""
    wanted = np.logical_or.reduce(item.wanted)
    if not wanted.any():
        return []
    if guide.dtype.kind != "u":
        box = box_around(wanted, _CONTEXT, _CELL)
        return _fill_by_diffusion(cut_scene(item, box), guide[box])
    # A boolean guide is an instruction, so there is no trial.
    is_near = _find_gaps_near_outlines(guide, wanted)
    if not is_near.any():
        return []
    scene = cut_scene(item, wild_jump=np.inf)  # whole, as a region's known pixels may lie anywhere
    scene = scene._replace(wanted=scene.wanted & is_near)
    return [scene.restore(barriers.fill_regions(scene, guide))]


def _find_gaps_near_outlines(guide: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The others are left to the later models."""
    has_gap, has_outline = (
        cells.reduce_in_cells(x, np.logical_or, _CELL)
        for x in (wanted, barriers.find_outlines(guide))
    )
    starts = has_gap & cells.reduce_around(has_outline, barriers.REACH // _CELL, np.logical_or)
    is_near = ndimage.binary_propagation(starts, np.ones((3,) * guide.ndim), has_gap)
    return wanted & cells.to_pixels(is_near, wanted.shape, _CELL)


def _fill_by_diffusion(scene: Scene, guide: np.ndarray) -> list[Change]:
    """With one weight for all gaps. The std is the local model's, scaled by the trial."""
    factors = measure_guide(guide)
    if not factors.any():
        return []
    trial = Trial([_hide(scene)])
    of_local = trial.run(functools.partial(local.fill_fold, returns_std=scene.returns_std))
    own = trial.run(
        lambda fold: _diffuse_planes(fold.values, fold.missing, guide[fold.window[1:]], factors)
    )
    weight = weigh_absolutely(of_local.errors, own.errors, trial.groups)
    weight = float(np.interp(weight, *_WEIGHTS))
    if not weight:
        return []
    fill = _diffuse_planes(scene.values, scene.missing, guide, factors)
    if scene.returns_std:
        blend = of_local.errors + weight * (own.errors - of_local.errors)
        factor = calibrate_by_height(blend, of_local.std, 0 * of_local.std)[1, 0]
        # The std is blended too, so this one makes up for the local model's share.
        factor = max(1 + (factor - 1) / weight, 0.1)
        std = local.fill_copy(scene.values, scene.missing, True, scene.wanted).std
        fill = fill._replace(std=factor * np.asarray(std))
    return [scene.restore(fill, weight)]


def _hide(scene: Scene) -> Fold:
    """The gaps, shifted within a window around the cell that has the most known rim."""
    values, missing, wanted = scene.values, scene.missing, scene.wanted
    gaps = np.logical_or.reduce(wanted)
    side = round(_WINDOW_SIZE ** (1 / gaps.ndim))
    some, every = (cells.reduce_in_cells(gaps, m, _CELL) for m in (np.logical_or, np.logical_and))
    counts = ndimage.uniform_filter(1.0 * (some & ~every), side // _CELL, mode="constant").round(6)
    middle = np.unravel_index(counts.argmax(), counts.shape)
    starts = np.clip(
        _CELL * np.array(middle) - side // 2, 0, np.maximum(np.array(gaps.shape) - side, 0)
    )
    window = slice(None), *(slice(start, start + side) for start in starts)
    hidden = shift_holes(missing[window], wanted[window], np.random.default_rng(0))
    groups = number_cells(hidden.shape[1:], (_CELL,) * gaps.ndim)
    return hide(values, missing, window, hidden, groups)


def _diffuse_planes(
    values: np.ndarray, missing: np.ndarray, guide: np.ndarray, factors: np.ndarray
) -> Fill:
    """A filled copy. It has no share in a channel with no known pixel."""
    planes = values.astype(float, order="C")
    has_known = ~missing.all(axis=tuple(range(1, missing.ndim)), keepdims=True)
    for group, flags in split_by_mask(planes, missing & has_known):
        diffuse(group, flags, guide, factors)
    return Fill(planes, None, np.asarray(has_known))
