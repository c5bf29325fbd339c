"""The default method, whole.

The local model can fill anything. A global model knows more about one kind of data, and has to
show that in a trial: it fills samples that were hidden from it, and gets the weight that its errors
earn. With no clear winner, the local model's fill stays.

A global model is a function from an item to its changes. What one has won is not offered to those
after it.
"""

import itertools
import operator

import numpy as np

from . import guided, local, stacks, tables
from .damaged import Damaged
from .patterns import model as patterns
from .scene import Change


def fill(item: Damaged, guide: np.ndarray | None = None, sight: int | None = None) -> np.ndarray:
    """Fill ``(channel, *spatial)`` in place. Returns the wanted channels with no known pixel.

    A `guide` is unsigned if it is boolean; else floats, with a last axis of channels. In a chunk of
    a lazy array, `sight` is how far into a gap the next chunk can see the same rim.
    """
    work = _Turns(item)
    if guide is not None:  # a second picture shows where the edges are
        if guide.dtype.kind == "u":
            work.offered = item  # behind a barrier, guessed pixels may be all there is to go by
        work.blend(guided.fill(work.offered, guide))
    _offer_to_other_planes(work)
    work.fill_locally()
    # A lattice or fringes go on across a hole. They show in the local fill's surroundings.
    work.blend(patterns.fill(work.offered, sight))
    return work.is_lost


def fill_stack(stack: Damaged, sight: int | None = None) -> None:
    """`fill` for many small items, ``(channel, item, *spatial)``, which share the local model."""
    local.fill_stack(stack)
    shape, wanted = stack.values[:, 0].shape, stack.wanted.swapaxes(0, 1)
    is_offered = tables.suits(shape, wanted) | patterns.suits(shape, wanted) | stacks.suits(shape)
    for number in np.flatnonzero(is_offered):
        item = stack.apply(operator.itemgetter((slice(None), number)))
        work = _Turns(item, is_closed=True)
        _offer_to_other_planes(work)
        work.blend(patterns.fill(work.offered, sight))


def _offer_to_other_planes(work: "_Turns") -> None:
    """Run the models that fill one plane or signal from the others."""
    shape = work.item.values.shape
    if stacks.suits(shape) and work.offered.wanted.any():  # other dates show what a cloud hides
        changes, work.std_factor = stacks.fill(work.offered)
        work.blend(changes)
    if tables.suits(shape, work.offered.wanted):  # related signals show what one of them missed
        work.blend(tables.fill(work.offered))


class _Turns:
    """What is left to fill of an `item`, as the models take their turns.

    Attributes
    ----------
    offered
        The item as the global models see it: what an earlier one has won counts as known.
    open
        The local model's task, until it is closed.
    std_factor
        A factor on the std that the local model has yet to give.
    is_lost
        The wanted channels in which the local model found no known pixel.
    """

    def __init__(self, item: Damaged, is_closed: bool = False) -> None:
        self.item, self.open, self.offered = item, item, item.without_guesses()
        self.std_factor = 1.0
        self.is_lost = np.zeros(len(item.values), bool)
        self._is_closed = is_closed

    def fill_locally(self) -> None:
        """Let the local model fill what is open, unless it has had its turn."""
        if not self._is_closed and self.open.wanted.any():
            self.is_lost = local.fill(self.open)
            if (std := self.open.std) is not None and self.std_factor != 1:
                np.multiply(std, self.std_factor, out=std, where=self.open.wanted)
        self._is_closed = True

    def blend(self, changes: list[Change]) -> None:
        """Move the wanted samples toward these fills, each by its share."""
        if not changes:
            return
        if any(((change.share > 0) & (change.share < 1)).any() for change in changes):
            self.fill_locally()  # the rest of each share is the local model's
        values = self.item.values
        is_won = np.zeros(values.shape, bool)
        for channel, wanted in zip(range(len(values)), itertools.cycle(self.offered.wanted)):
            places = [wanted[box] & (share[channel] > 0) for box, _, share in changes]
            for number, array in enumerate(self.item.results()):
                self._blend_plane(array[channel], (number, channel), changes, places)
            for (box, _, share), where in zip(changes, places, strict=True):
                plane = values[channel][box]
                plane[where] = np.nan_to_num(plane[where], nan=np.nan)  # in case it overflowed
                is_won[channel][box] |= where & (share[channel] > 0.5)
        self.offered, self.open = self.offered.with_known(is_won), self.open.with_known(is_won)

    def _blend_plane(
        self, plane: np.ndarray, which: tuple[int, int], changes: list[Change], places: list
    ) -> None:
        """``new = old + sum share (fill - old)`` at the `places`, where boxes may overlap."""
        number, channel = which
        halves = []  # since a whole step could overflow
        for (box, results, share), where in zip(changes, places, strict=True):
            if not self._is_closed:  # nothing is there yet, and every share is one
                plane[box][where] = 0
            fill, old = results[number][channel][where], plane[box][where]
            halves.append(share[channel][where] * (fill / 2 - old / 2))
        for change, where, half in zip(changes, places, halves, strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                plane[change.box][where] = plane[change.box][where] + half + half
