"""Lattices and fringes go on across holes, and nothing else turns into one."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.damage import refill
from support.scenes import disc, make_mask, photograph, smooth_field, star_field
from support.stacks import clouds

from skinterp import inpaint_nonuniform
from skinterp._methods.patterns import model as patterns
from skinterp._methods.patterns import spectrum
from skinterp._methods.patterns.detection import score_patterns
from skinterp._methods.patterns.neighbourhoods import find_holes

Y, X = np.indices((128, 128))
HOLE = (abs(Y - 63.5) < 24) & (abs(X - 63.5) < 24)
WAVE = np.sin(0.6 * X + 0.35 * Y)
NOISE = np.random.default_rng(0).normal(0, 0.02, X.shape)
slow = pytest.mark.slow


def error(truth, mask=HOLE, **options):
    """The root mean square error in the holes."""
    filled = np.asarray(inpaint_nonuniform(np.where(mask, np.nan, truth), **options))
    return np.sqrt(np.mean(abs(filled - truth)[np.broadcast_to(mask, truth.shape)] ** 2))


@pytest.mark.parametrize(
    ("image", "limit"),
    [
        pytest.param(1.0 * (X % 12 < 5), 0.05, id="stripes"),
        pytest.param((X // 9 + Y // 9) % 2, 0.06, id="chessboard"),
        pytest.param(np.sin((X + Y / 2) / 5), 0.08, id="slow fringes"),
        pytest.param(WAVE + X / 9 - Y / 20, 0.05, id="on a slope"),
        pytest.param(np.sin(0.7 * X + 2 * np.sin(Y / 40)), 0.15, id="drifting", marks=slow),
    ],
)
def test_a_pattern_crosses_a_wide_hole(image, limit):
    assert error(image + NOISE) < limit


def test_each_hole_decides_for_itself():
    y, x = np.indices((128, 320))
    image = np.random.default_rng(0).normal(np.sin(0.6 * x + 0.35 * y) * (x < 160), 0.02)
    grating, border, sky = (disc(x.shape, (64, column), 20) for column in (64, 160, 230))
    errors = refill(image, grating | border | sky) - image
    assert errors[grating].std() < 0.06
    assert errors[sky].std() < 0.025
    assert errors[border].std() < 0.4


@pytest.mark.parametrize("rim", [2, 4])
@pytest.mark.parametrize("screen", [(X % 4 < 2) & (Y % 4 < 2), (X // 6 + Y // 6) % 2])
def test_a_plain_label_on_a_screen_gets_no_ghost(screen, rim):
    page = np.where(disc(X.shape, (64, 64), 24 + rim), 0.9, screen) + NOISE / 4
    assert error(page, disc(X.shape, (64, 64), 24)) < 0.05


def test_only_patterns_pass_the_cheap_test():
    plain = [photograph(name, 128, grey=True) for name in ("camera", "astronaut", "gravel")]
    plain += [smooth_field(X.shape, 6), star_field(X.shape, 40, 1.5), NOISE, 1.0 * (X > Y / 2 + 30)]
    assert score_patterns(plain).max() < 1
    assert score_patterns([image + image.std() * WAVE for image in plain[:4]]).min() > 1


def test_layers_are_a_pattern_and_a_still_video_is_none():
    layers = np.sin(0.7 * np.indices((40, 40, 40))[0])
    of_layers, of_video = score_patterns([layers, np.array([photograph("camera", 64)] * 30)])
    assert of_video < 1 < of_layers


@slow
@pytest.mark.parametrize("seed", range(4))
def test_stars_lose_nothing_even_if_the_cheap_test_errs(seed, monkeypatch):
    stars, mask = star_field(X.shape, 60, 1.5, seed), make_mask("blocks", X.shape, seed)
    usual = error(stars, mask)
    monkeypatch.setattr(patterns, "score_patterns", lambda boxes, **_: np.full(len(boxes), 1.5))
    assert error(stars, mask) < 1.02 * usual
    assert error(stars + 9 * X, mask) < 1.5 * usual


@pytest.mark.parametrize("own_masks", [False, pytest.param(True, marks=slow)])
def test_each_channel_has_its_own_pattern_or_none(own_masks):
    image = np.dstack([WAVE + NOISE, 50 * WAVE.T, 3 + NOISE])
    mask = np.dstack([np.roll(HOLE, 9 * own_masks * channel, 1) for channel in range(3)])
    errors = inpaint_nonuniform(np.where(mask, np.nan, image), channel_axis=-1) - image
    for channel, limit in enumerate([0.05, 2.5, 0.025]):
        assert errors[..., channel][mask[..., channel]].std() < limit


def test_complex_fringes_cross_a_hole_and_turn_with_their_phase():
    field = np.exp(1j * (0.6 * X + 0.35 * Y)) + NOISE
    filled = refill(field, HOLE)
    assert (filled - field)[HOLE].std() < 0.06
    assert_allclose(refill(field * np.exp(2j), HOLE), filled * np.exp(2j), atol=0.02)


def test_a_hole_on_the_seam_of_a_periodic_axis():
    globe = np.sin(2 * np.pi * 11 * X / 128 + 0.35 * Y) + NOISE
    assert error(globe, np.roll(HOLE, 64, 1), periodic=1) < 0.06


def test_the_items_of_a_stack_are_filled_as_if_alone():
    stack = np.where(HOLE, np.nan, [WAVE + NOISE, NOISE])
    alone = list(map(inpaint_nonuniform, stack))
    assert_array_equal(inpaint_nonuniform(stack, axes=(1, 2)), alone)


@slow
def test_a_lattice_in_a_volume():
    z, y, x = np.indices((48, 48, 48))
    crystal = np.sin(0.9 * x + 0.3 * z) + np.sin(0.7 * y - 0.5 * z)
    assert error(crystal, (abs(z - 24) < 9) & (abs(y - 24) < 9) & (abs(x - 24) < 9)) < 0.15


@slow
def test_under_clouds_only_what_no_date_saw_needs_a_pattern(monkeypatch):
    t, y, x = np.indices((46, 100, 100))
    stack = np.random.default_rng(0).normal(np.sin(0.7 * x + 0.3 * y + 0.9 * t), 0.1)
    cloudy, shaft = clouds(stack.shape, 1 / 3), np.hypot(x - 50, y - 50) < 14
    holes, carry = [], patterns._carry

    def watch(*given):
        holes.append(given[0].missing)
        return carry(*given)

    monkeypatch.setattr(patterns, "_carry", watch)
    filled = refill(stack, cloudy | shaft)
    assert holes and all((hole == hole[:, :1]).all() for hole in holes)
    assert np.std((filled - stack)[cloudy | shaft]) < 0.12


@slow
def test_a_hole_where_four_chunks_meet():
    y, x = np.indices((400, 400))
    image, mask = np.sin(0.6 * x + 0.35 * y), disc(x.shape, (200, 200), 30)
    filled = inpaint_nonuniform(da.from_array(np.where(mask, np.nan, image), 200)).compute()
    assert abs(filled - image).max() < 0.15


@pytest.mark.parametrize("percent", [35, 45, 50, 55, 70])
def test_random_loss_makes_no_hole_by_chance(percent):
    masks = [make_mask(f"random{percent}", (512, 512), seed)[np.newaxis] for seed in range(10)]
    assert not any(find_holes(mask).places.size for mask in masks)
    masks[0][0, 100:112, 100:112] = percent < 50
    assert bool(find_holes(masks[0]).places.size) == (percent < 50)


def test_the_error_bars_shrink_with_the_errors():
    image = WAVE + 2 * NOISE
    filled, std = refill(image, HOLE, return_std=True)
    assert_array_equal(filled, refill(image, HOLE))
    assert np.median(std[HOLE]) < 0.1
    assert np.mean((abs(filled - image) < 2 * std)[HOLE]) > 0.88


@pytest.mark.parametrize("unit", [1e-300, pytest.param(1.7e308, marks=slow)])
def test_a_pattern_in_any_unit(unit):
    assert_allclose(refill(WAVE * unit, HOLE) / unit, WAVE, atol=0.1)


def test_wild_values_and_unwanted_gaps_nearby_do_no_harm():
    image = WAVE + NOISE
    image[20, 30], image[100:, :30] = -3.4e38, np.nan
    filled = refill(np.ma.masked_invalid(image), HOLE)
    assert (np.ma.filled(filled, np.nan) - image)[HOLE].std() < 0.06


@pytest.fixture
def work(monkeypatch):
    """The pixels of each step of conjugate gradients."""
    counts, krige = [], spectrum.Torus._krige
    monkeypatch.setattr(
        spectrum.Torus, "_krige", lambda *a: counts.append(a[1].size * a[-1]) or krige(*a)
    )
    return counts


def test_a_pattern_that_is_not_on_course_to_win_gets_two_rounds(monkeypatch, work):
    monkeypatch.setattr(patterns, "score_patterns", lambda boxes, **_: np.full(len(boxes), 1.5))
    refill(photograph("astronaut", 200), make_mask("scratches", (200, 200)), channel_axis=-1)
    assert len(work) == 2


def test_channels_with_one_pattern_learn_it_once(work):
    refill(WAVE + NOISE, HOLE)
    alone, image = sum(work), (WAVE + NOISE)[..., np.newaxis] * [1, -50, 0.01]
    errors = (refill(image, HOLE, channel_axis=-1) - image) / [1, -50, 0.01]
    assert errors[HOLE].std() < 0.05
    assert sum(work) - alone < 1.2 * alone


def test_a_pattern_in_one_faint_channel_is_found():
    image = np.dstack([900 * photograph("camera", 128), 1e-3 * (WAVE + NOISE)])
    assert (refill(image, HOLE, channel_axis=-1) - image)[HOLE, 1].std() < 0.05e-3


@pytest.mark.parametrize("row", [45, 60, 75, 90, 105])
def test_rings_cross_a_band(row):
    y, x = np.indices((160, 160))
    rings = np.random.default_rng(row).normal(np.cos(np.hypot(x - 60, y - 95) / 3.5), 0.02)
    assert error(rings, abs(y - row) < 9) < 0.12


def test_scratches_on_a_raw_mosaic_need_no_pattern(work):
    rows, columns = np.indices((256, 256)) % 2
    raw = np.take_along_axis(photograph("astronaut"), (rows + columns)[..., None], 2)[..., 0]
    refill(raw, make_mask("scratches", raw.shape))
    assert not work


@slow
def test_work_follows_the_damage_and_not_the_image(work):
    totals = []
    for side, holes in (400, 1), (1600, 1), (1600, 4):
        y, x = np.indices((side, side))
        mask = (np.hypot(y - 200, x % 400 - 200) < 12) & (x < 400 * holes)
        assert error(np.sin(0.6 * x + 0.35 * y), mask) < 0.03
        totals.append(sum(work) - sum(totals))
    assert totals[1] < 1.2 * totals[0]
    assert totals[2] < 5 * totals[0]


def test_the_error_bars_on_a_wall_follow_its_joints():
    wall, mask = photograph("brick", 160), make_mask("blocks", (160, 160))
    filled, std = refill(wall, mask, return_std=True)
    errors, scales = abs(filled - wall)[mask], std[mask] / 2**0.5
    nats = np.log(errors.mean()) + 1 - np.mean(np.log(scales) + errors / scales)
    assert nats > 0.16  # over the best constant, under Laplace's law


@pytest.mark.parametrize("is_colour", [False, True])
def test_a_flat_page_with_a_line_holds_no_pattern(is_colour):
    page = np.full((100, 140), 200.0)
    page[70, 20:120] = 0
    mask = np.zeros(page.shape, bool)
    mask[27:34, 14:126] = True
    if is_colour:  # beside a channel that does hold one
        page = np.dstack([page, np.sin(0.6 * np.indices(page.shape).sum(axis=0))])
    result = refill(page, mask, channel_axis=-1 if is_colour else None)
    np.testing.assert_allclose(result, page, atol=0.02)
