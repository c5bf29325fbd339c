"""What every method is given: values, and the masks that say which to fill."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Damaged(NamedTuple):
    """An image ready to be filled. Its masks may have axes of length one, which broadcast."""

    values: np.ndarray  # a new array, of floats or classes, in which the fill takes place
    missing: np.ndarray  # what is no data
    wanted_part: np.ndarray | None = None  # what is to be filled, if that is not all of it
    std: np.ndarray | None = None  # if asked for; it starts as NaN where missing, and else zero
    guessed: np.ndarray | None = None  # what counts as known, but holds only a rough fill
    guide: np.ndarray | None = None  # as packed by `check_guide`
    gradient: list[np.ndarray] | None = None  # for GN2: the slope along each spatial axis

    @property
    def wants_all(self) -> bool:
        """Whether all that is missing is to be filled."""
        return self.wanted_part is None

    @property
    def wanted(self) -> np.ndarray:
        """What is to be filled."""
        return self.missing if self.wanted_part is None else self.wanted_part

    def apply(self, change: Callable[[np.ndarray], np.ndarray]) -> "Damaged":
        """With the same `change` made to each array."""
        values, missing, *others, gradient = self
        if gradient is not None:
            gradient = [change(slope) for slope in gradient]
        wanted, std, guessed, guide = [a if a is None else change(a) for a in others]
        return Damaged(change(values), change(missing), wanted, std, guessed, guide, gradient)

    def as_stack(self) -> "Damaged":
        """``(channel, *spatial)`` as a stack of one item, ``(channel, item, *spatial)``."""
        return self.apply(lambda array: array[:, np.newaxis])

    def results(self) -> list[np.ndarray]:
        """The arrays that a fill writes to."""
        return [self.values] if self.std is None else [self.values, self.std]

    def with_known(self, flags: np.ndarray) -> "Damaged":
        """With these pixels known, as they have been given values."""
        wanted = None if self.wants_all else self.wanted & ~flags
        return self._replace(missing=self.missing & ~flags, wanted_part=wanted)

    def without_guesses(self) -> "Damaged":
        """With the guessed pixels missing and wanted again."""
        if self.guessed is None:
            return self
        wanted = None if self.wants_all else self.wanted | self.guessed
        return self._replace(missing=self.missing | self.guessed, wanted_part=wanted, guessed=None)

    def leave(self, where: np.ndarray) -> None:
        """Mark pixels as not filled: as NaN or, where the dtype has none, by their old value."""
        if self.values.dtype.kind in "fc":
            np.copyto(self.values, np.nan, where=where)
