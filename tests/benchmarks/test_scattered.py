"""Samples off the grid, beside SciPy and PyKrige."""

import functools

import numpy as np
import pytest
from matplotlib.cbook import get_sample_data
from pykrige import OrdinaryKriging
from scipy import interpolate, ndimage
from skimage import data
from support.layouts import even, mesh, thermocline

from skinterp import griddata

TOOLS = {
    "skinterp": griddata,
    "linear": interpolate.griddata,
    "cubic": functools.partial(interpolate.griddata, method="cubic"),
    "thin plate": lambda points, values, xi: interpolate.RBFInterpolator(points, values, 32)(xi),
}


def terrain():
    return 1.0 * get_sample_data("jacksboro_fault_dem.npz")["elevation"][:256, :256]


def at_random(count, side):
    return np.random.default_rng(0).uniform(0, side - 1, (count, 2))


def along_tracks():
    along, across = np.meshgrid(np.linspace(0, 255, 500), np.linspace(2, 253, 50))
    return np.column_stack([(across + 2 * np.sin(along / 15 + across / 9)).ravel(), along.ravel()])


# What makes the truth and the points, and how many of the tools take little enough time.
CASES = {
    "photograph, 20,000": (lambda: (data.camera()[:256, 128:384] / 255, at_random(20_000, 256)), 4),
    "terrain, 10,000": (lambda: (terrain(), at_random(10_000, 256)), 4),
    "terrain, 25,000 on tracks": (lambda: (terrain(), along_tracks()), 4),
    "photograph, 300,000": (
        lambda: (np.tile(data.camera() / 255, (2, 2)), at_random(300_000, 1024)),
        3,
    ),
    "photograph, 3,000,000": (
        lambda: (np.tile(data.camera() / 255, (6, 6)), at_random(3 * 10**6, 3072)),
        1,
    ),
}
CELLS = [(case, name) for case, (_, count) in CASES.items() for name in list(TOOLS)[:count]]


@pytest.mark.parametrize(("case", "name"), CELLS)
def test_scattered(benchmark, measure, case, name):
    image, points = CASES[case][0]()
    values = ndimage.map_coordinates(image, points.T, mode="mirror")
    targets = np.argwhere(np.pad(np.ones(np.subtract(image.shape, 12), bool), 6))
    griddata(points[:999], values[:999], targets[:9])  # compiled before its memory counts
    result = measure("scattered", case, name, lambda: TOOLS[name](points, values, targets))
    score = 20 * np.log10(np.ptp(image) / np.std(result - image[tuple(targets.T)]))
    benchmark.extra_info["psnr"] = score
    assert score > 15


def ordinary_kriging(points, values, targets):
    return OrdinaryKriging(*points.T, values).execute("points", *targets.T)[0]


def casts():
    points, targets = mesh(even(12), even(120)), mesh(even(100), even(100))
    return points * [2e5, 300], thermocline(points), targets * [2e5, 300], thermocline(targets)


def stations(steps):
    """On terrain that drifts past them. The corners are among them, for SciPy's sake."""
    points = np.vstack([at_random(196, 150), mesh([0, 149], [0, 149])])
    targets = mesh(np.arange(0, 150, 1.5), np.arange(0, 149, 1.5))[: 99 * 100]
    values, truth = (
        np.transpose([ndimage.map_coordinates(terrain(), p.T + step) for step in range(steps)])
        for p in (points, targets)
    )
    return points, values.squeeze(), targets, truth.squeeze()


FEW = {
    "12 casts of 120 readings": casts,
    "terrain, 200 stations": functools.partial(stations, 1),
    "the same, 100 time steps": functools.partial(stations, 100),
}
FEW_TOOLS = TOOLS | {"PyKrige": ordinary_kriging}
FEW_CELLS = [
    (case, name)
    for case in FEW
    for name in ("skinterp", "linear", "cubic", "PyKrige")
    if name != "PyKrige" or "steps" not in case
]


@pytest.mark.parametrize(("case", "name"), FEW_CELLS)
def test_few_samples(benchmark, measure, case, name):
    points, values, targets, truth = FEW[case]()
    result = measure("stations", case, name, lambda: FEW_TOOLS[name](points, values, targets))
    score = 20 * np.log10(np.ptp(truth) / np.nanstd(result - truth))
    benchmark.extra_info["psnr"] = score
    assert score > 0
