"""The method for an image or volume, stage by stage."""

import contextlib

import numpy as np

from ...grid import pyramid
from ..biharmonic.solver import solve
from .blend import blend
from .box_cox import box_cox
from .censoring import lean_on_censored_plate
from .first_fill import ROUGH_TOLERANCE, bend_plate
from .gaps import Gaps
from .limiter import limit_to_rims
from .passes import krige, working_copy
from .transform import Transform
from .variogram import local_statistics


def fill_by_kriging(planes: np.ndarray, gaps: Gaps, is_coarse: bool = False) -> None:
    """Fill ``(channel, *spatial)`` in place. `is_coarse` marks a lower level of the pyramid."""
    if is_coarse and gaps.is_wide:  # the finest and the coarsest level do the rest
        np.copyto(planes, _predict(planes, gaps), where=gaps.missing)
        return
    with contextlib.nullcontext() if is_coarse else box_cox(planes, gaps.missing):
        energies = bend_plate(planes, gaps)
        change = _predict(planes, gaps)
        np.subtract(change, planes, out=change, casting="same_kind")
        limit_to_rims(planes, change, gaps, is_coarse)
        blend(planes, change, energies, gaps)
        if not is_coarse:
            lean_on_censored_plate(planes, change, gaps)
        planes += change


def _predict(planes: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The kriged fill, in float32."""
    transform = Transform(planes, gaps.missing)
    estimate = working_copy(_start(planes, transform, gaps), gaps)
    kriged = krige(estimate, gaps, local_statistics(estimate, gaps))
    transform.undo(kriged)
    return kriged


def _start(plate: np.ndarray, transform: Transform, gaps: Gaps) -> np.ndarray:
    """The transformed fill from which the spectrum is first learnt.

    A wide hole takes it from the whole method at half the resolution, where noise is averaged away
    before it can be extrapolated. The pyramid is that of P. J. Burt and E. H. Adelson, "The
    Laplacian pyramid as a compact image code", IEEE Transactions on Communications 31(4), 1983.
    """
    if transform.is_linear and not gaps.is_wide:
        return plate
    start, free = plate.copy(), gaps.missing
    if gaps.is_wide:
        coarse, coarse_missing = pyramid.halve(plate, gaps.missing)
        fill_by_kriging(coarse, Gaps(coarse_missing, gaps.spacing), is_coarse=True)
        for plane, small in zip(start, coarse, strict=True):
            np.copyto(plane, pyramid.enlarge(small, plane.shape), where=gaps.missing)
        free = gaps.missing & (gaps.depths <= gaps.geometry.rim)
    transform.apply(start)
    size = float(max(start.max(), -start.min()))
    solve(start, free, ROUGH_TOLERANCE * size, gaps.spacing)
    return start
