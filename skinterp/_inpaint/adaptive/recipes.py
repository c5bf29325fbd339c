"""The windows that suit each kind of gap.

The figures were fitted by coordinate descent on the PSNR of 18 crops of scikit-image's samples and
five smooth fields, under seeded masks of each kind, then rounded toward caution. The optimum is
flat: all that fitting gained 0.1 to 0.4 dB over a first guess.
"""

from typing import NamedTuple


class Recipe(NamedTuple):
    """One pass over one kind of gap. Lengths are in pixels."""

    patch: int  # side of the patch whose spectrum is taken; a multiple of 8, from 16 on
    taper: float  # sigma of the Gaussian on that patch
    roots: int  # the spectrum is flattened to the power 1 - 2 ** -roots
    tilt: float  # then divided by the squared frequency to this power
    smear: float  # and blurred by a Gaussian of this sigma, in radians per pixel
    ridge: float  # the noise assumed on the nearest sample, relative to the variance
    step: int  # between windows
    samples: int  # the most known pixels that a window interpolates; a multiple of 4
    reach: float  # radius within which it seeks them, nearest first
    ring: int  # it passes over known pixels further than this from a gap; 4 takes all
    radius: float  # within which it predicts; at least to the corners of a step
    blend: float  # sigma of the Gaussian that weighs those predictions
    calm: float  # they are also divided by the patch's energy to this power
    gain: float  # early passes overshoot, since the smooth fill has drained the spectrum of detail


DOTS, SCATTER, DENSE, STROKES, HOLES = range(5)

# fmt: off
RECIPES = {
    #          patch taper roots tilt  smear ridge  step samples reach ring radius blend calm gain
    DOTS: (
        Recipe(16,   2.8,  3,    0.08, 0.08, 0.003, 6,   32,     5.0,  1,   3.6,   2.0,  0.2, 1.0),
        Recipe(16,   3.0,  3,    0.16, 0.2,  0.003, 4,   44,     5.0,  4,   3.0,   1.6,  0.2, 1.0),
    ),
    SCATTER: (
        Recipe(16,   3.0,  2,   -0.08, 0.06, 0.02,  4,   24,     5.5,  4,   3.0,   1.6,  0.4, 1.6),
        Recipe(16,   3.2,  3,    0.0,  0.06, 0.003, 4,   32,     5.5,  4,   3.6,   1.6,  0.4, 0.97),
    ),
    DENSE: (
        Recipe(16,   2.2,  1,   -0.6,  0.04, 0.003, 4,   32,     7.0,  4,   4.5,   3.0,  0.4, 1.1),
        Recipe(24,   5.3,  3,   -0.16, 0.04, 0.003, 4,   32,     8.0,  4,   4.5,   2.8,  0.6, 1.1),
        Recipe(24,   5.3,  2,    0.16, 0.03, 0.003, 4,   32,     8.0,  4,   5.0,   2.8,  0.6, 1.05),
    ),
    STROKES: (
        Recipe(32,   8.5,  3,    0.32, 0.04, 0.001, 6,   48,     8.0,  2,   5.0,   2.4,  0.4, 1.35),
        Recipe(32,   5.2,  2,    0.08, 0.04, 0.001, 4,   48,     8.0,  2,   5.0,   2.8,  0.4, 1.05),
    ),
    HOLES: (
        Recipe(40,   9.5,  3,   -0.3,  0.03, 0.003, 8,   64,     16.0, 2,   10.0,  6.5,  0.8, 1.2),
        Recipe(40,   9.5,  4,    0.1,  0.02, 0.002, 8,   96,     16.0, 2,   11.0,  4.8,  0.8, 1.0),
    ),
}
# fmt: on
