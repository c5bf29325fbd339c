"""Synthetic recordings."""

import numpy as np
from scipy import signal


def tide(hours):
    """Metres, from four tidal constituents."""
    periods, heights = np.array([12.42, 12.0, 23.93, 25.82]), [0.8, 0.25, 0.12, 0.08]
    return 1.85 + np.cos(2 * np.pi * np.divide.outer(hours, periods) + periods) @ heights


def heartbeats(seed=0):
    """The times in seconds and lengths in milliseconds of 600 beats, 30 of which are lost."""
    beats = np.arange(600)
    lengths = (
        800 + 60 * np.sin(beats * 1.3 + seed) + np.random.default_rng(seed).uniform(-40, 40, 600)
    )
    kept = (beats < 300) | (beats >= 330)
    return lengths.cumsum()[kept] / 1000, lengths[kept]


def voice(count, seed=0):
    """A sung vowel: pulses with vibrato through three resonances, at 16 kHz."""
    phase = np.cumsum(140 + 3 * np.sin(np.arange(count) / 500)) / 16_000
    sound = np.diff(np.floor(phase), prepend=0) + np.random.default_rng(seed).normal(
        0, 0.003, count
    )
    for hertz in 700, 1200, 2600:
        sound = signal.lfilter(
            [1], [1, -2 * 0.97 * np.cos(2 * np.pi * hertz / 16_000), 0.97**2], sound
        )
    return sound / np.abs(sound).max()


def seasons(count, seed=0):
    """Weekly values with a rising trend, a yearly cycle and noise."""
    weeks = np.arange(count)
    cycle = 3 * np.sin(2 * np.pi * weeks / 52.18) + np.sin(4 * np.pi * weeks / 52.18)
    return 315 + 0.025 * weeks + cycle + np.random.default_rng(seed).normal(0, 0.3, count)


def dropouts(count, length, seed=0):
    """A mask with one run of `length` in every stretch of ten times that, or of a hundred."""
    mask, stretch = np.zeros(count, bool), max(10 * length, 100)
    for start in range(stretch // 4, count - stretch, stretch):
        first = start + np.random.default_rng([seed, start]).integers(stretch // 2)
        mask[first : first + length] = True
    return mask
