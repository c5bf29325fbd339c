"""Fill along periodic axes: cut them open where that does least harm, and overlap the ends."""

import numpy as np

from ..._grid.borders import SHORT_AXIS, unroll
from ..inputs.arrays import Damaged
from ..inputs.settings import Settings
from .stack import fill_items


def fill_wrapped(
    damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings
) -> np.ndarray:
    """`fill_items`, but with periodic axes. Each item has its own cut."""
    if not settings.periodic:
        return fill_items(damaged, gradient, settings)
    axes, shape = settings.axes, damaged.values.shape
    is_lost = np.zeros(axes.count_planes(shape), bool)
    apart = () if all(shape[axis] <= SHORT_AXIS for axis in settings.periodic) else axes.items
    for index in np.ndindex(*(shape[axis] for axis in apart)):
        places = dict(zip(apart, index, strict=True))

        def pick(array: np.ndarray, places: dict[int, int] = places) -> np.ndarray:
            picks = [slice(None)] * array.ndim
            for axis, place in places.items():
                picks[axis] = slice(place % array.shape[axis], place % array.shape[axis] + 1)
            return array[tuple(picks)]

        if (item := damaged.apply(pick)).wanted.any():
            slopes = gradient and list(map(pick, gradient))
            is_lost[tuple(slice(i, i + 1) for i in index)] = _fill(item, slopes, settings)
    return is_lost


def _fill(damaged: Damaged, gradient: list[np.ndarray] | None, settings: Settings) -> np.ndarray:
    cuts = [unroll(damaged.missing, axis, settings.axes.spatial) for axis in settings.periodic]

    def extend(array: np.ndarray) -> np.ndarray:
        for cut in cuts:
            array = cut.extend(array)
        return array

    extended = damaged.apply(extend)
    slopes = gradient and list(map(extend, gradient))
    is_lost = fill_items(extended, slopes, settings)
    for out, filled in zip(damaged.results(), extended.results(), strict=True):
        for cut in cuts:
            filled = cut.join(filled, fades=not settings.method.fills_classes)
        np.copyto(out, filled, where=damaged.without_guesses().wanted)
    return is_lost
