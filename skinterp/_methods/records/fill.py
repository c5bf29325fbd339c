"""Fill evenly sampled records by the autoregression, made robust and given rivals.

1. Wild readings are set aside, and a run of them is moved level with its neighbours.
2. The autoregression fills the gaps, and calm stretches are kept calm.
3. In a long record, the trial weighs that against the `rivals` that propose themselves.
4. A gap within a flat step stays flat.

The caller applies `bounds` last, in the units of the data, so that they hold to the last bit.
"""

from typing import NamedTuple

import numpy as np

from ..._grid.ragged import Ragged
from ..._grid.rounding import TINY
from ..autoregressive.fill import draw_lines, fill_autoregressively
from ..trial.running import Fill
from . import rivals
from .calm import Rules, calm_down
from .glitches import find_wild
from .steps import hold_steps

# Values lie within about one, so a smaller step may be rounding.
FLAT = 1e-9
# By hand, on voices: the ratio of foreseen to unforeseen variance that widens the limits.
_TRUSTED = 10.0


class Errors(NamedTuple):
    """For each sample."""

    variances: np.ndarray
    is_calibrated: np.ndarray  # by the trial. Elsewhere they are only what the frames expect


def fill_signals(signals: np.ndarray, missing: np.ndarray) -> Errors:
    """`fill_records` for C-ordered ``(record, sample)``, or for one record."""
    records = Ragged(np.arange(0, signals.size + 1, signals.shape[-1]))
    errors = fill_records(signals.reshape(-1), missing.reshape(-1), records)
    return Errors(*(array.reshape(signals.shape) for array in errors))


def fill_records(signal: np.ndarray, missing: np.ndarray, records: Ragged) -> Errors:
    """Fill each of the `records` in place."""
    is_calibrated = np.zeros(len(signal), bool)
    if not missing.any():
        return Errors(np.zeros(len(signal)), is_calibrated)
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
    return Errors(variances, is_calibrated)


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
