"""Whole jobs, each beside the tools that people use for it today."""

import functools

import cv2
import numpy as np
import patchmatch
import pytest
from scipy import ndimage
from scipy.interpolate import CubicSpline, PchipInterpolator
from skimage import data, draw
from support.contenders import CONTENDERS
from support.records import dropouts, seasons, voice
from support.scenes import disc, gap_psnr, make_mask, smooth_field

from skinterp import inpaint_nonuniform


def along_time(interpolator):
    return lambda y, mask: interpolator(np.flatnonzero(~mask), y[~mask])(np.arange(len(y)))


def shiftmap(image, mask):
    result = np.empty_like(image)
    lab = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
    cv2.xphoto.inpaint(lab, (~mask).view(np.uint8), result, cv2.xphoto.INPAINT_SHIFTMAP)
    return cv2.cvtColor(result, cv2.COLOR_Lab2RGB) / 255


def scratched():
    image = np.tile(data.astronaut(), (6, 8, 1))
    line = np.zeros(image.shape[:2], bool)
    line[draw.line(300, 400, 900, 1500)] = True
    return image, ndimage.maximum_filter(line, 3)


def grains(kind):
    field = smooth_field((96, 96, 96), 3.5)
    volume = 1 / (1 + np.exp(-8 * (field - field.mean()) / field.std()))
    slices = np.indices(volume.shape)[0] % 6 == 3
    return volume, slices if kind == "slices" else make_mask(kind, volume.shape)


SIGNALS = {
    "skinterp": inpaint_nonuniform,
    "np.interp": along_time(lambda t, y: functools.partial(np.interp, xp=t, fp=y)),
    "PchipInterpolator": along_time(PchipInterpolator),
    "CubicSpline": along_time(CubicSpline),
}
VOLUMES = {"skinterp": inpaint_nonuniform, 'method="biharmonic"': CONTENDERS["biharmonic"]}
REMOVERS = {
    'method="exemplar"': functools.partial(inpaint_nonuniform, method="exemplar", channel_axis=-1),
    "PyPatchMatch": lambda image, mask: (
        patchmatch.inpaint(image, mask.view("u1"), patch_size=3) / 255
    ),
    "SHIFTMAP": shiftmap,
}
# For each job, what makes its truth and mask, and who does it.
JOBS = {
    "voice, 1e6 samples, random10": (
        lambda: (voice(10**6), make_mask("random10", (10**6,))),
        SIGNALS,
    ),
    "voice, dropouts of 100": (lambda: (voice(16_000), dropouts(16_000, 100)), SIGNALS),
    "seasons, dropouts of 20": (lambda: (seasons(2600) / 100, dropouts(2600, 20)), SIGNALS),
    "volume, random50": (lambda: grains("random50"), VOLUMES),
    "volume, every sixth slice": (lambda: grains("slices"), VOLUMES),
    "scratch in 12 megapixels": (
        scratched,
        {"skinterp": CONTENDERS["adaptive"], "Telea": CONTENDERS["Telea"]},
    ),
    "removal, 100 pixels wide": (
        lambda: (data.chelsea(), disc((300, 451), (200, 110), 50)),
        REMOVERS,
    ),
}


@pytest.mark.parametrize(("job", "name"), [(job, name) for job in JOBS for name in JOBS[job][1]])
def test_job(benchmark, measure, job, name):
    make, tools = JOBS[job]
    truth, mask = make()
    damaged = truth.copy()
    damaged[mask] = 0
    tools[name](damaged, mask)  # compiles
    result = measure("jobs", job, name, lambda: tools[name](damaged, mask))
    score = gap_psnr(truth / 255 if truth.dtype == np.uint8 else truth, result, mask)
    benchmark.extra_info["psnr"] = score
    assert score > -10
