"""Fill series that inform each other. Arrays here are ``(table, series, position)``."""

import numpy as np

from .._dimensions import Dimension, list_rulers
from .._grid.lines import fit_grid
from .._grid.ragged import Ragged
from .._inpaint.api import inpaint_nonuniform
from .._methods.records.bounds import keep_bounds
from .options import Options
from .series import fill_series, find_holes

# The grid for uneven rows has at most this many nodes for each, so its longest gaps are shortened.
_NODES_PER_ROW = 4
# Rows lie on their grid if they miss it by at most this share of a step.
_ON_GRID = 1e-3
# Off their grid, the related fill counts between these ratios of its std to a series' own.
_SURER = (0.6, 0.9)


def check_related(options: Options) -> None:
    """Refuse a method that would ignore the other series."""
    if options.method not in ("auto", "adaptive"):
        raise ValueError(
            f"Along one dimension, method={options.method!r} fills each series on its own. Drop "
            "`channel_dim`, or use the default method."
        )


def fill_related(
    numbers: np.ndarray, wanted: np.ndarray, dimension: Dimension, options: Options
) -> list[np.ndarray]:
    """`numbers`, with the `wanted` NaN filled where they can be, and the std if it is asked for."""
    chosen = _choose_holes(numbers, wanted, dimension, options)
    nodes, is_on_grid = _number_nodes(dimension)
    spread = np.full((*numbers.shape[:2], nodes[-1] + 1), np.nan, numbers.dtype)
    mask = np.zeros(spread.shape, bool)
    spread[..., nodes], mask[..., nodes] = numbers, chosen
    # All that is missing is filled, as each series helps the others. The rest is left out below.
    mask |= np.isnan(spread) & chosen.any(axis=(1, 2), keepdims=True)
    mask &= ~np.isnan(spread).all(axis=2, keepdims=True)
    needs_std = options.returns_std or not is_on_grid
    results = inpaint_nonuniform(
        spread,
        mask,
        axes=2,
        channel_axis=1,
        clip=options.clip,
        periodic=2 if dimension.is_periodic else None,
        return_std=needs_std,
    )
    results = [result[..., nodes] for result in (results if needs_std else [results])]
    if not is_on_grid:
        _blend_with_own(results, numbers, chosen, dimension, options)
    rest = numbers, np.where(np.isnan(numbers), np.nan, 0).astype(numbers.real.dtype)
    return [np.where(chosen, *pair) for pair in zip(results, rest, strict=False)][
        : 1 + options.returns_std
    ]


def _choose_holes(
    numbers: np.ndarray, wanted: np.ndarray, dimension: Dimension, options: Options
) -> np.ndarray:
    """The `wanted` values between known ones, or toward an end as far as other series go."""
    length, is_known = numbers.shape[-1], ~np.isnan(numbers)
    covered = is_known.any(axis=1, keepdims=True)
    ends = (
        covered.argmax(axis=2)[..., np.newaxis],
        length - 1 - covered[..., ::-1].argmax(axis=2)[..., np.newaxis],
    )
    places, chosen = np.arange(length), np.zeros(numbers.shape, bool)
    rows = numbers.reshape(-1, length), wanted.reshape(-1, length)
    chosen.put(find_holes(*rows, dimension, options.max_gap).places, True)
    if dimension.is_periodic:
        return chosen
    firsts = is_known.argmax(axis=2)[..., np.newaxis]
    lasts = length - 1 - is_known[..., ::-1].argmax(axis=2)[..., np.newaxis]
    for start, stop in (ends[0], firsts), (lasts, ends[1]):
        is_end = wanted & (start <= places) & (places <= stop) & is_known.any(axis=2, keepdims=True)
        if options.max_gap is not None:
            rulers, longest = list_rulers(options.max_gap, dimension)
            is_end &= np.min([ruler[stop] - ruler[start] for ruler in rulers], axis=0) <= longest
        chosen |= is_end
    return chosen


def _number_nodes(dimension: Dimension) -> tuple[np.ndarray, bool]:
    """A node of its own for each position, and whether they lie on those."""
    steps = np.diff(dimension.positions)
    if dimension.is_even or not steps.any():
        return np.arange(len(steps) + 1), True
    distinct = np.unique(dimension.positions)
    _, (step,) = fit_grid(Ragged.of_counts([len(distinct)]), distinct)
    multiples = steps / step
    counts = np.maximum(np.floor(multiples + 0.5 + _ON_GRID), 1)
    is_on_grid = bool(np.abs(multiples - counts).max() < _ON_GRID)
    while counts.sum() > _NODES_PER_ROW * len(counts):
        counts = np.minimum(counts, np.ceil(counts.max() / 2))
    return np.r_[0, counts.cumsum()].astype(np.intp), is_on_grid


def _blend_with_own(
    results: list[np.ndarray],
    numbers: np.ndarray,
    chosen: np.ndarray,
    dimension: Dimension,
    options: Options,
) -> None:
    """Move the `results` toward each series' own fill, which knows the exact positions.

    Only a fill that is clearly surer is worth the error of moving the rows onto a grid.
    """
    rows = (array.reshape(-1, numbers.shape[-1]) for array in (numbers, chosen))
    own = fill_series(next(rows), next(rows), dimension, options._replace(returns_std=True), False)
    own = [array.reshape(numbers.shape) for array in own]
    is_both = chosen & ~np.isnan(own[0])
    related, alone = (np.sum(x[1], axis=2, where=is_both, keepdims=True) for x in (results, own))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.interp(np.nan_to_num(related / alone, nan=1), _SURER, (0, 1))
    for result, other in zip(results, own, strict=True):
        np.copyto(result, result + shares * (other - result), "same_kind", is_both)
    for table, known, flags in zip(results[0], numbers, chosen, strict=True):
        if table.dtype.kind == "f":  # the blend's rounding must not let a meter fall
            keep_bounds(table, np.isnan(known), flags)
