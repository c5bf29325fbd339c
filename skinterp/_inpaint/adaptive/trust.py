"""How far each pixel moves from the smooth fill toward the windows' prediction."""

import numpy as np

from . import cells
from .gaps import DEEPEST, MARGIN, Gaps
from .recipes import HOLES

# The ratio of energies at which the windows and the smooth fill count alike. Photographs lie far
# above it; on noiseless blurred fields the smooth fill wins by up to 40 dB below it.
_EVEN_RATIO = 0.12
# From this depth on, a hole fades into the smooth fill.
_FADE_FROM = 8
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
        self.typical_error = (
            float(np.median(self._energies[0]) / len(estimate)) ** 0.5 / cells.CELL / 20
        )

    def relative(self, spread: int) -> np.ndarray:
        """The ratio of the two energies within `spread` cells: above 5 on photographs."""
        forces, slopes = self._energies
        for _ in range(spread):
            forces, slopes = cells.sum_around(forces), cells.sum_around(slopes)
        return forces.astype(float) / (slopes + np.finfo(np.float32).tiny)


def _laplacian(plane: np.ndarray) -> np.ndarray:
    total = -4 * plane[1:-1, 1:-1]
    for neighbour in (plane[:-2, 1:-1], plane[2:, 1:-1], plane[1:-1, :-2], plane[1:-1, 2:]):
        total += neighbour
    return total


def trust(gaps: Gaps, roughness: Roughness) -> np.ndarray:
    """Near one on a photograph; zero where the image is very smooth, and deep inside a hole."""
    ratios = roughness.relative(1)
    if HOLES in gaps.kinds:
        ratios = np.where(gaps.cell_kinds == HOLES, roughness.relative(_HOLE_SPREAD), ratios)
    shares = cells.to_pixels(
        (ratios**2 / (ratios**2 + _EVEN_RATIO**2)).astype(np.float32), gaps.depths.shape
    )
    if HOLES in gaps.kinds:
        progress = np.clip((np.arange(DEEPEST + 1) - _FADE_FROM) / (DEEPEST - _FADE_FROM), 0, 1)
        shares *= (np.cos(progress * np.pi / 2) ** 2).astype(np.float32)[gaps.depths]
    return shares
