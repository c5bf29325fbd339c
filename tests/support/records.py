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


def rain(count, seed=0):
    """Millimetres an hour: dry for nine hours in ten."""
    rng = np.random.default_rng(seed)
    weather = signal.lfilter([0.6], [1, -0.8], rng.normal(size=count))
    return ((weather - 1.3).clip(0) * rng.lognormal(0, 1, count)).round(1)


def river(count, seed=0):
    """Daily flow: floods that rise at once and recede slowly."""
    rng = np.random.default_rng(seed)
    storms = rng.lognormal(2, 1, count) * (rng.random(count) < 0.06)
    flow = signal.lfilter([1], [1, -0.6], storms) + signal.lfilter([0.04], [1, -0.97], storms)
    return (0.3 + flow) * rng.lognormal(0, 0.01, count)


def solar(count, seed=0):
    """Watts every half hour, under changing clouds."""
    haze = signal.lfilter([0.4], [1, -0.92], np.random.default_rng(seed).normal(size=count))
    return 5000 * (-np.cos(2 * np.pi * np.arange(count) / 48)).clip(0) / (1 + np.exp(-1 - haze))


def traffic(count, seed=0):
    """Cars an hour, with rush hours on working days."""
    hours, days = np.arange(count) % 24, np.arange(count) // 24 % 7
    rush = np.exp(-((hours - 8) ** 2)) + np.exp(-((hours - 17) ** 2) / 2)
    usual = 20 + 300 * np.sin(np.pi * hours / 24) ** 4 + 900 * rush * (days < 5)
    return 1.0 * np.random.default_rng(seed).poisson(usual)


def straight_lines(record, mask):
    return np.interp(np.arange(len(record)), np.flatnonzero(~mask), record[~mask])


def stations(count, columns=3, seed=0):
    """``(row, column)``: hourly temperatures at places that share their weather."""
    rng = np.random.default_rng(seed)
    weather = signal.lfilter([1], [1, -0.98], rng.normal(size=count))
    own = signal.lfilter([0.2], [1, -0.8], rng.normal(size=(columns, count))).T
    day = 4 * np.sin(2 * np.pi * np.arange(count) / 24)
    return (
        rng.uniform(5, 15, columns) + np.outer(weather + day, rng.uniform(0.8, 1.2, columns)) + own
    )


def outages(shape, length, seed=0):
    """A mask of `dropouts` that differ from column to column."""
    return np.column_stack([dropouts(shape[0], length, seed + k) for k in range(shape[1])])
