"""One sweep of the paper's correction operation, CRT."""

import itertools

import numpy as np

from ..._jit import kernel, run_parallel


def clamp_extrema(plane: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """Run one sweep of CRT in place, and return the plane as it was.

    One sweep converges on finite data: a clamped pixel ties with a neighbour that does not move.
    """
    before = plane.copy()
    width = plane.shape[-1]
    neighbours = _neighbour_rows(plane.shape[:-1])
    rows = (array.reshape(-1, width) for array in (before, movable, plane))
    cost = width * (2 + neighbours.shape[1])
    run_parallel(_clamp_rows, len(neighbours), neighbours, *rows, cost=cost)
    return before


def _neighbour_rows(shape: tuple[int, ...]) -> np.ndarray:
    """For each row, the indices of the rows that touch it, with -1 beyond the border."""
    steps = [step for step in itertools.product(range(3), repeat=len(shape)) if set(step) - {1}]
    table = np.empty((int(np.prod(shape)), len(steps)), np.intp)
    if steps:
        rows = np.pad(np.arange(len(table)).reshape(shape), 1, constant_values=-1)
        for column, step in enumerate(steps):
            view = tuple(
                slice(start, start + size) for start, size in zip(step, shape, strict=True)
            )
            table[:, column] = rows[view].ravel()
    return table


@kernel(allocates=True)
def _clamp_rows(
    start: int,
    stop: int,
    neighbours: np.ndarray,
    before: np.ndarray,
    movable: np.ndarray,
    out: np.ndarray,
) -> None:
    """Clamp the `movable` extrema of these rows into `out`. Images are ``(row, column)``.

    `neighbours` comes from `_neighbour_rows`. Within a row, a pixel sees the clamped one before it.
    """
    width = before.shape[1]
    lows, highs = np.empty(width + 2), np.empty(width + 2)
    for row in range(start, stop):
        lows[:], highs[:] = np.inf, -np.inf
        for other in neighbours[row]:
            if other >= 0:
                for x in range(width):
                    value = before[other, x]
                    lows[x + 1] = value if value < lows[x + 1] else lows[x + 1]
                    highs[x + 1] = value if value > highs[x + 1] else highs[x + 1]
        left = np.nan  # NaN fails every comparison, so absent neighbours drop out
        for x in range(width):
            right = before[row, x + 1] if x + 1 < width else np.nan
            low = min(lows[x], lows[x + 1], lows[x + 2])
            high = max(highs[x], highs[x + 1], highs[x + 2])
            for beside in (right, left):
                low = beside if beside < low else low
                high = beside if beside > high else high
            left = before[row, x]
            if movable[row, x] & (low <= high) & ((left < low) | (left > high)):
                left = low if left < low else high
                out[row, x] = left
