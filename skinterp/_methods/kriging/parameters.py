"""The numbers that ``tests/tuning/fit.py`` fits, on that folder's corpus, and writes to this file.

It leaves alone the fields of `Parameters` that are marked as set by hand. Those bound rare, gross
errors on stars and smooth fields, which a mean hardly sees. Any other constant is in the file that
uses it, and says there whether it is derived or set by hand, and on what data.
"""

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


class Parameters(NamedTuple):
    """The parameters for one number of axes."""

    tail_knee: float  # by hand: the transform starts at this share of the tail's median
    tail_power: float  # by hand: its power. A logarithm would blow up the windows' own errors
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
    leakage: float  # by hand: this and the next three are explained in `plate`
    leakage_in_holes: float  # by hand
    thick_leakage: float  # by hand
    blend_steepness: float  # by hand
    censored_weight: float  # the plate counts this much in holes whose rim rests on a floor
    isolated_weight: float  # the windows count this much where no known pixels are adjacent
    spectra: tuple[Spectrum, ...]  # by the kind of gap


class ErrorModel(NamedTuple):
    """The log of the error's variance over that of the windows, for one number of axes."""

    offsets: tuple[float, ...]  # a quadratic in the depth and the sparseness
    # The powers of these energies over the windows' variance: the fill's shading and slope, the
    # curvature at the known pixels near and far, their variance, and their bilaplacian, which
    # tells noise from detail. Then their change with depth.
    powers: tuple[float, ...]
    deep_powers: tuple[float, ...]


# Secondary channels leave at least this share of the variance that a channel has alone.
UNEXPLAINED = 0.025

ERRORS = {
    1: ErrorModel(
        (-1.546, 0.68, 3.558, 0.863, -2.823, 0.311),
        (0.178, 0.108, -0.433, -0.179, -0.024, 0.61),
        (-0.147, -0.341, 0.685, 0.045, 0.141, -0.79),
    ),
    2: ErrorModel(
        (-4.294, 1.814, 8.908, 2.234, -1.679, -0.172),
        (0.183, 0.429, -0.415, -0.09, -0.433, 0.858),
        (-0.127, -0.12, 0.949, 0.046, 1.004, -1.426),
    ),
    3: ErrorModel(
        (-1.011, 0.56, -0.618, 1.078, 2.745, -0.474),
        (0.047, 0.07, 0.916, -0.794, -0.15, 0.067),
        (0.823, 0.698, -0.619, 0.66, -0.775, -0.253),
    ),
}

MODELS = {
    2: Parameters(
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
        leakage=0.6,
        leakage_in_holes=0.0,
        thick_leakage=1.6,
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
    3: Parameters(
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
        leakage=1.5,
        leakage_in_holes=1.0,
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
