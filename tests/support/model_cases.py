"""Cases on which the stages of the global models are judged, and how to switch one off."""

import functools
import pkgutil
from unittest import mock

import numpy as np
from scipy import ndimage

from skinterp import griddata

from . import layouts
from .damage import refill
from .scenes import disc, make_mask, photograph, smooth_field, star_field
from .stacks import clouds, seasons


def stack_cases():
    rng = np.random.default_rng(0)
    stack = seasons(24, 64)
    haze = ndimage.gaussian_filter(rng.normal(size=stack.shape), (0, 8, 8))
    rays = 30 * rng.lognormal(size=stack.shape) * (rng.random(stack.shape) < 0.003)
    weather = ndimage.gaussian_filter(rng.normal(size=stack.shape), (1, 3, 3))
    video = np.array([photograph("camera")[k : k + 64, 90:154] for k in range(16)])
    stacks = {"seasons": stack, "hazy": stack + 3 * haze, "weather": weather, "video": video}
    stacks |= {"few dates": seasons(5, 64), "half weather": stack + 5 * weather}
    for name, truth in stacks.items():
        for share in 0.1, 0.48:
            yield f"{name}, {share:.0%} cloud", truth, truth, clouds(truth.shape, share)
    yield "specks", stack, stack, rng.random(stack.shape) < 0.3
    yield "cosmic rays", stack + rays, stack, clouds(stack.shape)
    yield "small dates", *[seasons(100, 12)] * 2, np.resize(clouds((37, 12, 12)), (100, 12, 12))
    mask = clouds(stack.shape)
    mask[[4, 9]] = rng.random((2, 64, 64)) > 0.001
    yield "nearly blind dates", stack, stack, mask


def pattern_cases():
    y, x = np.indices((160, 160))
    noise = np.random.default_rng(0).normal(0, 0.02, x.shape)
    wave, tiles = np.sin(0.6 * x + 0.35 * y), (x // 9 + y // 9) % 2
    images = {
        "wave": wave + noise,
        "tiles": tiles + noise,
        "rings": np.cos(np.hypot(x - 50, y - 90) / 3) + noise,
        "half a wave": wave * (x < 80) + noise,
        "wave and stars": wave
        + 30 * star_field(x.shape, 10, 1.2) / star_field(x.shape, 10, 1.2).max(),
        "label": np.where(disc(x.shape, (80, 80), 27), 0.9, tiles) + noise,
        "label on a wave": np.where(disc(x.shape, (80, 80), 27), 0.9, wave) + noise,
        "wave on a slope": wave + x / 9 + noise,
        "slow wave": np.sin((x + y / 2) / 6) + noise,
        "brick": photograph("brick", 160),
        "text": photograph("text", 160),
    }
    masks = {kind: make_mask(kind, x.shape) for kind in ("scratches", "blocks")}
    masks |= {"disc": disc(x.shape, (80, 80), 24), "half": x > 70}
    for name, image in images.items():
        for kind, mask in masks.items():
            yield f"{name}, {kind}", image, image, mask


def survey_cases():
    terrain = smooth_field((200, 200), 12) + 0.15 * smooth_field((200, 200), 2, 1)
    functions = {
        "thermocline": layouts.thermocline,
        "ridge": layouts.ridge,
        "terrain": lambda p: ndimage.map_coordinates(terrain, 199 * p[:, -2:].T, order=1),
        "peaks": lambda p: np.exp(2 * functions["terrain"](p) / terrain.std()),
        "cliff": lambda p: p[:, 0] + (p[:, -1] > 0.3 + 0.4 * p[:, 0]),
    }
    sizes = (12, 0, 0), (25, 0, 1), (25, 0, 2), (60, 1e-3, 3), (800, 0.05, 4), (11_000, 0.01, 5)
    for name, function in functions.items():
        for layout in layouts.LAYOUTS:
            yield f"{name}, {layout}", *layouts.survey(layout, function)
        for count, noise, seed in sizes:
            rng = np.random.default_rng(seed)
            points, targets = rng.random((count, 2)), rng.uniform(0.1, 0.9, (500, 2))
            values = rng.normal(function(points), noise)
            yield f"{name}, {count} points, seed {seed}", points, values, targets, function(targets)


def _fill(image, truth, mask):
    return _decibels((refill(image, mask) - truth)[mask])


def _interpolate(points, values, targets, truth):
    return _decibels(griddata(points, values, targets) - truth)


def _decibels(errors):
    return 10 * np.log10(np.mean(errors**2) + 1e-12)


@functools.cache
def list_cases(group):
    """By name, a function that gives the error in dB."""
    cases = {"stacks": stack_cases, "patterns": pattern_cases, "scattered": survey_cases}[group]
    run = _interpolate if group == "scattered" else _fill
    return {name: functools.partial(run, *arguments) for name, *arguments in cases()}


# By group: each part, and the value that switches it off.
SWITCHES = {
    "stacks": {
        "_methods.stacks:_WORTHWHILE": 0,
        "_methods.stacks:_MISSED_SHARE": 1,
        "_methods.stacks:_ALIKE": 2,
        "_methods.stacks:_CLOUDY": np.inf,
        "_methods.stacks:_LEAST_KNOWN": 1,
        "_methods.stacks:_FURTHEST": np.inf,
        "_methods.stacks:_FADED": 1,
        "_methods.stacks:_MOMENTUM": 0,
        "_methods.stacks:_RANK_ROUNDS": 0,
    },
    "patterns": {
        "_methods.patterns.model:_HOLE_SHARES": (0.3, 0.75, 1.2, 1.2, 1.2),  # for sharp spectra
        "_methods.patterns.model:_HOPES": (0, 0, 0, 0),
        "_methods.patterns.model:_OUTLYING": 1e30,
        "_methods.patterns.model:_DECISIVE": (-9, -8),
        "_methods.patterns.spectrum:_PURE": 1e-30,
        "_methods.patterns.spectrum:_SLOWEST": 1,
        "_methods.patterns.spectrum:_LEAST_TREND": 1e-30,
    },
    "scattered": {
        "_scattered.surface:THREE_HALVES": 99,  # the rough rival
        "_scattered.surface:_SKEWED": 0,
        "_methods.matern.likelihood:_NOISE_COST": 0,
        "_methods.matern.likelihood:_SHAPE_COST": 0,
        "_methods.matern.likelihood:_SMOOTHNESS_COST": 0,
        "_methods.matern.likelihood:_SPACE_COST": 0,
        "_methods.matern.covariance:_ALIKE": 0,
    },
}


def switched_off(group, part):
    module, attribute = part.split(":")
    owner = pkgutil.resolve_name(f"skinterp.{module}")
    return mock.patch.object(owner, attribute, SWITCHES[group][part])
