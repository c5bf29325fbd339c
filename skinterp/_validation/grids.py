"""Hide values on a grid as its real gaps do, in a window of bounded size."""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._grid.cells import maximum_around
from .._grid.morphology import covered_by_boxes
from .._methods.trial import shift_holes

# The budget: a window has about this many values, and along one axis this many in each series.
_WINDOW_SIZE, _LONGEST = 2**20, 2**16
# Lazy data are searched for a gap in this many windows, before they are read once through.
_LOOKS = 6
# A regular mask can be shifted onto itself, so it is tried this often.
_SHIFTS = 8
# A hole is vast if it holds a box with this share of the window's pixels.
_VAST_SHARE = 0.05
# Room for the copies of vast holes is sought at this many offsets.
_VAST_SHIFTS = 32

Window = tuple[slice, ...]
# Given a method, it returns its values and its std, or None, at the hidden values.
Filler = Callable[[Any], tuple[np.ndarray, np.ndarray | None]]


class HiddenValues(NamedTuple):
    """Some hidden values."""

    truth: np.ndarray
    channels: np.ndarray
    widths: np.ndarray
    fill: Filler
    weight: float = 1.0  # how many real gaps each stands for


class Excerpt(NamedTuple):
    """A window of the data, in memory."""

    values: np.ndarray  # in the units of the fill
    missing: np.ndarray
    wanted: np.ndarray
    # Given what is hidden and a method: the filled values, and their std or None.
    fill: Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray | None]]


class GriddedData(Protocol):
    """Data of any kind that has axes."""

    shape: tuple[int, ...]
    spatial: tuple[int, ...]
    channel: int | None
    labels: list[Hashable]  # of the channels

    def find_wanted(self) -> Any:
        """The gaps to fill, which may be lazy."""

    def read(self, window: Window) -> Excerpt:
        """One window."""


def list_tasks(
    grid: GriddedData, method: str, repeats: int, rng: np.random.Generator
) -> Iterator[list[HiddenValues]]:
    """For each repeat, tasks that imitate the gaps which this `method` fills."""
    sides, wanted, last = _choose_sides(grid), grid.find_wanted(), None
    for _ in range(repeats):
        if (window := _choose_window(wanted, sides, rng)) != last:
            part, last = grid.read(window), window
            filled, _ = part.fill(np.zeros(part.missing.shape, bool), method)
            missing = _as_planes(part.missing, grid.spatial)
            gaps = _as_planes(part.wanted & (filled == filled), grid.spatial)
            vast = _find_vast_holes(gaps)
        # Vast holes are hidden on their own, or the other gaps would have too little to go by.
        shifted = (shift_holes(missing, gaps & ~vast, rng) for _ in range(_SHIFTS))
        copies = [(gaps & ~vast, next((flags for flags in shifted if flags.any()), None))]
        if vast.any():
            copies.append((vast, _shift_whole(missing, vast, rng)))
        yield [
            _hide(grid, part, missing, copy, real.sum() / copy.sum())
            for real, copy in copies
            if copy is not None and copy.any()
        ]


def _find_vast_holes(gaps: np.ndarray) -> np.ndarray:
    """Among the `gaps` in ``(plane, *spatial)``."""
    share = _VAST_SHARE ** (1 / max(sum(length > 1 for length in gaps.shape[1:]), 1))
    sides = [min(max(math.ceil(share * length), 4), length) for length in gaps.shape[1:]]
    cores = covered_by_boxes(gaps, (1, *sides))
    if cores is None:
        return np.zeros(gaps.shape, bool)
    # No box covers the outer parts of a round hole.
    reach = min(sides) // 4 * (gaps.ndim > 2)
    return gaps & np.array([maximum_around(core, reach) for core in cores])


def _shift_whole(missing: np.ndarray, holes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A copy of the `holes` where the borders cut it least, and it covers the most known values."""
    spatial = tuple(range(1, holes.ndim))
    copies = (np.roll(holes, rng.integers(holes.shape[1:]), spatial) for _ in range(_VAST_SHIFTS))

    def merit(copy: np.ndarray) -> int:
        at_borders = sum(bool(copy.take([0, -1], axis).any()) for axis in spatial)
        return np.count_nonzero(copy & ~missing) // 2**at_borders

    return np.asarray(max(copies, key=merit) & ~missing)


def _hide(
    grid: GriddedData, part: Excerpt, missing: np.ndarray, chosen: np.ndarray, weight: float
) -> HiddenValues:
    """The task that hides the `chosen` values of a `part`. The masks are ``(plane, *spatial)``."""
    last = range(-len(grid.spatial), 0)
    shape = np.moveaxis(part.missing, grid.spatial, last).shape
    hidden = np.moveaxis(chosen.reshape(shape), last, grid.spatial)
    widths = _measure_widths(missing | chosen, chosen)
    widths = np.moveaxis(widths.reshape(shape), last, grid.spatial)[hidden]

    def fill(method: Any) -> tuple:
        return tuple(x if x is None else x[hidden] for x in part.fill(hidden, method))

    channels = 0 * widths if grid.channel is None else hidden.nonzero()[grid.channel]
    return HiddenValues(part.values[hidden], channels, widths, fill, weight)


def _as_planes(array: np.ndarray, spatial: tuple[int, ...]) -> np.ndarray:
    moved = np.moveaxis(array, spatial, range(-len(spatial), 0))
    return moved.reshape(-1, *moved.shape[-len(spatial) :])


def _choose_sides(grid: GriddedData) -> list[int]:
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
