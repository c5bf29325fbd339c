"""Condition Gaussian vectors on their known entries, one pixel at a time.

For a vector ``x`` with mean zero and the precision ``Q``, the missing entries ``m`` have the mean
``-Q_mm^-1 Q_mk x_k`` and the covariance ``Q_mm^-1``, given the known ones ``k``.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import helper, kernel

# By hand, on clouds that a mask has missed: a known entry is an outlier if it lies this many
# standard deviations from what the others say, and makes up this share of its pixel's whole misfit.
_OUTLYING, _OUTLIER_SHARE = 15.0, 0.5
# By hand, on satellite stacks: the degrees of freedom of Student's law, by which pixels differ in
# their spread. It sets their variances.
_FREEDOM = 6.0


class Series(NamedTuple):
    """``(pixel, slice)``, in float32 but for the flags."""

    values: np.ndarray  # less the mean. The missing ones are set
    missing: np.ndarray
    residuals: np.ndarray  # set to each known value less what the other known ones say of it
    variances: np.ndarray  # set where missing, unless it is empty


@helper
def _factorise(precision: np.ndarray, gaps: np.ndarray, count: int, factor: np.ndarray) -> None:
    """Cholesky's factor of ``Q_mm``, with its diagonal inverted."""
    for i in range(count):
        for j in range(i + 1):
            rest = precision[gaps[i], gaps[j]]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * factor[j, j] if j < i else max(rest, 1e-12) ** -0.5


@helper
def _invert(factor: np.ndarray, count: int, inverse: np.ndarray) -> None:
    """Row ``j`` of `inverse` becomes column ``j`` of the factor's inverse."""
    for j in range(count):
        inverse[j, j] = factor[j, j]
        for i in range(j + 1, count):
            rest = 0.0
            for k in range(j, i):
                rest -= factor[i, k] * inverse[j, k]
            inverse[j, i] = rest * factor[i, i]


@helper
def _add_multiple(total: np.ndarray, factor: float, row: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += factor * row[k]


@helper(large=True)
def _condition(
    precision: np.ndarray, gaps: np.ndarray, count: int, factor: np.ndarray, work: np.ndarray
) -> float:
    """Fill ``x = work[0]``, zero in its `gaps`; set ``work[1] = Q x``; return ``x Q x``."""
    x, slopes, solution = work[0], work[1], work[2]
    for i in range(len(x)):
        slopes[i] = 0.0
    for i in range(len(x)):
        if x[i]:
            _add_multiple(slopes, x[i], precision[i])
    for i in range(count):
        rest = -slopes[gaps[i]]
        for k in range(i):
            rest -= factor[i, k] * solution[k]
        solution[i] = rest * factor[i, i]
    for i in range(count - 1, -1, -1):
        x[gaps[i]] = value = solution[i] * factor[i, i]
        _add_multiple(slopes, value, precision[gaps[i]])
        for k in range(i):
            solution[k] -= value * factor[i, k]
    misfit = 0.0
    for i in range(len(x)):
        misfit += x[i] * slopes[i]
    return max(misfit, 0.0)


@helper(large=True)
def _marginalise(
    precision: np.ndarray,
    gaps: np.ndarray,
    count: int,
    factor: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Lower ``out = diag(Q)`` to the precision of each known entry given the other known ones.

    That is by ``diag(Q_km Q_mm^-1 Q_mk)``. `rows` is working space.
    """
    for i in range(count):
        row = rows[i]
        for k in range(len(row)):
            row[k] = precision[gaps[i], k]
        for j in range(i):
            _add_multiple(row, -factor[i, j], rows[j])
        for k in range(len(row)):
            row[k] *= factor[i, i]
            out[k] -= row[k] * row[k]


@kernel(allocates=True)
def condition(
    start: int, stop: int, series: Series, precision: np.ndarray, spreads: np.ndarray
) -> None:
    """Fill these pixels of the `series`.

    Unless `spreads` is empty, the pixels' covariances are added to it. That needs one thread.
    """
    size = len(precision)
    gaps, work = np.empty(size, np.intp), np.empty((4, size))
    factor, inverse = np.empty((size, size)), np.empty((size, size))
    for pixel in range(start, stop):
        outlier, count, misfit = -1, 0, 0.0
        for attempt in range(2):
            count = 0
            for i in range(size):
                is_gap = series.missing[pixel, i] or i == outlier
                work[0, i], gaps[count] = 0.0 if is_gap else series.values[pixel, i], i
                count += is_gap
            _factorise(precision, gaps, count, factor)
            misfit = _condition(precision, gaps, count, factor, work)
            worst = max(_OUTLYING**2, _OUTLIER_SHARE * misfit)
            # It takes several known entries to tell which one is wrong.
            for i in range(size if attempt == 0 and size - count > 3 else 0):
                if work[1, i] ** 2 > worst * precision[i, i]:
                    outlier, worst = i, work[1, i] ** 2 / precision[i, i]
            if outlier < 0:
                break
        for i in range(size):
            work[3, i] = precision[i, i]
        if not spreads.size:
            _marginalise(precision, gaps, count, factor, inverse, work[3])
        for i in range(size):
            # An outlier keeps its residual, so that a fill beside it does not show its outline.
            if i == outlier:
                series.residuals[pixel, i] = series.values[pixel, i] - work[0, i]
            else:
                series.residuals[pixel, i] = (
                    0.0 if series.missing[pixel, i] else work[1, i] / work[3, i]
                )
            series.values[pixel, i] = work[0, i]
        spread = (_FREEDOM + misfit) / (_FREEDOM + size - count)
        if series.variances.size or spreads.size:
            _invert(factor, count, inverse)
            for i in range(count):
                for j in range(0 if spreads.size else i, i + 1):
                    total = 0.0
                    for k in range(i, count):
                        total += inverse[i, k] * inverse[j, k]
                    if spreads.size:
                        spreads[gaps[i], gaps[j]] += total
                    else:
                        series.variances[pixel, gaps[i]] = total * spread
