"""Each row is a linear function of the last few rows, plus innovations with a full covariance.

With ``A`` that filter and ``W`` the innovations' precision, the table ``x`` has the precision
``Q = A' W A``, which is banded if it is read row by row. So the gaps ``m`` solve
``Q_mm x_m = -Q_mk x_k`` by one banded Cholesky factor. Fitting alternates with filling. Each fit is
to a draw from the posterior, as in its mean the columns would seem more alike than they are.

G. Celeux and J. Diebolt, "The SEM algorithm", Computational Statistics Quarterly 2(1), 1985.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from .regression import correlate
from .ridge import fit_ridge

# All by hand, on weather, traffic, electrodes and motion capture.
_ORDER = 3
# The std is that of this many draws.
_DRAWS = 24
# A wide table is parted into groups of at most this many related columns.
_MOST_COLUMNS = 48
# Long ones are solved in blocks of this many values, with this many rows around each.
_BLOCK, _MARGIN = 2**17, 200
# These shares are added to the innovations' variances, and to the precision of each missing value.
_NUGGET, _PRIOR = 1e-4, 1e-4


class Process(NamedTuple):
    """``innovation[t] = sum filter[k] (x[t - k] - mean)``, scaled to be white."""

    mean: np.ndarray  # (column, 1)
    filter: np.ndarray  # (lag, column, column)


def list_groups(values: np.ndarray, missing: np.ndarray) -> list[np.ndarray]:
    """The columns of each group. The most related that is left starts one, and takes its kin."""
    correlations, left, groups = correlate(values, missing), np.arange(len(values)), []
    for count in range(-(-len(values) // _MOST_COLUMNS), 0, -1):
        among = correlations[np.ix_(left, left)]
        ranked = left[np.argsort(-among[among.sum(axis=1).argmax()], kind="stable")]
        groups.append(np.sort(ranked[: len(left) // count]))
        left = np.setdiff1d(left, groups[-1])
    return groups


def learn(start: np.ndarray, missing: np.ndarray, rounds: int) -> Process:
    """From a `start` that has a value everywhere."""
    rng, process = np.random.default_rng(0), _fit(start)
    for _ in range(rounds):
        mean, (change,) = _condition(process, start, missing, rng, 1)
        process = _fit(mean + change)
    return process


def apply(
    process: Process, values: np.ndarray, missing: np.ndarray, returns_std: bool
) -> np.ndarray:
    """``(values or std, column, row)``, for any rows of the table. The std may be left zero."""
    result, step = np.zeros((2, *values.shape)), max(_BLOCK // len(values), 4 * _MARGIN)
    rng, draws = np.random.default_rng(0), _DRAWS if returns_std else 0
    for start in range(0, values.shape[1], step):
        rows = slice(max(start - _MARGIN, 0), start + step + _MARGIN)
        mean, changes = _condition(process, values[:, rows], missing[:, rows], rng, draws)
        both = np.array([mean, np.sqrt(np.sum(changes**2, axis=0) / max(draws, 1))])
        result[..., start : start + step] = both[..., start - rows.start :][..., :step]
    return result


def _fit(table: np.ndarray) -> Process:
    mean, (count, length) = table.mean(axis=1, keepdims=True), table.shape
    lagged = np.vstack([(table - mean)[:, _ORDER - k : length - k] for k in range(_ORDER + 1)])
    moments, rows = lagged @ lagged.T, length - _ORDER
    past, mixed = moments[count:, count:], moments[count:, :count]
    factors = fit_ridge(past, mixed, moments.diagonal()[:count], rows)
    plain = np.vstack([np.eye(count), -factors])
    covariance = plain.T @ moments @ plain / rows
    # Few rows cannot show how many columns go together.
    share = _NUGGET + (count / rows) ** 2
    covariance += np.diag(share * covariance.diagonal() + 1e-10)
    white = np.linalg.solve(np.linalg.cholesky(covariance), plain.T)
    return Process(mean, white.reshape(count, _ORDER + 1, count).swapaxes(0, 1))


def _condition(
    process: Process, values: np.ndarray, missing: np.ndarray, rng: np.random.Generator, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the table given its known values, and how some `draws` differ from that."""
    # With unknown rows beyond both ends, every entry of Q is one of the stationary ones.
    padding = (0, 0), (_ORDER, _ORDER)
    unknown = np.pad(missing, padding, constant_values=True)
    known, a = np.pad(np.where(missing, 0, values - process.mean), padding), process.filter
    couplings = [np.einsum("jwc,jwd->cd", a[k:], a[: _ORDER + 1 - k]) for k in range(_ORDER + 1)]
    loads = couplings[0] @ known
    for k in range(1, _ORDER + 1):
        loads[:, :-k] += couplings[k] @ known[:, k:]
        loads[:, k:] += couplings[k].T @ known[:, :-k]
    rows, columns = unknown.T.nonzero()
    count, numbers = len(rows), np.arange(len(rows))
    width = int((rows.searchsorted(rows + _ORDER, "right") - numbers).max())
    later = np.minimum(numbers + np.arange(width)[:, np.newaxis], count - 1)
    table = np.array([*couplings, 0 * couplings[0]])
    band = table[np.minimum(rows[later] - rows, _ORDER + 1), columns, columns[later]]
    band[0] += _PRIOR + 1e-11 * band[0]
    factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    known[columns, rows] = lapack.dpbtrs(factor, -loads[columns, rows], lower=1)[0]
    changes = np.zeros((draws, *known.shape))
    if draws:
        noise = rng.standard_normal((count, draws))
        changes[:, columns, rows] = lapack.dtbtrs(factor, noise, uplo="L", trans="T")[0].T
    return known[:, _ORDER:-_ORDER] + process.mean, changes[..., _ORDER:-_ORDER]
