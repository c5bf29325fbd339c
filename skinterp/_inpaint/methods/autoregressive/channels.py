"""Signals that miss different samples: fill each alone and with guides, and keep the surer."""

import numpy as np

from ...grid.rounding import TINY
from ..kriging.secondary import choose_guides, predict, predict_detail, weigh_guides
from .fill import fill_signal


def fill_related_signals(signals: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, sample)`` in place, each channel with its own `missing`."""
    variances = [fill_signal(signal, flags) for signal, flags in zip(signals, missing, strict=True)]
    alone = signals.copy()
    for channel, guides in choose_guides(alone, missing).items():
        weights = weigh_guides(alone, channel, ~missing[channel], guides)
        explained = predict_detail(weights, [alone[c] for c in guides.channels])
        rest = alone[channel] - explained
        variance = fill_signal(rest, missing[channel])
        variance += np.abs(predict(weights**2, [variances[c] for c in guides.channels]))
        share = variances[channel] ** 2 / (variances[channel] ** 2 + variance**2 + TINY)
        signals[channel] += missing[channel] * share * (rest + explained - alone[channel])
