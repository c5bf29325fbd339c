"""Fill along several dimensions, as an even grid, and mend what uneven levels make wrong."""

from typing import Any

import numpy as np

from .._dimensions import Dimension
from .._grid.rounding import TINY
from .._inpaint.api import inpaint_nonuniform
from .._inpaint.inputs import is_dask
from .kinds import by_blocks
from .options import Options, quote

# A fill may pass the residuals of its level by this share of their range. By hand, on clouds.
_SLACK = 0.5
# Gaps in neighbouring levels hold each other back, so they are mended up to this often.
_MOST_SWEEPS = 50


def check_grid(dimensions: list[Dimension], options: Options) -> None:
    """Refuse what `fill_grid` cannot do along these `dimensions`."""
    names = quote(dimension.name for dimension in dimensions)
    max_gap = options.max_gap
    is_count = isinstance(max_gap, int | np.integer) and not isinstance(max_gap, np.timedelta64)
    if max_gap is not None and not is_count:
        raise TypeError(
            f"Along several dimensions ({names}), `max_gap` is a whole number of cells, not "
            f"{max_gap!r}. For a distance or a duration, name one dimension in `dims`."
        )


def fill_grid(
    numbers: Any,
    wanted: Any,
    dimensions: dict[int, Dimension],
    options: Options,
    channel: int | None,
    guide: Any,
) -> list[Any]:
    """`numbers`, with the `wanted` NaN filled where they can be, and the std if it is asked for.

    The keys of `dimensions` are their axes. The arrays may be lazy.
    """
    axes = tuple(dimensions)
    if not (is_dask(numbers) or is_dask(wanted)):
        wanted = wanted & ~np.isnan(numbers).all(axis=axes, keepdims=True)
    # As an item of a stack, a lazy image that has no known value is no error.
    results = inpaint_nonuniform(
        numbers[np.newaxis],
        wanted[np.newaxis],
        options.method,
        axes=[axis + 1 for axis in axes],
        channel_axis=None if channel is None else channel + 1,
        guide=None if guide is None else guide[np.newaxis],
        clip=options.clip,
        max_gap=options.max_gap,
        periodic=[axis + 1 for axis in axes if dimensions[axis].is_periodic],
        return_std=options.returns_std,
    )
    return [result[0] for result in (results if options.returns_std else [results])]


def keep_to_levels(
    filled: Any, is_known: Any, axis: int, others: tuple[int, ...], dimension: Dimension
) -> Any:
    """`filled`, with no cell much further from the line between its levels than known ones are.

    With ``z`` the coordinate along the `axis`, which ascends, the residual of level ``k`` is
    ``u[k] - (1 - w) u[k - 1] - w u[k + 1]``, for ``w = (z[k] - z[k - 1]) / (z[k + 1] - z[k - 1])``.
    """
    if filled.shape[axis] < 3 or filled.dtype.kind == "c":
        return filled
    if is_dask(filled):
        filled = filled.rechunk({axis: -1})
    steps = np.diff(dimension.positions)
    shares = (steps[:-1] / (steps[:-1] + steps[1:] + TINY)).astype(filled.dtype)
    residuals = by_blocks(_find_residuals, filled.dtype, filled, axis=axis, shares=shares)
    is_judged = is_known & ~np.isnan(residuals)
    low = np.where(is_judged, residuals, np.inf).min(axis=others, keepdims=True)
    high = np.where(is_judged, residuals, -np.inf).max(axis=others, keepdims=True)
    ends = (np.broadcast_to(end, filled.shape) for end in (low, high))
    return by_blocks(_hold_levels, filled.dtype, filled, is_known, *ends, axis=axis, shares=shares)


def _find_residuals(filled: np.ndarray, axis: int, shares: np.ndarray) -> np.ndarray:
    """They are NaN at the first and last level."""
    residuals = np.full_like(filled, np.nan)
    u = np.moveaxis(filled, axis, -1)
    line = (1 - shares) * u[..., :-2] + shares * u[..., 2:]
    np.moveaxis(residuals, axis, -1)[..., 1:-1] = u[..., 1:-1] - line
    return residuals


def _hold_levels(*arrays: np.ndarray, axis: int, shares: np.ndarray) -> np.ndarray:
    """`keep_to_levels`, given also the least and greatest known residual of each cell's level."""
    u, is_known, low, high = (np.moveaxis(array, axis, 0) for array in arrays)
    u, is_due = u.copy(), np.ones(len(u), bool)
    for _ in range(_MOST_SWEEPS):
        for k in np.flatnonzero(is_due[1:-1]) + 1:
            residual = u[k] - (1 - shares[k - 1]) * u[k - 1] - shares[k - 1] * u[k + 1]
            with np.errstate(invalid="ignore"):  # where no cell of the level is known
                slack = _SLACK * (high[k] - low[k])
                excess = residual - residual.clip(low[k] - slack, high[k] + slack)
            is_far = ~is_known[k] & (slack >= 0) & (np.abs(excess) > 0)
            u[k] -= np.where(is_far, excess, 0)
            is_due[k - 1 : k + 2] |= is_far.any()
            is_due[k] = False
    return np.moveaxis(u, 0, axis)
