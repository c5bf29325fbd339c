"""Choose a solver for the mask and run it until the fill is accurate."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..._grid.grouping import split_by_mask
from ..._warn import warn
from .kernels import carry_forward
from .line import solve_line
from .multigrid import MultigridSolver
from .narrow import SHORTEST_SIDE, NarrowSolver
from .transfer import coarsen

# The estimated largest error, within [-1, 1], at which to stop: 2e-6 of the data's range.
TOLERANCE = 4e-6
# Small problems cost little either way, so they are solved to rounding.
_SMALL_PROBLEM = 2000
_SMALL_TOLERANCE = 1e-13
# Multigrid takes ten to twenty, the narrow solver up to a few hundred much cheaper ones.
_MAX_ITERATIONS = 1000
# The slowest convergence that the error estimate assumes.
_WORST_RATIO = 0.9
# Rounding grows with the fourth power of a hole's width, and can pass for convergence. Beyond this
# width the solver restarts, up to this often, until a restart changes less than this.
_VAST_HOLE = 512
_RESTARTS = 3
_CONFIRMED = 1e-4
# Multigrid wins on denser masks. The count bounds a step of the narrow solver to half a second.
_NARROW_SHARE, _NARROW_COUNT = 0.55, 2**24
# It also wins from holes of this side on; from the second, if a fill this rough will do.
_NARROW_HOLE = 8
_ROUGH_HOLE = 32
_ROUGH = 0.1
_Solver = NarrowSolver | MultigridSolver


def fill(planes: np.ndarray, missing: np.ndarray) -> None:
    """The method of the table, for one item."""
    for group in split_by_mask(planes[:, 0], missing[:, 0]):
        fill_biharmonic(*group)


def fill_biharmonic(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, *spatial)``, within about [-1, 1], in place. Channels share `missing`."""
    first_guess(planes, missing)
    solve(planes, missing, TOLERANCE)


def first_guess(planes: np.ndarray, missing: np.ndarray) -> None:
    """Give the missing pixels of each plane a value to start from."""
    for plane in planes:
        carry_forward(plane.ravel(), missing.ravel(), int(missing.argmin()))


def solve(
    planes: np.ndarray,
    missing: np.ndarray,
    tolerance: float,
    spacing: tuple[float, ...] | None = None,
    solvers: dict | None = None,
) -> None:
    """Improve the missing pixels of each plane until their error is about `tolerance`.

    Only a volume may have an uneven `spacing`. Calls on one mask share their set-up in `solvers`.
    """
    if missing.ndim == 1:
        solve_line(planes, missing)
        return
    count = int(np.count_nonzero(missing))
    if count <= _SMALL_PROBLEM and tolerance < _ROUGH:
        tolerance = _SMALL_TOLERANCE
    is_narrow = _is_sparse(missing, count)
    if is_narrow and _has_hole(missing, _NARROW_HOLE):
        is_narrow = tolerance > _ROUGH and not _has_hole(missing, _ROUGH_HOLE)
        tolerance = _ROUGH if is_narrow else tolerance  # its estimate is too hopeful in holes
    solvers = {} if solvers is None else solvers
    if is_narrow not in solvers:
        solvers.clear()
        solvers[is_narrow] = (
            NarrowSolver(missing) if is_narrow else MultigridSolver(missing, spacing)
        )
    solver = solvers[is_narrow]
    is_vast = tolerance < _CONFIRMED and _has_hole(missing, _VAST_HOLE)
    for plane in planes:
        converged = _iterate(solver, plane, tolerance)
        if converged and is_vast:
            converged = any(_is_settled(solver, plane, tolerance) for _ in range(_RESTARTS))
        if not converged:
            warn(
                "The biharmonic fill did not converge, so wide holes may be inaccurate. Fill a "
                "downsampled copy, or crop the empty area.",
                RuntimeWarning,
            )


def _iterate(solver: _Solver, plane: np.ndarray, tolerance: float) -> bool:
    """Improve `plane`, and tell whether it reached the `tolerance`."""
    with contextlib.closing(solver.improve(plane, _MAX_ITERATIONS)) as changes:
        return any(error <= tolerance for error in _errors(changes, solver.best_ratio))


def _is_settled(solver: _Solver, plane: np.ndarray, tolerance: float) -> bool:
    """Solve again from the result, and tell whether that left it as it was."""
    before = plane.astype(np.float32)
    converged = _iterate(solver, plane, tolerance / 100)
    before -= plane
    return converged and max(before.max(), -before.min()) < _CONFIRMED


def _is_sparse(missing: np.ndarray, count: int) -> bool:
    """Whether a mask with `count` missing pixels is within the narrow solver's limits."""
    is_flat = missing.ndim == 2 and min(missing.shape) >= SHORTEST_SIDE
    return is_flat and count <= min(_NARROW_COUNT, _NARROW_SHARE * missing.size)


def _has_hole(missing: np.ndarray, side: int) -> bool:
    """Whether an aligned cell of this `side`, a power of two, is wholly missing."""
    while side > 1 and missing.any():
        missing, side = coarsen(missing), side // 2
    return bool(missing.any())


def _errors(changes: Iterator[float], best_ratio: float) -> Iterator[float]:
    """Estimate the error after each step, as the rest of a geometric series of changes."""
    previous = 0.0
    for change in changes:
        ratio = min(max(change / previous if previous else 1.0, best_ratio), _WORST_RATIO)
        yield change * ratio / (1 - ratio)
        previous = change
