"""Tell users when their sample positions cannot be trusted."""

from .._checks import warn

# Beyond this, three digits of the data are lost.
TOLERATED_AMPLIFICATION = 1000.0


class IllConditionedWarning(RuntimeWarning):
    """The sample positions amplify noise more than 1000-fold, or a fit failed.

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


def warn_ill_conditioned(message: str) -> None:
    warn(message, IllConditionedWarning)


def check_amplification(factor: float, cure: str) -> None:
    """Warn, and name the `cure`, if noise grows by too large a `factor`."""
    if not factor <= TOLERATED_AMPLIFICATION:
        warn_ill_conditioned(
            f"These samples amplify noise and rounding errors by a factor of {factor:.2g}. {cure}"
        )
