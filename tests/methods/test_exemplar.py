import dask.array as da
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from support.damage import refill
from support.scenes import disc, make_mask, photograph

from skinterp import inpaint_nonuniform
from skinterp._methods import exemplar

SHAPE = (160, 160)
Y, X = np.indices(SHAPE)
HOLE, IMAGE = disc(SHAPE, (80, 75), 28), photograph("grass", 160)


def remove(image, mask=HOLE, **options):
    return refill(image, mask, "exemplar", **options)


def grain(image, mask):
    return np.std((image - ndimage.gaussian_filter(image, 1.5))[mask])


@pytest.mark.parametrize("mask", [HOLE, X + Y < 60, (X > 135) & (Y > 50)])
@pytest.mark.parametrize("name", ["grass", "gravel"])
def test_grain_matches_the_surroundings(name, mask):
    image = photograph(name, 160)
    assert grain(remove(image, mask), mask) == pytest.approx(grain(image, mask), rel=0.25)


def test_noise_on_a_ramp_leaves_no_step_at_the_rim():
    ramp = X / 10 + Y / 20
    rest = remove(ramp + np.random.default_rng(0).normal(size=SHAPE)) - ramp
    assert rest[HOLE].std() == pytest.approx(1, abs=0.15)
    assert np.abs(ndimage.gaussian_filter(rest, 3))[ndimage.binary_dilation(HOLE)].max() < 0.6


@pytest.mark.parametrize(
    "image", [(X // 8 + Y // 8) % 2, np.sin(X / 2 + Y / 3), np.abs(Y - 80) < 2, X > Y], ids=range(4)
)
def test_patterns_and_lines_carry_on(image):
    assert np.abs(remove(1.0 * image) - image)[HOLE].mean() < 0.05


@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_a_thin_line_on_a_quiet_background_keeps_its_brightness(noise):
    line = (np.abs(Y - 79.5) < 1) + np.random.default_rng(0).normal(0, noise, SHAPE)
    assert remove(line)[79:81][HOLE[79:81]].mean() > 0.7


@pytest.mark.parametrize("mask", [X // 6 == 9, abs(X - Y) < 4, Y < 5, make_mask("random30", SHAPE)])
@pytest.mark.parametrize("size", [0, 0.8])
def test_thin_gaps_get_the_grain_of_their_surroundings(size, mask):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), size)
    image = np.sin(X / 30) + 0.05 * noise / noise.std()
    assert grain(remove(image, mask), mask) == pytest.approx(grain(image, mask), rel=0.25)


@pytest.mark.parametrize("image", [np.sin(X / 9) * Y / 160, 1.0 * HOLE, 1.0 * (X > Y)])
def test_a_clean_picture_stays_clean(image):
    mask = make_mask("scratches", SHAPE)
    assert abs(remove(image, mask) - refill(image, mask)).max() < 0.04


def test_the_grain_of_a_grey_scan_is_grey():
    image = np.dstack([IMAGE] * 3) * [1, 0.9, 0.7]
    result = remove(image, X // 6 == 9, channel_axis=-1, clip=False)
    assert_allclose(result[..., 2], 0.7 * result[..., 0], atol=1e-3)


@pytest.mark.parametrize("size", [1, 7, 160])
def test_with_too_few_patches_a_hole_gets_no_more_than_grain(size):
    image, mask = IMAGE[:size], (HOLE | make_mask("random40", SHAPE))[:size]
    added = remove(image, mask) - refill(image, mask)
    assert abs(ndimage.gaussian_filter(added, 3)).max() < 0.04


@pytest.mark.parametrize("size", [1, 3])
def test_a_speck_on_the_rim_does_not_tint_the_hole(size):
    image = np.random.default_rng(0).normal([0.3, 0.5, 0.8], 0.01, (*SHAPE, 3))
    image[80 : 80 + size, 103 : 103 + size] = 1, 0, 0
    tints = ndimage.gaussian_filter(remove(image, channel_axis=-1) - [0.3, 0.5, 0.8], (2, 2, 0))
    assert abs(tints[HOLE & (X < 95)]).max() < 0.01


@pytest.mark.parametrize("mask", [HOLE, (abs(Y - 80) < 20) & (abs(X - 80) < 40)])
def test_a_hole_with_a_white_rim_gets_no_text(mask):
    page = np.where(ndimage.maximum_filter(mask, 3), 1, photograph("page", 160))
    assert_allclose(remove(page, mask)[mask], 1, atol=0.01)


def test_the_same_on_every_run_and_thread_count_whatever_lies_under_the_mask():
    threads, expected = numba.get_num_threads(), remove(IMAGE)
    numba.set_num_threads(1)
    try:
        assert_array_equal(inpaint_nonuniform(IMAGE, HOLE, "exemplar"), expected)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "?"])
@pytest.mark.parametrize("channels", [1, 2, 5])
def test_any_dtype_and_number_of_channels(channels, dtype):
    image = np.dstack([np.roll(IMAGE * 200 // 20 % 7 * 9, c, 0) for c in range(channels)]).astype(
        dtype
    )
    result = remove(image, channel_axis=-1, preserve_range=True)
    assert_array_equal(result[~HOLE], image[~HOLE])
    assert image.min() <= result.min() <= result.max() <= image.max()
    assert result[HOLE].std() > 0.6 * image[HOLE].std()


def test_units_constants_and_far_values():
    assert_allclose(remove(np.full(SHAPE, 0.3), clip=False), 0.3)
    image = 250 + 1e-6 * IMAGE
    image[0, 0] = -3.4e38
    result = (remove(image, clip=False) - 250) * 1e6
    assert grain(result[20:], HOLE[20:]) == pytest.approx(grain(IMAGE, HOLE), rel=0.25)


def test_axes_max_gap_and_nodata():
    stack = np.array([IMAGE, IMAGE.T])
    assert_array_equal(remove(stack, axes=(1, 2))[1], remove(IMAGE.T))
    lazily = remove(da.from_array(stack, (1, -1, -1)), axes=(1, 2))
    assert_array_equal(lazily, remove(stack, axes=(1, 2)))
    sea = X > 95
    for result in (
        remove(IMAGE, HOLE | sea, max_gap=60),
        remove(np.where(sea, np.nan, IMAGE), HOLE & ~sea),
    ):
        assert np.isnan(result[sea]).all()
        assert result[HOLE & (X < 70)].std() > 0.7 * IMAGE.std()


def test_the_work_follows_the_hole(monkeypatch):
    sizes, run = [], exemplar.synthesise
    monkeypatch.setattr(exemplar, "synthesise", lambda *a: sizes.append(a[1].size) or run(*a))
    remove(np.tile(IMAGE, (12, 12)), disc((1920, 1920), (900, 900), 30))
    assert 0 < sum(sizes) < 400**2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.ones((9, 9, 9)), "mask": None}, "two spatial axes.*`axes`"),
        ({"image": np.ones(9), "mask": None}, "two spatial axes"),
        ({"image": IMAGE, "block_size": 8}, "does not take `block_size`"),
        ({"image": da.from_array(IMAGE, 80)}, "one chunk.*rechunk"),
    ],
)
def test_errors_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        inpaint_nonuniform(**{"mask": HOLE, "method": "exemplar", **arguments})


def test_an_extreme_value_leaves_the_grain_of_other_gaps_alone():
    image = np.random.default_rng(0).normal(0.5, 0.05, (120, 120))
    mask = np.zeros(image.shape, bool)
    mask[10, 10] = mask[80:83, 10:110] = True
    image[10, 9] = -3.4e38
    assert 0.03 < refill(image, mask, "exemplar")[80:83, 10:110].std() < 0.07
