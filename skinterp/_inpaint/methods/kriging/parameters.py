"""Every fitted number of the method. ``tests/tuning/fit.py`` rewrites the end of this file."""

from typing import NamedTuple


class Spectrum(NamedTuple):
    """How a periodogram becomes the spectrum of one kind of gap."""

    power: float  # it is flattened by raising it to this
    tilt: float  # then divided by the squared frequency to this power
    lag_window: float  # and blurred by a Gaussian of this sigma, in radians per pixel
    # The pilot pass sees a first fill that is drained of detail. So it has a tilt of its own, and
    # its corrections are over-relaxed by this factor.
    pilot_tilt: float
    pilot_gain: float


class Model(NamedTuple):
    """The parameters for one number of axes."""

    tail_knee: float  # the transform starts at this share of the tail's median
    tail_power: float  # and has this power. A logarithm would blow up the windows' own errors
    taper: float  # sigma of the Gaussian on a patch, as a share of its side
    pilot_power: float  # a factor on `Spectrum.power` in the pilot pass
    floor: float  # the share of a spectrum that a generic power law gets
    nugget: float  # the least one, as a share of the patch's variance
    pilot_nugget: float
    far_nugget: float  # more on the furthest sample, where the window's spectrum holds less well
    noise_nugget: float  # more again, this times the squared share of the variance that is noise
    isotropy: float  # noise has a variogram at most this many times that of the calmest direction
    overlap: float  # sigma of the Gaussian on a window's predictions, as a share of their radius
    inverse_variance: float  # they are also divided by the patch's variance to this power
    plate_error: float  # the variance of the first fill's error, over its bilaplacian's square
    leakage: float  # that of the windows' error over it, times the bilaplacian over the curvature
    thick_leakage: float  # the same for the means of cells, which counts in thick gaps
    blend_steepness: float  # the blend weight falls this fast with the log of the ratio of errors
    censored_weight: float  # the plate counts this much in holes whose rim rests on a floor
    isolated_weight: float  # the windows count this much where no known pixels are adjacent
    spectra: tuple[Spectrum, ...]  # by the kind of gap


class Errors(NamedTuple):
    """The log of the error's variance over that of the windows, for one number of axes."""

    offsets: tuple[float, ...]  # constant, by depth, by its square, by sparseness, and by both
    # The powers of these energies over the windows' variance: the fill's shading and slope, the
    # curvature at the known pixels near and far, and their variance. Then their change with depth.
    powers: tuple[float, ...]
    deep_powers: tuple[float, ...]


# Secondary channels leave at least this share of the variance that a channel has alone.
UNEXPLAINED = 0.052

ERRORS = {
    1: Errors(
        (-0.417, -0.1, 0.188, 0.576, -0.617),
        (-0.126, 0.091, 0.176, 0.045, 0.015),
        (0.266, -0.319, -0.114, -0.222, 0.069),
    ),
    2: Errors(
        (-2.048, -0.186, 9.374, 1.584, -2.227),
        (-0.023, 0.318, 0.598, 0.084, -0.377),
        (0.183, 0.013, -0.734, -0.167, 0.967),
    ),
    3: Errors(
        (-0.764, 1.249, -0.777, 0.424, 1.463),
        (0.019, 0.048, 1.009, -0.772, -0.13),
        (0.948, 0.749, -0.946, 0.609, -0.83),
    ),
}

MODELS = {
    2: Model(
        tail_knee=0.35,
        tail_power=0.4,
        taper=0.217,
        pilot_power=0.925,
        floor=0.00659,
        nugget=0.00203,
        pilot_nugget=0.00508,
        far_nugget=0.00872,
        noise_nugget=3.65,
        isotropy=1.18,
        overlap=0.646,
        inverse_variance=0.586,
        plate_error=0.25,
        leakage=0.6,
        thick_leakage=1.3,
        blend_steepness=0.6,
        censored_weight=0.65,
        isolated_weight=0.542,
        spectra=(
            Spectrum(0.873, 0.173, 0.212, 0.096, 0.966),
            Spectrum(0.888, -0.01, 0.067, -0.144, 1.416),
            Spectrum(0.785, -0.013, 0.015, -0.436, 1.304),
            Spectrum(0.814, 0.159, 0.048, 0.078, 1.368),
            Spectrum(0.913, 0.089, 0.016, -0.166, 1.2),
        ),
    ),
    3: Model(
        tail_knee=0.35,
        tail_power=0.4,
        taper=0.234,
        pilot_power=0.92,
        floor=0.00974,
        nugget=0.00192,
        pilot_nugget=0.00961,
        far_nugget=0.0143,
        noise_nugget=3.88,
        isotropy=1.16,
        overlap=0.378,
        inverse_variance=0.409,
        plate_error=0.05,
        leakage=1.5,
        thick_leakage=1.5,
        blend_steepness=0.6,
        censored_weight=0.65,
        isolated_weight=0.313,
        spectra=(
            Spectrum(0.992, -0.075, 0.079, -0.103, 1.15),
            Spectrum(0.974, -0.316, 0.078, -0.366, 1.504),
            Spectrum(0.963, -0.376, 0.055, -0.404, 1.469),
            Spectrum(0.993, -0.133, 0.045, -0.19, 1.609),
        ),
    ),
}
