"""Fit the error model of `return_std`, by maximum likelihood. ``fit.py --errors`` runs it."""

from unittest import mock

import numpy as np
from scipy.optimize import brentq, minimize

from skinterp import inpaint_nonuniform
from skinterp._methods import uncertainty
from skinterp._methods.kriging.parameters import ErrorModel
from skinterp._methods.uncertainty import list_terms, measure_energies

PIXELS_A_PROBLEM = 200
# Errors follow Laplace's law, but for a heavier tail of this power.
TAIL = 20
# In units of the range. Smaller variances count alike, or exactly flat areas would decide.
LEAST_VARIANCE = 1e-7
# Keeps terms that nearly cancel from growing, which would be unsafe on unlike data.
RIDGE = 1e-5
# Within two standard deviations, under Laplace's law.
COVERAGE = 0.941


def observe(truth, mask):
    """At some missing pixels: the error, the log of the windows' variance, and the other terms."""
    truth = np.moveaxis(truth, -1, 0) if truth.ndim > mask.ndim else truth[np.newaxis]
    truth = (truth - truth.mean()) / (np.ptp(truth) or 1)
    result = inpaint_nonuniform(truth, mask, channel_axis=0)
    energies, geometry = measure_energies(result[:, np.newaxis], mask[np.newaxis])
    own, terms = list_terms(energies[:, 0], geometry)
    chosen = np.random.default_rng(0).integers(len(own), size=PIXELS_A_PROBLEM)
    return np.array([np.abs(result - truth)[0, mask], own, *terms], float)[:, chosen]


def calibrate(observations):
    """The `ErrorModel` that fit the results of `observe`."""
    errors, own, *terms = np.hstack(observations)
    whitening = np.linalg.inv(np.linalg.cholesky(np.inner(terms, terms) / len(own)))
    white = whitening @ terms

    def loss(steps):
        predicted = np.exp(np.minimum(own + steps @ white, 50))
        variances = predicted + LEAST_VARIANCE
        sizes, factors = errors * np.sqrt(2 / variances), steps @ whitening
        losses = np.log(variances) / 2 + (TAIL + 1) * np.log1p(sizes / TAIL)
        slopes = (1 - (TAIL + 1) * sizes / (TAIL + sizes)) / 2 * predicted / variances
        gradient = white @ slopes / len(own) + 2 * RIDGE * whitening @ factors
        return losses.mean() + RIDGE * factors @ factors, gradient

    factors = minimize(loss, np.zeros(len(terms)), jac=True, method="L-BFGS-B").x @ whitening
    variances = np.exp(own + factors @ terms)
    ratios = (errors**2 / variances)[variances > LEAST_VARIANCE]
    factors[0] += np.log(np.quantile(ratios, COVERAGE) / 4)
    return ErrorModel(*map(tuple, factors.round(3).reshape(3, -1).tolist()))


def calibrate_unexplained(mosaics):
    """The share of a channel's own variance that gives these ``(truth, mask)`` their coverage."""

    def excess(share):
        with mock.patch.object(uncertainty, "UNEXPLAINED", share):
            fills = (
                inpaint_nonuniform(*pair, channel_axis=-1, return_std=True) for pair in mosaics
            )
            hits = [
                (abs(x - truth) <= 2 * std)[mask].mean()
                for (x, std), (truth, mask) in zip(fills, mosaics, strict=True)
            ]
        return np.mean(hits) - COVERAGE

    return 0.0 if excess(0) > 0 else round(brentq(excess, 0, 1, xtol=1e-3), 3)
