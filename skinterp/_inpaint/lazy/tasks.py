"""What runs on each chunk."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..._bounds import Extremes, clip_in_place, find_extremes
from ..._grid.boxes import corners_of_boxes, covered_by_boxes
from ..._grid.cells import to_pixels
from ..._jit import serial
from ..._methods.damaged import Damaged
from ..._methods.normalising import find_wild_values
from ..._methods.table import Reach
from ..fill import fill_items
from ..inputs import arrays
from ..inputs.guides import is_barrier
from ..inputs.settings import Settings
from ..pipeline import (
    find_filled,
    keep_mask,
    leave_wide_holes,
    report_empty,
    stays_masked,
)
from .coarse import find_coasts, measure_grain, pin, shrink


class Survey(NamedTuple):
    """What the first pass learns of a chunk."""

    extremes: Extremes  # of the known values in each plane
    coarse: np.ndarray | None  # the chunk at a lower resolution, NaN in its holes
    grain: np.ndarray | None  # for `return_std`, the standard deviation within its cells


@dataclasses.dataclass(frozen=True)
class Job:
    """One call. Blocks come in the order image, mask, guide, gradient."""

    settings: Settings
    chunks: tuple[tuple[int, ...], ...]
    reach: Reach
    has_mask: bool
    has_guide: bool
    is_coarse: bool

    def survey(self, image: np.ndarray, mask: Any = None) -> Survey:
        """The first pass over a chunk that has no overlap."""
        values, missing, *_ = arrays.prepare(image, mask, self.settings)
        axes, factor = self.settings.axes, self.reach.factor
        missing = np.broadcast_to(missing, values.shape)
        np.copyto(values, np.nan, where=missing)
        extremes = find_extremes(values, missing, axes.spatial)
        if factor == 1:
            return Survey(extremes, None, None)
        shape = [-(-n // factor) if a in axes.spatial else n for a, n in enumerate(values.shape)]
        coarse = np.empty(shape, values.dtype)
        planes, flags, outs = (axes.arrange(array) for array in (values, missing, coarse))
        grain = np.empty(shape, values.real.dtype) if self.settings.returns_std else None
        for index in np.ndindex(axes.count_planes(values.shape)):
            # In a cell's mean, a wild value would pass for a bright spot.
            is_wild = find_wild_values(planes[index], flags[index])
            planes[index][is_wild] = np.nan
            outs[index] = shrink(planes[index], flags[index] | is_wild, factor)
            if grain is not None:
                axes.arrange(grain)[index] = measure_grain(planes[index], outs[index], factor)
        return Survey(extremes, coarse, grain)

    def fill(
        self, place: tuple[int, ...], coarse: Any, doubt: Any, low: Any, high: Any, *blocks: Any
    ) -> Any:
        """The chunk at this `place`, from overlapping `blocks`, and its std if that is asked for.

        The other arguments may be None. `doubt` is the std of taking a pixel from `coarse`.
        """
        used, core, starts = self._locate(place)
        image, *others = (block[used] for block in blocks)
        settings = self.settings if low is None else self.settings._replace(clip=False)
        mask = others.pop(0) if self.has_mask else None
        guide = others.pop(0) if self.has_guide else None
        if self.is_coarse:
            image = self._without_wild_cells(image)
        damaged = arrays.prepare(image, mask, settings)._replace(guide=guide)
        damaged = leave_wide_holes(damaged, settings)
        values, std = damaged.values, damaged.std
        wanted = np.zeros(values.shape if damaged.missing.size == 1 else damaged.wanted.shape, bool)
        wanted[core] = np.broadcast_to(damaged.wanted, wanted.shape)[core]
        is_lost = np.zeros(settings.axes.count_planes(values.shape), bool)
        if wanted.any():  # an idle chunk costs nothing
            if coarse is None and not settings.method.is_learnt:
                self._refuse_cut_holes(damaged, wanted, place)
            if coarse is not None:
                damaged = self._pin_to_coarse(damaged, coarse, doubt, place, starts)
            if any(len(self.chunks[axis]) > 1 for axis in settings.axes.spatial):
                settings = settings._replace(sight=self.reach.overlap * 5 // 6)
            gradient = arrays.gradient_floats(others, image.dtype, settings.preserve_range) or None
            is_alone = math.prod(map(len, self.chunks)) == 1
            with contextlib.nullcontext() if is_alone else serial():
                is_lost = fill_items(damaged._replace(gradient=gradient), settings)
            if not self.is_coarse:
                report_empty(is_lost, settings)
        result = values[core].copy()
        std = None if std is None else std[core].copy()
        if low is not None:
            clip_in_place(result, low, high, wanted[core], std)
        elif isinstance(settings.clip, tuple):  # for the pixels from the coarse copy
            clip_in_place(result, *settings.clip, wanted[core], std)
        if stays_masked(image, self.has_mask, settings):
            filled = find_filled(damaged._replace(wanted_part=wanted), is_lost, settings)
            result = keep_mask(result, image[core], filled[core])
        return result if std is None else (result, std)

    def _without_wild_cells(self, coarse: np.ndarray) -> np.ndarray:
        """A copy with NaN for the nodata of whole chunks, which had nothing to tell it by."""
        coarse = coarse.copy()
        planes = self.settings.axes.arrange(coarse)
        for index in np.ndindex(self.settings.axes.count_planes(coarse.shape)):
            planes[index][find_wild_values(planes[index], np.isnan(planes[index]))] = np.nan
        return coarse

    def _is_cut(self, place: tuple[int, ...], axis: int) -> tuple[bool, bool]:
        """Whether the image goes on before and after a chunk, along a spatial `axis`."""
        is_spatial = axis in self.settings.axes.spatial
        last = len(self.chunks[axis]) - 1
        return is_spatial and place[axis] > 0, is_spatial and place[axis] < last

    def _locate(self, place: tuple[int, ...]) -> tuple[tuple, tuple, list[int]]:
        """The slices of a block that are used, those of the chunk in that, and where it starts."""
        used, core, starts = [], [], []
        overlap = self.reach.overlap
        for axis, sizes in enumerate(self.chunks):
            before, after = self._is_cut(place, axis)
            first = sum(sizes[: place[axis]]) - overlap * before
            skipped = -first % self.reach.alignment * before
            used.append(slice(skipped, None))
            core.append(slice(overlap * before - skipped, -overlap if after else None))
            starts.append(first + skipped)
        return tuple(used), tuple(core), starts

    def _pin_to_coarse(
        self,
        damaged: Damaged,
        coarse: np.ndarray,
        doubt: np.ndarray | None,
        place: tuple[int, ...],
        starts: list[int],
    ) -> Damaged:
        """Take the pixels deep in wide holes from `coarse`, on which all chunks agree."""
        values, missing, wanted = damaged.values, damaged.missing, damaged.wanted
        axes = self.settings.axes
        widest, factor = self.reach.widest, self.reach.factor
        sides = axes.box(widest // 2 * 2 + 1, values.shape)
        padded = np.pad(missing, [(side // 2,) * 2 for side in sides], constant_values=True)
        deep = corners_of_boxes(padded, sides)
        if deep is None:
            return damaged
        # Nodata outside the mask must come back as it was.
        deep = np.broadcast_to(deep & wanted, values.shape).copy()
        if is_barrier(damaged.guide):  # the coarse cells there show both sides
            deep &= ~find_coasts(damaged.guide, factor, axes.spatial)
        if not deep.any():
            return damaged
        parts = values, np.broadcast_to(missing, values.shape), deep
        planes, gaps, flags = map(axes.arrange, parts)
        smalls = axes.arrange(self._cells_under(coarse, place, starts))
        for index in np.ndindex(planes.shape[: len(axes.items)]):
            if flags[index].any():
                pin(planes[index], gaps[index], flags[index], smalls[index], factor)
        if damaged.std is not None and doubt is not None:
            cells = self._cells_under(doubt, place, starts)
            np.copyto(damaged.std, to_pixels(cells, values.shape, factor, axes.spatial), where=deep)
        return damaged.with_known(deep)._replace(guessed=deep)

    def _cells_under(
        self, coarse: np.ndarray, place: tuple[int, ...], starts: list[int]
    ) -> np.ndarray:
        """The coarse cells from `starts` to the end of the overlap, out of their block."""
        overlap, factor = self.reach.overlap, self.reach.factor
        cells = [slice(None)] * len(place)
        for axis in self.settings.axes.spatial:
            edges = np.cumsum([0, *self.chunks[axis]])[place[axis] : place[axis] + 2]
            first, last = -(-edges // factor) + [-overlap // factor, overlap // factor]
            origin = max(first, 0)
            cells[axis] = slice(starts[axis] // factor - origin, last - origin)
        return coarse[tuple(cells)]

    def _refuse_cut_holes(
        self, damaged: Damaged, wanted: np.ndarray, place: tuple[int, ...]
    ) -> None:
        """Raise if a wide hole reaches from a wanted pixel to an edge where the image goes on."""
        axes, widest = self.settings.axes, self.reach.widest
        unknown = damaged.missing if self.settings.max_gap is None else damaged.wanted
        sides = axes.box(widest + 1, damaged.values.shape)
        margins = [(side // 2, side // 2) for side in sides]
        wide = covered_by_boxes(np.pad(unknown, margins, "symmetric"), sides)
        if wide is None:
            return
        wide = wide[tuple(slice(before, -after or None) for before, after in margins)]
        touching = np.zeros((3,) * wide.ndim, bool)
        for axis in axes.spatial:
            touching[tuple(slice(None) if a == axis else 1 for a in range(wide.ndim))] = True
        holes, _ = ndimage.label(wide, touching)
        touched = np.unique(holes * wanted)
        for axis in axes.spatial:
            for end, is_cut in zip((0, -1), self._is_cut(place, axis), strict=True):
                if is_cut and np.isin(holes.take(end, axis), touched[touched > 0]).any():
                    raise ValueError(
                        f"A hole over {widest} pixels wide runs past the overlap of chunk {place}. "
                        "Leave the hole alone with `max_gap`; call `image.rechunk` so that it lies "
                        "within one chunk; or, unless these are classes, use the default method."
                    )
