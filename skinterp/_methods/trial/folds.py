"""Hide some known samples within a window of the data."""

from typing import Any, NamedTuple

import numpy as np


class Fold(NamedTuple):
    """One task for the rivals. The hidden values are wiped, so that none can read them."""

    window: Any  # the index of this part of the data
    values: np.ndarray  # zero where missing
    missing: np.ndarray  # which includes the hidden samples
    hidden: np.ndarray
    truth: np.ndarray  # for each hidden sample
    groups: np.ndarray  # for each too: a number that those with alike errors share


def hide(
    values: np.ndarray, missing: np.ndarray, window: Any, hidden: np.ndarray, groups: np.ndarray
) -> Fold:
    """The fold in which the known samples of a `window` that are marked `hidden` are missing.

    That mask and the `groups` broadcast with the window.
    """
    values, missing = values[window].astype(float), missing[window]
    hidden = hidden & ~missing
    missing, numbers = missing | hidden, np.broadcast_to(groups, hidden.shape)[hidden]
    return Fold(window, np.where(missing, 0, values), missing, hidden, values[hidden], numbers)


def number_cells(shape: tuple[int, ...], sides: tuple[int, ...]) -> np.ndarray:
    """Groups for a grid of this `shape`: the number of each sample's cell of these `sides`."""
    cells = np.ix_(*(np.arange(size) // side for size, side in zip(shape, sides, strict=True)))
    return np.asarray(np.ravel_multi_index(cells, [cell.max() + 1 for cell in cells]))
