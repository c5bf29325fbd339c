"""Object removal: how near the truth a fill is, and whether it has as much fine detail."""

import functools

import cv2
import numpy as np
import patchmatch
import pytest
from scipy import ndimage
from skimage import color, img_as_ubyte
from support.scenes import PHOTOGRAPHS, disc, gap_psnr, photograph

from skinterp import inpaint_nonuniform


def pypatchmatch(image, mask):
    return patchmatch.inpaint(image, mask.view(np.uint8), patch_size=3) / 255


def shiftmap(image, mask):
    result = np.empty_like(image)
    lab = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
    cv2.xphoto.inpaint(lab, (~mask).view(np.uint8), result, cv2.xphoto.INPAINT_SHIFTMAP)
    return cv2.cvtColor(result, cv2.COLOR_Lab2RGB) / 255


REMOVERS = {
    '"exemplar"': functools.partial(inpaint_nonuniform, method="exemplar", channel_axis=-1),
    '"adaptive"': functools.partial(inpaint_nonuniform, channel_axis=-1),
    "PyPatchMatch": pypatchmatch,
    "SHIFTMAP": shiftmap,
}


def detail_in_decibels(image, mask):
    grey = color.rgb2gray(image)
    inside = ndimage.minimum_filter(mask, 9)
    return 20 * np.log10(np.std((grey - ndimage.uniform_filter(grey, 5))[inside]))


@pytest.mark.parametrize("name", REMOVERS)
def test_removal(benchmark, measure, name):
    truths = [np.atleast_3d(photograph(sample)) * np.ones(3) for sample in PHOTOGRAPHS] * 3
    places = np.random.default_rng(0).uniform(0.25, 0.75, (len(truths), 2))
    masks = [disc(t.shape[:2], p * t.shape[:2], 30) for t, p in zip(truths, places, strict=True)]
    inputs = [img_as_ubyte(t * ~m[..., np.newaxis]) for t, m in zip(truths, masks, strict=True)]
    results = measure("removal", "discs", name, lambda: list(map(REMOVERS[name], inputs, masks)))
    scores = list(map(gap_psnr, truths, results, masks))
    ours, true = (list(map(detail_in_decibels, images, masks)) for images in (results, truths))
    benchmark.extra_info.update(psnr=scores, detail=np.abs(np.subtract(ours, true)).tolist())
    assert min(scores) > 5
