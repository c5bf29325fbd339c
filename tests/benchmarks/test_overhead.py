"""Small arrays, light damage and many series, where a call's overhead counts most."""

import numpy as np
import pytest
import xarray
from skimage import data
from skimage.restoration import inpaint_biharmonic
from support.damage import wipe
from support.scenes import make_mask, photograph

from skinterp import fill_gaps, inpaint_nonuniform

EVEN = np.arange(0.0, 365, 8)
UNEVEN = np.sort(np.random.default_rng(0).choice(np.arange(0.0, 365, 5), 46, replace=False))


def is_accurate(truth, result, mask):
    """Whether the gaps are off by under a third of what the mean would be."""
    return np.abs(result - truth)[mask].mean() < np.abs(truth.mean() - truth)[mask].mean() / 3


@pytest.mark.parametrize("name", ["skinterp", "peer"])
@pytest.mark.parametrize(("side", "kind"), [(32, "random1"), (64, "random10"), (256, "random1")])
def test_small_image(measure, side, kind, name):
    image, mask = photograph("camera", side), make_mask(kind, (side, side))
    fill = inpaint_nonuniform if name == "skinterp" else inpaint_biharmonic
    row = f"{side} x {side}, {kind}"
    damaged = wipe(image, mask)
    result = measure("overhead", row, name, lambda: fill(damaged, mask), name="scikit-image")
    assert is_accurate(image, result, mask)


@pytest.mark.parametrize("name", ["skinterp", "peer"])
@pytest.mark.parametrize(("side", "kind"), [(2048, "random0.1"), (2048, "random1")])
def test_light_damage(measure, side, kind, name):
    image, mask = np.tile(data.camera() / 255, (side // 512,) * 2), make_mask(kind, (side, side))
    fill = inpaint_nonuniform if name == "skinterp" else inpaint_biharmonic
    row = f"{side} x {side}, {kind}"
    damaged = wipe(image, mask)
    result = measure("overhead", row, name, lambda: fill(damaged, mask), name="scikit-image")
    assert is_accurate(image, result, mask)


@pytest.mark.parametrize("name", ["skinterp", "peer"])
def test_a_camera_with_bad_pixels(measure, name):
    scene = np.tile(data.camera(), (3, 3)) / np.float32(255)
    frames = np.array([scene[shift : shift + 1024, shift : shift + 1024] for shift in range(100)])
    mask = make_mask("random0.5", frames.shape[1:])
    mask[:, 300] = True
    truth, frames = frames[-1], wipe(frames, mask)
    calls = {
        "skinterp": lambda: inpaint_nonuniform(frames, mask, axes=(1, 2)),
        "peer": lambda: [inpaint_biharmonic(frame, mask) for frame in frames],
    }
    row = "100 x 1024 x 1024, one mask: random0.5 and a column"
    result = measure("overhead", row, name, calls[name], name="scikit-image")
    assert is_accurate(truth, result[-1], mask)


@pytest.mark.parametrize("name", ["skinterp", "peer"])
def test_many_small_images(measure, name):
    truth = data.lfw_subset()
    masks = make_mask("random10", truth.shape)
    faces = wipe(truth, masks)
    calls = {
        "skinterp": lambda: inpaint_nonuniform(faces, masks, axes=(1, 2)),
        "peer": lambda: list(map(inpaint_biharmonic, faces, masks)),
    }
    result = measure("overhead", "200 x 25 x 25, random10", name, calls[name], name="scikit-image")
    assert is_accurate(truth, np.array(result), masks)


@pytest.mark.parametrize("name", ["skinterp", "peer"])
@pytest.mark.parametrize("dates", ["even", "uneven"])
@pytest.mark.parametrize("pixels", [(4000,), (1000, 1000)])
def test_a_season_with_clouds(measure, pixels, dates, name):
    rng, days = np.random.default_rng(0), EVEN if dates == "even" else UNEVEN
    truth = np.exp(-((np.subtract.outer(days, rng.uniform(150, 220, pixels)) / 45) ** 2))
    cube = rng.normal(truth, 0.05)
    cube[1:-1][make_mask("random35", cube[1:-1].shape)] = np.nan
    field = xarray.DataArray(cube, {"day": days}, ("day", "y", "x")[: cube.ndim])

    def fill():
        if name == "peer":
            return field.interpolate_na("day").data
        return fill_gaps(field, "day").data

    row = f"{' x '.join(map(str, cube.shape))}, {dates} dates"
    assert np.std(measure("overhead", row, name, fill, name="xarray") - truth) < 0.06
