"""Least squares without a period: harmonics over the samples' span, plus a parabola.

The parabola takes up the jumps in value and slope between the two ends, so nothing wraps around.
"""

import dataclasses
import math

import numpy as np

from .._trig.fitting import check_gain, count_conditions, fit_group, slope_weight
from .._trig.inputs.samples import Group
from .._trig.polynomial import FourierSeries

_POWERS = np.array([1, 2])


def fit_with_trend(group: Group, degree: int, targets: np.ndarray) -> np.ndarray:
    """The fit to real signals at `targets`, which lie within the span of `group`."""
    first = group.positions[0]
    last = group.positions[-1]
    count = len(group.positions)
    # One mean step is added, so that the last sample does not fall on the first.
    to_angle = 2 * math.pi * (count - 1) / (count * (last - first)) if last > first else 1.0
    angles, targets = ((t - (first + last) / 2) * to_angle for t in (group.positions, targets))

    # Fit the powers of t as further signals, then explain what the harmonics leave of the data by
    # what they leave of the powers. Together that is the joint least-squares solution.
    group = dataclasses.replace(group, positions=angles)
    powers = _POWERS[: max(0, count_conditions(group) - 2 * degree - 1) // 2]
    column = angles[:, np.newaxis]
    values = np.hstack([group.values, column**powers])
    slopes = None
    if group.slopes is not None:
        slopes = np.hstack([group.slopes / to_angle, powers * column ** (powers - 1)])
    series, inverse = fit_group(
        dataclasses.replace(group, values=values, slopes=slopes), degree, np.ones(count)
    )

    residuals = values - series.evaluate(angles).real
    if slopes is not None:
        rates = 1j * np.arange(-degree, degree + 1)[:, np.newaxis]
        fitted = FourierSeries(rates * series.coefficients, -degree).evaluate(angles).real
        residuals = np.vstack([residuals, (slopes - fitted) * slope_weight(degree)])
    signals = group.values.shape[1]
    trend = np.linalg.lstsq(residuals[:, signals:], residuals[:, :signals], rcond=None)[0]
    periodic = series.coefficients[:, :signals] - series.coefficients[:, signals:] @ trend
    ramps = targets[:, np.newaxis] ** powers
    if inverse is not None:
        # What the harmonics leave of the powers is orthogonal to them, so the variances add.
        unexplained = (
            ramps - FourierSeries(series.coefficients[:, signals:], -degree).evaluate(targets).real
        )
        spread = np.linalg.pinv(np.linalg.qr(residuals[:, signals:], mode="r"))
        check_gain(inverse, degree, targets, np.sum((unexplained @ spread) ** 2, axis=1))
    return FourierSeries(periodic, -degree).evaluate(targets).real + ramps @ trend
