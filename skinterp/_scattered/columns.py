"""Bring columns of values and their points to a size of about one, and interpolate them."""

import numpy as np

from .._grid.grouping import group_by_mask
from .._grid.ragged import Ragged, average_repeats, measure_hidden_noise
from .._grid.scaling import Scale
from .._methods.matern.equations import DENSE_LIMIT
from .._resample.api import resample
from .inputs import sort_repeats
from .surface import fit_surfaces

# Up to this many columns are each interpolated as if alone.
_MOST_ALONE = 4
# Among few samples, columns that lack no more than this share of them still share the work.
_MOST_LACKING = 0.5
# The surface stays within this share of the values' range beyond either end of it.
_OVERSHOOT = 0.5
# In spreads of the points. One further off would cost the others their precision.
_FURTHEST = 1e7
# Along a line, the middle half of the samples is resolved into this many cells.
_FINEST_CELLS = 2**26


def list_sharers(is_known: np.ndarray) -> list[list[int]]:
    """From ``is_known[column, sample]``: the columns that are interpolated together."""
    counts = is_known.sum(axis=1)
    columns = np.flatnonzero(counts).tolist()
    if len(is_known) <= _MOST_ALONE:
        return [[column] for column in columns]
    is_common = counts >= (1 - _MOST_LACKING) * is_known.any(axis=0).sum()
    is_common &= is_known.shape[1] <= DENSE_LIMIT
    others = group_by_mask(is_known, [column for column in columns if not is_common[column]])
    return [group for group in (np.flatnonzero(is_common).tolist(), *others) if group]


def interpolate(
    points: np.ndarray, values: np.ndarray, targets: np.ndarray, rescale: bool, returns_std: bool
) -> np.ndarray:
    """``(values and perhaps std, target, column)``, for real ``values[sample, column]``."""
    lows, highs = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    scale = Scale.of_range(np.array([lows, highs]), 0)
    # NumPy is far faster along long runs of one coordinate than across the two or three of a point.
    points, targets = _pull_in_strays(np.asfortranarray(points), np.asfortranarray(targets))
    if points.shape[1] == 1:
        points = _join_close_times(points)
    points, readings, runs = sort_repeats(points, scale.apply(values))
    has_repeats = len(points) < len(readings)
    scaled = average_repeats(readings, runs) if has_repeats else readings
    points = np.asfortranarray(points)
    result = np.zeros((1 + returns_std, len(targets), values.shape[1]))
    varies = np.flatnonzero(highs > lows)
    if len(points) == 1:
        result[0] = scaled
        result[1:] = highs > lows
    elif len(varies) and len(targets):
        corner, extents = points.min(axis=0), np.ptp(points, axis=0)
        if points.shape[1] == 1:
            result[..., varies] = _along_line(
                points[:, 0], scaled[:, varies], targets[:, 0], returns_std
            )
        else:
            extents = np.where(extents > 0, extents, 1) if rescale else extents.max()
            with np.errstate(over="ignore"):
                points, targets = (points - corner) / extents, (targets - corner) / extents
            result[..., varies] = fit_surfaces(points, scaled[:, varies], targets, returns_std)
    if returns_std and has_repeats:
        noise = measure_hidden_noise(readings, runs, Ragged.of_counts([len(runs)]))
        result[1] = np.hypot(result[1], noise)
    limit = 1 + 2 * _OVERSHOOT
    result[0] = np.where(highs > lows, scale.undo(result[0].clip(-limit, limit)), lows)
    with np.errstate(over="ignore"):  # no error is likely to exceed the whole range
        result[1:] = np.minimum(result[1:], 2) * scale.unit
    return result


def _along_line(
    times: np.ndarray, values: np.ndarray, targets: np.ndarray, returns_std: bool
) -> np.ndarray:
    """`fit_surfaces` in one dimension. Beyond its samples a column stays level."""
    result = np.empty((1 + returns_std, len(targets), values.shape[1]))
    for columns in group_by_mask(np.isnan(values.T)):
        is_known = ~np.isnan(values[:, columns[0]])
        t, y = times[is_known], values[is_known][:, columns]
        inside = targets.clip(t[0], t[-1])
        result[..., columns] = resample(t, y, inside, adaptive=True, return_std=returns_std)
        if returns_std and len(t) > 1:  # beyond the ends, the error is that of a random walk
            rates = np.sum(np.diff(y, axis=0) ** 2, axis=0) / (t[-1] - t[0])
            with np.errstate(over="ignore"):
                strays = np.sqrt(np.outer(np.abs(targets - inside), rates))
            result[1][:, columns] = np.hypot(result[1][:, columns], strays)
    return result


def _join_close_times(times: np.ndarray) -> np.ndarray:
    """Move those that a shift could round onto each other onto the least of them."""
    low, high = np.quantile(times / 2, [0.25, 0.75], method="nearest")
    if not high > low:
        return times
    ordered = np.sort(times, axis=None)
    cells = np.floor((ordered / 2 - low) / (high - low) * _FINEST_CELLS + 2**0.5 / 10)
    return ordered[cells.searchsorted(cells)][ordered.searchsorted(times)]


def _pull_in_strays(points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both, with coordinates as remote as a nodata value moved to where they are merely far."""
    low, high = (
        np.quantile(points, 0.4, 0, method="lower"),
        np.quantile(points, 0.6, 0, method="higher"),
    )
    with np.errstate(over="ignore"):
        reach = _FURTHEST * (high - low).max() or np.inf
        low, high = low - reach, high + reach
    if ((points < low) | (points > high)).any():
        return points.clip(low, high), targets.clip(low, high)
    return points, targets
