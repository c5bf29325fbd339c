"""Fill evenly sampled records by the autoregression, made robust and given rivals.

1. Wild readings are set aside, and a run of them is moved level with its neighbours.
2. The autoregression fills the gaps, and calm stretches are kept calm.
3. In a long record, the trial weighs that against the `rivals` that propose themselves.
4. A gap within a flat step stays flat.

The caller applies `bounds` last, in the units of the data, so that they hold to the last bit.
"""

from typing import NamedTuple

import numpy as np

from ..._grid.ragged import Ragged, expand_runs
from ..._grid.rounding import TINY
from ..autoregressive.frames import draw_lines, fill_autoregressively
from ..trial import Fill
from . import rivals
from .calm import Rules, calm_down
from .glitches import find_wild

# Values lie within about one, so a smaller step may be rounding.
FLAT = 1e-9
# By hand, on voices: the ratio of foreseen to unforeseen variance that widens the limits.
_TRUSTED = 10.0


class SignalErrors(NamedTuple):
    """For each sample."""

    variances: np.ndarray
    is_calibrated: np.ndarray  # by the trial. Elsewhere they are only what the frames expect


def fill_signals(signals: np.ndarray, missing: np.ndarray) -> SignalErrors:
    """`fill_records` for C-ordered ``(record, sample)``, or for one record."""
    records = Ragged(np.arange(0, signals.size + 1, signals.shape[-1]))
    errors = fill_records(signals.reshape(-1), missing.reshape(-1), records)
    return SignalErrors(*(array.reshape(signals.shape) for array in errors))


def fill_records(signal: np.ndarray, missing: np.ndarray, records: Ragged) -> SignalErrors:
    """Fill each of the `records` in place."""
    is_calibrated = np.zeros(len(signal), bool)
    if not missing.any():
        return SignalErrors(np.zeros(len(signal)), is_calibrated)
    known = np.flatnonzero(~missing)
    wild = find_wild(records.among(known), known, signal[known], FLAT)
    glitches, kept, unknown = known[wild.glitches], signal[known], missing.copy()
    if wild.offsets is not None:
        signal[known] -= wild.offsets
    unknown[glitches] = True
    parts = [slice(*records.bounds[k : k + 2]) for k in np.flatnonzero(rivals.suits(records))]
    offers = [
        (part, offer) for part in parts if (offer := rivals.propose(signal[part], unknown[part]))
    ]
    variances = _fill_calmly(signal, unknown, records)
    for part, offer in offers:
        plain = Fill(signal[part], np.sqrt(variances[part]))
        if (best := rivals.contest(plain, unknown[part], offer, _fill_one)) is not None:
            np.copyto(signal[part], best.values, where=unknown[part])
            variances[part], is_calibrated[part] = np.asarray(best.std) ** 2, True
    hold_steps(signal, unknown, records, variances, FLAT)
    if wild.offsets is not None:
        _restore_plateaus(signal, missing, records, wild.offsets, variances)
    signal[known], variances[glitches] = kept, 0
    return SignalErrors(variances, is_calibrated)


def _restore_plateaus(
    signal: np.ndarray,
    missing: np.ndarray,
    records: Ragged,
    offsets: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Add the known samples' `offsets` to the gaps. A leap may lie anywhere in its gap."""
    means, squares = np.zeros((2, len(signal)))
    means[~missing], squares[~missing] = offsets, offsets**2
    draw_lines(means, missing, records)
    draw_lines(squares, missing, records)
    signal += means
    variances += (squares - means**2).clip(0)


def _fill_calmly(signal: np.ndarray, missing: np.ndarray, records: Ragged) -> np.ndarray:
    """Step 2 of `fill_records`. Returns the variances."""
    variances = fill_autoregressively(signal, missing, records)
    known, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    by_gap, lines = records.among(gaps), signal.copy()
    draw_lines(lines, missing, records)
    # Where the model foresees far more than a line does, as in a sound, a sudden bend is no fault.
    seen, unseen = (by_gap.reduce(np.add, x[gaps]) for x in ((signal - lines) ** 2, variances))
    trusts = np.maximum(seen / (_TRUSTED * unseen + TINY), 1).clip(max=1e6)
    samples, fill = (
        (records.among(known), known, signal[known, np.newaxis]),
        signal[gaps, np.newaxis],
    )
    calm_down(*samples, (by_gap, gaps), fill, Rules(step=1.0), trusts)
    signal[gaps] = fill[:, 0]
    return variances


def _fill_one(signal: np.ndarray, missing: np.ndarray) -> Fill:
    """A filled copy of one record, and its std."""
    signal = np.where(missing, 0, signal)
    return Fill(signal, np.sqrt(_fill_calmly(signal, missing, Ragged.of_counts([len(signal)]))))


# --------------------------------------------------------------------------------------------------
# Keep a gap within a flat step flat, where a stationary model would drift toward the mean.
#
# Equal ends do not prove a step: two nights are equal, with a day between them. So the record is
# asked. Of its pairs of equal samples that lie as far apart as those ends, how many are flat
# between?

# Both by hand, on steps and set points, against rain, sunshine and rounded cycles.
# As that share goes from the first of these to the second, the fill moves onto the step.
_FLAT_SHARES = (0.6, 0.9)
# As the fill lies between these numbers of its std from the step, it is no drift but a forecast.
_FORECAST = (2.0, 3.0)


def hold_steps(
    signal: np.ndarray, missing: np.ndarray, records: Ragged, variances: np.ndarray, flat: float
) -> None:
    """Mend the filled `signal` in place. Samples that differ by under `flat` are equal."""
    known = np.flatnonzero(~missing)
    values, layout = signal[known], records.among(known)
    is_new = np.append(True, np.abs(np.diff(values)) > flat)
    is_new[layout.firsts] = True
    # A gap lies within a step if the two samples on either side of it do.
    is_within = ~(is_new[1:-2] | is_new[2:-1] | is_new[3:]) & (np.diff(known)[1:-1] > 1)
    before = np.flatnonzero(is_within) + 1
    if not len(before):
        return
    steps, widths = is_new.cumsum(), known[before + 1] - known[before]
    lasts = np.broadcast_to(layout.spread(layout.lasts), known.shape)
    lags, shares = 2 ** np.ceil(np.log2(widths)), np.empty(len(before))
    for lag in np.unique(lags):
        later = known.searchsorted(known + lag)
        is_pair, later = later <= lasts, np.minimum(later, lasts)
        ties = layout.reduce(np.add, 1 * (is_pair & (np.abs(values[later] - values) <= flat)))
        flats = layout.reduce(np.add, 1 * (is_pair & (steps[later] == steps)))
        shares[lags == lag] = ((flats + 1) / (ties + 1))[layout.owners(before[lags == lag])]
    gaps, places = Ragged.of_counts(widths - 1), expand_runs(known[before] + 1, widths - 1)
    strays = signal[places] - gaps.spread(values[before])
    scores = gaps.reduce(np.maximum, np.abs(strays) / (np.sqrt(variances[places]) + flat))
    weights = np.interp(shares, _FLAT_SHARES, (0, 1)) * np.interp(scores, _FORECAST, (1, 0))
    signal[places] -= gaps.spread(weights) * strays
