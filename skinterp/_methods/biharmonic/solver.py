"""Choose a solver for the mask and run it until the fill is accurate."""

import contextlib
import functools

import numpy as np
from scipy.linalg import solveh_banded

from ..._checks import warn
from ..._grid.grouping import split_by_mask
from .multigrid import MultigridSolver, carry_forward, coarsen
from .narrow import MOST_UNKNOWNS, SHORTEST_SIDE, NarrowSolver, estimate_error

# The estimated largest error, within [-1, 1], at which to stop: 2e-6 of the data's range.
TOLERANCE = 4e-6
# Small problems cost little either way, so they are solved to rounding.
_SMALL_PROBLEM = 2000
_SMALL_TOLERANCE = 1e-13
# Multigrid takes ten to twenty, the narrow solver up to a few hundred much cheaper ones.
_MAX_ITERATIONS = 1000
# Rounding grows with the fourth power of a hole's width, and can pass for convergence. Beyond this
# width the solver restarts, up to this often, until a restart changes less than this.
_VAST_HOLE = 512
_RESTARTS = 3
_CONFIRMED = 1e-4
# Multigrid wins on denser masks.
_NARROW_SHARE = 0.55
# Multigrid wins from holes of this side on.
_NARROW_HOLE = 8
# If a rough fill will do, multigrid wins only from holes of this side on.
_ROUGH_HOLE = 32
# A fill is rough if its tolerance is above this.
_ROUGH = 0.1
# A narrow solver takes 57 bytes an unknown, so up to this share it is no larger than the image.
_KEPT_SHARE = 0.14
_Solver = NarrowSolver | MultigridSolver


def fill(planes: np.ndarray, missing: np.ndarray) -> None:
    """Fill one item, ``(channel, 1, *spatial)``, whose channels may have masks of their own."""
    for group in split_by_mask(planes[:, 0], missing[:, 0]):
        fill_biharmonic(*group)


def fill_biharmonic(
    planes: np.ndarray, missing: np.ndarray, spacing: tuple[float, ...] | None = None
) -> None:
    """Fill ``(channel, *spatial)``, within about [-1, 1], in place. Channels share `missing`."""
    if missing.any():
        plate = Plate(missing, spacing)
        plate.guess(planes)
        is_small = np.count_nonzero(missing) <= _SMALL_PROBLEM
        plate.solve(planes, _SMALL_TOLERANCE if is_small else TOLERANCE)


class Plate:
    """The biharmonic equations of one mask, with the set-up that all solves on it share.

    Only a volume may have an uneven `spacing`. `pixels` are the flat indices of the `missing` ones.
    """

    def __init__(
        self,
        missing: np.ndarray,
        spacing: tuple[float, ...] | None = None,
        pixels: np.ndarray | None = None,
    ) -> None:
        self._missing, self._spacing = missing, spacing
        self._pixels = np.flatnonzero(missing) if pixels is None else pixels
        self._solver: _Solver | None = None

    def guess(self, planes: np.ndarray) -> None:
        """Give the missing pixels of each plane a value to start from."""
        for plane in planes:
            carry_forward(plane.ravel(), self._pixels, int(self._missing.argmin()))

    def solve(self, planes: np.ndarray, tolerance: float) -> None:
        """Improve the missing pixels of each plane until their error is about `tolerance`."""
        if self._missing.ndim == 1:
            solve_line(planes, self._missing)
            return
        is_narrow = _is_sparse(self._missing, len(self._pixels))
        if is_narrow and self._widest >= _NARROW_HOLE:
            is_narrow = tolerance > _ROUGH and self._widest < _ROUGH_HOLE
            tolerance = _ROUGH if is_narrow else tolerance  # its estimate is too hopeful in holes
        solver = self._prepare(is_narrow)
        if isinstance(solver, NarrowSolver) and solver.is_small:
            converged = solver.solve_small(planes, float(tolerance), _MAX_ITERATIONS)
        else:
            is_vast = tolerance < _CONFIRMED and self._widest >= _VAST_HOLE
            outcomes = [_solve_plane(solver, plane, tolerance, is_vast) for plane in planes]
            converged = all(outcomes)
        if not converged:
            warn(
                "The biharmonic fill did not converge, so wide holes may be inaccurate. Fill a "
                "downsampled copy, or crop the empty area.",
                RuntimeWarning,
            )

    def release(self) -> None:
        """Free the solver's working space, unless that is small beside the image."""
        if len(self._pixels) > _KEPT_SHARE * self._missing.size or not self._is_narrow():
            self._solver = None

    def _is_narrow(self) -> bool:
        return isinstance(self._solver, NarrowSolver)

    def _prepare(self, is_narrow: bool) -> _Solver:
        if self._solver is None or is_narrow != self._is_narrow():
            self._solver = None  # two would take more memory
            if is_narrow:
                self._solver = NarrowSolver(self._pixels, self._missing.shape)
            else:
                self._solver = MultigridSolver(self._missing, self._spacing)
        return self._solver

    @functools.cached_property
    def _widest(self) -> int:
        """The side of the largest aligned cell that is wholly missing, from `_NARROW_HOLE` on."""
        last = _NARROW_HOLE - 1
        if not (self._pixels[last:] - self._pixels[:-last] == last).any():
            return 1
        missing, side = self._missing, 1
        while side < _VAST_HOLE and (missing := coarsen(missing)).any():
            side *= 2
        return side


def _solve_plane(solver: _Solver, plane: np.ndarray, tolerance: float, is_vast: bool) -> bool:
    """`_iterate`, with restarts if a hole `is_vast`."""
    converged = _iterate(solver, plane, tolerance)
    if converged and is_vast:
        return any(_is_settled(solver, plane, tolerance) for _ in range(_RESTARTS))
    return converged


def _iterate(solver: _Solver, plane: np.ndarray, tolerance: float) -> bool:
    """Improve `plane`, and tell whether it reached the `tolerance`."""
    with contextlib.closing(solver.improve(plane, _MAX_ITERATIONS)) as changes:
        previous = 0.0
        for change in changes:
            if estimate_error(change, previous, solver.best_ratio) <= tolerance:
                return True
            previous = change
    return False


def _is_settled(solver: _Solver, plane: np.ndarray, tolerance: float) -> bool:
    """Solve again from the result, and tell whether that left it as it was."""
    before = plane.astype(np.float32)
    converged = _iterate(solver, plane, tolerance / 100)
    before -= plane
    return converged and max(before.max(), -before.min()) < _CONFIRMED


def _is_sparse(missing: np.ndarray, count: int) -> bool:
    """Whether a mask with `count` missing pixels is within the narrow solver's limits."""
    is_flat = missing.ndim == 2 and min(missing.shape) >= SHORTEST_SIDE
    return is_flat and count <= min(MOST_UNKNOWNS, _NARROW_SHARE * missing.size)


# --------------------------------------------------------------------------------------------------
# The exact fill along one axis, which is a discrete cubic spline.
#
# Solving for the spline's bends keeps full accuracy in gaps of any length, whereas the equations
# for the values themselves lose it with the fourth power of that length.


def solve_line(signals: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, sample)`` in place."""
    known = np.flatnonzero(~missing)
    wanted = np.flatnonzero(missing)
    # Each end is a mirror, so the outer intervals reach to the image of the outermost sample.
    knots = np.concatenate([[-1 - known[0]], known, [2 * len(missing) - 1 - known[-1]]])
    widths = np.diff(knots).astype(float)
    own = widths / 3 + 1 / (6 * widths)
    shared = (widths - 1 / widths) / 6
    bands = np.array([own[:-1] + own[1:], shared[1:]])
    bands[0, 0] += shared[0]
    bands[0, -1] += shared[-1]
    del own, shared
    interval = knots.searchsorted(wanted) - 1
    width = widths[interval]
    after = (wanted - knots[interval]) / width
    sag = after * (after - 1) * width**2 / 6
    for signal in signals:
        values = np.pad(signal[known], 1, "edge")
        kinks = np.diff(np.diff(values) / widths)
        bends = solveh_banded(bands, kinks, lower=True) if len(known) > 1 else kinks
        bends = np.pad(bends, 1, "edge")
        chord = values[interval] + after * (values[interval + 1] - values[interval])
        signal[wanted] = chord + sag * (
            bends[interval] * (2 - after) + bends[interval + 1] * (1 + after)
        )
