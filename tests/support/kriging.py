"""One pass of the adaptive method in plain NumPy, a window at a time, with complex waves."""

import itertools

import numpy as np

from skinterp._methods.kriging.kernels.rings import IGNORED, KNOWN
from skinterp._methods.kriging.kernels.tables import MEAN_VARIANCE
from skinterp._methods.kriging.recipes import DISC


def rough_power(values, exponent):
    """The power by a logarithm that is a straight line between powers of two."""
    fractions, twos = np.frexp(values)
    logarithms = exponent * (twos + 2 * fractions - 2)
    return (1 + logarithms % 1) * 2 ** np.floor(logarithms)


def corrections(recipe, kind, shift, gaps, noise, estimate):
    side, labels, ndim = recipe.window.patch, gaps.labels[0], gaps.ndim
    margin = gaps.geometry.margin
    pixels = np.indices((side,) * ndim).reshape(ndim, -1)
    places = pixels - (side - 1) / 2
    distance = np.sqrt(np.sum(places**2, axis=0))
    taper = np.exp(-0.5 * (distance / recipe.taper) ** 2)
    nearest = np.argsort(distance, kind="stable")
    waves = np.exp(2j * np.pi * places.T @ places / side)
    squared = (2 * np.pi * distance / side) ** 2
    floor = squared ** (-(ndim + 1) / 2)
    floor *= 2**ndim * recipe.floor / floor.sum()
    lags = sum(np.subtract.outer(along, along) ** 2 for along in places)
    lag_window = np.exp(-0.5 * recipe.lag_window**2 * lags)
    nuggets = recipe.nugget + recipe.far_nugget * np.linspace(0, 1, recipe.window.samples) ** 2
    basis = np.column_stack([np.ones(len(taper)), *places])
    plane_fit = np.linalg.solve(basis.T * taper @ basis, basis.T * taper)

    sums, weights = np.zeros(estimate.shape), np.zeros(labels.shape)
    starts = (range(margin - shift, size - margin, recipe.window.step) for size in labels.shape)
    for first in itertools.product(*starts):
        held = np.argwhere(labels[tuple(slice(a, a + recipe.window.step) for a in first)] == kind)
        if not len(held):
            continue
        full_axes = sum(len(set(places)) == recipe.window.step for places in held.T)
        if recipe.window.ring == DISC and full_axes < 2:
            middle = (held.min(axis=0) + held.max(axis=0)) / 2
            first += np.trunc(middle - (recipe.window.step - 1) / 2).astype(int)
        where = pixels + np.array(first)[:, np.newaxis] - (side - recipe.window.step) // 2
        patch, label = estimate[:, *where].T.astype(float), labels[*where]
        usable = (
            (label >= KNOWN)
            & (label < KNOWN + recipe.window.ring)
            & (distance <= recipe.window.reach)
        )
        slots = (nearest if recipe.window.ring == DISC else nearest[usable[nearest]])[
            : recipe.window.samples
        ]
        is_known = (label[slots] >= KNOWN) & (label[slots] != IGNORED)
        known = slots[is_known]
        targets = np.flatnonzero((label == kind) & (distance <= recipe.window.radius))

        rest = patch - basis @ (plane_fit @ patch)
        power = (np.abs(waves.T @ (taper[:, np.newaxis] * rest)) ** 2).sum(axis=1)
        spectrum = rough_power(2 * power / power.sum() + floor, recipe.power) / squared**recipe.tilt
        used = np.append(known, targets)
        covariance = (waves[used] * spectrum @ waves[known].conj().T).real / spectrum.sum()
        covariance = covariance * lag_window[np.ix_(used, known)] + MEAN_VARIANCE
        variance = np.average((rest**2).sum(axis=1), weights=taper**2)
        own = (
            nuggets[: len(slots)][is_known] + recipe.noise_nugget * min(noise / variance, 1.5) ** 2
        )
        amplitudes = np.linalg.solve(covariance[: len(known)] + np.diag(own), rest[known])
        change = covariance[len(known) :] @ amplitudes - rest[targets]

        weight = (
            np.exp(-0.5 * (distance[targets] / recipe.overlap) ** 2)
            / power.sum() ** recipe.inverse_variance
        )
        sums[:, *where[:, targets]] += recipe.gain * weight * change.T
        weights[*where[:, targets]] += weight
    return sums[:, labels == kind] / weights[labels == kind]
