"""The method for images or a volume, stage by stage.

Arrays are ``(channel, item, *spatial)``, or lack the first axis. Many small images take each stage
together, to share Python's overhead, and none has any influence on another.
"""

import contextlib

import numpy as np

from ..._grid import pyramid
from ..biharmonic.solver import solve
from .blend import blend
from .box_cox import box_cox
from .censoring import lean_on_censored_plate
from .first_fill import ROUGH_TOLERANCE, bend_plate
from .gaps import Gaps
from .limiter import limit_overshoot, limit_to_rims
from .passes import krige, working_copy
from .transform import Transform
from .variogram import local_statistics


def fill_by_kriging(planes: np.ndarray, gaps: Gaps, is_coarse: bool = False) -> None:
    """Fill `planes` in place. `is_coarse` marks a lower level of the pyramid."""
    if is_coarse and gaps.is_wide:  # the finest and the coarsest level do the rest
        np.copyto(planes, _predict(planes, gaps), where=gaps.missing)
        return
    with contextlib.nullcontext() if is_coarse else box_cox(planes, gaps.missing):
        energies = bend_plate(planes, gaps)
        # The coarsest level has only the plate to learn from, and costs little.
        change = _predict(planes, gaps, repeats=2 if is_coarse else 1)
        np.subtract(change, planes, out=change, casting="same_kind")
        limit_to_rims(planes, change, gaps, is_coarse)
        blend(planes, change, energies, gaps)
        if not is_coarse:
            lean_on_censored_plate(planes, change, gaps)
        planes += change
        if not is_coarse:
            limit_overshoot(planes, gaps)


def _predict(planes: np.ndarray, gaps: Gaps, repeats: int = 1) -> np.ndarray:
    """The kriged fill, in float32."""
    transform = Transform(planes, gaps)
    estimate = working_copy(_start(planes, transform, gaps), gaps)
    kriged = krige(estimate, gaps, local_statistics(estimate, gaps), repeats)
    transform.undo(kriged)
    return kriged


def _start(plate: np.ndarray, transform: Transform, gaps: Gaps) -> np.ndarray:
    """The transformed fill from which the spectrum is first learnt.

    A wide hole takes it from the whole method at half the resolution, where noise is averaged away
    before it can be extrapolated. The pyramid is that of P. J. Burt and E. H. Adelson, "The
    Laplacian pyramid as a compact image code", IEEE Transactions on Communications 31(4), 1983.
    """
    if not (transform.items or gaps.is_wide):
        return plate
    start, free = plate.copy(), gaps.missing
    if gaps.is_wide:
        coarse, flags = pyramid.halve(plate[:, 0], gaps.missing[0])
        fill_by_kriging(coarse[:, np.newaxis], Gaps(flags[np.newaxis], gaps.spacing), True)
        for plane, small in zip(start[:, 0], coarse, strict=True):
            np.copyto(plane, pyramid.enlarge(small, plane.shape), where=gaps.missing[0])
        free = gaps.missing & (gaps.depths <= gaps.geometry.rim)
    transform.apply(start)
    for item in transform.items or [0]:
        size = float(max(start[:, item].max(), -start[:, item].min()))
        solve(start[:, item], free[item], ROUGH_TOLERANCE * size, gaps.spacing)
    return start
