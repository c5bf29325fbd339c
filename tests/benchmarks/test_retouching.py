"""Small colour photographs: rough masks beside Telea, and the time on one thread and on two."""

import functools

import cv2
import numba
import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic
from support.retouching import crops, opacity, paint
from support.scenes import gap_psnr

from skinterp import grow_mask, inpaint_nonuniform

fill = functools.partial(inpaint_nonuniform, channel_axis=-1)
plate = functools.partial(inpaint_biharmonic, channel_axis=-1)


def telea(photo, mask):
    return cv2.inpaint(photo, mask.view(np.uint8), 3, cv2.INPAINT_TELEA) / 255


REPAIRS = {"adaptive": fill, "scikit-image": plate, "Telea": telea}
# The kind of damage, and the opacity from which it is masked.
ROUGH = {"stamp, exact": ("stamp", 0), "stamp": ("stamp", 0.5), "cracks": ("cracks", 0.5)}


@pytest.mark.parametrize("name", REPAIRS)
@pytest.mark.parametrize("grows", [False, True])
@pytest.mark.parametrize("job", ROUGH)
def test_rough_masks(benchmark, measure, job, grows, name):
    def repair(photo, mask):
        return REPAIRS[name](photo, grow_mask(photo, mask, channel_axis=-1) if grows else mask)

    kind, least = ROUGH[job]
    cases = [(photo, opacity(kind, rng)) for photo, rng in crops(3)]
    inputs = [(paint(photo, alpha), alpha > least) for photo, alpha in cases]
    row = f"{job}, grown" if grows else job
    results = measure("rough", row, name, lambda: [repair(*pair) for pair in inputs])
    scores = [
        gap_psnr(photo / 255, result, ndimage.binary_dilation(alpha > 0.5, iterations=4))
        for (photo, alpha), result in zip(cases, results, strict=True)
    ]
    benchmark.extra_info["psnr"] = np.mean(scores)
    assert min(scores) > 0


@pytest.mark.parametrize("name", ["scikit-image", "one thread", "two threads"])
@pytest.mark.parametrize("number", range(15))
@pytest.mark.parametrize("kind", ["stamp", "cracks", "discs"])
def test_small_jobs(measure, kind, number, name):
    photo, rng = list(crops(3))[number]
    call = functools.partial(
        plate if name == "scikit-image" else fill, photo, opacity(kind, rng) > 0
    )
    threads = numba.get_num_threads()
    numba.set_num_threads(min(1 + (name == "two threads"), threads))
    try:
        assert np.isfinite(measure("small", f"{kind}, {number}", name, call)).all()
    finally:
        numba.set_num_threads(threads)
