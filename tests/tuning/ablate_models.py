"""Print what each stage and threshold of the global models is worth: the dB lost without it.

    python tests/tuning/ablate_models.py [stacks] [patterns] [scattered] [--only WORD]

Each row gives the mean over all cases, the cases that lose and gain the most, and the time without
it over the time with it. What is worth under 0.1 dB in every case, and saves no time, can go.
"""

import argparse
import pkgutil
import sys
import time
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from scipy import ndimage
from support import layouts
from support.damage import refill
from support.scenes import disc, make_mask, photograph, smooth_field, star_field
from support.stacks import clouds, seasons

from skinterp import griddata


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
        "brick": photograph("brick", 160),
        "text": photograph("text", 160),
    }
    masks = {kind: make_mask(kind, x.shape) for kind in ("scratches", "blocks")}
    masks |= {"disc": disc(x.shape, (80, 80), 24), "half": x > 70}
    for name, image in images.items():
        for kind, mask in masks.items():
            yield f"{name}, {kind}", image, image, mask


def fill_cases(cases):
    for name, image, truth, mask in cases():
        yield name, (refill(image, mask) - truth)[mask]


def fill_surveys():
    terrain = smooth_field((200, 200), 12) + 0.15 * smooth_field((200, 200), 2, 1)
    functions = {
        "thermocline": layouts.thermocline,
        "ridge": layouts.ridge,
        "terrain": lambda p: ndimage.map_coordinates(terrain, 199 * p[:, -2:].T, order=1),
        "peaks": lambda p: np.exp(2 * functions["terrain"](p) / terrain.std()),
        "cliff": lambda p: p[:, 0] + (p[:, -1] > 0.3 + 0.4 * p[:, 0]),
    }
    for name, function in functions.items():
        for layout in layouts.LAYOUTS:
            points, values, targets, truth = layouts.survey(layout, function)
            yield f"{name}, {layout}", griddata(points, values, targets) - truth
        for count, noise, seed in (12, 0, 0), (25, 0, 1), (25, 0, 2), (60, 1e-3, 3), (800, 0.05, 4):
            rng = np.random.default_rng(seed)
            points, targets = rng.random((count, 2)), rng.uniform(0.1, 0.9, (500, 2))
            values = rng.normal(function(points), noise)
            yield (
                f"{name}, {count} points, seed {seed}",
                griddata(points, values, targets) - function(targets),
            )


# For each group: what fills its cases, and the value that switches each part off.
GROUPS = {
    "stacks": (
        lambda: fill_cases(stack_cases),
        {
            "_methods.stacks.model:_WORTHWHILE": 0,
            "_methods.stacks.model:_MISSED_SHARE": 1,
            "_methods.stacks.model:_LEAST_LEFT": 0,
            "_methods.stacks.layout:_ALIKE": 2,
            "_methods.stacks.layout:_CLOUDY": np.inf,
            "_methods.stacks.fill:_LEAST_KNOWN": 1,
            "_methods.stacks.fill:_FURTHEST": np.inf,
            "_methods.stacks.fill:_CONTEXT": 0,
            "_methods.stacks.fill:_FADED": 1,
            "_methods.stacks.gaussian:_MOMENTUM": 0,
            "_methods.stacks.gaussian:_RANK_ROUNDS": 0,
        },
    ),
    "patterns": (
        lambda: fill_cases(pattern_cases),
        {
            "_methods.patterns.model:_LEAST_LEFT": 0,
            "_methods.patterns.model:_DECISIVE": (0, 1),
            "_methods.patterns.model:_DECISIVE_ON_RIM": (-2, -1),
            "_methods.patterns.model:tame_outliers": lambda plane, _: plane,
            "_methods.patterns.neighbourhoods:_LEAST_KNOWN": 0,
        },
    ),
    "scattered": (
        fill_surveys,
        {
            "_scattered.surface:THREE_HALVES": 99,  # the rough rival
            "_scattered.surface:_SKEWED": 0,
            "_scattered.surface:_FEWEST_FOR_WINDOWS": 10**9,
            "_methods.matern.search:_NOISE_COST": 0,
            "_methods.matern.search:_SHAPE_COST": 0,
            "_methods.matern.search:_SMOOTHNESS_COST": 0,
            "_methods.matern.search:_SPACE_COST": 0,
            "_methods.matern.search:_HOPELESS": np.inf,
            "_methods.matern.likelihood:_MOST_VARIANCE": np.inf,
            "_methods.matern.charts:_ALIKE": 0,
        },
    ),
}


def measure(fill):
    """The error of each case in dB, and the processor time."""
    start = time.process_time()
    errors = {name: 10 * np.log10(np.mean(errors**2) + 1e-12) for name, errors in fill()}
    return errors, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    for fill, switches in map(GROUPS.get, options.groups):
        measure(fill)  # compiles the kernels
        whole, seconds = measure(fill)
        for name in (name for name in switches if options.only in name):
            module, attribute = name.split(":")
            with mock.patch.object(
                pkgutil.resolve_name(f"skinterp.{module}"), attribute, switches[name]
            ):
                errors, own_seconds = measure(fill)
            worth = sorted((errors[case] - whole[case], case) for case in whole)
            most, least = (f"{loss:6.2f} {case:30}" for loss, case in (worth[-1], worth[0]))
            mean = np.mean([loss for loss, _ in worth])
            print(
                f"{name:48}{mean:6.2f}  most {most} least {least} time {own_seconds / seconds:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
