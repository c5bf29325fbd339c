"""What a global model is given, and what it has to provide.

A model is a folder whose ``model.py`` has a class like `Model` and two functions::

    suits(shape, wanted)  a quick sign, for many items at once, that an item is worth a look
    propose(item)         the `Proposal` for each part of an `Item` that it might fill better,
                          the most promising first

Arrays are ``(channel, *spatial)``.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from .trial.folds import Fold
from .trial.running import Fill, Outcome, Trial

Box = tuple[slice, ...]  # along the spatial axes


class Scene(NamedTuple):
    """A part of an item as plain arrays: real, finite, within [-1, 1] and zero where missing.

    A complex channel has become two, and wild values count as missing. The values are a copy,
    which the model may fill in place.
    """

    values: np.ndarray
    missing: np.ndarray
    wanted: np.ndarray
    returns_std: bool
    sight: int | None  # in a chunk of a lazy array, how far into a gap its neighbours agree
    # The local model, for ``(values, missing, returns_std)`` and perhaps `wanted`. It gives copies.
    fill_locally: Callable[..., Fill]


class Model(Protocol):
    """A global model of one `Scene`. Its methods are called in this order."""

    def hide(self) -> Iterable[Fold]:
        """Hide known samples as the real gaps hide them."""

    def rivals(self) -> list[Callable[[Fold], Fill]]:
        """Its one or more ways to fill such a fold. The first one's errors calibrate its std."""

    def weigh(self, trial: Trial, local: Outcome, *own: Outcome) -> np.ndarray | float:
        """Its weight against the local model: one number, or one for each sample."""

    def fill(self) -> Fill:
        """Fill the real gaps."""


class Proposal(NamedTuple):
    """An offer to fill the gaps in one box, which is as far as the model must see."""

    box: Box
    start: Callable[[Scene], Model]
    plane_axes: tuple[int, ...] | None = None  # if each plane along these has a unit of its own
    # A value is wild if it lies this many times further from the median than any nearer one.
    wild_jump: float = 1e3
    is_typical: bool = False  # its folds stand for all gaps, and so calibrate the local std too


class Change(NamedTuple):
    """A model's fill of a box, in the item's units."""

    box: Box
    results: list[np.ndarray]  # the values, and their std if that is asked for
    share: np.ndarray  # which includes the model's weight


class Item(Protocol):
    """An image, signal or volume that is being filled in place.

    The masks may have one channel for all. What an earlier model has won is missing no more.
    """

    values: np.ndarray  # real or complex, in any unit, and anything where missing
    missing: np.ndarray
    wanted: np.ndarray
    guide: np.ndarray | None  # unsigned if boolean; else floats, with a last axis of channels
    std_factor: float  # on the std that the local model has yet to give

    def glance(self, box: Box) -> Iterable[np.ndarray]:
        """Each real plane in a small box, finite and with the local fill in its gaps."""

    def cut_out(self, proposal: Proposal) -> tuple[Scene, Callable[[Fill], Change]]:
        """The scene for a `proposal`, and what brings a fill of it back to the item's units."""

    def blend(self, changes: list[Change]) -> None:
        """Move the wanted samples toward these fills, each by its share."""

    def complete(self) -> None:
        """Let the local model fill what is still open."""
