"""Regress each column on the others, and draw its residual straight across its gaps.

A column is predicted from the few that correlate best with it. One that leads or trails it counts
a second time, at that lag.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._grid.ragged import Ragged
from ..._grid.rounding import PAST_TIES, TINY
from ..autoregressive.fill import draw_lines
from .ridge import fit_ridge

# All by hand, on weather, traffic, electrodes and motion capture.
_MOST_PREDICTORS, _ROUNDS = 48, 3
# A lag counts if the changes correlate this many times better there, and this many times chance.
_BETTER, _SIGNIFICANCE = 1.2 * PAST_TIES, 6.0
# Lags reach this far, and this share of the rows. This many of the predictors are searched.
_LONGEST_LAG, _LAG_SHARE, _SEARCHED = 240, 0.1, 16
# Residuals are so alike from row to row that this many count as one.
_ALIKE = 4.0


class Regression(NamedTuple):
    """``y[column, t] = sum factor y[predictor, t - lag] + residual``."""

    column: int
    predictors: np.ndarray
    lags: np.ndarray
    factors: np.ndarray
    explained: float  # the share of the column's variance

    def gather(self, values: np.ndarray) -> np.ndarray:
        """``(predictor, row)``. Beyond its ends, a column stays level."""
        terms, rows = values[self.predictors], np.arange(values.shape[1])
        for number in np.flatnonzero(self.lags):
            terms[number] = terms[number].take(rows - self.lags[number], mode="clip")
        return terms


def join_known(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A copy with straight lines across the gaps of each column that has a known value."""
    lines, seen = np.where(missing, 0, values).astype(float), ~missing.all(axis=1)
    rows = lines[seen].ravel()
    draw_lines(rows, missing[seen].ravel(), Ragged(np.arange(0, rows.size + 1, lines.shape[1])))
    lines[seen] = rows.reshape(-1, lines.shape[1])
    return lines


def learn(values: np.ndarray, missing: np.ndarray, columns: np.ndarray) -> tuple[list, np.ndarray]:
    """The `Regression` of each of these `columns` of standardised `values`, and their fill."""
    filled = join_known(values, missing)
    regressions = _choose_predictors(values, missing, columns)
    for _ in range(_ROUNDS):
        for number, old in enumerate(regressions):
            known, terms = ~missing[old.column], old.gather(filled)
            x, y = terms[:, known], values[old.column, known]
            x, y = x - x.mean(axis=1, keepdims=True), y - y.mean()
            factors = fit_ridge(x @ x.T, (x @ y)[:, np.newaxis], y @ y, len(y), _ALIKE)[:, 0]
            regressions[number] = old._replace(factors=factors, explained=np.var(factors @ x))
            _bridge(filled[old.column], factors @ terms, missing[old.column])
    return regressions, filled


def apply(regressions: list[Regression], values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """A filled copy of other rows of the same table."""
    filled = join_known(values, missing)
    for regression in regressions * _ROUNDS:
        fitted = regression.factors @ regression.gather(filled)
        _bridge(filled[regression.column], fitted, missing[regression.column])
    return filled


def _bridge(column: np.ndarray, fitted: np.ndarray, missing: np.ndarray) -> None:
    known, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    column[gaps] = fitted[gaps] + np.interp(gaps, known, (column - fitted)[known])


def correlate(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """``(column, column)``: how strongly standardised `values` correlate, where both are known."""
    known, seen = (~missing).astype(np.float32), np.where(missing, 0, values)
    return np.asarray(np.abs(seen @ seen.T) / (known @ known.T + 3)).round(6)


def _choose_predictors(
    values: np.ndarray, missing: np.ndarray, columns: np.ndarray
) -> list[Regression]:
    """For each of the `columns`, a regression that has yet to be fitted."""
    correlations, length = correlate(values, missing), values.shape[1]
    np.fill_diagonal(correlations, -1)
    # Changes correlate at one lag, where levels do at many.
    changes = np.diff(values) * ~(missing[:, 1:] | missing[:, :-1])
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + TINY
    reach = min(_LONGEST_LAG, int(_LAG_SHARE * length))
    size, lags = fft.next_fast_len(length + reach, real=True), np.arange(-reach, reach + 1)
    spectra, regressions = fft.rfft(changes.astype(np.float32), size), []
    for column in columns:
        others = np.argsort(-correlations[column], kind="stable")[:-1][:_MOST_PREDICTORS]
        searched = others[:_SEARCHED]
        sizes = np.abs(fft.irfft(spectra[column] * spectra[searched].conj(), size)[:, lags])
        least = np.maximum(_BETTER * sizes[:, reach], _SIGNIFICANCE / length**0.5)
        is_lagged = sizes.max(axis=1) > least
        own = np.r_[0 * others, lags[sizes.argmax(axis=1)][is_lagged]]
        regressions.append(Regression(column, np.r_[others, searched[is_lagged]], own, own, 0.0))
    return regressions
