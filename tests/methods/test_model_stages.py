"""Each stage and threshold of the global models earns its place on some kind of data."""

import pytest
from support.model_cases import SWITCHES, list_cases, switched_off

# For each part: a case that needs it, and the dB that this loses at least without it.
NEEDS = {
    "_methods.stacks:_WORTHWHILE": ("nearly blind dates", 2),
    "_methods.stacks:_MISSED_SHARE": ("half weather, 48% cloud", 0.2),
    "_methods.stacks:_ALIKE": ("specks", 6),
    "_methods.stacks:_CLOUDY": ("weather, 10% cloud", 2),
    "_methods.stacks:_LEAST_KNOWN": ("nearly blind dates", 6),
    "_methods.stacks:_FURTHEST": ("cosmic rays", 10),
    "_methods.stacks:_FADED": ("hazy, 10% cloud", 1),
    "_methods.stacks:_MOMENTUM": ("small dates", 1),
    "_methods.stacks:_RANK_ROUNDS": ("seasons, 48% cloud", 0.5),
    "_methods.patterns.model:_HOLE_SHARES": ("half a wave, blocks", 5),
    "_methods.patterns.model:_HOPES": ("rings, blocks", 1.5),
    "_methods.patterns.model:_OUTLYING": ("wave and stars, scratches", 1.5),
    "_methods.patterns.model:_DECISIVE": ("label on a wave, disc", 7),
    "_methods.patterns.spectrum:_PURE": ("half a wave, blocks", 1),
    "_methods.patterns.spectrum:_SLOWEST": ("half a wave, disc", 2.5),
    "_methods.patterns.spectrum:_LEAST_TREND": ("slow wave, disc", 0.15),
    "_scattered.surface:THREE_HALVES": ("cliff, graded mesh", 0.3),
    "_scattered.surface:_SKEWED": ("peaks, wells", 3),
    "_methods.matern.likelihood:_NOISE_COST": ("peaks, 25 points, seed 2", 0.6),
    "_methods.matern.likelihood:_SHAPE_COST": ("ridge, 12 points, seed 0", 2),
    "_methods.matern.likelihood:_SMOOTHNESS_COST": ("peaks, 60 points, seed 3", 0.25),
    "_methods.matern.likelihood:_SPACE_COST": ("thermocline, wells", 2),
    "_methods.matern.covariance:_ALIKE": ("ridge, 60 points, seed 3", 0.8),
}


@pytest.mark.slow
@pytest.mark.parametrize(("group", "part"), [(g, part) for g in SWITCHES for part in SWITCHES[g]])
def test_the_fill_is_worse_without_it(group, part):
    case, least_loss = NEEDS[part]
    error = list_cases(group)[case]()
    with switched_off(group, part):
        assert list_cases(group)[case]() > error + least_loss
