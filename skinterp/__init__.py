"""Rebuild images and signals from nonuniform samples."""

import contextlib
from typing import TYPE_CHECKING

import lazy_loader

# SciPy needs this, and Python refuses to load it in a thread that has outlived the main one.
with contextlib.suppress(RuntimeError):
    import concurrent.futures.thread as _  # noqa: F401

__version__ = "0.3.0"

if TYPE_CHECKING:
    from ._inpaint.api import inpaint_nonuniform as inpaint_nonuniform
    from ._inpaint.extrema import correct_extrema as correct_extrema
    from ._inpaint.growing import grow_mask as grow_mask
    from ._inpaint.impulses import find_impulses as find_impulses
    from ._labelled.api import fill_gaps as fill_gaps
    from ._resample.api import resample as resample
    from ._scattered.api import griddata as griddata
    from ._trig.conditioning import IllConditionedWarning as IllConditionedWarning
    from ._trig.fitting import fit as fit
    from ._trig.paper.error_analysis import averaged_error as averaged_error
    from ._trig.paper.error_analysis import error_kernel as error_kernel
    from ._trig.paper.error_analysis import lebesgue_constant as lebesgue_constant
    from ._trig.paper.interpolate import interpolate as interpolate
    from ._trig.paper.multichannel import interpolate_multichannel as interpolate_multichannel
    from ._trig.paper.multichannel import interpolate_recurrent as interpolate_recurrent
    from ._trig.polynomial import TrigPolynomial as TrigPolynomial
    from ._validation.api import cross_validate as cross_validate

# Each name is loaded on first use, as in scikit-image.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "_inpaint.api": ["inpaint_nonuniform"],
        "_inpaint.extrema": ["correct_extrema"],
        "_inpaint.growing": ["grow_mask"],
        "_inpaint.impulses": ["find_impulses"],
        "_labelled.api": ["fill_gaps"],
        "_resample.api": ["resample"],
        "_scattered.api": ["griddata"],
        "_trig.paper.error_analysis": ["averaged_error", "error_kernel", "lebesgue_constant"],
        "_trig.conditioning": ["IllConditionedWarning"],
        "_trig.paper.interpolate": ["interpolate"],
        "_trig.fitting": ["fit"],
        "_trig.paper.multichannel": ["interpolate_multichannel", "interpolate_recurrent"],
        "_trig.polynomial": ["TrigPolynomial"],
        "_validation.api": ["cross_validate"],
    },
)
