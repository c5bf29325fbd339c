import cv2
import numpy as np
import pytest
from skimage import data
from support.scenes import make_mask

from skinterp import inpaint_nonuniform


def smoother(depth, photo):
    """OpenCV's fast global smoother, on the known values over that on their weights."""
    smooth = cv2.ximgproc.createFastGlobalSmootherFilter(photo, 30, 8).filter
    sums, weights = (smooth(x.astype("f4")) for x in (np.nan_to_num(depth), np.isfinite(depth)))
    return sums / np.maximum(weights, 1e-30)


FILLS = {
    "with the guide": lambda depth, photo: inpaint_nonuniform(depth, guide=photo),
    "without": lambda depth, _: inpaint_nonuniform(depth),
    "OpenCV": smoother,
}


@pytest.mark.parametrize("name", FILLS)
@pytest.mark.parametrize(("kind", "tiles"), [("random95", 1), ("blocks", 1), ("random95", 6)])
def test_guided(benchmark, measure, kind, tiles, name):
    photo, _, truth = (np.concatenate([x] * tiles) for x in data.stereo_motorcycle())
    truth = np.where(np.isfinite(truth), truth, np.nan)
    mask = make_mask(kind, truth.shape) & ~np.isnan(truth)
    depth, label = np.where(mask, np.nan, truth), f"{kind}, {truth.size / 1e6:.1f} megapixels"
    errors = abs(measure("guided", label, name, lambda: FILLS[name](depth, photo)) - truth)[mask]
    benchmark.extra_info.update(mean=float(errors.mean()), median=float(np.median(errors)))
    assert errors.mean() < np.nanstd(truth) / 5
