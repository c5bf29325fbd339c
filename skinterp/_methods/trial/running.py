"""Let any number of rivals fill the same folds."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .folds import Fold


class Fill(NamedTuple):
    """What a rival makes of some samples."""

    values: np.ndarray
    std: np.ndarray | None = None
    share: np.ndarray | float = 1.0  # zero where it has nothing to say


class Outcome(NamedTuple):
    """How one rival did, at each hidden sample."""

    errors: np.ndarray
    std: np.ndarray  # zero if it gave none


class Trial:
    """Some `folds`, with the `truth` and the `groups` of all their hidden samples.

    The `work` of one rival is the number of samples in their windows.
    """

    def __init__(self, folds: Iterable[Fold]) -> None:
        self.folds = [fold for fold in folds if len(fold.truth)]
        self.work = sum(fold.values.size for fold in self.folds)
        self.truth = np.concatenate([np.zeros(0), *(fold.truth for fold in self.folds)])
        groups = np.concatenate([np.zeros(0, np.intp), *(fold.groups for fold in self.folds)])
        self.groups = np.unique(groups, return_inverse=True)[1]

    def run(self, rival: Callable[[Fold], Fill]) -> Outcome:
        """The outcome of a `rival`, which fills a fold's whole window."""
        parts = [np.zeros((2, 0))]
        for fold in self.folds:
            fill = rival(fold)
            errors = fill.values[fold.hidden] - fold.truth
            std = np.zeros_like(errors) if fill.std is None else fill.std[fold.hidden]
            parts.append(np.array([errors, std]))
        return Outcome(*np.hstack(parts))

    def judge(self, fill: Fill) -> Outcome:
        """The outcome of a `fill` of the only fold."""
        return self.run(lambda _: fill)
