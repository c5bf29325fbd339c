"""Fill along periodic axes: cut them open where that does least harm, and overlap the ends."""

from collections.abc import Callable

import numpy as np

from ..._grid.borders import Unrolled, is_short, unroll
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings

Fill = Callable[[Damaged, list[np.ndarray] | None, Settings], np.ndarray]


def fill_wrapped(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings, fill: Fill
) -> np.ndarray:
    """Run a `fill` that knows only mirrors, and return what it does. Each item has its own cut."""
    axes, shape = settings.axes, damaged.values.shape
    is_lost = np.zeros(axes.arrange(damaged.values).shape[: len(axes.items) + 1], bool)
    apart = () if all(is_short(shape[axis]) for axis in settings.periodic) else axes.items
    for index in np.ndindex(*(shape[axis] for axis in apart)):
        places = dict(zip(apart, index, strict=True))

        def pick(array: np.ndarray, places: dict[int, int] = places) -> np.ndarray:
            picks = [slice(None)] * array.ndim
            for axis, place in places.items():
                picks[axis] = slice(place % array.shape[axis], place % array.shape[axis] + 1)
            return array[tuple(picks)]

        if (item := damaged.apply(pick)).wanted.any():
            slopes = gradient and list(map(pick, gradient))
            is_lost[tuple(slice(i, i + 1) for i in index)] = _fill(item, slopes, settings, fill)
    return is_lost


def _fill(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings, fill: Fill
) -> np.ndarray:
    cuts = [unroll(damaged.missing, axis, settings.axes.spatial) for axis in settings.periodic]

    def extend(array: np.ndarray) -> np.ndarray:
        for cut in cuts:
            array = cut.extend(array)
        return array

    extended = damaged.apply(extend)
    slopes = gradient and list(map(extend, gradient))
    is_lost = fill(extended, slopes, settings._replace(periodic=()))
    for out, filled in zip(damaged.results(), extended.results(), strict=True):
        np.copyto(out, _join(filled, cuts, not settings.method.fills_classes), where=damaged.wanted)
    return is_lost


def _join(array: np.ndarray, cuts: list[Unrolled], fades: bool) -> np.ndarray:
    for cut in cuts:
        array = cut.join(array, fades)
    return array
