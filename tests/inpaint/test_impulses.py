import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data
from support.scenes import photograph, psnr

from skinterp import find_impulses, inpaint_nonuniform


def salt_and_pepper(image, share, shape=None):
    rng = np.random.default_rng(0)
    hit, salt = rng.random(shape or image.shape) < share, rng.random(shape or image.shape) < 0.5
    return np.where(hit, salt, image), np.broadcast_to(hit, image.shape)


@pytest.mark.parametrize("share", [0.435, 0.7])
@pytest.mark.parametrize("name", ["camera", "astronaut", "coffee", "page", "moon"])
@pytest.mark.slow
def test_detection_is_within_a_decibel_of_knowing_the_mask(name, share):
    image = photograph(name)
    noisy, hit = salt_and_pepper(image, share, (256, 256, 1) if name == "coffee" else None)
    options = {"channel_axis": -1 if image.ndim == 3 else None}
    blind = inpaint_nonuniform(noisy, find_impulses(noisy, **options), **options)
    assert psnr(image, blind) > psnr(image, inpaint_nonuniform(noisy, hit, **options)) - 1
    assert psnr(image, blind) > psnr(image, np.where(hit, image.mean(), image)) + 1


def test_sparse_noise_is_found():
    image = photograph("camera")
    noisy, hit = salt_and_pepper(image, 0.002)
    found = find_impulses(noisy)
    assert found[np.abs(noisy - image) > 0.25].all()
    assert (found & ~hit).mean() < 0.001


@pytest.mark.parametrize("share", [0, 0.01, 0.435])
def test_real_saturated_areas_are_kept(share):
    image = photograph("camera")
    image[20:80, 30:120], image[150:230, :50] = 1, 0
    noisy, _ = salt_and_pepper(image, share)
    found = find_impulses(noisy)
    for area in np.s_[20:80, 30:120], np.s_[150:230, :50]:
        damaged = (noisy != image)[area]
        assert found[area][~damaged].mean() < 0.002
        assert found[area][damaged].sum() >= 0.99 * damaged.sum()


@pytest.mark.parametrize("name", ["camera", "astronaut", "page", "text", "horse", "checkerboard"])
def test_clean_images_are_left_alone(name):
    image = getattr(data, name)()
    assert find_impulses(image, channel_axis=-1 if image.ndim == 3 else None).mean() < 1e-3


@pytest.mark.parametrize("shape", [(4000,), (100, 100), (20, 24, 22)])
def test_hot_and_dead_pixels_are_found_but_stars_are_not(shape):
    rng = np.random.default_rng(0)
    stars = np.zeros(shape)
    stars[tuple(size // 2 for size in shape)] = 1e6
    image = 1000 + ndimage.gaussian_filter(stars, 1.2) + rng.normal(size=shape)
    faults = [100, 700, 1333, 3000]
    image.flat[faults] += [30, -30, 500, -1000]
    image.flat[5] = np.nan
    assert_array_equal(np.flatnonzero(find_impulses(image)), faults)


def test_constant_images_and_bad_thresholds():
    assert not find_impulses(np.ones((5, 5))).any()
    with pytest.raises(ValueError, match="threshold"):
        find_impulses(np.ones((5, 5)), threshold=0)


def clean_frames():
    rng = np.random.default_rng(0)
    shape = (200, 200)
    for mean in 0.002, 0.05, 0.5, 2, 7:
        yield rng.poisson(mean, shape)
    yield rng.poisson(0.5, shape) * 2.7
    yield rng.normal(size=shape).clip(0)
    yield (rng.random(shape) < 0.02) * rng.uniform(1, 9, shape)
    for share in 0.01, 0.5, 0.99:
        yield rng.random(shape) < share
    glints = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.002), 1)
    yield np.minimum(photograph("gravel", 200) * 0.5 + 5 * glints, 1)


@pytest.mark.parametrize("frame", list(clean_frames()))
def test_counts_dots_and_highlights_are_no_noise_but_hot_pixels_among_them_are(frame):
    assert find_impulses(frame).mean() < 5e-4
    hot, places = frame.astype(float), [505, 20_100, 33_333]
    hot.flat[places] = 50.0 * frame.max()
    found = find_impulses(hot)
    assert found.flat[places].all()
    assert found.mean() < 5e-4


def test_items_are_searched_separately():
    frames = np.array([salt_and_pepper(photograph("camera", 64) * k, 0.05)[0] for k in (1, 0.5)])
    expected = [find_impulses(frame) for frame in frames]
    assert_array_equal(find_impulses(frames.T, axes=(0, 1)).T, expected)


@pytest.mark.parametrize("level", [4000, 0])
@pytest.mark.parametrize("size", [(1, 2), (2, 2), (2, 3), (3, 3)])
def test_hot_and_dead_clusters_are_found(size, level):
    frame, bad = np.random.default_rng(0).normal(1000, 5, (80, 90)), np.zeros((80, 90), bool)
    for top, left in (0, 0), (30, 40), (30, 46), (70, 87):
        bad[top : top + size[0], left : left + size[1]] = True
    assert_array_equal(find_impulses(np.where(bad, level, frame)), bad)


@pytest.mark.parametrize("width", [0.5, 0.8, 1.5])
def test_a_star_between_four_pixels_is_no_cluster(width):
    y, x = np.indices((40, 40)) - 19.5
    star = 1000 + 2e4 * np.exp(-(x**2 + y**2) / (2 * width**2))
    assert not find_impulses(np.random.default_rng(0).normal(star, 5)).any()


def test_the_dots_of_a_text_are_no_clusters():
    page = np.random.default_rng(0).normal(200, 1, (60, 120))
    page[10:40, 10:12] -= 150
    page[38:40, 40:42] -= 150
    page[38:40, 70:72] -= 150
    assert not find_impulses(page).any()
