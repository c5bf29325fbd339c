"""Fill wide holes at half the resolution, the rest smoothly, and refine that with windows."""

import numpy as np

from ...grid import cells, pyramid
from ..biharmonic.solver import first_guess, solve
from . import blend
from .gaps import Gaps
from .passes import refine, working_copy
from .roughness import Roughness
from .transform import Tails
from .variogram import Variogram

# A rough solve comes first, and reveals how exact the smooth fill has to be.
ROUGH_TOLERANCE = 0.5
_LEAST_TOLERANCE = 1e-7
# From this ratio of roughness on, windows replace the smooth fill, so three iterations of it do.
_ROUGH_RATIO = 10.0
# From this trust on, a wide hole is not worth solving biharmonically too.
_FULL_TRUST = 0.95


def fill_in_windows(planes: np.ndarray, missing: np.ndarray, spacing: tuple[float, ...]) -> None:
    """Fill an image or volume, ``(channel, *spatial)``, whose axes have this `spacing`."""
    gaps = Gaps(missing, spacing)
    if not gaps.is_wide:
        first_guess(planes, missing)
        _fill_free(planes, missing, gaps)
        return
    shares, roughness = _fill_level(planes, gaps)
    if shares.min() < _FULL_TRUST:
        returns = cells.to_pixels(
            np.maximum(1 - shares / _FULL_TRUST, 0, dtype=np.float32), missing.shape
        )
        smooth = planes.copy()
        solve(smooth, missing & (returns > 0), min(_tolerable_error(roughness, gaps), 1e-3))
        smooth -= planes
        smooth *= returns
        planes += smooth


def _fill_level(planes: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, Roughness]:
    """Fill one level of the pyramid. Returns the trust in each hole, and the level's roughness."""
    free, coarser = gaps.missing, None
    if gaps.is_wide:
        coarse, coarse_missing = pyramid.halve(planes, gaps.missing)
        coarser, _ = _fill_level(coarse, Gaps(coarse_missing, gaps.spacing, is_coarse=True))
        for plane, small in zip(planes, coarse, strict=True):
            np.copyto(plane, pyramid.enlarge(small, plane.shape), where=gaps.missing)
        free = gaps.missing & (gaps.depths <= gaps.style.rim)
    else:
        first_guess(planes, free)
    roughness = _fill_free(planes, free, gaps)
    return blend.hole_trust(gaps, roughness, coarser), roughness


def _tolerable_error(roughness: Roughness, gaps: Gaps) -> float:
    """How far the smooth fill may be from converged without showing in the result."""
    forces, bends = (float(np.median(energy[gaps.edges])) for energy in roughness)
    return max(forces**0.5 * (3.0 if forces > _ROUGH_RATIO * bends else 1e-4), _LEAST_TOLERANCE)


def _fill_free(planes: np.ndarray, free: np.ndarray, gaps: Gaps) -> Roughness:
    """Bend a plate through all pixels but the `free` ones, and then let the windows correct it."""
    tails = [Tails.of(plane, gaps.missing) for plane in planes]
    medians = [tail.median for tail in tails]
    tolerance = ROUGH_TOLERANCE
    while True:
        solve(planes, free, tolerance, gaps.spacing)
        estimate = working_copy(planes, medians, gaps)
        smooth = estimate[:, *gaps.inside].copy()
        roughness = Roughness.of(smooth, 2)
        enough = _tolerable_error(roughness, gaps)
        if tolerance <= 4 * enough:
            break
        tolerance = enough
        del estimate, smooth
    if any(tail.knee < np.inf for tail in tails):
        del estimate
        estimate = _compressed_fill(smooth, tails, free, tolerance, gaps)
    variogram = Variogram(estimate, gaps)
    refine(estimate, gaps, variogram.noise())
    learnt = estimate[:, *gaps.inside]
    for tail, plane, reference in zip(tails, learnt, smooth, strict=True):
        tail.expand(plane)
        if gaps.in_pyramid:
            blend.clip_to_surroundings(plane, reference, free, gaps)
    shares = blend.trust(gaps, smooth, roughness, variogram.adjacency)
    change = np.subtract(learnt, smooth, out=smooth)
    change *= shares
    planes += change
    return roughness


def _compressed_fill(
    smooth: np.ndarray, tails: list[Tails], free: np.ndarray, tolerance: float, gaps: Gaps
) -> np.ndarray:
    """The working copy of a plate that is bent through the compressed values."""
    planes = smooth.astype(float if free.ndim == 2 else np.float32)  # volumes are short of memory
    for tail, plane in zip(tails, planes, strict=True):
        tail.compress(plane)
    solve(planes, free, tolerance * float(max(planes.max(), -planes.min())), gaps.spacing)
    return working_copy(planes, [0.0] * len(planes), gaps)
