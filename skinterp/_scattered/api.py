"""The entry point for scattered samples: `griddata`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._bounds import check_clip, check_magnitudes, clip_in_place
from .._grid.grouping import group_by_mask
from .._warn import warn
from .columns import interpolate, list_sharers
from .inputs import Origins, as_coordinates, as_samples, sort_repeats

# Python sees Ctrl-C after the distances of this many targets.
_QUERIES = 2**15


def _refusing_method(function: Callable[..., Any]) -> Callable[..., Any]:
    """Explain what to do with SciPy's fourth argument."""

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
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
    clip: bool | tuple[float | None, float | None] = False,
    return_std: bool = False,
) -> Any:
    """Interpolate scattered samples, by kriging under a covariance that is fitted to them.

    A replacement for :func:`scipy.interpolate.griddata`, with no method to choose.

    Parameters
    ----------
    points : (n, D) array_like, or tuple of D array_like
        Where the samples lie, in one to three dimensions. Repeated points get their mean value,
        and their spread counts as noise.
        A coordinate may hold dates or durations, which count in seconds.
    values : (n, ...) array_like
        Real or complex. Trailing axes hold several quantities, called columns. A sample whose value
        or position is masked or not finite is left out.
    xi : (..., D) array_like, or tuple of D array_like that broadcast
        Where to interpolate: a list of points, or a dense or sparse mesh.
    rescale : bool, optional
        Scale the points to a unit cube first. It is seldom needed, since the ranges are fitted.
    max_distance : float, optional
        Targets further than this from every sample get `fill_value`. It is in the units of
        `points`, also with `rescale`.
    fill_value : float, optional
        For targets beyond `max_distance`, and those that are not finite. Unlike in SciPy, those
        outside the samples' convex hull do get a value.
    clip : bool or (low, high), optional
        True holds each column within the range of its samples. A pair of bounds holds it within
        those, and either may be None. For complex values the magnitude is clipped.
    return_std : bool, optional
        Also return the standard deviation of the error at each target.

    Returns
    -------
    result : ndarray
        In double precision, with the shape of the targets and then any trailing axes of `values`.
    std : ndarray
        With `return_std`: how far a new reading there would lie from `result`, its noise included.
        It is NaN where `result` is `fill_value`.

    Notes
    -----
    The surface passes through samples without noise, smooths noisy ones, and levels off away from
    them. Time and memory are linear in the number of samples and targets. In one dimension this is
    `resample` with ``adaptive=True``.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import griddata
    >>> x, y = np.random.default_rng(0).uniform(0, 10, (2, 3000))
    >>> mesh = tuple(np.meshgrid(np.arange(1, 10), np.arange(2, 9)))
    >>> surface = griddata((x, y), np.sin(x) * np.cos(y), mesh)
    >>> bool(abs(surface - np.sin(mesh[0]) * np.cos(mesh[1])).max() < 0.01)
    True

    The error bars grow away from the samples:

    >>> _, std = griddata((x[:40], y[:40]), np.sin(x[:40]), [[5, 5], [25, 5]], return_std=True)
    >>> bool(std[0] < std[1])
    True
    """
    if max_distance is not None and not max_distance >= 0:
        raise ValueError(f"`max_distance` must be zero or more, not {max_distance!r}.")
    if max_distance is None and fill_value == fill_value:
        warn("Targets outside the hull are filled too. To get `fill_value`, pass `max_distance`.")
    clips_to_range, bounds = check_clip(clip, values)
    origins = Origins()
    points, values = as_samples(points, values, origins)
    check_magnitudes(bounds, values.dtype)
    targets = as_coordinates(xi, "xi", origins, points.shape[1])
    shape, targets = targets.shape[:-1] + values.shape[1:], targets.reshape(-1, points.shape[1])
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    is_known = np.isfinite(values.T) & np.isfinite(points).all(axis=1)
    if not is_known.any():
        raise ValueError("There is no sample: each is masked or not finite, or none was passed.")
    if empty := np.count_nonzero(~is_known.any(axis=1)):
        warn(f"{empty} of {len(is_known)} columns have no sample, and come back as `fill_value`.")
    result = np.full((len(targets), len(is_known)), fill_value, values.dtype)
    std = np.full(result.shape if return_std else (0, 0), np.nan)
    for columns in list_sharers(is_known):
        known, own = is_known[columns].T, values[:, columns]
        own_points = points
        if not known.all():
            rows = known.any(axis=1)
            own_points, own, known = points[rows], np.where(known, own, np.nan)[rows], known[rows]
        is_served = _find_served(own_points, known, targets, max_distance)
        served = np.flatnonzero(is_served.any(axis=1))
        arguments = targets.take(served, axis=0), rescale, bool(return_std)
        filled = interpolate(own_points, own.real, *arguments)
        if values.dtype.kind == "c":
            imaginary = np.where(known, own.imag, np.nan)
            filled = filled + 1j * interpolate(own_points, imaginary, *arguments)
        if clips_to_range:
            sizes = np.abs(own) if values.dtype.kind == "c" else own
            lows = 0 if values.dtype.kind == "c" else np.nanmin(own, axis=0)
            clip_in_place(filled[0], lows, np.nanmax(sizes, axis=0))
        elif bounds is not None:
            clip_in_place(filled[0], *bounds)
        places = served[:, np.newaxis], columns
        result[places] = np.where(is_served[served], filled[0], fill_value)
        if return_std:
            std[places] = np.where(is_served[served], np.abs(filled[1]), np.nan)
    return (result.reshape(shape), std.reshape(shape)) if return_std else result.reshape(shape)


def _find_served(
    points: np.ndarray, is_known: np.ndarray, targets: np.ndarray, limit: float | None
) -> np.ndarray:
    """``(target, column or one for all)``: whether each gets a value."""
    is_finite = functools.reduce(np.logical_and, np.isfinite(targets).T)[:, np.newaxis]
    if limit is None:
        return is_finite
    is_served = is_finite.repeat(is_known.shape[1], axis=1)
    finite = np.flatnonzero(is_finite)
    reach = limit * (1 + 1e-9) + 1e-150  # the tree's own bound is exclusive
    for columns in group_by_mask(is_known.T):
        own = points[is_known[:, columns[0]]]
        # A tree cannot split repeated points, and would search them all for every target.
        tree = KDTree(sort_repeats(own, own[:, :0])[0], balanced_tree=False)
        for part in np.array_split(finite, len(finite) // _QUERIES + 1):
            distances, _ = tree.query(targets[part], distance_upper_bound=reach)
            is_served[part[:, np.newaxis], columns] = distances[:, np.newaxis] <= limit
    return is_served
