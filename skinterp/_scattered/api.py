"""The entry point for scattered samples: `griddata`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._grid.scaling import Scale
from .._resample.api import resample
from .._warn import warn
from .inputs import as_coordinates, as_samples, merge_repeats
from .patches import fit_surface

# The surface stays within this share of the values' range beyond either end of it.
_OVERSHOOT = 0.5
# In spreads of the points. One further off would cost the others their precision.
_FURTHEST = 1e7


def _refusing_method(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Explain what to do with SciPy's fourth argument."""

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> np.ndarray:
        if len(arguments) > 3 or "method" in options:
            raise TypeError(
                "skinterp.griddata takes no `method`, since it learns one from the samples. Drop "
                "it, and pass the other options by name; for 'nearest', keep to SciPy's griddata."
            )
        return function(*arguments, **options)

    return checked


@_refusing_method
def griddata(
    points: ArrayLike | tuple[ArrayLike, ...],
    values: ArrayLike,
    xi: ArrayLike | tuple[ArrayLike, ...],
    *,
    rescale: bool = False,
    max_distance: float | None = None,
    fill_value: complex = np.nan,
) -> np.ndarray:
    """Interpolate scattered samples, by kriging under a locally learnt spectrum.

    A replacement for :func:`scipy.interpolate.griddata`, with no method to choose.

    Parameters
    ----------
    points : (n, D) array_like, or tuple of D array_like
        Where the samples lie, in one to three dimensions. Repeated points get their mean value.
    values : (n, ...) array_like
        Real or complex. Each column of any trailing axes is interpolated on its own. A sample whose
        value or position is masked or not finite is left out.
    xi : (..., D) array_like, or tuple of D array_like that broadcast
        Where to interpolate: a list of points, or a dense or sparse mesh.
    rescale : bool, optional
        Scale the points to a unit cube first, for axes in unlike units.
    max_distance : float, optional
        Targets further than this from every sample get `fill_value`. It is in the units of
        `points`, also with `rescale`.
    fill_value : float, optional
        For targets beyond `max_distance`, and those that are not finite. Unlike in SciPy, those
        outside the samples' convex hull do get a value.

    Returns
    -------
    result : ndarray
        In double precision, with the shape of the targets and then any trailing axes of `values`.

    Notes
    -----
    In two and three dimensions the surface passes near the samples and not through them: the
    nearer, the less noise they show. Away from them it levels off. Time and memory are linear in
    the number of samples and targets. In one dimension this is `resample` with ``adaptive=True``.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import griddata
    >>> x, y = np.random.default_rng(0).uniform(0, 10, (2, 3000))
    >>> mesh = tuple(np.meshgrid(np.arange(1, 10), np.arange(2, 9)))
    >>> surface = griddata((x, y), np.sin(x) * np.cos(y), mesh)
    >>> bool(abs(surface - np.sin(mesh[0]) * np.cos(mesh[1])).max() < 0.01)
    True
    """
    if max_distance is not None and not max_distance >= 0:
        raise ValueError(f"`max_distance` must be zero or more, not {max_distance!r}.")
    if max_distance is None and fill_value == fill_value:
        warn("Targets outside the hull are filled too. To get `fill_value`, pass `max_distance`.")
    points, values = as_samples(points, values)
    targets = as_coordinates(xi, "xi", points.shape[1])
    shape, targets = targets.shape[:-1] + values.shape[1:], targets.reshape(-1, points.shape[1])
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    is_known = np.isfinite(columns) & np.isfinite(points).all(axis=1)
    if not is_known.any():
        raise ValueError("There is no sample: each is masked or not finite, or none was passed.")
    if empty := np.count_nonzero(~is_known.any(axis=1)):
        warn(f"{empty} of {len(columns)} columns have no sample, and come back as `fill_value`.")
    result = np.full((len(targets), len(columns)), fill_value, values.dtype)
    for column, known, out in zip(columns, is_known, result.T, strict=True):
        if known.any():
            own = points if known.all() else points[known]
            served = _find_served(own, targets, max_distance)
            for part in (np.real, np.imag) if values.dtype.kind == "c" else (np.real,):
                part(out)[served] = _interpolate(own, part(column)[known], targets[served], rescale)
    return result.reshape(shape)


def _find_served(
    points: np.ndarray, targets: np.ndarray, limit: float | None
) -> np.ndarray | slice:
    """The index of the `targets` that get a value."""
    is_served = np.isfinite(targets).all(axis=1)
    if limit is not None:
        tree = KDTree(points, balanced_tree=False)
        reach = limit * (1 + 1e-9) + 1e-150  # its own bound is exclusive
        is_served[is_served] = (
            tree.query(targets[is_served], distance_upper_bound=reach)[0] <= limit
        )
    return slice(None) if is_served.all() else is_served


def _interpolate(
    points: np.ndarray, values: np.ndarray, targets: np.ndarray, rescale: bool
) -> np.ndarray:
    """For one real column with nothing missing."""
    scale = Scale.of_range(values)
    if (values == values[0]).all() or not len(targets):
        return np.full(len(targets), values[0])
    points, targets = _pull_in_strays(points, targets)
    points, values = merge_repeats(points, scale.apply(values))
    if len(points) == 1:
        return np.full(len(targets), scale.undo(values[0]))
    corner, extents = points.min(axis=0), np.ptp(points, axis=0)
    if points.shape[1] == 1:
        within = targets[:, 0].clip(points[0], points[-1])
        surface = resample(points[:, 0], values, within, adaptive=True)
    else:
        extents = np.where(extents > 0, extents, 1) if rescale else extents.max()
        with np.errstate(over="ignore"):
            points, targets = (points - corner) / extents, (targets - corner) / extents
        surface = fit_surface(points, values, targets)
    return scale.undo(surface.clip(-1 - 2 * _OVERSHOOT, 1 + 2 * _OVERSHOOT))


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
