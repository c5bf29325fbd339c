"""The global model of signals that inform each other, such as the columns of a table.

Two rivals take the trial: a regression on the other columns, and a vector autoregression.
Arrays are ``(column, row)``.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # which loads its larger parts on first use
from scipy import fft
from scipy.linalg import cholesky_banded, lapack

from .._grid.ragged import Ragged
from .._grid.rounding import PAST_TIES, TINY
from .._grid.sampling import spread_sample
from . import local
from .autoregressive.frames import draw_lines
from .damaged import Damaged
from .records.fill import FLAT
from .records.glitches import find_wild
from .scene import Change, Scene, cut_scene
from .table import MOST_RELATED
from .trial import Fill, Trial, calibrate_by_height, hide, shift_gaps, weigh

# --------------------------------------------------------------------------------------------------
# Try the models of a table on its gaps shifted in time, and weigh them by column.

# All by hand, on weather, traffic, electrodes and motion capture.
_FEWEST_ROWS = 12
# Models are learnt and tried on this many values.
_SAMPLE_SIZE = 2**17
# Models are learnt on at least this many rows.
_LEAST_SAMPLE = 1024
# The rows to learn from come in stretches of this many.
_STRETCH = 256
# Rounds of the vector autoregression in the trial, and again once the hidden values are known.
_ROUNDS = 2, 4
# A column is left to the local model if the others explain under this share of its variance.
_LEAST_EXPLAINED = 0.05
# A row is a blackout if this share of it is missing. Those get weights of their own.
_BLACKOUT = 0.75
# All columns together count as much as this many hidden gaps of one, in its weights.
_POOLED = 2.0
# The local model is run only if it lowers the squared errors by this share.
_WORTHWHILE = 0.03
# Between these shares of the local model's squared errors, a blend goes from striking to ordinary.
_STRIKING = (0.5, 0.9)
# A blend that is this sure counts in full.
_NEARLY = 0.8
# A reading is wild if it lies this many times further out than any other.
_WILD_JUMP = 10.0


def suits(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """Signals whose gaps differ."""
    if len(shape) != 2 or shape[1] < _FEWEST_ROWS:
        return np.zeros(wanted.shape[: -len(shape)], bool)
    return np.asarray((wanted != wanted[..., :1, :]).any(axis=(-2, -1)))


def fill(item: Damaged) -> list[Change]:
    """The change to a table, ``(column, row)``, if any column gains from the others."""
    if len(item.values) > MOST_RELATED:
        raise ValueError(
            f"Up to {MOST_RELATED} signals can inform each other, not {len(item.values)}. "
            "Pass them in groups, or fill each on its own: leave out `channel_dim`, or pass `axes` "
            "in place of `channel_axis`."
        )
    scene = _without_glitches(cut_scene(item, wild_jump=_WILD_JUMP))
    model = TableModel(scene)
    if not model.find_weights():
        return []
    return [scene.restore(model.fill())]


class TableModel:
    """It blends in the local model itself, whose weight differs from column to column."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._rows = _choose_rows(scene.missing)
        known, sample = ~scene.missing[:, self._rows], scene.values[:, self._rows]
        counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
        self._means = sample.sum(axis=1, keepdims=True, dtype=float) / counts
        offsets = (sample - self._means) * known
        spreads = np.sqrt(np.sum(offsets**2, axis=1, keepdims=True) / counts)
        # Random draws are added, so the sign of a unit is taken from the data too.
        firsts = (np.abs(offsets) > spreads / 2 / PAST_TIES).argmax(axis=1, keepdims=True)
        self._units = np.copysign(spreads, np.take_along_axis(offsets, firsts, axis=1))
        self._varies = spreads[:, 0] > 1e-9
        self._is_related = np.zeros(len(known), bool)
        self._weights = np.zeros((2, len(known), 3))  # by blackout or not, column and rival
        self._std_factors = np.ones((2, len(known)))

    def find_weights(self) -> bool:
        """Hide the real gaps further along the rows, and weigh the rivals in each column.

        Those are the local model, the regression, and the vector autoregression, which starts from
        that. Returns whether the last two have any weight.
        """
        scene, window = self._scene, (slice(None), self._rows)
        hidden, groups = shift_gaps(scene.missing[window], scene.wanted[window])
        hidden &= self._varies[:, np.newaxis]
        fold = hide(scene.values, scene.missing, window, hidden, groups)
        if np.count_nonzero(self._varies) < 2 or not fold.hidden.any():
            return False
        trial = Trial([fold])
        fills = local.fill_fold(fold), *self._learn(fold.values, fold.missing, _ROUNDS[0])
        outcomes = list(map(trial.judge, fills))
        errors = np.array([outcome.errors for outcome in outcomes])
        columns, rows = fold.hidden.nonzero()
        is_blackout = _find_blackouts(fold.missing[self._varies])  # a flat column tells nothing
        for kind in range(2):
            is_tried = (is_blackout[rows] == kind) & self._is_related[columns]
            members = [np.flatnonzero(is_tried & (columns == c)) for c in range(len(fold.hidden))]
            self._weights[kind] = weights = _weigh_columns(errors, trial.groups, members)
            for column in np.flatnonzero(weights[:, 0] < 1):
                blend = weights[column] @ errors[:, members[column]]
                std = outcomes[2].std[members[column]]
                if std.any():
                    self._std_factors[kind, column] = calibrate_by_height(blend, std, 0 * std)[1, 0]
        return bool(self._weights[..., 1:].any())

    def fill(self) -> Fill:
        """The blend of all three, wherever that is not just the local model's fill."""
        scene = self._scene
        missing = scene.missing
        kinds = _find_blackouts(missing[self._varies]).astype(np.intp)
        first, second = self._learn(
            scene.values[:, self._rows], missing[:, self._rows], _ROUNDS[1], scene
        )
        of_local, of_first, of_second = self._weights[kinds].T
        blend, is_used = of_first * first.values + of_second * second.values, of_local < 1
        is_open = missing & (missing & is_used & (of_local > 1e-9)).any(axis=1, keepdims=True)
        if is_open.any():
            blend += of_local * local.fill_copy(second.values, is_open).values
        std = None if second.std is None else second.std * self._std_factors[kinds].T
        return Fill(np.where(is_used, blend, second.values), std, is_used)

    def _learn(
        self, values: np.ndarray, missing: np.ndarray, rounds: int, whole: Scene | None = None
    ) -> list[Fill]:
        """Each rival's fill of this sample, or else of the `whole` table."""
        used = np.flatnonzero(self._varies & ~missing.all(axis=1))
        means, units, missing = self._means[used], self._units[used], missing[used]
        sample, gaps = (
            (values[used] - means) / units,
            missing if whole is None else whole.missing[used],
        )
        regressions, start = learn_regressions(sample, missing, np.flatnonzero(gaps.any(axis=1)))
        for own in regressions:
            self._is_related[used[own.column]] = own.explained > _LEAST_EXPLAINED
        table = start
        if whole is not None and whole.values.shape != values.shape:
            values = whole.values
            table = apply_regressions(regressions, (values[used] - means) / units, gaps)
        first, second, std = values.astype(float), values.astype(float), np.zeros(values.shape)
        first[used], returns_std = means + units * table, self._scene.returns_std
        for group in list_groups(sample, missing):
            process = learn_process(start[group], missing[group], rounds)
            filled, errors = apply_process(process, table[group], gaps[group], returns_std)
            second[used[group]] = means[group] + units[group] * filled
            std[used[group]] = np.abs(units[group]) * errors
        return [Fill(first), Fill(second, std if returns_std else None)]


def _without_glitches(scene: Scene) -> Scene:
    """With its wild readings missing, or they would be copied into the other columns' gaps.

    The spikes of a column are real if another column has shared one of them.
    """
    is_spike = np.zeros(scene.missing.shape, bool)
    for flags, values, missing in zip(is_spike, scene.values, scene.missing, strict=True):
        if len(known := np.flatnonzero(~missing)):
            wild = find_wild(Ragged.of_counts([len(known)]), known, values[known], FLAT)
            flags[known[wild.glitches]] = True
    is_spike[is_spike[:, is_spike.sum(axis=0) > 1].any(axis=1)] = False
    scene.values[is_spike] = 0
    return scene._replace(missing=scene.missing | is_spike)


def _choose_rows(missing: np.ndarray) -> np.ndarray:
    """The sample: stretches from all over, and for each column the one in which most is known."""
    count, length = missing.shape
    if length <= (size := max(_SAMPLE_SIZE // count, _LEAST_SAMPLE)):
        return np.arange(length)
    starts = np.arange(0, length, _STRETCH)
    known, gaps = (np.add.reduceat(x, starts, axis=1, dtype=np.intp) for x in (~missing, missing))
    # Neighbouring stretches hold a long gap together.
    firsts = spread_sample(known.shape[1], math.ceil(size / _STRETCH / 4))
    chosen = np.unique(np.minimum(firsts[:, np.newaxis] + np.arange(4), known.shape[1] - 1))
    for counts in (*known, *gaps):  # each column needs some values, and a gap
        if counts[chosen].sum() < min(counts.max(), _STRETCH // 2):
            chosen = np.union1d(chosen, [counts.argmax()])
    return np.flatnonzero(np.isin(np.arange(length) // _STRETCH, chosen))


def _find_blackouts(missing: np.ndarray) -> np.ndarray:
    return np.asarray(missing.mean(axis=0) >= _BLACKOUT)


def _weigh_columns(errors: np.ndarray, groups: np.ndarray, members: list[np.ndarray]) -> np.ndarray:
    """``(column, rival)``, from ``errors[rival, sample]`` and each column's `members` of those.

    The weights are not negative, sum to one, and minimise the squares of the blend's errors.
    """
    weights = np.tile(np.eye(len(errors))[0], (len(members), 1))
    moments = np.array([errors[:, own] @ errors[:, own].T for own in members])
    moments /= np.trace(moments, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] + TINY
    tried = [column for column, own in enumerate(members) if len(own)]
    for column in tried:
        own = members[column]
        numbers = np.unique(groups[own], return_inverse=True)[1]
        total = (numbers.max() + 1) * moments[column] + _POOLED * moments[tried].mean(axis=0)
        best, cheap = _minimise(total), np.r_[0, _minimise(total[1:, 1:])]
        if cheap @ total @ cheap < (1 + _WORTHWHILE) * (best @ total @ best):
            best = cheap
        if best[0] == 1:
            continue
        # A few long gaps are never sure. So a gain that is large needs no more than that.
        others, left = 1 - best[0], best @ moments[column] @ best / (moments[column, 0, 0] + TINY)
        sure = weigh(errors[0, own], best[1:] / others @ errors[1:, own], numbers) / others
        share = min(max(sure, np.interp(left, _STRIKING, (1, 0))), 1)
        weights[column] += np.interp(share, (0, _NEARLY), (0, 1)) * (best - weights[column])
    return weights


def _minimise(moments: np.ndarray) -> np.ndarray:
    """The weights ``w`` with the least ``w' M w``, for ``M = R R'``.

    They are in proportion to those that minimise ``|R' w|^2 + (sum w - 1)^2``.
    """
    root = np.linalg.cholesky(moments + 1e-9 * np.eye(len(moments)))
    system = np.vstack([root.T, np.ones(len(moments))])
    weights = scipy.optimize.nnls(system, np.eye(len(system))[-1])[0]
    return np.asarray(weights / weights.sum())


# --------------------------------------------------------------------------------------------------
# Regress each column on the others, and draw its residual straight across its gaps.
#
# A column is predicted from the few that correlate best with it. One that leads or trails it counts
# a second time, at that lag.

# All by hand, on weather, traffic, electrodes and motion capture.
# A column is regressed on at most this many others.
_MOST_PREDICTORS = 48
# Each column is filled this often, from the latest fills of the others.
_REGRESSION_ROUNDS = 3
# A lag counts if the changes correlate this many times better there than without it.
_BETTER = 1.2 * PAST_TIES
# The correlation at a lag must also be this many times what chance would give.
_SIGNIFICANCE = 6.0
# Lags reach at most this many rows.
_LONGEST_LAG = 240
# Lags reach at most this share of the rows.
_LAG_SHARE = 0.1
# Lags are sought for this many of a column's predictors.
_SEARCHED = 16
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


def learn_regressions(
    values: np.ndarray, missing: np.ndarray, columns: np.ndarray
) -> tuple[list, np.ndarray]:
    """The `Regression` of each of these `columns` of standardised `values`, and their fill."""
    filled = join_known(values, missing)
    regressions = _choose_predictors(values, missing, columns)
    for _ in range(_REGRESSION_ROUNDS):
        for number, old in enumerate(regressions):
            known, terms = ~missing[old.column], old.gather(filled)
            x, y = terms[:, known], values[old.column, known]
            x, y = x - x.mean(axis=1, keepdims=True), y - y.mean()
            factors = fit_ridge(x @ x.T, (x @ y)[:, np.newaxis], y @ y, len(y), _ALIKE)[:, 0]
            regressions[number] = old._replace(factors=factors, explained=np.var(factors @ x))
            _bridge(filled[old.column], factors @ terms, missing[old.column])
    return regressions, filled


def apply_regressions(
    regressions: list[Regression], values: np.ndarray, missing: np.ndarray
) -> np.ndarray:
    """A filled copy of other rows of the same table."""
    filled = join_known(values, missing)
    for regression in regressions * _REGRESSION_ROUNDS:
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


# --------------------------------------------------------------------------------------------------
# Each row is a linear function of the last few rows, plus innovations with a full covariance.
#
# With ``A`` that filter and ``W`` the innovations' precision, the table ``x`` has the precision ``Q
# = A' W A``, which is banded if it is read row by row. So the gaps ``m`` solve ``Q_mm x_m = -Q_mk
# x_k`` by one banded Cholesky factor. Fitting alternates with filling. Each fit is to a draw from
# the posterior, as in its mean the columns would seem more alike than they are.
#
# G. Celeux and J. Diebolt, "The SEM algorithm", Computational Statistics Quarterly 2(1), 1985.

# All by hand, on weather, traffic, electrodes and motion capture.
_ORDER = 3
# The std is that of this many draws.
_DRAWS = 24
# A wide table is parted into groups of at most this many related columns.
_MOST_COLUMNS = 48
# A long table is solved in blocks of this many values.
_BLOCK = 2**17
# Each block is solved with this many rows around it.
_MARGIN = 200
# The share that is added to the innovations' variances.
_NUGGET = 1e-4
# The share that is added to the precision of each missing value.
_PRIOR = 1e-4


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


def learn_process(start: np.ndarray, missing: np.ndarray, rounds: int) -> Process:
    """From a `start` that has a value everywhere."""
    rng, process = np.random.default_rng(0), _fit(start)
    for _ in range(rounds):
        mean, (change,) = _condition(process, start, missing, rng, 1)
        process = _fit(mean + change)
    return process


def apply_process(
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


# --------------------------------------------------------------------------------------------------
# Ridge regression, whose strength is chosen by generalised cross-validation.
#
# G. H. Golub, M. Heath and G. Wahba, "Generalized cross-validation as a method for choosing a good
# ridge parameter", Technometrics 21(2), 1979.

# The candidates, as shares of the number of samples. Predictors have a variance of about one.
_RIDGES = 10.0 ** np.arange(-8, 2.1, 0.5)


def fit_ridge(
    gram: np.ndarray, products: np.ndarray, energies: np.ndarray, count: int, alike: float = 1
) -> np.ndarray:
    """``(predictor, target)``, from ``X'X``, ``X'Y`` and ``diag(Y'Y)`` over `count` samples.

    Each target takes the ridge with the least ``residual / (count - alike * freedom)^2``, where
    `alike` successive samples count as one.
    """
    sizes, axes = np.linalg.eigh(gram)
    sizes, along = sizes.clip(0), axes.T @ products
    inverses = 1 / (sizes + count * _RIDGES[:, np.newaxis])
    left = energies - (inverses * (2 - sizes * inverses)) @ along**2
    spare = count - alike * (sizes * inverses).sum(axis=1, keepdims=True) - 1
    scores = (left.clip(0) + 1e-12 * energies + TINY) / spare.clip(1e-3) ** 2
    return np.asarray(axes @ (inverses[scores.argmin(axis=0)].T * along))
