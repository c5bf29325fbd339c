"""Recurrent nonuniform sampling: RN1 and RN2."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..angles import waves
from ..inputs.times import Period
from ..inputs.units import slopes_in_unit
from ..polynomial import TrigPolynomial
from .multichannel import as_polynomial, channel_band, solve_channels, stack_channels


def interpolate_recurrent(
    y_shifted: ArrayLike,
    offset: Any,
    *,
    y: ArrayLike | None = None,
    dydt: ArrayLike | None = None,
    period: Any = 2 * math.pi,
    lowest_harmonic: int | None = None,
    axis: int = 0,
) -> TrigPolynomial:
    """Rebuild a signal from two interleaved uniform grids, in O(N log N).

    This is the paper's formula for recurrent nonuniform samples: RN1 with `y`, and RN2 with `dydt`.
    Pass exactly one of the two.

    Parameters
    ----------
    y_shifted : (..., m, ...) array_like
        Values at the times ``p * period / m + offset``. None may be missing.
    offset : float or timedelta64
        The shift between the two grids.
    y : (..., m, ...) array_like, optional
        Values at the times ``p * period / m``.
    dydt : (..., m, ...) array_like, optional
        Derivatives at the times ``p * period / m``, per second if `period` is a duration.
    period : float or timedelta64, optional
        The period of the signal.
    lowest_harmonic : int, optional
        The start of the band of ``2 m`` harmonics. It defaults to ``1 - m``.
    axis : int, optional
        The time axis of the arrays.

    Returns
    -------
    polynomial : TrigPolynomial
        For real samples, the real part of the interpolant.

    Raises
    ------
    ValueError
        If the scheme is singular. RN1 is when the grids coincide. RN2 is when `offset` is half a
        step and ``-m / 2`` is among the first ``m`` harmonics, as it is by default for even ``m``.

    Warns
    -----
    IllConditionedWarning
        If `offset` is so near a singular one that noise grows more than 1000-fold.

    Examples
    --------
    >>> import numpy as np
    >>> from skinterp import interpolate_recurrent
    >>> t = np.arange(4) * np.pi / 2
    >>> p = interpolate_recurrent(np.sin(3 * (t + 0.3)), 0.3, y=np.sin(3 * t))
    >>> bool(np.isclose(p(1.0), np.sin(3.0)))
    True
    """
    if (y is None) == (dydt is None):
        raise ValueError("Pass exactly one of `y` (for RN1) and `dydt` (for RN2).")
    cycle = Period(period)
    shift = cycle.angles_of(offset, "offset")
    if shift.ndim or np.isnan(shift):
        raise ValueError(f"`offset` must be one finite number or duration, not {offset!r}.")
    unshifted = {"y": y} if dydt is None else {"dydt": slopes_in_unit(dydt, y_shifted, cycle.unit)}
    channels, layout = stack_channels({"y_shifted": y_shifted, **unshifted}, axis)
    harmonics = channel_band(channels, lowest_harmonic)
    response = np.ones(len(harmonics)) if dydt is None else 1j * cycle.radians_per_unit * harmonics
    cure = f"Move `offset={offset}` away from {'a whole' if dydt is None else 'half a'} step."
    responses = np.array([waves(harmonics, shift), response])
    coefficients = solve_channels(channels, responses, harmonics[0], cure)
    return as_polynomial(coefficients, harmonics[0], cycle, layout, channels.dtype.kind == "f")
