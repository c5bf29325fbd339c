"""One pass of the adaptive method in plain NumPy, a window at a time, with complex FFTs."""

import itertools

import numpy as np

from skinterp._inpaint.adaptive.gaps import IGNORED, KNOWN, MARGIN
from skinterp._inpaint.adaptive.recipes import DISC
from skinterp._inpaint.adaptive.tables import FAR_RIDGE, FLOOR, MEAN_VARIANCE


def rough_power(values, exponent):
    """The power by a logarithm that is a straight line between powers of two."""
    fractions, twos = np.frexp(values)
    logarithms = exponent * (twos + 2 * fractions - 2)
    return (1 + logarithms % 1) * 2 ** np.floor(logarithms)


def corrections(recipe, kind, shift, labels, noise, estimate):
    side = recipe.patch
    y, x = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    distance = np.sqrt(y**2 + x**2)
    taper = np.exp(-0.5 * (distance / recipe.taper) ** 2)
    nearest = np.argsort(distance, kind="stable")
    frequency_y, frequency_x = 2 * np.pi * y / side, 2 * np.pi * x / side
    waves = np.exp(1j * (np.outer(y, frequency_y) + np.outer(x, frequency_x)))
    squared = frequency_y**2 + frequency_x**2
    floor = 4 * FLOOR * squared**-1.5 / np.sum(squared**-1.5)
    smear = np.exp(
        -0.5 * recipe.smear**2 * (np.subtract.outer(y, y) ** 2 + np.subtract.outer(x, x) ** 2)
    )
    ridges = recipe.ridge + FAR_RIDGE * np.linspace(0, 1, recipe.samples) ** 2
    basis = np.column_stack([np.ones(side**2), y, x])
    plane_fit = np.linalg.solve(basis.T * taper @ basis, basis.T * taper)

    sums, weights = np.zeros(estimate.shape), np.zeros(labels.shape)
    starts = (range(MARGIN - shift, size - MARGIN, recipe.step) for size in labels.shape)
    for top, left in itertools.product(*starts):
        if kind not in labels[top : top + recipe.step, left : left + recipe.step]:
            continue
        centre = np.array([[top], [left]]) + (recipe.step - 1) / 2
        rows, columns = (centre + np.array([y, x])).astype(int)
        patch, label = estimate[:, rows, columns].T.astype(float), labels[rows, columns]
        usable = (label >= KNOWN) & (label < KNOWN + recipe.ring) & (distance <= recipe.reach)
        slots = nearest if recipe.ring == DISC else nearest[usable[nearest]]
        slots = slots[: recipe.samples]
        is_known = (label[slots] >= KNOWN) & (label[slots] != IGNORED)
        known = slots[is_known]
        targets = np.flatnonzero((label == kind) & (distance <= recipe.radius))

        rest = patch - basis @ plane_fit @ patch
        power = (np.abs(waves.T * taper @ rest) ** 2).sum(axis=1)
        spectrum = rough_power(2 * power / power.sum() + floor, recipe.power) / squared**recipe.tilt
        covariance = (waves * spectrum @ waves[known].conj().T).real / spectrum.sum()
        covariance = covariance * smear[:, known] + MEAN_VARIANCE
        variance = np.average((rest**2).sum(axis=1), weights=taper**2)
        own = ridges[: len(slots)][is_known] + recipe.noise * min(noise / variance, 1.5) ** 2
        amplitudes = np.linalg.solve(covariance[known] + np.diag(own), rest[known])
        change = covariance[targets] @ amplitudes - rest[targets]

        weight = np.exp(-0.5 * (distance[targets] / recipe.blend) ** 2) / power.sum() ** recipe.calm
        sums[:, rows[targets], columns[targets]] += recipe.gain * weight * change.T
        weights[rows[targets], columns[targets]] += weight
    return sums[:, labels == kind] / weights[labels == kind]
