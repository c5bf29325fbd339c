"""Signals that miss different samples: fill each alone and with secondaries, and keep the surer."""

import numpy as np

from ..._grid.rounding import TINY
from ..records.fill import fill_signals
from .secondary import choose_secondaries, predict, predict_detail, weigh_secondaries


def fill_related_signals(signals: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, sample)`` in place, each channel with its own `missing`."""
    variances = [
        fill_signals(signal, flags).variances
        for signal, flags in zip(signals, missing, strict=True)
    ]
    alone = signals.copy()
    for channel, secondaries in choose_secondaries(alone, missing).items():
        weights = weigh_secondaries(alone, channel, ~missing[channel], secondaries)
        explained = predict_detail(weights, [alone[c] for c in secondaries.channels])
        rest = alone[channel] - explained
        variance = fill_signals(rest, missing[channel]).variances
        variance += np.abs(predict(weights**2, [variances[c] for c in secondaries.channels]))
        share = variances[channel] ** 2 / (variances[channel] ** 2 + variance**2 + TINY)
        signals[channel] += missing[channel] * share * (rest + explained - alone[channel])
