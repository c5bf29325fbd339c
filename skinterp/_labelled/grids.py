"""Fill along several dimensions, whose cells count as evenly spaced."""

from typing import Any

import numpy as np

from .._inpaint.api import inpaint_nonuniform
from .._inpaint.inputs.arrays import is_dask
from .._warn import warn
from .dimensions import Dimension
from .options import Options, quote


def check_grid(dimensions: list[Dimension], options: Options) -> None:
    """Raise or warn of what `fill_grid` cannot do along these `dimensions`."""
    names = quote(dimension.name for dimension in dimensions)
    max_gap = options.max_gap
    is_count = isinstance(max_gap, int | np.integer) and not isinstance(max_gap, np.timedelta64)
    if max_gap is not None and not is_count:
        raise TypeError(
            f"Along several dimensions ({names}), `max_gap` is a whole number of cells, not "
            f"{max_gap!r}. For a distance or a duration, name one dimension in `dims`."
        )
    for dimension in dimensions:
        if not dimension.steps_are_alike():
            warn(
                f"The labels of {dimension.name!r} are unevenly spaced, but along several "
                f"dimensions ({names}) they count as even. To use them, pass "
                f"`dims={dimension.name!r}`, or first reindex to even steps. To accept this, "
                "drop that coordinate for the call."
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
