"""The entry point for scattered samples: `griddata`."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, KDTree

from .._bounds import check_clip, check_magnitudes, clip_like
from .._checks import warn
from .._grid.grouping import group_by_mask
from .._grid.scaling import Scale
from .columns import interpolate, list_sharers
from .inputs import Origins, as_coordinates, as_samples, sort_repeats

# Python sees Ctrl-C after the distances of this many targets.
_QUERIES = 2**15
# A target that misses the hull by this share of the points' extent lies on it, but for rounding.
_ON_HULL = 1e-9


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
    fill_value: complex | None = None,
    clip: bool | tuple[float | None, float | None] | None = False,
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
        If it is passed, targets outside the samples' convex hull get it, as in SciPy; or, with
        `max_distance`, those beyond that. By default targets outside the hull are filled too, and
        those that are too far or not finite get NaN.
    clip : bool or (low, high), optional
        True holds each column within the range of its samples. A pair of bounds holds it within
        those, and either may be None. None alone keeps the :ref:`bounds that the samples show
        <bounds>`. For complex values the magnitude is clipped.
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
    keeps_to_hull = fill_value is not None and max_distance is None
    if fill_value is None:
        fill_value = np.nan
    checked_clip = check_clip(clip, values)
    origins = Origins()
    points, values = as_samples(points, values, origins)
    check_magnitudes(checked_clip, values.dtype)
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
        is_served = _find_served(own_points, known, targets, max_distance, keeps_to_hull)
        served = np.flatnonzero(is_served.any(axis=1))
        arguments = targets.take(served, axis=0), rescale, bool(return_std)
        filled = interpolate(own_points, own.real, *arguments)
        if values.dtype.kind == "c":
            imaginary = np.where(known, own.imag, np.nan)
            filled = filled + 1j * interpolate(own_points, imaginary, *arguments)
        errors = np.abs(filled[1]) if return_std else None
        clip_like(checked_clip, own, 0, filled[0], errors)
        places = served[:, np.newaxis], columns
        result[places] = np.where(is_served[served], filled[0], fill_value)
        if errors is not None:
            std[places] = np.where(is_served[served], errors, np.nan)
    return (result.reshape(shape), std.reshape(shape)) if return_std else result.reshape(shape)


def _find_served(
    points: np.ndarray,
    is_known: np.ndarray,
    targets: np.ndarray,
    limit: float | None,
    keeps_to_hull: bool,
) -> np.ndarray:
    """``(target, column or one for all)``: whether each gets a value."""
    is_finite = functools.reduce(np.logical_and, np.isfinite(targets).T)[:, np.newaxis]
    if limit is None and not keeps_to_hull:
        return is_finite
    is_served = is_finite.repeat(is_known.shape[1], axis=1)
    finite = np.flatnonzero(is_finite)
    for columns in group_by_mask(is_known.T):
        own = points[is_known[:, columns[0]]]
        is_near = _test_hull(own) if limit is None else _test_distance(own, limit)
        for part in np.array_split(finite, len(finite) // _QUERIES + 1):
            is_served[part[:, np.newaxis], columns] = is_near(targets[part])[:, np.newaxis]
    return is_served


def _test_distance(points: np.ndarray, limit: float) -> Callable[[np.ndarray], np.ndarray]:
    """What tells whether targets lie within this `limit` of one of the `points`."""
    # A tree cannot split repeated points, and would search them all for every target.
    tree = KDTree(sort_repeats(points, points[:, :0])[0], balanced_tree=False)
    reach = limit * (1 + 1e-9) + 1e-150  # the tree's own bound is exclusive
    return lambda targets: tree.query(targets, distance_upper_bound=reach)[0] <= limit


def _test_hull(points: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """What tells whether targets lie in the convex hull of the `points`, which may be flat."""
    scale = Scale.of_range(points, 0)
    scaled = scale.apply(points)
    centre = scaled.mean(axis=0)
    axes = np.linalg.eigh((scaled - centre).T @ (scaled - centre))[1]
    turned = (scaled - centre) @ axes
    # The box along the principal axes bounds the hull, and is all of it on a line.
    low, high = turned.min(axis=0) - _ON_HULL, turned.max(axis=0) + _ON_HULL
    is_wide = high - low > 100 * _ON_HULL
    faces = ConvexHull(turned[:, is_wide]).equations if is_wide.sum() > 1 else []

    def is_inside(targets: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            places = (scale.apply(targets) - centre) @ axes
            flags = ((low <= places) & (places <= high)).all(axis=1)
            places = places[:, is_wide]
            for face in faces:
                flags &= places @ face[:-1] + face[-1] <= _ON_HULL
        return np.asarray(flags)

    return is_inside
