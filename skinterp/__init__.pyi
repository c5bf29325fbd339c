from ._inpaint.api import inpaint_nonuniform
from ._inpaint.extrema import correct_extrema
from ._inpaint.impulses import find_impulses
from ._resample.api import resample
from ._trig.analysis import averaged_error, error_kernel, lebesgue_constant
from ._trig.conditioning import IllConditionedWarning
from ._trig.generic import interpolate
from ._trig.least_squares import fit
from ._trig.multichannel import interpolate_multichannel
from ._trig.polynomial import TrigPolynomial
from ._trig.recurrent import interpolate_recurrent

__version__: str
__all__ = [
    "IllConditionedWarning",
    "TrigPolynomial",
    "averaged_error",
    "correct_extrema",
    "error_kernel",
    "find_impulses",
    "fit",
    "inpaint_nonuniform",
    "interpolate",
    "interpolate_multichannel",
    "interpolate_recurrent",
    "lebesgue_constant",
    "resample",
]
