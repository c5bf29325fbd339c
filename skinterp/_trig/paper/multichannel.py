"""Section 2.2 of the paper: several filtered copies of a signal, each sampled uniformly."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..angles import waves
from ..conditioning import check_amplification
from ..inputs.samples import Layout, as_columns, band_start
from ..inputs.times import Period
from ..inputs.units import slopes_in_unit
from ..polynomial import FourierSeries, TrigPolynomial

# An inverse this large leaves no correct digit to speak of.
_SINGULAR_GAIN = 1e12

Response = Callable[[np.ndarray], ArrayLike] | ArrayLike


def interpolate_multichannel(
    samples: Sequence[ArrayLike],
    responses: Sequence[Response],
    *,
    period: Any = 2 * math.pi,
    lowest_harmonic: int | None = None,
    axis: int = 0,
) -> TrigPolynomial:
    """Rebuild a signal from uniform samples of several filtered copies of it.

    Parameters
    ----------
    samples : sequence of M array_like, each (..., K, ...)
        The output of each filter at the times ``p * period / K``. None may be missing.
    responses : sequence of M callables or array_like
        The frequency response of each filter: a function of an integer array of harmonics ``n``,
        its ``M * K`` values on the band, or a constant. With ``w = 2 * pi * n / period``, the
        derivative is ``1j * w`` and an advance by ``a`` is ``exp(1j * w * a)``.
    period : float or timedelta64, optional
        The period of the signal.
    lowest_harmonic : int, optional
        The start of the band. For ``N = M * K`` harmonics it defaults to ``-((N - 1) // 2)``.
    axis : int, optional
        The time axis of each array in `samples`.

    Returns
    -------
    polynomial : TrigPolynomial
        Real if the samples are real and each filter maps real signals to real ones.

    Raises
    ------
    ValueError
        If the filters cannot tell some aliased harmonics apart.

    Warns
    -----
    IllConditionedWarning
        If the filters amplify the noise at some harmonic more than 1000-fold.

    Notes
    -----
    The cost is M FFTs of length K, and K inverses of M x M matrices.

    Examples
    --------
    Four values and four derivatives determine eight harmonics:

    >>> import numpy as np
    >>> from skinterp import interpolate_multichannel
    >>> t = np.arange(4) * np.pi / 2
    >>> p = interpolate_multichannel([np.sin(3 * t), 3 * np.cos(3 * t)], [1, lambda n: 1j * n])
    >>> bool(np.isclose(p(0.4), np.sin(1.2)))
    True
    """
    cycle = Period(period)
    if len(samples) != len(responses) or len(samples) == 0:
        raise ValueError(
            f"Pass one response per channel: `samples` has {len(samples)} channels and "
            f"`responses` has {len(responses)}."
        )
    channels, layout = stack_channels({f"samples[{m}]": y for m, y in enumerate(samples)}, axis)
    harmonics = channel_band(channels, lowest_harmonic)
    table = np.array([_tabulate(response, harmonics) for response in responses])
    coefficients = solve_channels(channels, table, harmonics[0])
    is_real = channels.dtype.kind == "f" and _keeps_signals_real(table, harmonics)
    return as_polynomial(coefficients, harmonics[0], cycle, layout, is_real)


def stack_channels(named: dict[str, Any], axis: int) -> tuple[np.ndarray, Layout]:
    """Equally shaped, complete arrays as ``(channels, samples, signals)``."""
    shapes = {name: np.shape(y) for name, y in named.items()}
    if len(set(shapes.values())) > 1:
        raise ValueError(f"Every channel needs the same shape, but they are {shapes}.")
    columns, layouts = zip(*(as_columns(y, axis, name) for name, y in named.items()), strict=True)
    for name, values in zip(named, columns, strict=True):
        if np.isnan(values).any():
            raise ValueError(
                f"`{name}` has missing samples, which a recurrent scheme cannot skip. Pass the "
                "times and values to `interpolate` or `fit` instead."
            )
    return np.array(columns), layouts[0]


def channel_band(channels: np.ndarray, lowest_harmonic: int | None) -> np.ndarray:
    """The harmonics that ``(channel, sample, signal)`` determine."""
    size = channels.shape[0] * channels.shape[1]
    return band_start(lowest_harmonic, size) + np.arange(size)


def as_polynomial(
    coefficients: np.ndarray, lowest: int, period: Period, layout: Layout, is_real: bool
) -> TrigPolynomial:
    """The user's result for ``(harmonic, signal)`` coefficients."""
    parts = [(np.arange(coefficients.shape[1]), FourierSeries(coefficients, lowest))]
    return TrigPolynomial._from_parts(parts, period, layout, is_real)


def solve_channels(
    channels: np.ndarray,
    responses: np.ndarray,
    lowest: int,
    cure: str = "Choose responses that differ more, or another `lowest_harmonic`.",
) -> np.ndarray:
    """The coefficients, one column per signal, from which `responses` produce `channels`."""
    count, length, signals = channels.shape
    # Channels have units of their own, so only responses relative to their peak can be compared.
    peaks = np.abs(responses).max(axis=1)[:, np.newaxis, np.newaxis]
    peaks[peaks == 0] = 1
    # One matrix per harmonic of the first sub-band: [channel, alias].
    matrices = (responses.reshape(count, count, length) / peaks).transpose(2, 0, 1)
    try:
        inverses = np.linalg.inv(matrices)
        gains = np.abs(inverses).sum(axis=2).max(axis=1)
    except np.linalg.LinAlgError:
        gains = np.where(np.linalg.slogdet(matrices)[0] == 0, np.inf, 0.0)
    worst = int(gains.argmax())
    if not gains[worst] < _SINGULAR_GAIN:
        aliases = [int(lowest + worst + length * j) for j in range(count)]
        raise ValueError(
            f"The scheme is singular at harmonic {aliases[0]}: its samples do not determine the "
            f"harmonics {aliases}. {cure}"
        )
    check_amplification(gains[worst], f"The worst harmonic is {lowest + worst}. {cure}")
    spectra = np.roll(fft.fft(channels / peaks, axis=1, norm="forward"), -lowest, axis=1)
    return np.einsum("kjm,mks->jks", inverses, spectra).reshape(count * length, signals)


def _tabulate(response: Response, harmonics: np.ndarray) -> np.ndarray:
    """A filter's `response` at each of the `harmonics`."""
    values = np.asarray(response(harmonics.copy()) if callable(response) else response, complex)
    if values.shape not in ((), harmonics.shape) or not np.isfinite(values).all():
        raise ValueError(
            f"A response must give one finite value for each of the {len(harmonics)} harmonics "
            f"{harmonics[0]}..{harmonics[-1]}, or a constant."
        )
    return np.broadcast_to(values, harmonics.shape)


def _keeps_signals_real(table: np.ndarray, harmonics: np.ndarray) -> bool:
    """Whether ``b(-n)`` is the conjugate of ``b(n)`` wherever the band holds both."""
    paired = table[:, np.abs(harmonics) <= min(-harmonics[0], harmonics[-1])]
    tolerance = 1e-9 * np.abs(table).max(axis=1, keepdims=True)
    return bool((np.abs(paired - paired[:, ::-1].conj()) <= tolerance).all())


# --------------------------------------------------------------------------------------------------
# Recurrent nonuniform sampling: RN1 and RN2.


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
