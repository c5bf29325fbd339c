"""Local statistics, kept cheap by working on square cells of pixels."""

import numpy as np

CELL = 4


def sum_in_cells(values: np.ndarray) -> np.ndarray:
    """The sum over each cell. Cells that the border cuts off are completed by mirroring."""
    if any(size % CELL for size in values.shape):
        values = np.pad(values, [(0, -size % CELL) for size in values.shape], "symmetric")
    rows = values.reshape(-1, CELL, values.shape[1]).sum(axis=1, dtype=values.dtype)
    return sum((rows[:, x::CELL] for x in range(1, CELL)), rows[:, ::CELL])


def sum_around(cells: np.ndarray, times: int = 1) -> np.ndarray:
    """The sum over the 3 x 3 cells around each one, mirrored at the borders, `times` over."""
    cells = np.pad(cells, times, "symmetric")
    for _ in range(times):
        rows = cells[:-2] + cells[1:-1] + cells[2:]
        cells = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return cells


def to_pixels(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cells.repeat(CELL, axis=1).repeat(CELL, axis=0)[: shape[0], : shape[1]]
