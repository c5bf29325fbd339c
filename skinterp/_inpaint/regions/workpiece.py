"""An item while the default fills it: show it to the global models, and blend in their fills."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..._bounds import clip_in_place
from ..._methods.model import Box, Change, Proposal, Scene
from ..._methods.trial.running import Fill
from ..inputs.arrays import Damaged
from ..inputs.guides import is_barrier, unpack
from ..inputs.settings import Settings
from .item import fill_item
from .phasors import split_parts
from .plain import Plain


class Workpiece:
    """The `Item` that `_methods/model.py` describes, for ``(channel, *spatial)``.

    The local model runs only once something needs its fill, and not at all if that `is_complete`.
    """

    def __init__(self, item: Damaged, settings: Settings, is_complete: bool = False) -> None:
        # Behind a barrier, the pixels from a coarse copy may be all that a region has to go by.
        measured = item if is_barrier(item.guide) else item.without_guesses()
        self.guide, item = unpack(item.guide), item._replace(guide=None)
        self._item, self._settings = item, settings
        self._open = None if is_complete else item  # the local model's task
        self.values, self.missing, self.wanted = item.values, measured.missing, measured.wanted
        self.std_factor = 1.0
        self.is_lost = np.zeros(len(item.values), bool)  # as from `fill_item`
        self._wants_all = measured.wants_all

    def complete(self) -> None:
        """Let the local model fill what is still open."""
        if self._open is not None and self._open.wanted.any():
            self.is_lost = fill_item(self._open, None, self._settings)
            if (std := self._open.std) is not None and self.std_factor != 1:
                np.multiply(std, self.std_factor, out=std, where=self._open.wanted)
        self._open = None

    def glance(self, box: Box) -> Iterator[np.ndarray]:
        """Each real plane in a small box, finite and with the local fill in its gaps."""
        self.complete()
        masks = itertools.cycle(self.missing[:, *box]), itertools.cycle(self.wanted[:, *box])
        for plane, missing, wanted in zip(self.values[:, *box], *masks, strict=False):
            is_void = ~np.isfinite(plane)
            if not self._wants_all:
                is_void |= missing & ~wanted
            if is_void.any():
                plane = np.where(
                    is_void, 0 if is_void.all() else plane.flat[is_void.argmin()], plane
                )
            if plane.dtype.kind == "c":
                row = plane.reshape(1, 1, -1)
                yield from split_parts(row, np.zeros(row.shape, bool))[0].reshape(2, *plane.shape)
            else:
                yield plane

    def cut_out(self, proposal: Proposal) -> tuple[Scene, Callable[[Fill], Change]]:
        """The scene for a `proposal`, and what brings a fill of it back to the item's units."""
        parts = (array[:, *proposal.box] for array in (self.values, self.missing, self.wanted))
        values, missing, wanted = parts
        plain, settings = Plain(values, missing, wanted, proposal), self._settings
        local = functools.partial(_fill_copy, settings)
        scene = Scene(
            plain.values, plain.missing, plain.wanted, settings.returns_std, settings.sight, local
        )
        return scene, plain.restore

    def blend(self, changes: list[Change]) -> None:
        """Move the wanted samples toward these fills, each by its share."""
        if not changes:
            return
        if any(((change.share > 0) & (change.share < 1)).any() for change in changes):
            self.complete()
        largest = np.finfo(self.values.dtype).max
        is_won = np.zeros(self.values.shape, bool)
        for channel, wanted in zip(range(len(is_won)), itertools.cycle(self.wanted)):
            places = [wanted[box] & (share[channel] > 0) for box, _, share in changes]
            for number, array in enumerate(self._item.results()):
                self._blend_plane(array[channel], (number, channel), changes, places)
            for (box, _, share), where in zip(changes, places, strict=True):
                clip_in_place(self.values[channel][box], -largest, largest, where)
                is_won[channel][box] |= where & (share[channel] > 0.5)
        self.missing, self.wanted = self.missing & ~is_won, self.wanted & ~is_won
        if self._open is not None:
            self._open = self._open.with_known(is_won)

    def _blend_plane(
        self, plane: np.ndarray, which: tuple[int, int], changes: list[Change], places: list
    ) -> None:
        """``new = old + sum share (fill - old)`` at the `places`, where boxes may overlap."""
        number, channel = which
        halves = []  # since a whole step could overflow
        for (box, results, share), where in zip(changes, places, strict=True):
            if self._open is not None:  # nothing is there yet, and every share is one
                plane[box][where] = 0
            fill, old = results[number][channel][where], plane[box][where]
            halves.append(share[channel][where] * (fill / 2 - old / 2))
        for change, where, half in zip(changes, places, halves, strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                plane[change.box][where] = plane[change.box][where] + half + half


def _fill_copy(
    settings: Settings,
    values: np.ndarray,
    missing: np.ndarray,
    returns_std: bool,
    wanted: np.ndarray | None = None,
) -> Fill:
    """The local model's fill of plain arrays. A channel with no known sample gets zeros."""
    values, std = values.astype(float, order="C"), np.zeros(values.shape) if returns_std else None
    settings = settings._replace(returns_std=returns_std)
    fill_item(Damaged(values, missing, wanted, std), None, settings)
    return Fill(np.nan_to_num(values, copy=False), std)
