"""From a chunk to the coarse copy of the image, and back into the chunk's wide holes."""

import math
from typing import Any

import numpy as np

from ..._grid import pyramid
from ..._grid.cells import reduce_around, reduce_in_cells, to_pixels
from ..._methods.channels.secondary import choose_secondaries, predict, weigh_secondaries

# Values are divided by this while they are averaged, so that the largest floats stay finite.
_HEADROOM = 16
# An enlarged pixel takes from the cells within this many of its own.
_CUBIC_REACH = 2
# In a coarse boolean guide, this marks the cells that an outline runs through.
_MIXED = 2**32 - 1


def shrink(plane: np.ndarray, missing: np.ndarray, factor: int) -> np.ndarray:
    """`plane` at a resolution lower by this `factor`, with NaN in its holes."""
    if plane.dtype.kind == "c":
        return shrink(plane.real, missing, factor) + 1j * shrink(plane.imag, missing, factor)
    means = np.where(missing, 0, plane)[np.newaxis] / np.float64(_HEADROOM)
    for _ in range(round(math.log2(factor))):
        means, missing = pyramid.halve(means, missing)
    return np.where(missing, np.nan, _restore(means[0], plane.dtype))


def shrink_barriers(packed: np.ndarray, factor: int, spatial: tuple[int, ...]) -> np.ndarray:
    """A boolean guide at a resolution lower by this `factor`. No barrier is lost, however thin."""
    least, greatest = _find_range_in_cells(packed, factor, spatial)
    return np.where(least == greatest, least, np.uint32(_MIXED)).view(packed.dtype)


def find_coasts(packed: Any, factor: int, spatial: tuple[int, ...]) -> np.ndarray:
    """The pixels that would take from coarse cells on or beyond an outline of a boolean guide."""
    least, greatest = _find_range_in_cells(packed, factor, spatial)
    least = reduce_around(least, _CUBIC_REACH, np.minimum, spatial)
    greatest = reduce_around(greatest, _CUBIC_REACH, np.maximum, spatial)
    return to_pixels(least < greatest, packed.shape, factor, spatial)


def _find_range_in_cells(packed: np.ndarray, factor: int, spatial: tuple[int, ...]) -> list:
    return [reduce_in_cells(packed["guide"], m, factor, spatial) for m in (np.minimum, np.maximum)]


def measure_grain(plane: np.ndarray, coarse: np.ndarray, factor: int) -> np.ndarray:
    """The standard deviation of `plane`, NaN where missing, around its `coarse` cells."""
    sizes = np.abs(plane / _HEADROOM - to_pixels(coarse, plane.shape, factor) / _HEADROOM)
    # From the mean size, since squares could overflow.
    means = shrink(sizes, np.isnan(sizes), factor)
    return _restore(means * math.sqrt(math.pi / 2), sizes.dtype)


def pin(
    planes: np.ndarray, missing: np.ndarray, deep: np.ndarray, cells: np.ndarray, factor: int
) -> None:
    """Set the `deep` pixels of ``(channel, *spatial)`` from the filled coarse `cells`.

    They get the detail of related channels that saw them. `deep` is cleared where the cells are
    NaN, as in a channel or a region that has no known pixel.
    """
    if planes.dtype.kind == "c":
        for channel in range(len(planes)):  # a regression between parts would depend on the phase
            own = slice(channel, channel + 1)
            for part in np.real, np.imag:
                pin(part(planes[own]), missing[own], deep[own], part(cells[own]), factor)
        return
    long = (slice(None), *(0 if size == 1 else slice(None) for size in planes.shape[1:]))
    planes, missing, deep, cells = (array[long] for array in (planes, missing, deep, cells))
    is_void, spatial = np.isnan(cells), tuple(range(1, cells.ndim))
    cells = cells.astype(float) / _HEADROOM
    if is_void.any():
        is_near = reduce_around(is_void, _CUBIC_REACH, np.logical_or, spatial)
        deep &= ~to_pixels(is_near, deep.shape, factor, spatial)
        cells = np.where(
            is_void, np.nan_to_num(np.fmin.reduce(cells, spatial, keepdims=True)), cells
        )
    smooth = np.ascontiguousarray(pyramid.enlarge(cells, planes.shape[1:], factor))
    if (deep.any(axis=0) & ~missing.all(axis=0)).any():
        details = np.where(missing, 0, planes / np.float64(_HEADROOM) - smooth)
        smooth += _borrow_detail(details, missing, cells, factor)
    np.copyto(planes, _restore(smooth, planes.dtype), where=deep)


def _borrow_detail(
    details: np.ndarray, missing: np.ndarray, cells: np.ndarray, factor: int
) -> np.ndarray:
    """What the `details` of its secondaries say of each channel's.

    The relation is learnt from the `cells`, which hold it even where the chunk has no known pixel.
    """
    cells = cells[:, *(slice(-(-size // factor)) for size in details.shape[1:])]
    spatial = tuple(range(1, cells.ndim))
    units = np.ptp(cells, spatial, keepdims=True)
    units[units <= 1e-12 * np.abs(cells).max(spatial, keepdims=True)] = np.inf
    cells = (cells - cells.min(spatial, keepdims=True)) / units
    borrowed = np.zeros(details.shape)
    unseen = reduce_in_cells(missing, np.logical_and, factor, spatial)
    for channel, secondaries in choose_secondaries(cells, unseen).items():
        weights = weigh_secondaries(cells, channel, np.ones(cells.shape[1:], bool), secondaries)
        seen = [details[other] / units[other] for other in secondaries.channels]
        borrowed[channel] = predict(weights, seen, factor) * units[channel]
    return borrowed


def _restore(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """`values` times the headroom, held within the range of `dtype`."""
    largest = float(np.finfo(dtype).max) / _HEADROOM
    return values.clip(-largest, largest) * _HEADROOM
