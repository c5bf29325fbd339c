"""Tell users when their sample positions cannot be trusted."""

import os
import sys
import warnings
from types import FrameType

# Beyond this, three digits of the data are lost.
TOLERATED_AMPLIFICATION = 1000.0
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class IllConditionedWarning(RuntimeWarning):
    """The sample positions amplify noise more than 1000-fold, or a fit did not converge.

    Examples
    --------
    Turn the warning into an error:

    >>> import warnings
    >>> from skinterp import IllConditionedWarning, interpolate
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IllConditionedWarning)
    ...     try:
    ...         interpolate([0.0, 0.001, 0.002], [1.0, 2.0, 1.0])
    ...     except IllConditionedWarning:
    ...         print("too clustered")
    too clustered
    """


def warn(message: str) -> None:
    """Emit `IllConditionedWarning` at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, IllConditionedWarning, stacklevel=level)


def check_amplification(factor: float, cure: str) -> None:
    if not factor <= TOLERATED_AMPLIFICATION:
        warn(f"These samples amplify noise and rounding errors by a factor of {factor:.2g}. {cure}")
