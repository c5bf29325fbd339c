"""Hide values on a grid as its real gaps do, in a window of bounded size."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._grid.boxes import covered_by_boxes
from .._methods.trial.folds import shift_holes

# The budget: a window has about this many values, and along one axis this many in each series.
_WINDOW_SIZE, _LONGEST = 2**20, 2**16
# Lazy data are searched for a gap in this many windows, before they are read once through.
_LOOKS = 6
# A regular mask can be shifted onto itself, so it is tried this often.
_SHIFTS = 8

Window = tuple[slice, ...]
# Given a method, it returns its values and its std, or None, at the hidden values.
Filler = Callable[[Any], tuple[np.ndarray, np.ndarray | None]]


class Task(NamedTuple):
    """Some hidden values."""

    truth: np.ndarray
    channels: np.ndarray
    widths: np.ndarray
    fill: Filler


class Part(NamedTuple):
    """A window of the data, in memory."""

    values: np.ndarray  # in the units of the fill
    missing: np.ndarray
    wanted: np.ndarray
    # Given what is hidden and a method: the filled values, and their std or None.
    fill: Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray | None]]


class Grid(Protocol):
    """Data of any kind that has axes."""

    shape: tuple[int, ...]
    spatial: tuple[int, ...]
    channel: int | None
    labels: list[Hashable]  # of the channels

    def find_wanted(self) -> Any:
        """The gaps to fill, which may be lazy."""

    def read(self, window: Window) -> Part:
        """One window."""


def list_tasks(grid: Grid, repeats: int, rng: np.random.Generator) -> Iterator[list[Task]]:
    """For each repeat, one task or none."""
    sides, wanted = _choose_sides(grid), grid.find_wanted()
    for _ in range(repeats):
        part = grid.read(_choose_window(wanted, sides, rng))
        planes = [_as_planes(flags, grid.spatial) for flags in (part.missing, part.wanted)]
        shifted = (shift_holes(planes[0], planes[1], rng) for _ in range(_SHIFTS))
        if (chosen := next((flags for flags in shifted if flags.any()), None)) is None:
            yield []
            continue
        moved = np.moveaxis(part.missing, grid.spatial, range(-len(grid.spatial), 0)).shape
        hidden, widths = (
            np.moveaxis(array.reshape(moved), range(-len(grid.spatial), 0), grid.spatial)
            for array in (chosen, _measure_widths(planes[0] | chosen, chosen))
        )

        def fill(method: Any, part: Part = part, hidden: np.ndarray = hidden) -> tuple:
            return tuple(x if x is None else x[hidden] for x in part.fill(hidden, method))

        channels = 0 * widths[hidden] if grid.channel is None else hidden.nonzero()[grid.channel]
        yield [Task(part.values[hidden], channels, widths[hidden], fill)]


def _as_planes(array: np.ndarray, spatial: tuple[int, ...]) -> np.ndarray:
    moved = np.moveaxis(array, spatial, range(-len(spatial), 0))
    return moved.reshape(-1, *moved.shape[-len(spatial) :])


def _choose_sides(grid: Grid) -> list[int]:
    """Those of a window. The channels stay whole, and the items go first."""
    sides = [min(n, _LONGEST) if a != grid.channel else n for a, n in enumerate(grid.shape)]
    items = [a for a in range(len(sides)) if a != grid.channel and a not in grid.spatial]
    for axes, least in (items, 1), (grid.spatial, 32):
        while axes and math.prod(sides) > _WINDOW_SIZE:
            if sides[longest := max(axes, key=sides.__getitem__)] <= least:
                break
            sides[longest] = sides[longest] * 3 // 4
    return sides


def _choose_window(wanted: Any, sides: list[int], rng: np.random.Generator) -> Window:
    """One that holds a gap."""

    def around(middle: Any) -> Window:
        starts = np.clip(
            np.subtract(middle, np.array(sides) // 2), 0, np.subtract(wanted.shape, sides)
        )
        return tuple(map(slice, starts.tolist(), (starts + sides).tolist()))

    if isinstance(wanted, np.ndarray) and wanted.any():
        places = np.flatnonzero(wanted)
        return around(np.unravel_index(rng.choice(places), wanted.shape))
    for _ in range(_LOOKS if wanted.size else 0):
        window = around(rng.integers(wanted.shape))
        if wanted[window].any() and not wanted[window].all():
            return window
    if not wanted.any():
        raise ValueError(
            "Nothing is missing, so there are no gaps to imitate. Pass a `mask` in the shape of "
            "the gaps that you expect."
        )
    return around(np.unravel_index(int(wanted.argmax()), wanted.shape))


def _measure_widths(missing: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """In ``(plane, *spatial)``, the least power of two that is a `hidden` value's `max_gap`."""
    widths, width = np.ones(missing.shape, np.int32), 1
    while width < max(missing.shape[1:]):
        sides = (1, *(min(width + 1, length) for length in missing.shape[1:]))
        is_wider = covered_by_boxes(missing, sides)
        if is_wider is None or not (is_wider & hidden).any():
            break
        widths[is_wider] = width = 2 * width
    return widths
