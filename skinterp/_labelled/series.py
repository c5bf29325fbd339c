"""Fill along one dimension, whose coordinate counts. Arrays here are ``(series, position)``."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._bounds import Clip, clip_like
from .._checks import warn
from .._dimensions import Dimension, list_rulers
from .._grid.lines import fit_grid
from .._grid.ragged import Ragged, average_repeats, measure_hidden_noise
from .._inpaint.api import inpaint_nonuniform
from .._methods.records.bounds import keep_bounds
from .._resample.api import resample
from .options import Options

# Series are taken in slabs of about this many values, which bounds the working memory.
_SLAB = 2**20


class _SeriesHoles(NamedTuple):
    """Flat indices of missing values, and of the known ones on either side."""

    places: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def chosen(self, flags: np.ndarray) -> "_SeriesHoles":
        """Those that `flags` marks."""
        return _SeriesHoles(*(indices[flags] for indices in self))

    def distances(self, ruler: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Back and ahead to the known values, along the `ruler` and across its seam if need be."""
        here, before, after = (ruler[indices % len(ruler)] for indices in self)
        period = _period(ruler)
        back = here - before + period * (self.before > self.places)
        ahead = after - here + period * (self.after < self.places)
        return back, ahead


def _period(positions: np.ndarray) -> float:
    """The span of a periodic dimension, and one typical step across the seam."""
    return float(positions[-1] - positions[0] + np.median(np.diff(positions)))


def check_series(dimension: Dimension, options: Options) -> None:
    """Raise or warn now of what `fill_series` would meet, perhaps lazily."""
    if options.max_gap is not None:
        list_rulers(options.max_gap, dimension)
    if not np.diff(dimension.positions).all():
        warn(
            f"Some labels of {dimension.name!r} are repeated, and their values count as readings "
            "at one place. If they are not, drop the index or coordinate, and the entries count as "
            "evenly spaced."
        )


def fill_series(
    numbers: np.ndarray, wanted: np.ndarray, dimension: Dimension, options: Options, is_clock: bool
) -> list[np.ndarray]:
    """`numbers`, with the `wanted` NaN filled where they can be, and the std if it is asked for.

    The readings of a clock are joined by straight lines, which keep them in order.
    """
    results = [np.array(numbers, order="C")]
    if options.returns_std:
        results.append(np.where(np.isnan(results[0]), np.nan, 0).astype(numbers.real.dtype))
    step = max(_SLAB // numbers.shape[1], 1)
    for start in range(0, len(numbers), step):
        slabs = [result[start : start + step] for result in results]
        holes = find_holes(slabs[0], wanted[start : start + step], dimension, options.max_gap)
        if len(holes.places):
            fill = _read_clock if is_clock else _interpolate
            for slab, values in zip(slabs, fill(slabs[0], holes, dimension, options), strict=True):
                slab.put(holes.places, values)
    return results


def find_holes(
    numbers: np.ndarray, wanted: np.ndarray, dimension: Dimension, max_gap: Any
) -> _SeriesHoles:
    """The `wanted` values that lie between known ones, at most `max_gap` apart."""
    count, length = numbers.shape
    is_known = ~np.isnan(numbers)
    known = np.flatnonzero(is_known)
    places = np.flatnonzero(wanted & is_known.any(axis=1, keepdims=True))
    # The known values of a series are known[first:stop].
    bounds, series = known.searchsorted(length * np.arange(count + 1)), places // length
    first, stop = bounds[series], bounds[series + 1]
    following = known.searchsorted(places)
    before = known[np.where(following == first, stop, following) - 1]
    after = known[np.where(following == stop, first, following)]
    holes, is_inside = _SeriesHoles(places, before, after), (before < places) & (places < after)
    if not dimension.is_periodic:
        holes = holes.chosen(is_inside)
    elif not (is_inside.all() or dimension.steps_are_alike()):
        raise ValueError(
            f"{dimension.name!r} is periodic but unevenly spaced, so the width of the gap across "
            "its seam is unknown. First reindex it to even steps over the whole period."
        )
    if max_gap is not None and len(holes.places):
        rulers, longest = list_rulers(max_gap, dimension)
        lengths = np.min([np.add(*holes.distances(ruler)) for ruler in rulers], axis=0)
        holes = holes.chosen(lengths <= longest)
    return holes


def _read_clock(
    ticks: np.ndarray, holes: _SeriesHoles, dimension: Dimension, options: Options
) -> list[np.ndarray]:
    """t = t0 + (t1 - t0) back / (back + ahead), at the `holes`."""
    back, ahead = holes.distances(dimension.positions)
    earlier, later = ticks.take(holes.before), ticks.take(holes.after)
    shares = np.divide(back, back + ahead, out=np.zeros_like(back), where=back > 0)
    line = earlier + (later - earlier) * shares
    if not options.returns_std:
        return [line]
    # The line errs by as much as the default, and by what the two differ.
    curve, std = _interpolate(ticks, holes, dimension, options)
    return [line, np.hypot(std, curve - line)]


def _interpolate(
    numbers: np.ndarray, holes: _SeriesHoles, dimension: Dimension, options: Options
) -> list[np.ndarray]:
    """The values at the `holes`, and their std if it is asked for."""
    if options.fills_classes and not dimension.is_even:
        back, ahead = holes.distances(dimension.positions)
        return [numbers.take(np.where(back <= ahead, holes.before, holes.after))]
    series, entries = np.divmod(holes.places, numbers.shape[1])
    damaged, rows = _list_distinct(series, len(numbers))
    numbers = numbers[damaged]
    if dimension.is_even:
        results = inpaint_nonuniform(
            numbers,
            method=options.method,
            axes=1,
            clip=options.clip,
            periodic=1 if dimension.is_periodic else None,
            return_std=options.returns_std,
        )
    else:
        targets, entries = _list_distinct(entries, numbers.shape[1])
        results = _resample(numbers, dimension, dimension.positions[targets], options)
    return [result[rows, entries] for result in (results if options.returns_std else [results])]


def _list_distinct(indices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `numpy.unique` with its inverse, but without sorting, for `indices` below `count`."""
    occurs = np.zeros(count, bool)
    occurs[indices] = True
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[indices]


def _resample(
    numbers: np.ndarray, dimension: Dimension, targets: np.ndarray, options: Options
) -> Any:
    """``(series, target)``, by the counterpart of the method for uneven positions."""
    positions, readings = dimension.positions, numbers.T
    runs = Ragged(np.flatnonzero(np.diff(positions, prepend=-np.inf, append=np.inf)))
    if has_repeats := len(runs) < len(positions):
        positions, numbers = positions[runs.firsts], average_repeats(readings, runs).T
    if dimension.is_periodic:
        turns = _period(dimension.positions) * np.array([[-1], [0], [1]])
        positions, numbers = (positions + turns).ravel(), np.tile(numbers, 3)
    if options.method == "biharmonic":
        return np.array([_spline(positions, row, targets, options.clip) for row in numbers])
    results = resample(
        positions,
        numbers,
        targets,
        axis=1,
        adaptive=options.method not in ("gn1", "gn2"),
        clip=options.clip,
        return_std=options.returns_std,
    )
    if not (options.returns_std and has_repeats):
        return results
    noise = measure_hidden_noise(readings, runs, Ragged.of_counts([len(runs)]))
    return results[0], np.hypot(results[1], noise.T)


def _spline(
    positions: np.ndarray, numbers: np.ndarray, targets: np.ndarray, clip: Clip
) -> np.ndarray:
    """Along one axis, the biharmonic equation is that of a cubic spline."""
    is_known = ~np.isnan(numbers)
    known = numbers[is_known]
    if len(known) == 1:
        values = np.repeat(known, len(targets))
    else:
        values = CubicSpline(positions[is_known], known, bc_type="natural")(targets)
    clip_like(clip, known, 0, values)
    return values


# --------------------------------------------------------------------------------------------------
# Fill series that inform each other. Arrays here are ``(table, series, position)``.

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
