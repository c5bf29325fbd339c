"""How far each pixel moves from the smooth fill toward the windows' prediction."""

import numpy as np

from . import cells
from .gaps import DEEPEST, MARGIN, Gaps
from .recipes import DENSE, HOLES

# The ratio of energies at which the windows and the smooth fill count alike. Photographs lie far
# above it; on noiseless blurred fields the smooth fill wins by up to 40 dB below it.
_EVEN_RATIO = 0.12
# The ratio from which an image is as rough as a photograph.
_ROUGH_RATIO = 5.0
# From this depth on, a hole fades into the smooth fill.
_FADE_FROM = 8
# Isolated samples (a lattice, or 95 % missing) hide the fine detail, so the spectrum is a guess.
_ISOLATED_TRUST, _ENOUGH_ADJACENCY = 0.3, 0.25
# Inside a hole the smooth fill has no roughness, so that of its rim is spread this many cells.
_HOLE_SPREAD = 4


class Roughness:
    """Per cell, the energy of ``L L u`` and of the gradient, for a biharmonic fill ``u``.

    ``L L u`` is the force that pins the fill to a known pixel, about 20 times the error that the
    fill would make there. Windows err in proportion to the gradient, however smooth the image is.
    """

    def __init__(self, estimate: np.ndarray) -> None:
        shape = [size - 2 * MARGIN for size in estimate.shape[1:]]
        forces, slopes = np.zeros((2, *shape), np.float32)
        for plane in estimate[:, MARGIN - 2 : 2 - MARGIN, MARGIN - 2 : 2 - MARGIN]:
            forces += _laplacian(_laplacian(plane)) ** 2
            slopes += (plane[3:-1, 2:-2] - plane[2:-2, 2:-2]) ** 2
            slopes += (plane[2:-2, 3:-1] - plane[2:-2, 2:-2]) ** 2
        # Mirroring kinks even a smooth image.
        forces[:2] = forces[-2:] = forces[:, :2] = forces[:, -2:] = 0
        self._energies = [cells.sum_in_cells(energy) for energy in (forces, slopes)]
        self._channels = len(estimate)

    def tolerable_error(self) -> float:
        """How far the fill may be from converged without showing in the result."""
        forces, slopes = (float(np.median(energy)) for energy in self._energies)
        own_error = (forces / self._channels) ** 0.5 / cells.CELL / 20
        # Windows replace the fill of a rough image, so three iterations do; a smooth one stays.
        return own_error * (60.0 if forces > _ROUGH_RATIO * slopes else 0.1)

    def relative(self, spread: int) -> np.ndarray:
        """The ratio of the two energies within `spread` cells: above 5 on photographs."""
        forces, slopes = (cells.sum_around(energy, spread) for energy in self._energies)
        return forces.astype(float) / (slopes + np.finfo(np.float32).tiny)


def _laplacian(plane: np.ndarray) -> np.ndarray:
    total = -4 * plane[1:-1, 1:-1]
    for neighbour in (plane[:-2, 1:-1], plane[2:, 1:-1], plane[1:-1, :-2], plane[1:-1, 2:]):
        total += neighbour
    return total


def _adjacency(known: np.ndarray) -> np.ndarray:
    """Per cell, the share of the known pixels nearby whose next pixel is known too."""
    pairs = np.zeros(known.shape, np.uint8)
    pairs[1:] = known[1:] & known[:-1]
    pairs[:, 1:] += known[:, 1:] & known[:, :-1]
    paired, total = (
        cells.sum_around(cells.sum_in_cells(counts).astype(np.float32), _HOLE_SPREAD)
        for counts in (pairs, known.view(np.uint8))
    )
    return paired / np.maximum(2 * total, 1)


def trust(gaps: Gaps, roughness: Roughness) -> np.ndarray:
    """Near one on a photograph; zero where the image is very smooth, and deep inside a hole."""
    ratios = roughness.relative(1)
    if HOLES in gaps.kinds:
        ratios = np.where(gaps.cell_kinds == HOLES, roughness.relative(_HOLE_SPREAD), ratios)
    shares = ratios**2 / (ratios**2 + _EVEN_RATIO**2)
    if HOLES in gaps.kinds or DENSE in gaps.kinds:
        shares *= np.interp(
            _adjacency(gaps.depths == 0), (0, _ENOUGH_ADJACENCY), (_ISOLATED_TRUST, 1)
        )
    shares = cells.to_pixels(shares.astype(np.float32), gaps.depths.shape)
    if gaps.depths.max() > _FADE_FROM:
        progress = np.interp(np.arange(DEEPEST + 1), (_FADE_FROM, DEEPEST - 1), (0, np.pi / 2))
        shares *= (np.cos(progress) ** 2).astype(np.float32)[gaps.depths]
        # Depth has ridges and cells have edges, either of which would show as a crease.
        shares = cells.sum_around(shares, 3) / 9**3
    return shares
