"""Try the models of a table on its gaps shifted in time, and weigh them by column."""

import math

import numpy as np
from scipy import optimize

from ..._grid.ragged import Ragged
from ..._grid.rounding import PAST_TIES, TINY
from ..._grid.sampling import spread_sample
from .. import local
from ..damaged import Damaged
from ..records.fill import FLAT
from ..records.glitches import find_wild
from ..scene import Change, Scene, cut_scene
from ..table import MOST_RELATED
from ..trial.folds import hide, shift_gaps
from ..trial.running import Fill, Trial
from ..trial.weights import calibrate_by_height, weigh
from . import regression, vector_autoregression

# All by hand, on weather, traffic, electrodes and motion capture.
_FEWEST_ROWS = 12
# The budget: models are learnt and tried on this many values, but at least this many rows. Those
# come in stretches of this many.
_SAMPLE_SIZE, _LEAST_SAMPLE, _STRETCH = 2**17, 1024, 256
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
        for kind in range(2):
            is_tried = (_find_blackouts(fold.missing)[rows] == kind) & self._is_related[columns]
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
        kinds, missing = _find_blackouts(scene.missing).astype(np.intp), scene.missing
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
        regressions, start = regression.learn(sample, missing, np.flatnonzero(gaps.any(axis=1)))
        for own in regressions:
            self._is_related[used[own.column]] = own.explained > _LEAST_EXPLAINED
        table = start
        if whole is not None and whole.values.shape != values.shape:
            values = whole.values
            table = regression.apply(regressions, (values[used] - means) / units, gaps)
        first, second, std = values.astype(float), values.astype(float), np.zeros(values.shape)
        first[used], returns_std = means + units * table, self._scene.returns_std
        for group in vector_autoregression.list_groups(sample, missing):
            process = vector_autoregression.learn(start[group], missing[group], rounds)
            filled, errors = vector_autoregression.apply(
                process, table[group], gaps[group], returns_std
            )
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
    weights = optimize.nnls(system, np.eye(len(system))[-1])[0]
    return np.asarray(weights / weights.sum())
