"""The windows that suit each kind of gap.

The figures were fitted by stochastic gradient ascent on the PSNR of 75 photographs, measured images
and synthetic fields and of 13 volumes, under seeded masks of each kind, and then rounded. The
optimum is flat: all that fitting gained 0.1 to 0.7 dB over a first guess.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Recipe(NamedTuple):
    """One pass over one kind of gap. Lengths are in pixels."""

    patch: int  # side of the patch whose spectrum is taken; a multiple of 8, from 16 on
    taper: float  # sigma of the Gaussian on that patch
    power: float  # the spectrum is flattened by raising it to this
    tilt: float  # then divided by the squared frequency to this power
    smear: float  # and blurred by a Gaussian of this sigma, in radians per pixel
    ridge: float  # the noise assumed on the nearest sample, relative to the variance
    noise: float  # more of it, this times the squared share of the variance that is noise
    step: int  # between windows
    samples: int  # the most known pixels that a window interpolates; a multiple of 4
    reach: float  # radius within which it seeks them, nearest first
    ring: int  # it passes over known pixels further than this from a gap; 4 takes all
    radius: float  # within which it predicts; at least to the corners of a step
    blend: float  # sigma of the Gaussian that weighs those predictions
    calm: float  # they are also divided by the patch's energy to this power
    gain: float  # early passes overshoot, since the smooth fill has drained the spectrum of detail


# A `ring` that takes the `samples` nearest pixels, known or not. All windows then share one
# pattern, which is faster where few pixels are missing.
DISC = 0
# Cores are the holes at the coarsest level of a pyramid, on which all the rest is built.
DOTS, SCATTER, DENSE, STROKES, HOLES, CORES = range(6)

# fmt: off
_IMAGE_RECIPES = {
    #     patch taper power  tilt  smear  ridge noise step samples reach ring radius blend calm gain
    DOTS: (
        Recipe(16, 3.3,  0.97, 0.08,  0.16,  0.006, 5.0, 6, 32,  5.0,  1,    3.6,  1.6, 0.3,  1.1),
        Recipe(16, 3.5,  0.87, 0.22,  0.3,   0.002, 4.0, 4, 52,  4.5,  DISC, 3.0,  1.4, 0.45, 1.0),
    ),
    SCATTER: (
        Recipe(16, 3.2,  0.74, -0.19, 0.06,  0.013, 5.0, 4, 24,  5.5,  4,    3.0,  1.3, 0.45, 1.53),
        Recipe(16, 3.7,  0.92, 0.09,  0.09,  0.002, 3.0, 4, 32,  5.5,  4,    3.0,  1.7, 0.5,  0.98),
    ),
    DENSE: (
        Recipe(16, 2.0,  0.56, -0.62, 0.03,  0.002, 3.0, 4, 32,  7.0,  4,    4.5,  4.0, 0.5,  1.2),
        Recipe(24, 5.4,  0.87, -0.11, 0.04,  0.002, 1.5, 4, 32,  8.0,  4,    4.5,  2.7, 0.6,  1.14),
        Recipe(24, 5.1,  0.82, 0.0,   0.02,  0.002, 1.2, 4, 32,  8.0,  4,    5.0,  2.5, 0.6,  1.2),
    ),
    STROKES: (
        Recipe(32, 10.0, 0.83, 0.2,   0.06,  0.001, 2.5, 6, 48,  6.5,  2,    5.0,  2.9, 0.35, 1.37),
        Recipe(24, 5.0,  0.78, 0.1,   0.05,  0.001, 3.0, 4, 44,  6.5,  2,    3.6,  2.9, 0.45, 1.05),
    ),
    HOLES: (
        Recipe(40, 8.6,  0.9,  -0.16, 0.03,  0.003, 3.5, 8, 64,  16.0, 2,    10.0, 7.0, 0.85, 1.2),
        Recipe(40, 9.1,  0.92, 0.06,  0.015, 0.001, 3.0, 8, 96,  16.0, 2,    11.0, 6.3, 0.65, 1.0),
    ),
    CORES: (
        Recipe(40, 8.6,  0.9,  -0.22, 0.03,  0.003, 3.5, 8, 128, 16.0, 2,    10.0, 7.0, 0.85, 1.2),
        Recipe(40, 9.1,  0.92, 0.06,  0.015, 0.001, 3.0, 8, 128, 19.0, 2,    11.0, 6.3, 0.65, 1.0),
    ),
}
_VOLUME_HOLES = (
    Recipe(12, 3.0,  1.0,  -0.19, 0.05,  0.007, 3.0, 3, 64,  5.5,  2,    2.9,  1.1, 0.5,  1.6),
    Recipe(12, 3.0,  1.0,  -0.13, 0.045, 0.003, 3.0, 3, 96,  5.5,  2,    2.9,  1.0, 0.25, 0.95),
)
_VOLUME_RECIPES = {
    DOTS: (
        Recipe(12, 2.5,  0.92, -0.1,  0.1,   0.008, 4.0, 3, 56,  4.0,  DISC, 2.9,  1.0, 0.35, 1.15),
        Recipe(12, 2.8,  0.97, -0.07, 0.07,  0.002, 3.0, 3, 88,  4.0,  DISC, 2.9,  0.85,0.25, 0.92),
    ),
    SCATTER: (
        Recipe(8,  2.0,  0.86, -0.38, 0.19,  0.014, 5.0, 3, 48,  4.0,  4,    2.9,  1.1, 0.3,  1.4),
        Recipe(12, 2.8,  1.0,  -0.3,  0.05,  0.001, 4.0, 3, 64,  4.0,  4,    2.9,  1.2, 0.5,  1.15),
    ),
    DENSE: (
        Recipe(8,  2.1,  0.64, -0.33, 0.14,  0.01,  5.0, 3, 32,  4.0,  4,    2.9,  1.4, 0.5,  1.35),
        Recipe(12, 3.0,  1.0,  -0.37, 0.04,  0.003, 2.5, 3, 64,  4.5,  4,    2.9,  1.3, 0.5,  1.35),
    ),
    **dict.fromkeys((STROKES, HOLES, CORES), _VOLUME_HOLES),
}
# fmt: on


class Style(NamedTuple):
    """What depends on the number of axes. Depths are distances from a known pixel."""

    recipes: Mapping[int, tuple[Recipe, ...]]
    margin: int  # windows reach this far beyond the borders
    # (depth, count): a stroke or hole has this many pixels nearby that are at least this deep.
    # Random masks rarely reach either by chance.
    stroke_core: tuple[int, int]
    hole_core: tuple[int, int]
    wide: int  # a deeper gap is filled at half the resolution first
    rim: int  # the smooth fill then bridges this depth, from the known pixels to the coarser fill
    fade: tuple[int, int]  # and over these depths the windows fade into it
    smoothness: float  # smaller patches need an image this many times rougher to be trusted


STYLES = {
    2: Style(_IMAGE_RECIPES, 24, (2, 5), (4, 4), wide=8, rim=5, fade=(4, 10), smoothness=1.0),
    3: Style(_VOLUME_RECIPES, 8, (2, 8), (3, 4), wide=4, rim=3, fade=(2, 5), smoothness=10.0),
}
