"""Fill evenly sampled records by the autoregression, made robust and given rivals.

1. Wild readings are set aside.
2. The autoregression fills the gaps, and calm stretches are kept calm.
3. In a long record, the trial weighs that against the `rivals` that propose themselves.
4. A record that runs one way is kept so.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..._grid.ragged import Ragged
from ..autoregressive.fill import fill_autoregressively
from . import rivals
from .calm import Rules, calm_down
from .glitches import find_glitches
from .rising import keep_direction

# Values lie within about one, so a smaller step may be rounding.
_FLAT = 1e-9


def fill_signals(
    signals: np.ndarray, missing: np.ndarray, with_variances: bool = True
) -> np.ndarray:
    """`fill_records` for C-ordered ``(record, sample)``, or for one record."""
    records = Ragged(np.arange(0, signals.size + 1, signals.shape[-1]))
    variances = fill_records(signals.reshape(-1), missing.reshape(-1), records, with_variances)
    return variances.reshape(signals.shape)


def fill_records(
    signal: np.ndarray, missing: np.ndarray, records: Ragged, with_variances: bool = True
) -> np.ndarray:
    """Fill each of the `records` in place, and return the variance of each sample's error.

    That is meaningless unless `with_variances`.
    """
    if not missing.any():
        return np.zeros(len(signal))
    known = np.flatnonzero(~missing)
    glitches = known[find_glitches(records.among(known), known, signal[known], _FLAT)]
    kept, unknown = signal[glitches], missing.copy()
    unknown[glitches] = True
    parts = [slice(*records.bounds[k : k + 2]) for k in np.flatnonzero(rivals.suits(records))]
    offers = [
        (part, offer) for part in parts if (offer := rivals.propose(signal[part], unknown[part]))
    ]
    variances = _fill_calmly(signal, unknown, records, with_variances or bool(offers))
    for part, offer in offers:
        rivals.contest(signal[part], unknown[part], variances[part], offer, _fill_one)
    signal[glitches], variances[glitches] = kept, 0
    _mend(keep_direction, signal, missing, records)
    return variances


def _fill_calmly(
    signal: np.ndarray, missing: np.ndarray, records: Ragged, with_variances: bool
) -> np.ndarray:
    variances = fill_autoregressively(signal, missing, records, with_variances)
    _mend(functools.partial(calm_down, rules=Rules(step=1.0)), signal, missing, records)
    return variances


def _fill_one(signal: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A filled copy of one record, and its variances."""
    signal = np.where(missing, 0, signal)
    return signal, _fill_calmly(signal, missing, Ragged.of_counts([len(signal)]), True)


def _mend(step: Callable, signal: np.ndarray, missing: np.ndarray, records: Ragged) -> None:
    """Run a `step` that takes samples at any times."""
    known, gaps = np.flatnonzero(~missing), np.flatnonzero(missing)
    fill = signal[gaps, np.newaxis]
    step(records.among(known), known, signal[known, np.newaxis], (records.among(gaps), gaps), fill)
    signal[gaps] = fill[:, 0]
