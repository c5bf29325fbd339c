"""Limit the work that is spent on trials which lose.

Work is counted in samples, and never timed, so results are the same on every machine.
"""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ..._jit import for_each

# By hand, on photographs: lost trials may fill windows of this many samples for each wanted one.
_WORK_PER_SAMPLE = 0.2

Entry = TypeVar("Entry")


class Verdict(NamedTuple):
    """How a trial ended."""

    work: int
    prize: Callable | None = None  # the work that is left to do, if it was won


def try_within_budget(
    entries: Iterable[Entry], run: Callable[[Entry], Verdict], wanted: np.ndarray
) -> list[Callable]:
    """The prizes of those `entries` that win, the most promising of which must come first.

    They `run` in waves that grow with the wins, until the losses have used up the budget.
    """
    entries, prizes, lost = iter(entries), list[Callable](), 0
    while wave := list(islice(entries, 1 + 3 * len(prizes))):
        for work, prize in for_each(run, wave):
            if prize is None:
                lost += work
            else:
                prizes.append(prize)
        if lost and lost > _WORK_PER_SAMPLE * np.count_nonzero(wanted) * (1 + len(prizes)):
            break
    return prizes
